// Writes one step of the fit as a graph, so that it runs on many trials at once. The step has no
// safeguards: a trial that it does not settle goes to the full solver.
#include <Eigen/LU>
#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"
#include "regression/curves/expression_curve.hpp"
#include "regression/refits/refits.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

namespace {

// Of the last step, in standard uncertainties. The steps shrink by orders of magnitude, and a
// trial whose steps do not runs out of them.
constexpr double step_tolerance = 1e-7;
constexpr int max_refit_steps = 25;
constexpr Index max_points = 100'000;

Values constants(Graph& graph, const Vector& numbers) {
    Values values;
    for (const double number : numbers) values.push_back(graph.constant(number));
    return values;
}

Values product(Graph& graph, const Covariance& matrix, const Values& operands,
               bool transposed = false) {
    if (matrix.is_full())
        return combine(graph, transposed ? matrix.full.transpose() : matrix.full, operands);
    Values results;
    for (Index i = 0; i < matrix.diagonal.size(); ++i)
        results.push_back(operands[i] * matrix.diagonal[i]);
    return results;
}

/// Gaussian elimination on a positive definite matrix, of which the upper triangle is given.
Values solve(std::vector<Values> matrix, Values right) {
    const std::size_t p = right.size();
    Values inverse(p);
    for (std::size_t k = 0; k < p; ++k) {
        inverse[k] = 1.0 / matrix[k][k];
        for (std::size_t i = k + 1; i < p; ++i) {
            const Value factor = -(matrix[k][i] * inverse[k]);
            for (std::size_t j = i; j < p; ++j)
                matrix[i][j] = multiply_add(factor, matrix[k][j], matrix[i][j]);
            right[i] = multiply_add(factor, right[k], right[i]);
        }
    }
    for (std::size_t k = p; k-- > 0;) {
        for (std::size_t j = k + 1; j < p; ++j) right[k] = right[k] - matrix[k][j] * right[j];
        right[k] = right[k] * inverse[k];
    }
    return right;
}

/// What the steps need to know of the observed fit.
struct ObservedFit {
    ObservedFit(const Fit& fit, const Observations& data)
        : metric(data), local(fit.curve->local(fit.x_adjusted, fit.inner)) {
        metric.set_slopes(local.slope);
        const double rounding = rounding_in_chi2(data, metric, local, fit.x_adjusted, fit.inner);
        squared_tolerance = step_tolerance * step_tolerance * fit.scale + 20 * rounding + 1e-300;
        choose_basis();
    }

    /// Normal equations square the condition of a fit. Where that is too much, as for points over
    /// many decades, steps are taken in a basis in which the observed normal matrix is the
    /// identity.
    void choose_basis() {
        Matrix white = local.by_params;
        metric.whiten(white);
        const Matrix triangle = upper_triangle(std::move(white));
        const Matrix inverse = inverse_triangle(triangle, triangle.cols());
        if ((triangle.colwise().norm().asDiagonal() * inverse).norm() < 1e4) return;
        basis = inverse;
        local.by_params = local.by_params.lazyProduct(basis).eval();
    }

    bool is_well_conditioned() const { return !basis.size(); }

    Metric metric;
    Local local;
    Matrix basis;
    double squared_tolerance;
};

class StepWriter {
public:
    StepWriter(const Fit& fit, const Observations& data, const ObservedFit& observed)
        : fit_(fit),
          data_(data),
          observed_(observed),
          n_(data.size()),
          p_(fit.inner.size()),
          curve_(express_with_derivatives(curve_graph_, *fit.curve)),
          dx_(graph_.inputs(n_)),
          dy_(graph_.inputs(n_)),
          b_(graph_.inputs(p_)) {}

    /// The Gauss-Newton step for independent points. Its state is b and the shifts of x.
    Iteration independent_step() {
        const Values shifts = graph_.inputs(n_);
        const Value zero = graph_.constant(0);
        std::vector<Values> normal(p_, Values(p_, zero)), weighted(n_);
        Values right(p_, zero), pulls(n_), lambdas(n_);
        for (Index i = 0; i < n_; ++i) {
            const Values at = curve_at(i, dx_[i] + shifts[i], b_);
            const double vxy = data_.cov_xy.diagonal[i];
            pulls[i] = at[1] * data_.cov_x.diagonal[i] - vxy;
            const Value weight =
                1.0 / multiply_add(at[1], pulls[i] - vxy, graph_.constant(data_.cov_y.diagonal[i]));
            const Value residual = multiply_add(at[1], shifts[i], (dy_[i] + data_.y[i]) - at[0]);
            lambdas[i] = weight * residual;
            for (Index j = 0; j < p_; ++j) {
                weighted[i].push_back(weight * at[2 + j]);
                right[j] = multiply_add(at[2 + j], lambdas[i], right[j]);
                for (Index k = j; k < p_; ++k)
                    normal[j][k] = multiply_add(weighted[i][j], at[2 + k], normal[j][k]);
            }
        }
        const Values step = solve(normal, right);
        Values next = moved_by(step);
        Value error = zero;
        for (Index j = 0; j < p_; ++j) error = multiply_add(step[j], right[j], error);
        error = apply(Op::absolute, {error});
        for (Index i = 0; i < n_; ++i) {
            Value lambda = lambdas[i];
            for (Index j = 0; j < p_; ++j) lambda = multiply_add(weighted[i][j], -step[j], lambda);
            next.push_back(pulls[i] * lambda);
            error = add_shift_error(error, i, next.back() - shifts[i]);
        }
        start_ = (fit_.x_adjusted - data_.x).eval();
        return finish(next, error);
    }

