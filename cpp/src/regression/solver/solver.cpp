#include "regression/solver/solver.hpp"

#include <Eigen/QR>
#include <cmath>
#include <optional>
#include <utility>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "regression/solver/nearest_points.hpp"

namespace equivalens {

namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr int max_steps = 1000, max_projection_steps = 200;
// Evaluations of the curve, of which an ordinary fit needs some tens. They bound the time that
// data without a minimum can take.
constexpr int full_effort = 25'000, nearby_effort = 4000;
// Of the promised fall in chi2, relative to chi2. The first makes a step 1e-10 of an uncertainty.
// The second is accepted once rounding stops all progress.
constexpr double tolerance = 1e-20, stalled_tolerance = 1e-11;
// Of a column of the Jacobian, the share that the others must leave unexplained. Numerical
// derivatives blur a zero up to the second, which then shows as a fit that cannot converge.
constexpr double dependent = 1e-12, nearly_dependent = 1e-8;

/// Minimises |R step - q|^2 + damping |scales step|^2 over the first `count` parameters.
Vector damped_step(const Matrix& triangle, Index count, double damping, const Vector& scales) {
    const Index p = triangle.cols() - 1;
    Matrix stacked = Matrix::Zero(p + count, count + 1);
    stacked.topLeftCorner(p, count) = triangle.topLeftCorner(p, count);
    stacked.col(count).head(p) = triangle.col(p).head(p);
    for (Index j = 0; j < count; ++j)
        stacked(p + j, j) = scales[j] > 0 ? std::sqrt(damping) * scales[j] : 1;
    const Matrix reduced = upper_triangle(std::move(stacked));
    Vector step = Vector::Zero(p);
    step.head(count) = reduced.topLeftCorner(count, count)
                           .triangularView<Eigen::Upper>()
                           .solve(reduced.col(count).head(count));
    return step;
}

/// The damped step with |scales step| about `radius`, or the full one if that is shorter.
/// `damping` holds a guess, and then the answer.
Vector bounded_step(const Matrix& triangle, const Vector& scales, double radius, double& damping) {
    Vector step;
    const auto excess = [&](double trial) {
        step = damped_step(triangle, scales.size(), trial, scales);
        return scales.cwiseProduct(step).norm() / radius;
    };
    double low = 1e-26, high = 1e26;
    const double guess = std::exchange(damping, 0);
    if (excess(low) < 1.1) return step;
    damping = guess > 0 ? guess : 1e-6;
    for (int count = 0; count < 30; ++count) {
        const double ratio = excess(damping);
        if (std::abs(ratio - 1) < 0.1) break;
        (ratio > 1 ? low : high) = damping;
        damping *= ratio * ratio;
        if (count > 2 || !(low < damping && damping < high)) damping = std::sqrt(low * high);
    }
    return step;
}

Vector column_norms(const Matrix& triangle) {
    return triangle.leftCols(triangle.cols() - 1).colwise().norm();
}

/// Close to the minimum chi2 is too flat to compare, but its gradient still tells.
bool is_better(const Projection& next, const Projection& at) {
    if (!next.is_defined()) return false;
    const double blur =
        at.resolution * at.chi2 + 4 * std::sqrt(at.chi2) * std::sqrt(at.noise) + 4 * at.noise;
    return next.chi2 < at.chi2 - blur ||
           (next.chi2 <= at.chi2 + blur && next.promise() < at.promise());
}

/// The step gained under half of its promise, and the next would go much of the way back.
bool has_overshot(const Projection& next, const Projection& at) {
    return next.chi2 > at.chi2 - at.promise() / 2 && next.removable().dot(at.removable()) < 0 &&
           next.promise() > at.promise() / 4;
}

class Solver {
public:
    Solver(const Curve& curve, const Observations& data, Metric& metric, int effort = full_effort)
        : curve_(curve), data_(data), metric_(metric), effort_left_(effort) {}

    /// Finds the nearest points on the curve. The result is undefined where the curve is.
    Projection project(const Vector& b, const Vector& adjusted) const {
        Projection at = settle(b, adjusted);
        if (at.is_defined() || data_.has_full() || data_.cov_x.is_zero()) return at;
        effort_left_ -= max_projection_steps / 2;
        return settle(b, nearest_points(curve_, data_, b, adjusted));
    }

