// Minimises the generalised distance from the observations to a curve (ISO/TS 28037).
//
// For given parameters the points are projected onto the curve, which gives the adjusted abscissae
// and chi2. The parameters then take a Gauss-Newton step, found by QR of the whitened Jacobian and
// damped as by Levenberg and Marquardt whenever chi2 would rise.
#pragma once

#include "equivalens/curve.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

/// The fit at given parameters, with its linearisation.
struct Projection {
    Vector b, adjusted, lambda;
    Local local;
    Matrix white;     // L^-1 [J w], where w = y - f - S (x - adjusted)
    Matrix triangle;  // R of its QR factorisation
    double chi2 = std::numeric_limits<double>::infinity();
    double noise = 0;       // the part of chi2 that rounding of the data could explain
    double resolution = 0;  // the relative change in chi2 that rounding of M could explain

    /// The part of the whitened residuals that a full step would remove.
    auto removable() const { return triangle.col(b.size()).head(b.size()); }
    /// The fall of chi2 that a full step promises.
    double promise() const { return removable().squaredNorm(); }
    bool is_defined() const { return chi2 < std::numeric_limits<double>::infinity(); }
};

/// R of a QR factorisation, padded to a square.
Matrix upper_triangle(Matrix matrix);

/// The inverse of the first `size` rows and columns of such an R.
Matrix inverse_triangle(const Matrix& triangle, Index size);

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
