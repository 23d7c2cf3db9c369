#pragma once

#include <memory>

#include "equivalens/calculation.hpp"
#include "equivalens/covariance.hpp"
#include "equivalens/curve.hpp"

namespace equivalens {

enum class Method {
    /// Minimises under the whole covariance, and gives (J' M^-1 J)^-1, as ISO/TS 28037 does.
    wtls,
    /// Minimises under the variances alone, and propagates the whole covariance through the exact
    /// derivatives of that estimator, as ISO 6143 does.
    iso6143,
};

struct FitOptions {
    Method method = Method::wtls;
    bool scale = false;        // multiply the covariance by chi2 / dof
    bool derivatives = false;  // give Fit::by_x and Fit::by_y
};

/// Values on a curve. Their covariance is factor factor' + S U S, where U is that of the given
/// coordinates and S = diag(sensitivity).
struct Prediction {
    Vector value, sensitivity;
    Matrix factor;
};

struct Fit {
    std::shared_ptr<const Observations> data;
    std::shared_ptr<const Curve> curve;
    Model::Line line;
    Method method;

    Vector params;
    Matrix covariance;
    Matrix by_x, by_y;  // the derivatives of the parameters by the observations, if asked for
    Vector x_adjusted, y_adjusted;
    double chi2, ssd, gof;
    double scale;      // the factor that the covariance was multiplied by
    double scale_dof;  // infinite, unless that was estimated

    double pull = 0;  // of a common factor, in units of u; see common_factor.hpp

    Vector inner;         // the curve's inner parameters
    Matrix inner_factor;  // F, with F F' their covariance
    Vector lambda;        // M^-1 times the residuals; empty for a line of independent points

    Prediction predict(const Vector& x) const;
    /// Throws InputError for a y that the curve takes twice in the range of the data, or never.
    Prediction invert(const Vector& y) const;
};

/// A line is fitted at its lowest minimum; any other curve at the one downhill from its start.
/// Throws InputError or ConvergenceError, and never returns a fit that did not converge.
Fit fit(Observations data, const Model& model, const FitOptions& options = {});

/// The minimum of a curve that another solver has found. A scale is in its factor already.
struct CurveSolution {
    Vector inner;
    Matrix inner_factor;
    Vector x_adjusted, y_adjusted;
    double chi2;
};

/// The points and the curve of `fit`, with that solution. It serves no trials.
Fit with_solution(Fit fit, CurveSolution solution, bool scale);

}  // namespace equivalens
