// A fit as part of a coverage experiment. The fitted curve is the truth, and each trial evaluates
// new data as the observed ones were evaluated, their covariance included.
#pragma once

#include "equivalens/trials.hpp"

namespace equivalens {

class Experiment {
public:
    /// For points that deviate by dx and dy from the adjusted ones. A scaled fit takes its
    /// scale from each trial.
    Experiment(const Fit& fit, const Values& dx, const Values& dy);

    const Values& inner() const { return inner_; }
    /// What the fit multiplies its covariance by.
    Value scale() const { return scale_; }
    /// The variance that the fit states for a value that was calculated from `inner()`.
    Value variance(Value value) const;
    /// The curve's slope and its variance at x, which is taken as exact.
    std::pair<Value, Value> at(Value x) const;

private:
    Values inner_of(const Values& coordinates) const;

    std::shared_ptr<const Curve> curve_;
    Vector origin_;
    Matrix basis_;
    Value scale_;
    Values inner_, coordinates_;      // the first is origin + basis times the second
    std::vector<Values> covariance_;  // of the coordinates
};

}  // namespace equivalens
