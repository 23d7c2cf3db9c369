#pragma once

#include "equivalens/fit.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

/// A basis in which the points of a line are independent, whatever its slope.
///
/// Uncorrelated points are one already. Without Uxy, the generalised eigenvectors of
/// (Ux, Uy + slope^2 Ux) are one: after that single O(n^3) step, a fit costs O(n).
struct LineBasis {
    std::vector<LinePoint> points;
    Matrix transform;  // from the observations to this basis; empty for the identity

    LineBasis(const Observations& data, Model::Line line, Method method, double slope);

    Vector apply(const Vector& v) const { return transform.size() ? Vector(transform * v) : v; }
};

}  // namespace equivalens
