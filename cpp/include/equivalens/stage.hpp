#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "equivalens/graph.hpp"
#include "equivalens/instruction_set.hpp"

namespace equivalens {

using InputRows = std::span<const double* const>;
using OutputRows = std::span<double* const>;

/// From the operands of a stage, its results, and changes of the operands, to those of the results.
using Tangents = std::function<Values(const Values&, const Values&, const Values&)>;

/// A step of a calculation that is more than a formula, such as a refit.
class Stage {
public:
    /// Fills the output rows from the input rows. NaN marks a trial that failed.
    using Runner = std::function<void(InputRows, OutputRows)>;

    virtual ~Stage() = default;
    virtual std::size_t outputs() const = 0;

    /// A runner for one thread and rows of `width` trials. It must not outlive the stage.
    virtual Runner runner(const Kernels& kernels, std::size_t width) const = 0;

    /// The rows that a runner works on, besides its inputs and outputs.
    virtual std::size_t working_rows() const { return 0; }

    /// True if each call is costly whatever its width, and unsafe on several threads.
    virtual bool is_external() const { return false; }

    /// True if no narrow feature, such as a step, can lie among ordinary trials.
    virtual bool is_smooth() const { return false; }

    /// Empty if the stage has no exact derivative.
    virtual Tangents tangents() const { return {}; }

    /// The step for a numerical derivative by each input. Empty if the stage has no derivative.
    virtual std::vector<double> steps() const { return {}; }
};

/// Solves one unconverged trial from its values, by slower and safer means.
using Rescue = std::function<void(std::span<const double>, std::span<double>)>;

/// Sets one trial of the rows `out` from that of the rows `in`, or to NaN if nothing rescues it.
void rescue_trial(const Rescue& rescue, InputRows in, OutputRows out, std::size_t trial);

/// One step of an iteration, in a graph whose inputs are the fixed values and then the state.
struct Iteration {
    Values next_state;
    Value error;  // a trial has converged when this is at most 1
    int max_steps;
    std::size_t results;  // how many of the leading state values are wanted
    Rescue rescue = {};   // is given the fixed values
};

/// Its operands are so many `fixed` values, and then the start of the state.
std::shared_ptr<const Stage> iteration_stage(const Iteration& iteration, std::size_t fixed);

/// Repeats a step from `start` until every trial has converged.
Values iterate(const Iteration& iteration, const Values& fixed, const Values& start);

}  // namespace equivalens
