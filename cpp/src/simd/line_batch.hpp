// Fits a line to each of many rows of points, one row per lane.
#pragma once

#include "simd/line_newton.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Loads rows into lanes, and returns the multiple of c that it took out of them.
inline Real load_centred(const LineBatch& batch, const double* rows, std::size_t count,
                         double scale, Real* out) {
    const std::size_t n = batch.size;
    alignas(64) std::int64_t starts[lanes];
    for (std::size_t lane = 0; lane < lanes; ++lane)
        starts[lane] = static_cast<std::int64_t>(lane < count ? lane * n : 0);
    const auto index = xsimd::batch<std::int64_t>::load_aligned(starts);
    Real centre(0.0);
    double norm = 0;
    for (std::size_t i = 0; i < n; ++i) {
        out[i] = Real::gather(rows + i, index);
        centre = fma(out[i], Real(batch.points[i].c), centre);
        norm += batch.points[i].c * batch.points[i].c;
    }
    if (batch.has_intercept) centre *= 1 / norm;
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

inline void fit_lines(const LineBatch& batch, const double* x, const double* y, std::size_t rows,
                      LineEstimate* estimates, double* scratch) {
    const std::size_t n = batch.size;
    Real* const memory = reinterpret_cast<Real*>(scratch);
    const LaneData data{n, batch.points, memory, memory + n};
    const double pinned = batch.has_intercept ? 0 : 1;

    for (std::size_t row = 0; row < rows; row += lanes) {
        const std::size_t count = rows - row < lanes ? rows - row : lanes;
        const Real x_centre = load_centred(batch, x + row * n, count, batch.x_scale, data.x);
        const Real y_centre = load_centred(batch, y + row * n, count, batch.y_scale, data.y);

        Pair plain;
        for (std::size_t i = 0; i < n; ++i) plain.add(1.0, data.x[i], data.y[i]);
        Real a(0.0), b = plain.ab / plain.aa, excess(infinity);
        // The error after a Newton step is about the square of that step.
        for (int steps = 0; steps < max_newton_steps && xsimd::any(excess > 0.0); ++steps) {
            const NewtonStep step = newton_step(data, a, b, pinned);
            a += step.a;
            b += step.b;
            excess = step.length - fma(Real(1e-10), step.chi2, 1e-28 * plain.bb);
        }

        Pair observed{pinned}, normal{pinned};
        Real chi2(0.0), bend(0.0), kappa2(0.0), lightest(infinity);
        for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
            observed.add(term.weight, term.c, data.x[i]);
            normal.add(term.weight, term.c, batch.propagate ? term.lever : term.adjusted);
            bend = fma(term.vx * term.lambda, term.lambda, bend);
            chi2 = fma(term.residual, term.lambda, chi2);
            kappa2 = xsimd::max(kappa2, term.vx * term.weight);
            lightest = xsimd::min(lightest, term.weight);
        });
        if (batch.propagate) normal.bb -= bend;
        const Pair inverse = normal.inverse();
        // The intercept at x = 0 is a - b x_centre, plus y_centre.
        const Real by_a = fnma(x_centre, inverse.ab, inverse.aa);
        const Real by_b = fnma(x_centre, inverse.bb, inverse.ab);
        Real variance_a = fnma(x_centre, by_b, by_a), variance_b = inverse.bb;
        if (batch.propagate) {
            Real *by_x = memory + 2 * n, *by_y = memory + 3 * n;
            variance_a = propagated_variance(batch, data, a, b, by_a, by_b, by_x, by_y);
            variance_b = propagated_variance(batch, data, a, b, inverse.ab, inverse.bb, by_x, by_y);
        }

        const Real spread = observed.determinant() / observed.aa;
        const Mask distinct = plain.aa > 1e-24 * x_centre * x_centre;
        const Mask sound = (excess <= 0.0) & distinct & (lightest > 0.0) &
                           (chi2 * kappa2 < unique_minimum_bound * spread);
        alignas(64) double columns[5][lanes];
        (fnma(b, x_centre, y_centre) + a).store_aligned(columns[0]);
        b.store_aligned(columns[1]);
        variance_a.store_aligned(columns[2]);
        variance_b.store_aligned(columns[3]);
        select(sound, chi2, Real(not_a_number)).store_aligned(columns[4]);
        for (std::size_t lane = 0; lane < count; ++lane)
            estimates[row + lane] = {columns[0][lane], columns[1][lane], columns[2][lane],
                                     columns[3][lane], columns[4][lane]};
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
