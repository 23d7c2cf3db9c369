#include <Eigen/Cholesky>
#include <optional>

#include "equivalens/common_factor.hpp"
#include "equivalens/errors.hpp"
#include "regression/fit_checked.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/solver/line_search.hpp"
#include "regression/solver/plain_line.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

namespace {

/// The derivatives of R b by the observations, a row for each point. R b has a covariance close to
/// the identity, so nothing here suffers from an ill-conditioned curve.
struct Gains {
    Matrix by_x, by_y;
};

Gains linearised_gains(const Projection& at, const Metric& metric, const Matrix& inverse_r) {
    Matrix by_y = at.white.leftCols(at.b.size()).lazyProduct(inverse_r);
    metric.unwhiten(by_y);
    return {-(metric.slopes().asDiagonal() * by_y), std::move(by_y)};
}

/// Differentiates the conditions for a minimum, which are, with s = df/dx and J = df/db,
///     adjusted = x + vx s lambda,   f(adjusted) + vy lambda = y,   sum of J lambda = 0.
Gains exact_gains(const Curve& curve, const Observations& data, const Projection& at,
                  const Metric& metric, const Matrix& inverse_r) {
    const Index p = at.b.size();
    const auto vx = data.cov_x.diagonal.array(), vy = data.cov_y.diagonal.array();
    const auto s = metric.slopes().array(), lambda = at.lambda.array();
    Bend bend = curve.bend(at.adjusted, at.b);
    for (Index i = 0; i < data.size(); ++i)
        if (vx[i] == 0) {  // these may be infinite at an exact x, where they do not count
            bend.xx[i] = 0;
            bend.xb.row(i).setZero();
        }
    const Eigen::ArrayXd give = 1 / (1 - vx * lambda * bend.xx.array());
    const Matrix twist = at.lambda.asDiagonal() * bend.xb.lazyProduct(inverse_r);
    const Matrix lever =
        at.local.by_params.lazyProduct(inverse_r) + (vx * s * give).matrix().asDiagonal() * twist;
    const Matrix by_y = (vy + vx * s * s * give).inverse().matrix().asDiagonal() * lever;
    const Matrix by_x = give.matrix().asDiagonal() * (twist - metric.slopes().asDiagonal() * by_y);

    Matrix hessian =
        lever.transpose() * by_y - twist.transpose() * ((vx * give).matrix().asDiagonal() * twist);
    if (bend.bb.size())
        hessian -= inverse_r.transpose() *
                   Matrix((bend.bb.transpose() * at.lambda).reshaped(p, p)) * inverse_r;
    const Eigen::LLT<Matrix> factor(hessian);
    if (factor.info() != Eigen::Success || !hessian.allFinite())
        throw ConvergenceError("the fit stopped where chi2 has no proper minimum");
    const Matrix inverse = factor.solve(Matrix::Identity(p, p));
    return {by_x.lazyProduct(inverse), by_y.lazyProduct(inverse)};
}

/// F with F F' = G U G'.
Matrix propagated_factor(const Observations& data, const Gains& gains) {
    const Matrix cross = gains.by_x.transpose() * data.cov_xy.times(gains.by_y);
    const Eigen::LDLT<Matrix> parts(gains.by_x.transpose() * data.cov_x.times(gains.by_x) +
                                    gains.by_y.transpose() * data.cov_y.times(gains.by_y) + cross +
                                    cross.transpose());
    return parts.transpositionsP().transpose() *
           (Matrix(parts.matrixL()) * parts.vectorD().cwiseMax(0.0).cwiseSqrt().asDiagonal());
}

Vector line_start(const Curve& curve, const Observations& data, Metric& metric, Model::Line line) {
    const CentredLine centred(data, line == Model::Line::with_intercept);
    const LineProfile best = centred.best(metric);
    const Span span = *curve.span();
    const double level =
        centred.y_centre + best.intercept + best.slope * (span.centre - centred.x_centre);
    return Eigen::Vector2d(level, best.slope * span.scale).tail(curve.size());
}

void add_deviations(Fit& fit, const Vector& shifts, const Covariance& covariance) {
    for (Index i = 0; i < shifts.size(); ++i) {
        if (covariance.diagonal[i] == 0) continue;
        const double squared = shifts[i] * shifts[i] / covariance.diagonal[i];
        fit.ssd += squared;
        if (squared > fit.gof * fit.gof) fit.gof = std::sqrt(squared);
    }
}

/// Sets the inner figures of `fit`, as yet unscaled, and the adjusted points.
void fit_any_curve(Fit& fit, bool with_derivatives) {
    const Observations& data = *fit.data;
    const bool propagates = fit.method == Method::iso6143;
    std::optional<Observations> variances_only;
    if (propagates && data.is_correlated()) variances_only = data.uncorrelated();
    const Observations& weighted = variances_only ? *variances_only : data;
    const Curve& curve = *fit.curve;
    Metric metric(weighted);
    Projection at =
        minimise(curve, weighted, metric,
                 fit.line == Model::Line::no ? find_start(curve, weighted)
                                             : line_start(curve, weighted, metric, fit.line));

    const Matrix inverse_r = inverse_triangle(at.triangle, curve.size());
    fit.inner_factor = inverse_r;
    if (propagates || with_derivatives) {
        const Gains gains = propagates ? exact_gains(curve, weighted, at, metric, inverse_r)
                                       : linearised_gains(at, metric, inverse_r);
        if (propagates) fit.inner_factor = inverse_r * propagated_factor(data, gains);
        if (with_derivatives) {
            fit.by_x = inverse_r.lazyProduct(gains.by_x.transpose());
            fit.by_y = inverse_r.lazyProduct(gains.by_y.transpose());
        }
    }
    const Vector y_shift = metric.y_shift(at.lambda);
    add_deviations(fit, metric.x_shift(at.lambda), data.cov_x);
    add_deviations(fit, y_shift, data.cov_y);
    fit.chi2 = propagates ? fit.ssd : at.chi2;
    fit.x_adjusted = std::move(at.adjusted);
    fit.y_adjusted = data.y + y_shift;
    fit.inner = std::move(at.b);
    fit.lambda = std::move(at.lambda);
}

void set_scale(Fit& fit, bool scale) {
    fit.scale_dof = scale ? static_cast<double>(fit.data->size() - fit.curve->size()) : INFINITY;
    fit.scale = scale ? fit.chi2 / fit.scale_dof : 1;
}

/// From the inner parameters to those that users see.
void publish(Fit& fit) {
    const Curve& curve = *fit.curve;
    curve.require_publishable(fit.inner);
    Matrix jacobian;
    fit.params = curve.publish(fit.inner, jacobian);
    const Matrix factor = jacobian.lazyProduct(fit.inner_factor);
    fit.covariance = factor.lazyProduct(factor.transpose());
    for (Index j = 0; j < curve.size(); ++j)
        if (!std::isfinite(fit.params[j] + fit.covariance(j, j)) ||
            (fit.covariance(j, j) < std::numeric_limits<double>::min() &&
             !factor.row(j).isZero(0)) ||
            jacobian.row(j).isZero(0))
            throw InputError(text("the parameter ", curve.names()[j], " or its variance is beyond ",
                                  "the range of a double; change the origin or the unit of x"));
    if (!fit.by_x.size()) return;
    fit.by_x = jacobian * fit.by_x;
    fit.by_y = jacobian * fit.by_y;
}

}  // namespace

