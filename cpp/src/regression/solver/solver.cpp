#include "regression/solver/solver.hpp"

#include <cmath>

#include "equivalens/errors.hpp"
#include "regression/solver/nearest_points.hpp"

namespace equivalens {

namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr int max_projection_steps = 200;
// Evaluations of the curve, of which an ordinary fit needs some tens. They bound the time that
// data without a minimum can take.
constexpr int full_effort = 25'000, nearby_effort = 4000;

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

    Projection moved(const Projection& at, const Vector& step) const {
        return project(at.b + step, at.adjusted);
    }
    bool has_effort() const { return effort_left_ > 0; }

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
            if (change <= descent_tolerance / 100 * chi2 + at.noise ||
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
    const Vector norms = at.column_norms();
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
        const Vector norms = at.column_norms();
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
    bool arrived = descend(solver, at, max_descent_steps);
    // A user's start may be stationary without being a minimum.
    if (arrived && !curve.linear_size() && first_undetermined(curve, at, dependent) < 0)
        if (std::optional<Projection> lower = lower_neighbour(solver, at))
            arrived = descend(solver, at = std::move(*lower), max_descent_steps);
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
                const Vector norms = at.column_norms();
                at = solver.project(
                    start + damped_step(at.triangle, curve.linear_size(), least_damping, norms),
                    data.x);
            }
            if (at.chi2 < lowest.chi2) lowest = std::move(at);
        }
        if (!lowest.is_defined()) break;
        // A bold first step from a poor start can land where the curve has lost a parameter.
        const Projection first = lowest;
        const auto is_sound_from = [&](Projection at, double damping) {
            const bool is_sound = descend(solver, at, 200, damping) &&
                                  first_undetermined(curve, at, nearly_dependent) < 0;
            if (at.chi2 <= lowest.chi2) lowest = std::move(at);
            return is_sound;
        };
        if (!is_sound_from(first, 0) && !is_sound_from(first, 1) && !is_sound_from(first, 1e3) &&
            !curve.linear_size() && !round) {
            Projection far = first;
            follow_valley(solver, far);
            is_sound_from(std::move(far), 0);
        }
        best = lowest.b;
        slopes = (data.cov_x.diagonal.array() > 0).select(lowest.local.slope, 0.0);
        if (data.cov_x.is_zero()) break;
    }
    return best;
}

}  // namespace equivalens
