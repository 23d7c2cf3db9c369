#pragma once

#include "equivalens/calculation.hpp"

namespace equivalens {

/// NumPy's interp: straight between the `levels` at the `knots`, and `left` and `right` beyond
/// them. It is NaN where a knot lies below the one before it.
Value interpolation(Value x, const Values& knots, const Values& levels, Value left, Value right);

/// False if the knots of every interpolation are constants that rise.
bool may_meet_falling_knots(const Calculation& calculation);

/// Whether, at these inputs, the outputs rest on knots that fall. A branch that is not taken does
/// not count.
bool meets_falling_knots(const Calculation& calculation, std::span<const double> inputs);

}  // namespace equivalens
