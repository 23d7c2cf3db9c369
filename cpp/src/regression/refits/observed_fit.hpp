#pragma once

#include "equivalens/fit.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

// Of the last step, in standard uncertainties. The steps shrink by orders of magnitude, and a
// refit whose steps do not runs out of them.
constexpr double refit_tolerance = 1e-7;
constexpr int max_refit_steps = 25;
// Later steps mend the rounding of earlier ones, but nothing mends that of a covariance.
constexpr double condition_for_steps = 1e4, condition_for_covariance = 300, always_a_basis = 0;

/// What refits need to know of the fit that they start from.
struct ObservedFit {
    /// Normal equations square the condition of a fit. Beyond `worst_condition`, as for points
    /// over many decades, steps are taken in a basis in which the normal matrix is the identity.
    ObservedFit(const Fit& fit, double worst_condition);

    /// f, df/dx and the derivatives along the basis, in the graph of `x`.
    Values curve_at(Value x, const Values& b) const;
    /// Its own parameters, as refits hold them.
    Vector start() const { return basis.size() ? Vector::Zero(basis.cols()) : fit.inner; }
    /// Whether the curve has no step or kink, nor any part that is not compiled.
    bool is_smooth() const;
    double squared_tolerance() const {
        return refit_tolerance * refit_tolerance * fit.scale + rounding;
    }

    const Fit& fit;
    std::shared_ptr<const Observations> data;  // with the covariances that weight the fit
    Metric metric;
    Local local;      // with the derivatives along the basis
    Matrix basis;     // empty for the inner parameters themselves
    double rounding;  // the squared length of a step that rounding alone could cause

private:
    Graph graph_;
    Values curve_;
};

}  // namespace equivalens