    /// Steps downhill from `at`, cautiously if there is `damping`. True if it arrives.
    bool descend(Projection& at, int steps, double damping = 0) const {
        double growth = 2;
        Vector scales = Vector::Zero(at.b.size());
        for (int count = 0; count < steps && effort_left_ > 0; ++count) {
            if (at.promise() <= tolerance * at.chi2 + at.noise) return true;
            poll_interrupt();
            scales = (scales / 2).cwiseMax(column_norms(at.triangle));
            // The least damping only keeps an undetermined direction from taking over the step.
            const Vector step = damped_step(at.triangle, at.b.size(), damping + 1e-26, scales);
            Projection next = project(at.b + step, at.adjusted);
            if (is_better(next, at)) {
                damping = damping > 0 && has_overshot(next, at) ? damping * 2 : damping / 4;
                growth = 2;
                at = std::move(next);
                continue;
            }
            damping = damping > 1e-12 ? damping * growth : 1e-6;
            growth = std::min(growth * 2, 16.0);
            if (damping > 1e8) break;
        }
        return at.promise() <= stalled_tolerance * at.chi2 + 1e4 * at.noise;
    }

    /// Goes downhill with a bound on the length of a step, in place of a damping (Moré, 1978).
    /// That follows a long, bent valley from a distant start.
    void follow_valley(Projection& at) const {
        const Index p = at.b.size();
        Vector scales = column_norms(at.triangle);
        double radius = 100 * scales.cwiseProduct(at.b).norm(), damping = 0;
        for (int count = 0; count < max_steps && at.promise() > 1e-8 * at.chi2; ++count) {
            poll_interrupt();
            scales = scales.cwiseMax(column_norms(at.triangle));
            const Vector step = bounded_step(at.triangle, scales, radius, damping);
            const double length = scales.cwiseProduct(step).norm();
            const Vector left = at.removable() - at.triangle.topLeftCorner(p, p).lazyProduct(step);
            const double promised = at.promise() - left.squaredNorm();
            if (!(promised > 1e-12 * at.chi2)) return;
            Projection next = project(at.b + step, at.adjusted);
            const double gained = (at.chi2 - next.chi2) / promised;
            if (!(gained > 0.25))
                radius = length * (next.chi2 < 100 * at.chi2 ? 0.5 : 0.1);
            else if (gained > 0.75 || damping == 0)
                radius = 2 * length;
            if (gained > 1e-4) at = std::move(next);
        }
    }

    /// A lower point close to a stationary one, as there is beside a maximum or a saddle.
    std::optional<Projection> lower_neighbour(const Projection& at) const {
        const Matrix steps = 0.1 * inverse_triangle(at.triangle, at.b.size());
        for (const auto& step : steps.colwise()) {
            Projection near = project(at.b + step, at.adjusted);
            if (near.chi2 < at.chi2 * (1 - 100 * at.resolution) - 1e4 * at.noise) return near;
        }
        return {};
    }

private:
    /// Moves all points along the curve's tangents until they stay.
    Projection settle(const Vector& b, Vector adjusted) const {
        const Index p = b.size();
        const auto vx = data_.cov_x.diagonal.array();
        Projection at;
        at.b = b;
        at.white.resize(data_.size(), p + 1);
        Vector last_slopes, last_adjusted = data_.x;
        double relaxation = 1, last_change = std::numeric_limits<double>::infinity();
        for (int count = 0; count < max_projection_steps; ++count) {
            at.local = curve_.local(adjusted, b);
            --effort_left_;
            if (!at.local.value.allFinite() || !at.local.by_params.allFinite() ||
                !metric_.set_slopes(at.local.slope)) {
                if (adjusted == last_adjusted || (relaxation /= 2) < 1e-3) break;
                adjusted =
                    relaxation > 0.1 ? Vector((adjusted + last_adjusted) / 2) : last_adjusted;
                continue;
            }
            const Vector& slopes = metric_.slopes();
            // With the same slopes again, as on a line, the last projection was exact.
            const bool is_exact = last_slopes.size() && slopes == last_slopes && relaxation == 1 &&
                                  !data_.cov_x.is_zero();
            if (!is_exact) {
                at.white.col(p) =
                    data_.y - at.local.value - slopes.cwiseProduct(data_.x - adjusted);
                metric_.whiten(at.white.col(p));
                at.lambda = at.white.col(p);
                metric_.unwhiten(at.lambda);
            }
            const double chi2 = at.white.col(p).squaredNorm();
            if (!std::isfinite(chi2)) break;
            const Vector move = is_exact ? Vector::Zero(data_.size())
                                         : Vector(data_.x + metric_.x_shift(at.lambda) - adjusted);
            const double change =
                (vx > 0)
                    .select((move.array().abs() - 2 * epsilon * adjusted.array().abs())
                                    .max(0.0)
                                    .square() /
                                vx,
                            0.0)
                    .sum();
            at.noise = rounding_in_chi2(data_, metric_, at.local, adjusted, b);
            at.resolution = std::max(1e-12, 16 * epsilon * metric_.cancellation());
            if (change <= tolerance / 100 * chi2 + at.noise ||
                (change >= last_change && change <= stalled_tolerance * chi2)) {
                at.white.leftCols(p) = at.local.by_params;
                metric_.whiten(at.white.leftCols(p));
                at.triangle = upper_triangle(at.white);
                at.adjusted = std::move(adjusted);
                if (at.triangle.allFinite() && std::isfinite(at.noise)) at.chi2 = chi2;
                break;
            }
            if (change > 0.8 * last_change && count > 2)
                relaxation = std::max(relaxation * 0.7, 0.02);
            last_change = change;
            last_slopes = slopes;
            last_adjusted = adjusted;
            adjusted += relaxation * move;
        }
        return at;
    }

