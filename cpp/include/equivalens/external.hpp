// A function that could not be written as a graph. Its derivatives are numerical.
#pragma once

#include <mutex>

#include "equivalens/calculation.hpp"

namespace equivalens {

using ExternalFunction = std::function<void(InputRows, OutputRows, std::size_t width)>;

/// Where the derivatives of a function are wanted. Each member has a row for each input.
struct Neighbourhood {
    RowMatrix points;
    Eigen::VectorXd scales;   // on which the inputs vary
    Eigen::VectorXd details;  // no feature of the function as wide as this may be stepped over
};

class ExternalStage : public Stage {
public:
    ExternalStage(ExternalFunction function, std::size_t outputs, Neighbourhood neighbourhood);

    std::size_t outputs() const override { return outputs_; }
    bool is_external() const override { return true; }
    Runner runner(const Kernels&, std::size_t width) const override;

    /// For each input, the step whose halving changes the derivatives least. Longer ones suffer
    /// from curvature, and shorter ones from rounding. The search takes a hundred calls for each
    /// input, so it waits until a derivative is needed.
    std::vector<double> steps() const override;

    /// For each output and input: whether, at the first point, the derivative changes with its step
    /// or drowns in rounding, by over a thousandth of the output's largest contribution.
    Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> rough_slopes() const;

    const Neighbourhood neighbourhood;

private:
    ExternalFunction function_;
    std::size_t outputs_;
    mutable std::mutex mutex_;
    mutable std::vector<double> steps_;
};

}  // namespace equivalens
