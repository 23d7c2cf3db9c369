#pragma once

#include <mutex>

#include "adjustment/search.hpp"

namespace equivalens {

/// An adjustment at its minimum. It never changes, so any number of threads may share it.
struct Adjustment::Solved {
    Solved(EquationSystem given, const AdjustmentState& state, const Position* similar);

    /// The derivatives of the problem's own unknowns by the operands, in the linearised equations.
    Matrix sensitivities() const;

    EquationSystem system;
    Position at;
    LinearSolution solution;
    double scale;  // of the covariance

    /// The stage of `repeated` for as long as a graph holds it, since it is costly to make.
    mutable std::mutex mutex;
    mutable std::weak_ptr<const Stage> stage;
};

}  // namespace equivalens