void check_design(const Observations& data, const Model& model, const FitOptions& options) {
    data.check_covariances();
    if (data.size() < model.size)
        throw InputError(text("x has ", data.size(), " point", data.size() == 1 ? "" : "s",
                              ", too few for a curve with ", model.size, " parameters"));
    if (options.scale && data.size() == model.size)
        throw InputError("scale=True needs more points than the curve has parameters");
    if (options.scale && options.method == Method::iso6143 && data.is_correlated())
        throw InputError(
            "scale=True needs a chi-square statistic, which method=\"iso6143\" does "
            "not give for correlated data; use method=\"wtls\"");
    for (Index i = 0; i < data.size(); ++i) {
        if (data.cov_x.diagonal[i] > 0 || data.cov_y.diagonal[i] > 0) continue;
        throw InputError(text("point ", i + 1, " is exact in both x and y (ux = uy = 0); ",
                              data.x[i] == 0 && data.y[i] == 0
                                  ? "for a line through the origin, leave it out and use "
                                    "model=\"proportional\""
                                  : "give one of them an uncertainty"));
    }
}

Fit fit_checked(std::shared_ptr<const Observations> data, const Model& model,
                const FitOptions& options) {
    require_finite(data->x, "x");
    require_finite(data->y, "y");
    Fit fit{};
    fit.data = data;
    fit.curve = model.make(data->x);
    fit.line = model.line;
    fit.method = options.method;
    const FitJob job = options.derivatives ? FitJob::single_with_derivatives : FitJob::single;
    if (choose_kernel(job, *data, fit.line, fit.method) != FitKernel::plain_line ||
        !fit_plain_line(fit))
        fit_any_curve(fit, options.derivatives);
    set_scale(fit, options.scale);
    fit.inner_factor *= std::sqrt(fit.scale);
    publish(fit);
    return fit;
}

Fit fit(Observations data, const Model& model, const FitOptions& options) {
    check_design(data, model, options);
    Fit found = fit_checked(std::make_shared<const Observations>(std::move(data)), model, options);
    found.pull = pull_of_common_factor(found);
    return found;
}

Fit with_solution(Fit fit, CurveSolution solution, bool scale) {
    const Observations& data = *fit.data;
    if (solution.inner.size() != fit.inner.size() ||
        solution.inner_factor.rows() != fit.inner.size() ||
        solution.x_adjusted.size() != data.size() || solution.y_adjusted.size() != data.size())
        throw InputError("the solution is of another fit");
    fit.inner = std::move(solution.inner);
    fit.inner_factor = std::move(solution.inner_factor);
    fit.x_adjusted = std::move(solution.x_adjusted);
    fit.y_adjusted = std::move(solution.y_adjusted);
    fit.chi2 = solution.chi2;
    fit.ssd = fit.gof = 0;
    add_deviations(fit, fit.x_adjusted - data.x, data.cov_x);
    add_deviations(fit, fit.y_adjusted - data.y, data.cov_y);
    set_scale(fit, scale);
    publish(fit);
    return fit;
}

}  // namespace equivalens
