// Why an adjustment has no answer, in the user's names.
#pragma once

#include "adjustment/search.hpp"

namespace equivalens {

/// Whether the others leave unexplained at least this share of the effect of each unknown.
bool is_determined(const Position& at, double least_share);

/// Whether the restraint that follows from the others is satisfied with them.
bool dependence_holds(const Position& at);

/// These throw an InputError that names the unknowns, or the equations.
void require_determined(const EquationSystem& system, const Position& at, double least_share);
void require_independent(const EquationSystem& system, const Position& at);

/// For these inputs of the equations, from which no search could begin.
[[noreturn]] void refuse_start(const EquationSystem& system, const Vector& inputs);
/// For the lowest position of searches that have all failed.
[[noreturn]] void refuse_end(const EquationSystem& system, const Position& at);

}  // namespace equivalens
