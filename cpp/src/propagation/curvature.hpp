#pragma once

#include "equivalens/graph.hpp"

namespace equivalens {

/// For each output, a bound on how far it leaves its tangent plane while each input of its graph
/// stays within its radius. It is infinite or NaN where no bound can be given.
Values curvature_bounds(const Values& outputs, const Values& radii);

}  // namespace equivalens
