#pragma once

#include "equivalens/graph.hpp"

namespace equivalens {

/// What a calculation may do while each input of its graph stays within its radius.
struct Curvature {
    /// How far each output may leave its tangent plane. Infinite or NaN where that is not known.
    Values bounds;
    /// Zero only if each operation stays near its own tangent, so that no pole, step or narrow
    /// peak is within reach.
    Value roughness;
};

Curvature curvature_within(const Values& outputs, const Values& radii);

}  // namespace equivalens