    const Curve& curve_;
    const Observations& data_;
    Metric& metric_;
    mutable int effort_left_;
};

/// A column of J that depends on those before it shows as a zero on the diagonal of R. The rate of
/// a built-in curve is of order 1, and is also lost if it moves the curve no more than rounding.
Index first_undetermined(const Curve& curve, const Projection& at, double least_ratio) {
    const Vector norms = column_norms(at.triangle);
    for (Index j = 0; j < norms.size(); ++j) {
        const bool is_rate = curve.linear_size() && j >= curve.linear_size();
        if (!(std::abs(at.triangle(j, j)) > least_ratio * norms[j]) ||
            (is_rate && norms[j] * norms[j] < 1e4 * at.noise))
            return j;
    }
    return -1;
}

void require_determined(const Curve& curve, const Projection& at, double least_ratio) {
    if (const Index j = first_undetermined(curve, at, least_ratio); j >= 0) {
        const Vector norms = column_norms(at.triangle);
        const Vector weights = at.triangle.topLeftCorner(j, j).triangularView<Eigen::Upper>().solve(
            at.triangle.col(j).head(j));
        std::string others;
        for (Index i = 0; i < j; ++i)
            if (std::abs(weights[i]) * norms[i] > 1e-6 * norms[j])
                others += (others.empty() ? "" : " and ") + curve.names()[i];
        throw InputError(text("the data cannot determine the parameter ", curve.names()[j], ": ",
                              others.empty()
                                  ? "the curve does not depend on it"
                                  : text("it changes the curve just as ", others, " can")));
    }
}

[[noreturn]] void refuse_start(const Curve& curve, const Observations& data, Metric& metric,
                               const Vector& start) {
    const Local local = curve.local(data.x, start);
    for (Index i = 0; i < data.size(); ++i)
        if (!std::isfinite(local.value[i]) || !local.by_params.row(i).allFinite() ||
            (data.cov_x.diagonal[i] > 0 && !std::isfinite(local.slope[i])))
            throw InputError(text("the curve or its derivative is not finite at point ", i + 1,
                                  " (x = ", data.x[i], ") for the starting values"));
    if (!metric.set_slopes(local.slope)) metric.refuse();
    throw ConvergenceError(
        "the points could not be projected onto the starting curve: it is far from them, or bends "
        "too sharply within their uncertainties");
}

}  // namespace

Matrix upper_triangle(Matrix matrix) {
    const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(matrix);
    const Index rows = std::min(matrix.rows(), matrix.cols());
    Matrix triangle = Matrix::Zero(matrix.cols(), matrix.cols());
    triangle.topRows(rows) = matrix.topRows(rows).triangularView<Eigen::Upper>();
    return triangle;
}

