// Finds the minimum of an adjustment.
//
// For given free unknowns, the restraints are solved for the others and the observations are moved
// onto the equations, which gives chi2. The free unknowns then take a step of the descent.
#pragma once

#include "adjustment/system.hpp"
#include "regression/solver/descent.hpp"

namespace equivalens {

/// Its `b` are the free unknowns.
struct Position : Quadratic {
    /// Lagrange's, with which the variables are R C' times these.
    Vector multipliers() const;

    AdjustmentState state;
    Vector white, exact;  // what is left of the equations, combined by the weights
    Vector rounding;      // of each equation
    Sparse by_operands;
    std::shared_ptr<const LinearEquations> linear;
};

/// From a start of the problem's own unknowns. Throws as the constructor of Adjustment does.
Position find_minimum(const EquationSystem& system, const Vector& start);

/// The minimum for other operands, near an earlier one. Undefined if there is none.
Position follow_minimum(const EquationSystem& system, const AdjustmentState& earlier,
                        const Vector& operands);

/// The equations at a state that is taken as it is. Undefined if they are not finite there.
Position linearise_at(const EquationSystem& system, const AdjustmentState& state,
                      const Vector& operands, const Position* similar = nullptr);

}  // namespace equivalens
