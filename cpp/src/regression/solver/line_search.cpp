#include "regression/solver/line_search.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

constexpr double vertical = 1e7;           // in units of an ordinary slope
constexpr int max_scan_steps = 1'000'000;  // an ordinary scan has some hundreds

LineProfile undefined_at(double slope) {
    return {slope, not_a_number, not_a_number, not_a_number, not_a_number, 0, not_a_number};
}

bool is_stationary(const LineProfile& at) {
    const double step = at.gradient / at.curvature;
    return at.curvature > 0 &&
           (step * at.gradient <= 1e-22 * at.chi2 || std::abs(step) <= 4e-16 * std::abs(at.slope));
}

/// Plain Newton steps, for as long as the weights change little.
std::optional<LineProfile> newton(const LineProblem& problem, double slope, double unit) {
    for (int count = 0; count < 12; ++count) {
        const LineProfile at = problem(slope);
        const double step = -at.gradient / at.curvature;
        if (!(at.curvature > 0 && at.kappa * std::abs(step) < 1)) break;
        if (is_stationary(at) || std::abs(step) < 1e-16 * unit) return at;
        slope += step;
        // What such a step leaves is about 1e-11 of an uncertainty, so it needs no check.
        if (const double length = step * step * at.curvature;
            at.kappa * std::abs(step) < 1e-7 && length < 1e-10) {
            LineProfile next = at;
            next.slope = slope;
            next.intercept -= step * at.pivot;
            return next;
        }
    }
    return {};
}

/// Newton steps inside a bracket over which the gradient rises through zero.
LineProfile refine(const LineProblem& problem, LineProfile low, LineProfile high) {
    LineProfile at = low.chi2 < high.chi2 ? low : high;
    for (int count = 0; count < 100 && !is_stationary(at); ++count) {
        double slope = at.slope - at.gradient / at.curvature;
        if (!(slope > low.slope && slope < high.slope)) slope = (low.slope + high.slope) / 2;
        if (slope == low.slope || slope == high.slope) break;
        at = problem(slope);
        (at.gradient < 0 ? low : high) = at;
    }
    return at;
}

/// The next slope of a scan, skipping any at which the weights are infinite.
LineProfile advance(const LineProblem& problem, LineProfile at, double direction, double unit) {
    for (int tries = 0; tries < 4; ++tries) {
        poll_interrupt();
        const double widest = 0.2 * std::max(unit, std::abs(at.slope));
        const double step = std::clamp(0.15 / at.kappa, 1e-8 * widest, widest);
        at = problem(at.slope + direction * (std::isnan(step) ? 1e-3 * widest : step));
        if (std::isfinite(at.chi2)) break;
    }
    return at;
}

/// A singular Ux makes M singular to rounding at steep slopes. Moves the end of a scan well inside.
double defined_end(const LineProblem& problem, double end, double inside) {
    if (std::isfinite(problem(end).chi2)) return end;
    double distance = end - inside;
    for (int count = 0; count < 12 && !std::isfinite(problem(inside + distance).chi2); ++count)
        distance /= 8;
    return inside + distance / 8;
}

[[noreturn]] void refuse_vertical() {
    throw ConvergenceError("the best line is vertical: x spreads no more than its uncertainty");
}

