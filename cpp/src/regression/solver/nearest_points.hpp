#pragma once

#include "equivalens/curve.hpp"

namespace equivalens {

/// The abscissae of the nearest points on a curve, downhill from `adjusted`, for points that are
/// independent of each other. Each has its own line search, so it also settles where the curve
/// bends sharply within a point's uncertainty. A point with an exact coordinate does not move.
Vector nearest_points(const Curve& curve, const Observations& data, const Vector& b,
                      Vector adjusted);

}  // namespace equivalens