Matrix inverse_triangle(const Matrix& triangle, Index size) {
    Matrix inverse = Matrix::Identity(size, size);
    for (Index j = 0; j < size; ++j)
        triangle.topLeftCorner(size, size)
            .triangularView<Eigen::Upper>()
            .solveInPlace(inverse.col(j));
    return inverse;
}

double rounding_in_chi2(const Observations& data, const Metric& metric, const Local& curve,
                        const Vector& adjusted, const Vector& b) {
    const Vector size = data.y.cwiseAbs() + metric.slopes().cwiseProduct(adjusted).cwiseAbs() +
                        curve.by_params.cwiseAbs().lazyProduct(b.cwiseAbs());
    return (epsilon * size).cwiseProduct(metric.inverse_roots()).squaredNorm();
}

Projection minimise(const Curve& curve, const Observations& data, Metric& metric,
                    const Vector& start, Start kind) {
    const Solver solver(curve, data, metric, kind == Start::nearby ? nearby_effort : full_effort);
    Projection at = solver.project(start, data.x);
    if (!at.is_defined()) refuse_start(curve, data, metric, start);
    bool arrived = solver.descend(at, max_steps);
    // A user's start may be stationary without being a minimum.
    if (arrived && !curve.linear_size() && first_undetermined(curve, at, dependent) < 0)
        if (std::optional<Projection> lower = solver.lower_neighbour(at))
            arrived = solver.descend(at = std::move(*lower), max_steps);
    require_determined(curve, at, arrived ? dependent : nearly_dependent);
    if (!arrived)
        throw ConvergenceError(text("the fit did not converge (chi2 = ", at.chi2, " at the last ",
                                    "step); try other starting values or another curve"));
    metric.set_slopes(at.local.slope);
    return at;
}

Vector find_start(const Curve& curve, const Observations& data) {
    const Index n = data.size();
    const auto range = [](const Vector& v) { return v.maxCoeff() - v.minCoeff(); };
    const double overall = range(data.x) > 0 ? range(data.y) / range(data.x) : 0;
    Vector slopes = Vector::Constant(n, overall), best = curve.starts()[0];
    Observations plain{data.x, data.y, {Vector::Zero(n)}, {}, {Vector::Zero(n)}};

    for (int round = 0; round < 2; ++round) {  // the second has the curve's own slopes
        plain.cov_y.diagonal =
            data.cov_y.diagonal + slopes.cwiseAbs2().cwiseProduct(data.cov_x.diagonal);
        if (!(plain.cov_y.diagonal.minCoeff() > 0) || !plain.cov_y.diagonal.allFinite()) {
            if (round) break;
            plain.cov_y.diagonal.setOnes();
        }
        Metric metric(plain);
        const Solver solver(curve, plain, metric);
        Projection lowest;
        for (const Vector& start :
             curve.linear_size() || !round ? curve.starts() : std::vector{best}) {
            Projection at = solver.project(start, data.x);
            if (at.is_defined() && curve.linear_size()) {
                const Vector norms = column_norms(at.triangle);
                at = solver.project(
                    start + damped_step(at.triangle, curve.linear_size(), 1e-26, norms), data.x);
            }
            if (at.chi2 < lowest.chi2) lowest = std::move(at);
        }
        if (!lowest.is_defined()) break;
        // A bold first step from a poor start can land where the curve has lost a parameter.
        const Projection first = lowest;
        const auto is_sound_from = [&](Projection at, double damping) {
            const bool is_sound = solver.descend(at, 200, damping) &&
                                  first_undetermined(curve, at, nearly_dependent) < 0;
            if (at.chi2 <= lowest.chi2) lowest = std::move(at);
            return is_sound;
        };
        if (!is_sound_from(first, 0) && !is_sound_from(first, 1) && !is_sound_from(first, 1e3) &&
            !curve.linear_size() && !round) {
            Projection far = first;
            solver.follow_valley(far);
            is_sound_from(std::move(far), 0);
        }
        best = lowest.b;
        slopes = (data.cov_x.diagonal.array() > 0).select(lowest.local.slope, 0.0);
        if (data.cov_x.is_zero()) break;
    }
    return best;
}

}  // namespace equivalens
