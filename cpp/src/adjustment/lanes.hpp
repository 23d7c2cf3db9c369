// An adjustment for other operands, in vector lanes.
//
// With the multipliers m, a minimum has g = 0, A' m = 0 and t = R C' m. Each step finds the true
// residuals of those conditions, and corrects by the matrices of the observed adjustment. A trial
// that does not settle so goes to the full solver.
#pragma once

#include "adjustment/solved.hpp"

namespace equivalens {

using SharedSolved = std::shared_ptr<const Adjustment::Solved>;

struct LaneState {
    Values unknowns, variables, multipliers;
};

/// The problem's own unknowns for other operands, by their sensitivities.
Values first_order_unknowns(const Adjustment::Solved& solved, const Values& operands);

/// Without `is_whole`, only the problem's own unknowns are given.
LaneState minimum_in_lanes(const SharedSolved& solved, const Values& operands, bool is_whole);

Value chi2_in_lanes(const SharedSolved& solved, const LaneState& minimum, const Values& operands);

/// How one of the problem's own unknowns depends on the data at such a minimum.
struct Dependence {
    Values by_operands;
    Values covariances;  // with each of the own unknowns, unscaled
};
std::vector<Dependence> dependences_in_lanes(const SharedSolved& solved, const LaneState& minimum,
                                             const Values& operands);

}  // namespace equivalens
