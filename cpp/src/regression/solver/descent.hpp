// The way downhill that fits and adjustments share: Gauss-Newton steps, damped as by Levenberg and
// Marquardt whenever chi2 would rise.
//
// A Problem has `moved(at, step)`, which gives the Place that a step leads to, and `has_effort()`.
// A Place is a Quadratic, with whatever else the problem needs to know there.
#pragma once

#include <limits>
#include <optional>

#include "equivalens/covariance.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

// Of the promised fall in chi2, relative to chi2. The first makes a step 1e-10 of an uncertainty.
// The second is accepted once rounding stops all progress.
constexpr double descent_tolerance = 1e-20, stalled_tolerance = 1e-11;
// Of a column of the Jacobian, the share that the others must leave unexplained. Numerical
// derivatives blur a zero up to the second, which then shows as a descent that cannot converge.
constexpr double dependent = 1e-12, nearly_dependent = 1e-8;
// It only keeps an undetermined direction from taking over a step.
constexpr double least_damping = 1e-26;
constexpr int max_descent_steps = 1000;

/// chi2 near the parameters b, as their linearisation gives it.
struct Quadratic {
    Vector b;
    Matrix triangle;  // R of the QR factorisation of the whitened Jacobian and residuals
    double chi2 = std::numeric_limits<double>::infinity();
    double noise = 0;       // the part of chi2 that rounding of the data could explain
    double resolution = 0;  // the relative change in chi2 that rounding of M could explain

    /// The part of the whitened residuals that a full step would remove.
    auto removable() const { return triangle.col(b.size()).head(b.size()); }
    /// The fall of chi2 that a full step promises.
    double promise() const { return removable().squaredNorm(); }
    bool is_defined() const { return chi2 < std::numeric_limits<double>::infinity(); }
    /// How far rounding alone may move chi2.
    double blur() const {
        return resolution * chi2 + 4 * std::sqrt(chi2) * std::sqrt(noise) + 4 * noise;
    }
    Vector column_norms() const { return triangle.leftCols(b.size()).colwise().norm(); }
};

/// R of a QR factorisation, padded to a square.
Matrix upper_triangle(Matrix matrix);

/// The inverse of the first `size` rows and columns of such an R.
Matrix inverse_triangle(const Matrix& triangle, Index size);

/// Minimises |R step - q|^2 + damping |scales step|^2 over the first `count` parameters.
Vector damped_step(const Matrix& triangle, Index count, double damping, const Vector& scales);

/// The damped step with |scales step| about `radius`, or the full one if that is shorter.
/// `damping` holds a guess, and then the answer.
Vector bounded_step(const Matrix& triangle, const Vector& scales, double radius, double& damping);

/// Close to the minimum chi2 is too flat to compare, but its gradient still tells.
bool is_better(const Quadratic& next, const Quadratic& at);

/// The step gained under half of its promise, and the next would go much of the way back.
bool has_overshot(const Quadratic& next, const Quadratic& at);

/// The larger of the `earlier` scales and the column norms. Restraints may change their number.
Vector grown_scales(const Vector& earlier, const Quadratic& at);

/// Steps downhill from `at`, cautiously if there is `damping`. True if it arrives.
template <class Problem, class Place>
bool descend(const Problem& problem, Place& at, int steps, double damping = 0) {
    double growth = 2;
    Vector scales;
    for (int count = 0; count < steps && problem.has_effort(); ++count) {
        if (at.promise() <= descent_tolerance * at.chi2 + at.noise) return true;
        poll_interrupt();
        scales = grown_scales(scales / 2, at);
        Place next = problem.moved(
            at, damped_step(at.triangle, at.b.size(), damping + least_damping, scales));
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
template <class Problem, class Place>
void follow_valley(const Problem& problem, Place& at) {
    Vector scales = at.column_norms();
    double radius = 100 * scales.cwiseProduct(at.b).norm(), damping = 0;
    for (int count = 0; count < max_descent_steps && at.promise() > 1e-8 * at.chi2; ++count) {
        poll_interrupt();
        const Index p = at.b.size();
        scales = grown_scales(scales, at);
        const Vector step = bounded_step(at.triangle, scales, radius, damping);
        const double length = scales.cwiseProduct(step).norm();
        const Vector left = at.removable() - at.triangle.topLeftCorner(p, p).lazyProduct(step);
        const double promised = at.promise() - left.squaredNorm();
        if (!(promised > 1e-12 * at.chi2)) return;
        Place next = problem.moved(at, step);
        const double gained = (at.chi2 - next.chi2) / promised;
        if (!(gained > 0.25))
            radius = length * (next.chi2 < 100 * at.chi2 ? 0.5 : 0.1);
        else if (gained > 0.75 || damping == 0)
            radius = 2 * length;
        if (gained > 1e-4) at = std::move(next);
    }
}

/// A lower place close to a stationary one, as there is beside a maximum or a saddle.
template <class Problem, class Place>
std::optional<Place> lower_neighbour(const Problem& problem, const Place& at) {
    const Matrix steps = 0.1 * inverse_triangle(at.triangle, at.b.size());
    for (const auto& step : steps.colwise()) {
        Place near = problem.moved(at, step);
        if (near.chi2 < at.chi2 * (1 - 100 * at.resolution) - 1e4 * at.noise) return near;
    }
    return {};
}

}  // namespace equivalens
