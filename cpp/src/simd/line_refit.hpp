// Refits a line for each Monte Carlo trial, from the observed fit to convergence.
#pragma once

#include "simd/line_newton.hpp"

namespace equivalens::EQUIVALENS_TARGET {

inline void refit_line(const LineRefit& line, const double* const* deviations, std::size_t width,
                       double* out_a, double* out_b, double* scratch) {
    const std::size_t n = line.size;
    Real* const memory = reinterpret_cast<Real*>(scratch);
    const LaneData<false> data{n, line.points, memory, memory + n, memory + 2 * n};
    double pinned = 1;
    for (std::size_t i = 0; i < n; ++i)
        if (line.points[i].c != 0) pinned = 0;

    for (std::size_t trial = 0; trial < width; trial += lanes) {
        // York's step comes first: at the observed fit every weight is 1, so it needs no division.
        Real cx(0.0), cy(0.0), zc(0.0), zx(0.0), zy(0.0);
        for (std::size_t i = 0; i < n; ++i) {
            const LineOrigin& origin = line.origins[i];
            const Real dx = load(deviations[i] + trial), dy = load(deviations[n + i] + trial);
            const Real x = fma(dx, Real(origin.x_by_dx), Real(origin.x));
            const Real y =
                fma(dx, Real(origin.y_by_dx), fma(dy, Real(origin.y_by_dy), Real(origin.y)));
            const Real c(line.points[i].c), adjusted = fnma(Real(line.points[i].vxy), y, x);
            data.x[i] = x;
            data.y[i] = y;
            cx = fma(c, x, cx);
            cy = fma(c, y, cy);
            zc = fma(adjusted, c, zc);
            zx = fma(adjusted, x, zx);
            zy = fma(adjusted, y, zy);
        }
        Real b = fnma(zc, cy, zy) / fnma(zc, cx, zx), a = fnma(b, cx, cy), length(infinity);

        for (int count = 0; count < max_newton_steps && xsimd::any(length > line.tolerance);
             ++count) {
            weigh(data, b);
            const LineSums sums = sum_terms<true>(data, a, b, pinned);
            const NewtonStep step = step_by(sums.matrix.inverse(), sums);
            a += step.a;
            b += step.b;
            length = step.length;
        }
        const Mask converged = (length <= line.tolerance) & (xsimd::abs(b) <= line.trusted);
        a.store_aligned(out_a + trial);
        select(converged, b, Real(not_a_number)).store_aligned(out_b + trial);
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
