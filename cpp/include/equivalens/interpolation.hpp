#pragma once

#include "equivalens/graph.hpp"

namespace equivalens {

struct Interpolation {
    Value value;  // NaN unless the knots rise
    Value rises;  // 1 if no knot is below the one before it, and else 0
};

/// NumPy's interp: straight between the `levels` at the `knots`, and `left` and `right` beyond
/// them.
Interpolation interpolation(Value x, const Values& knots, const Values& levels, Value left,
                            Value right);

}  // namespace equivalens