/// A problem with correlated points, whose columns are c, x and y.
LineProblem correlated_line(const Observations& data, Metric& metric, const Matrix& columns) {
    return [&data, &metric, &columns](double slope) {
        if (!metric.set_slopes(Vector::Constant(data.size(), slope))) return undefined_at(slope);
        Matrix white = columns;
        white.col(2) -= slope * white.col(1);
        metric.whiten(white);
        const double norm = white.col(0).squaredNorm();
        const auto take_out_intercept = [&](Eigen::Ref<Vector> column) {
            const double share = norm > 0 ? white.col(0).dot(column) / norm : 0;
            column -= share * white.col(0);
            return share;
        };
        double pivot = take_out_intercept(white.col(1));
        const double intercept = take_out_intercept(white.col(2));
        Vector lambda = white.col(2);
        metric.unwhiten(lambda);
        const Vector ux_lambda = data.cov_x.times(lambda);
        const Vector shift = slope * ux_lambda - data.cov_xy.times(lambda);
        Vector lever = shift + slope * ux_lambda - data.cov_xy.transposed_times(lambda);
        metric.whiten(lever);
        pivot += take_out_intercept(lever);
        const double chi2 = white.col(2).squaredNorm(), spread = white.col(1).squaredNorm();

        // Without Uxy, M >= slope^2 Ux. Where that bound is too weak, use power iteration.
        double kappa = data.cov_x.is_zero() ? 0 : 1 / std::abs(slope);
        const bool is_bound = data.cov_xy.is_zero();
        if (kappa > 0 && !(is_bound && chi2 * kappa * kappa < unique_minimum_bound * spread)) {
            Vector probe = Vector::LinSpaced(data.size(), 1, 1000).array().sin();
            for (int count = 0; count < 6; ++count) {
                probe.normalize();
                metric.unwhiten(probe);
                probe = data.cov_x.times(probe);
                metric.whiten(probe);
            }
            const double generous = 1.5 * std::sqrt(probe.norm());
            kappa = is_bound ? std::min(kappa, generous) : generous;
        }
        return LineProfile{slope,
                           intercept,
                           chi2,
                           -white.col(1).dot(white.col(2)) - shift.dot(lambda),
                           (white.col(1) + lever).squaredNorm() - lambda.dot(ux_lambda),
                           spread,
                           kappa,
                           pivot};
    };
}

/// `observation(i)` gives each of n independent points.
template <class Observation>
LineProfile independent_profile(Index n, const Observation& observation, double b) {
    double cc = 0, cx = 0, cr = 0, kappa2 = 0;
    for (Index i = 0; i < n; ++i) {
        const auto [point, x, y] = observation(i);
        const double variance = point.vy + b * (b * point.vx - 2 * point.vxy);
        if (!(variance > 0)) return undefined_at(b);
        const double weight = 1 / variance;
        cc += weight * point.c * point.c;
        cx += weight * point.c * x;
        cr += weight * point.c * (y - b * x);
        kappa2 = std::max(kappa2, weight * point.vx);
    }
    if (cc == 0) cc = 1;
    LineProfile at{b, cr / cc, 0, 0, 0, 0, std::sqrt(kappa2), cx / cc};
    double c_lever = 0;
    for (Index i = 0; i < n; ++i) {
        const auto [point, x, y] = observation(i);
        const double weight = 1 / (point.vy + b * (b * point.vx - 2 * point.vxy));
        const double residual = y - b * x - at.intercept * point.c;
        const double lambda = weight * residual, centred = x - at.pivot * point.c;
        const double shift = (b * point.vx - point.vxy) * lambda, lever = centred + 2 * shift;
        at.chi2 += lambda * residual;
        at.gradient -= lambda * (centred + shift);
        at.curvature += weight * lever * lever - point.vx * lambda * lambda;
        at.spread += weight * centred * centred;
        c_lever += weight * point.c * lever;
    }
    at.curvature -= c_lever * (c_lever / cc);
    at.pivot += c_lever / cc;
    return at;
}

}  // namespace

LineProblem independent_line(std::span<const LinePoint> points, const Vector& x, const Vector& y) {
    return [points, &x, &y](double slope) {
        const auto observation = [&](Index i) { return LineObservation{points[i], x[i], y[i]}; };
        return independent_profile(x.size(), observation, slope);
    };
}

