// Minimises the generalised distance from the observations to a curve (ISO/TS 28037).
//
// For given parameters the points are projected onto the curve, which gives the adjusted abscissae
// and chi2. The parameters then take a step of the descent, found by QR of the whitened Jacobian.
#pragma once

#include "equivalens/curve.hpp"
#include "regression/solver/descent.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

/// The fit at given parameters, with its linearisation.
struct Projection : Quadratic {
    Vector adjusted, lambda;
    Local local;
    Matrix white;  // L^-1 [J w], where w = y - f - S (x - adjusted)
};

/// Projection::noise, for a metric that is set to the curve's slopes.
double rounding_in_chi2(const Observations& data, const Metric& metric, const Local& curve,
                        const Vector& adjusted, const Vector& b);

/// From the minimum of similar data, the solver gives up sooner.
enum class Start { any, nearby };

/// The minimum downhill from `start`, with `metric` factorised there.
/// Throws InputError if the data cannot determine a parameter, and ConvergenceError otherwise.
Projection minimise(const Curve& curve, const Observations& data, Metric& metric,
                    const Vector& start, Start kind = Start::any);

/// Starting values, from fits that take x as exact and move its uncertainty to y.
Vector find_start(const Curve& curve, const Observations& data);

}  // namespace equivalens
