// Fits a line to each of many rows of points, one row per lane.
#pragma once

#include "simd/line_newton.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Loads rows into lanes, and returns the multiple of c that it took out of them.
inline Real load_centred(const LineBatch& batch, const double* rows, std::size_t count,
                         double scale, Real* out) {
    const std::size_t n = batch.size;
    const double* starts[lanes];
    for (std::size_t lane = 0; lane < lanes; ++lane)
        starts[lane] = rows + (lane < count ? lane * n : 0);
    Real centre(0.0);
    for (std::size_t i = 0; i < n; ++i) {
        out[i] = by_lane([&](std::size_t lane) { return starts[lane][i]; });
        centre = fma(out[i], Real(batch.centring[i]), centre);
        __builtin_prefetch(rows + (2 * n + i) * lanes);
    }
    for (std::size_t i = 0; i < n; ++i)
        out[i] = fnma(centre, Real(batch.points[i].c), out[i]) * scale;
    return centre * scale;
}

inline Real quadratic_form(const LineBatch& batch, int which, const Real* left, const Real* right) {
    const double* covariance = batch.covariance[which];
    const std::size_t n = batch.size;
    Real sum(0.0);
    for (std::size_t j = 0; covariance && j < n; ++j) {
        Real column(0.0);
        if (batch.is_full[which])
            for (std::size_t i = 0; i < n; ++i)
                column = fma(left[i], Real(covariance[j * n + i]), column);
        else
            column = left[j] * covariance[j];
        sum = fma(column, right[j], sum);
    }
    return sum;
}

/// The variance of by_a * push_a + by_b * push_b, where the pushes are the gradient of chi2 / 2.
inline Real propagated_variance(const LineBatch& batch, const LaneData& data, Real a, Real b,
                                Real by_a, Real by_b, Real* by_x, Real* by_y) {
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        by_y[i] = term.weight * fma(by_a, term.c, by_b * term.lever);
        by_x[i] = fnma(b, by_y[i], by_b * term.lambda);
    });
    return quadratic_form(batch, 0, by_x, by_x) + quadratic_form(batch, 1, by_y, by_y) +
           2.0 * quadratic_form(batch, 2, by_x, by_y);
}

/// What a result needs from one pass over the points, with a last small step.
struct LineSummary {
    NewtonStep step;
    Pair inverse;  // of the normal matrix, or with `propagate` of the Hessian
    Mask is_unique;
};

template <bool propagate>
LineSummary summarise_line(const LaneData& data, Real a, Real b, double pinned) {
    Pair normal{pinned};
    Real push_a(0.0), push_b(0.0), chi2(0.0), bend(0.0), kappa2(0.0), lightest(infinity);
    for_each_term(data, a, b, [&](std::size_t, const Term& term) {
        normal.add(term.weight, term.c, propagate ? term.lever : term.adjusted);
        if constexpr (propagate) bend = fma(term.vx * term.lambda, term.lambda, bend);
        push_a = fma(term.c, term.lambda, push_a);
        push_b = fma(term.adjusted, term.lambda, push_b);
        chi2 = fma(term.residual, term.lambda, chi2);
        kappa2 = xsimd::max(kappa2, term.vx * term.weight);
        lightest = xsimd::min(lightest, term.weight);
    });
    normal.bb -= bend;
    const Pair inverse = normal.inverse();
    // Half the bound allows for 1 / inverse.bb being the spread of shifted x.
    const Mask is_unique = (lightest > 0.0) & (inverse.bb > 0.0) &
                           (chi2 * kappa2 * inverse.bb < unique_minimum_bound / 2);
    return {step_by(inverse, push_a, push_b, chi2), inverse, is_unique};
}

inline void fit_lines(const LineBatch& batch, const double* x, const double* y, std::size_t rows,
                      const LineEstimates& estimates, double* scratch) {
    const std::size_t n = batch.size, p = batch.has_intercept ? 2 : 1;
    Real* const memory = reinterpret_cast<Real*>(scratch);
    const LaneData data{n, batch.points, memory, memory + n};
    const double pinned = batch.has_intercept ? 0 : 1;
    const double y_unit = 1 / batch.y_scale, slope_unit = batch.x_scale * y_unit;

    for (std::size_t row = 0; row < rows; row += lanes) {
        const std::size_t count = rows - row < lanes ? rows - row : lanes;
        const Real x_centre = load_centred(batch, x + row * n, count, batch.x_scale, data.x);
        const Real y_centre = load_centred(batch, y + row * n, count, batch.y_scale, data.y);

        Pair plain;
        for (std::size_t i = 0; i < n; ++i) plain.add(batch.weights[i], data.x[i], data.y[i]);
        Real a(0.0), b = plain.ab / plain.aa;
        // The figures are taken once a further step is below 1e-7 of the scatter, or rounding.
        const auto excess = [&](const NewtonStep& step, double tolerance) {
            return step.length - fma(Real(tolerance), step.chi2, 1e-28 * plain.bb);
        };
        LineSummary last;
        for (int steps = 1;; ++steps) {
            const NewtonStep step = newton_step(data, a, b, pinned);
            a += step.a;
            b += step.b;
            const bool is_last = steps == max_newton_steps;
            if (!is_last && xsimd::any(excess(step, 1e-2) > 0.0)) continue;
            last = batch.propagate ? summarise_line<true>(data, a, b, pinned)
                                   : summarise_line<false>(data, a, b, pinned);
            if (is_last || !xsimd::any(excess(last.step, 1e-14) > 0.0)) break;
        }

        // The intercept at x = 0 is a - b x_centre, plus y_centre.
        const Pair& inverse = last.inverse;
        const Real by_a = fnma(x_centre, inverse.ab, inverse.aa);
        const Real by_b = fnma(x_centre, inverse.bb, inverse.ab);
        Real variance_a = fnma(x_centre, by_b, by_a), variance_b = inverse.bb;
        if (batch.propagate) {
            Real *by_x = memory + 2 * n, *by_y = memory + 3 * n;
            variance_a = propagated_variance(batch, data, a, b, by_a, by_b, by_x, by_y);
            variance_b = propagated_variance(batch, data, a, b, inverse.ab, inverse.bb, by_x, by_y);
        }
        a += last.step.a;
        b += last.step.b;

        const Mask distinct = plain.aa > 1e-24 * x_centre * x_centre;
        const Mask sound = (excess(last.step, 1e-14) <= 0.0) & distinct & last.is_unique;
        const Real scale = batch.scale ? last.step.chi2 / static_cast<double>(n - p) : Real(1.0);
        alignas(64) double columns[5][lanes];
        ((fnma(b, x_centre, y_centre) + a) * y_unit).store_aligned(columns[0]);
        (b * slope_unit).store_aligned(columns[1]);
        (xsimd::sqrt(variance_a * scale) * y_unit).store_aligned(columns[2]);
        (xsimd::sqrt(variance_b * scale) * slope_unit).store_aligned(columns[3]);
        select(sound, last.step.chi2, Real(not_a_number)).store_aligned(columns[4]);
        for (std::size_t lane = 0; lane < count; ++lane) {
            const std::size_t first = (row + lane) * p;  // without an intercept, b overwrites it
            estimates.params[first] = columns[0][lane];
            estimates.params[first + p - 1] = columns[1][lane];
            estimates.u[first] = columns[2][lane];
            estimates.u[first + p - 1] = columns[3][lane];
            estimates.chi2[row + lane] = columns[4][lane];
        }
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