LineProfile lowest_minimum(const LineProblem& problem, double start, double unit) {
    double first = -vertical * unit, last = vertical * unit;
    std::optional<LineProfile> best = newton(problem, start, unit);
    if (best) {
        const double e = best->chi2 * best->kappa * best->kappa / best->spread;
        if (e < unique_minimum_bound) return *best;
        if (e < 1) {
            const double reach = 4 * e / (1 - e) / best->kappa;
            first = std::max(first, best->slope - reach);
            last = std::min(last, best->slope + reach);
        }
    }
    first = defined_end(problem, first, best ? best->slope : start);
    last = defined_end(problem, last, best ? best->slope : start);
    LineProfile at = problem(first);
    const double edge = at.chi2;
    if (!std::isfinite(edge)) return best.value_or(at);
    for (int count = 0; at.slope < last; ++count) {
        if (count == max_scan_steps)
            throw ConvergenceError(
                "no best slope was found; the values and their uncertainties may be too many "
                "orders of magnitude apart");
        const LineProfile next = advance(problem, at, 1, unit);
        if (at.gradient < 0 && next.gradient >= 0) {
            const LineProfile found = refine(problem, at, next);
            if (std::isfinite(found.chi2) && (!best || found.chi2 < best->chi2)) best = found;
        }
        at = next;
    }
    if (!best || std::min(edge, at.chi2) < best->chi2 * (1 - 1e-9)) refuse_vertical();
    return *best;
}

LineProfile nearest_minimum(const LineProblem& problem, double start, double unit) {
    LineProfile at = problem(start);
    const double direction = at.gradient > 0 ? -1 : 1;
    for (int count = 0; count < 2000 && std::isfinite(at.chi2); ++count) {
        if (direction * at.slope > vertical * unit) {  // turn through the vertical
            at = problem(-direction * vertical * unit);
            if (direction * at.gradient >= 0) break;
        }
        const LineProfile next = advance(problem, at, direction, unit);
        if (direction * next.gradient >= 0)
            return direction > 0 ? refine(problem, at, next) : refine(problem, next, at);
        at = next;
    }
    refuse_vertical();
}

CentredLine::CentredLine(const Observations& data, bool has_intercept)
    : c(has_intercept),
      x_centre(has_intercept ? data.x.mean() : 0),
      y_centre(has_intercept ? data.y.mean() : 0),
      data_(data) {
    if ((data.x.array() == c * data.x[0]).all())
        throw InputError(text("x is ", data.x[0], " at every point, so the data cannot determine ",
                              "the slope a1"));
    double xx = 0, xy = 0, yy = 0;
    for (Index i = 0; i < data.size(); ++i) {
        const auto [point, x, y] = (*this)(i);
        xx += x * x;
        xy += x * y;
        yy += y * y + point.vy;
    }
    plain_slope_ = xy / xx;
    unit_ = std::sqrt(yy) / std::sqrt(xx);
    if (!std::isfinite(plain_slope_ + unit_ + xx))
        throw InputError("the squares of x or y are beyond the range of a double; change the unit");
}

LineProblem CentredLine::independent() const {
    return [this](double slope) { return independent_profile(data_.size(), *this, slope); };
}

LineProfile CentredLine::best_of_independent() const {
    if (unit_ == 0) return {};  // flat and exact in y, which the metric refuses
    return lowest_minimum(independent(), plain_slope_, unit_);
}

LineProfile CentredLine::best(Metric& metric) const {
    const Index n = data_.size();
    LineProfile line;
    if (data_.has_full() && unit_ > 0) {
        Matrix columns(n, 3);
        columns << Vector::Constant(n, c), data_.x.array() - x_centre, data_.y.array() - y_centre;
        const std::optional<LineProfile> near = newton(independent(), plain_slope_, unit_);
        line = lowest_minimum(correlated_line(data_, metric, columns),
                              near ? near->slope : plain_slope_, unit_);
    } else {
        line = best_of_independent();
    }
    if (!metric.set_slopes(Vector::Constant(n, line.slope))) metric.refuse();
    return line;
}

}  // namespace equivalens