    /// For correlated points: Newton's method on the conditions for a minimum, with the matrix of
    /// the observed fit, so that a step costs O(n^2). Its state is b, lambda and the slopes.
    Iteration correlated_step() {
        const Values lambda = graph_.inputs(n_), slopes = graph_.inputs(n_);
        Values pulled(n_), gap(n_), push(p_, graph_.constant(0)), next_slopes(n_);
        for (Index i = 0; i < n_; ++i) pulled[i] = slopes[i] * lambda[i];
        const Values xx = product(graph_, data_.cov_x, pulled),
                     xy = product(graph_, data_.cov_xy, lambda);
        const Values yy = product(graph_, data_.cov_y, lambda),
                     yx = product(graph_, data_.cov_xy, pulled, true);
        Value error = graph_.constant(0);
        for (Index i = 0; i < n_; ++i) {
            const Values at = curve_at(i, dx_[i] + xx[i] - xy[i], b_);
            gap[i] = (dy_[i] + data_.y[i]) - at[0] + (yx[i] - yy[i]);
            next_slopes[i] = at[1];
            for (Index j = 0; j < p_; ++j) push[j] = multiply_add(at[2 + j], lambda[i], push[j]);
            error = add_shift_error(error, i,
                                    (at[1] - slopes[i]) * lambda[i] * data_.cov_x.diagonal[i]);
        }

        Matrix inverse = Matrix::Identity(n_, n_);
        observed_.metric.whiten(inverse);
        observed_.metric.unwhiten(inverse);
        const Matrix weighted = inverse * observed_.local.by_params;
        const Matrix normal = observed_.local.by_params.transpose() * weighted;
        Values right = combine(graph_, weighted.transpose(), gap);
        for (Index j = 0; j < p_; ++j) right[j] = right[j] + push[j];
        const Values step = combine(graph_, normal.inverse(), right);
        const Values moved = combine(graph_, observed_.local.by_params, step);
        Values next = moved_by(step);
        for (Index j = 0; j < p_; ++j) error = multiply_add(step[j], right[j], error);
        for (Index i = 0; i < n_; ++i) gap[i] = gap[i] - moved[i];
        const Values correction = combine(graph_, inverse, gap);
        for (Index i = 0; i < n_; ++i) {
            next.push_back(lambda[i] + correction[i]);
            error = multiply_add(correction[i], gap[i], error);
        }
        start_.resize(2 * n_);
        start_ << fit_.lambda, observed_.metric.slopes();
        return finish(joined(next, next_slopes), error);
    }

    /// The state after b at the observed fit.
    const Vector& start() const { return start_; }

private:
    Values moved_by(const Values& step) {
        Values next =
            observed_.is_well_conditioned() ? step : combine(graph_, observed_.basis, step);
        for (Index j = 0; j < p_; ++j) next[j] = b_[j] + next[j];
        return next;
    }

    /// f, its slope and its derivatives by b, at a distance from the observed x.
    Values curve_at(Index i, Value distance, const Values& b) {
        const bool is_exact = data_.cov_x.diagonal[i] == 0;
        Values at = graph_.substitute(curve_, joined({distance + data_.x[i]}, b));
        if (is_exact) at[1] = graph_.constant(0);
        if (observed_.is_well_conditioned()) return at;
        return joined({at[0], at[1]},
                      combine(graph_, observed_.basis.transpose(), {at.begin() + 2, at.end()}));
    }

    Value add_shift_error(Value error, Index i, Value change) {
        const double variance = data_.cov_x.diagonal[i];
        return variance > 0 ? multiply_add(change * (1 / variance), change, error) : error;
    }

    Iteration finish(Values next, Value error) const {
        return {std::move(next), error * (1 / observed_.squared_tolerance), max_refit_steps,
                static_cast<std::size_t>(p_)};
    }

    const Fit& fit_;
    const Observations& data_;
    const ObservedFit& observed_;
    Index n_, p_;
    Graph curve_graph_, graph_;
    Values curve_, dx_, dy_, b_;
    Vector start_;
};

Rescue by_full_solver(const Fit& fit, std::shared_ptr<const Observations> data) {
    return [data, curve = fit.curve, start = fit.inner](std::span<const double> deviations,
                                                        std::span<double> results) {
        const Index n = data->size();
        Observations trial = *data;
        trial.x += Eigen::Map<const Vector>(deviations.data(), n);
        trial.y += Eigen::Map<const Vector>(deviations.data() + n, n);
        Metric metric(trial);
        unless_unsolvable(
            [&] { std::ranges::copy(minimise(*curve, trial, metric, start).b, results.begin()); });
    };
}

}  // namespace

Values refit_curve(const Fit& fit, const Values& dx, const Values& dy) {
    const Index n = fit.data->size();
    if (n > max_points)
        throw InputError(
            text("the curve has ", n, " points; the limit for its Monte Carlo is ", max_points));
    const auto data = fit.method == Method::wtls
                          ? fit.data
                          : std::make_shared<const Observations>(fit.data->uncorrelated());
    const ObservedFit observed(fit, *data);
    CurveRefit settings{observed.squared_tolerance, max_refit_steps, by_full_solver(fit, data)};
    const Index p = fit.inner.size();
    if (const std::optional<Span> span = fit.curve->span();
        span && !data->has_full() && observed.is_well_conditioned() && (p == 3 || p == 4))
        return refit_polynomial(fit, *data, *span, std::move(settings), joined(dx, dy));
    StepWriter writer(fit, *data, observed);
    Iteration iteration = data->has_full() ? writer.correlated_step() : writer.independent_step();
    iteration.rescue = std::move(settings.rescue);
    Graph& graph = *dx.at(0).graph;
    return iterate(iteration, joined(dx, dy),
                   joined(constants(graph, fit.inner), constants(graph, writer.start())));
}

}  // namespace equivalens
