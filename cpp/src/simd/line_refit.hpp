// Refits a line for each Monte Carlo trial, from the observed fit to convergence.
#pragma once

#include <bit>

#include "simd/line_newton.hpp"

namespace equivalens::EQUIVALENS_TARGET {

struct LaneLine {
    Real a, b;
    Real length;  // of the last step, squared
};

/// Fills the points, and takes York's step: at the observed fit every weight is 1, so it needs no
/// division for each point.
inline LaneLine first_line(const LineRefit& line, const double* const* deviations,
                           std::size_t trial, const LaneData<false> data) {
    const std::size_t n = line.size;
    Real cx(0.0), cy(0.0), zc(0.0), zx(0.0), zy(0.0);
    for (std::size_t i = 0; i < n; ++i) {
        const LineOrigin& origin = line.origins[i];
        const Real dx = load(deviations[i] + trial), dy = load(deviations[n + i] + trial);
        const Real x = fma(dx, Real(origin.x_by_dx), Real(origin.x));
        const Real y = fma(dx, Real(origin.y_by_dx), fma(dy, Real(origin.y_by_dy), Real(origin.y)));
        const Real c(line.points[i].c), adjusted = fnma(Real(line.points[i].vxy), y, x);
        data.x[i] = x;
        data.y[i] = y;
        cx = fma(c, x, cx);
        cy = fma(c, y, cy);
        zc = fma(adjusted, c, zc);
        zx = fma(adjusted, x, zx);
        zy = fma(adjusted, y, zy);
    }
    const Real b = fnma(zc, cy, zy) / fnma(zc, cx, zx);
    return {fnma(b, cx, cy), b, Real(infinity)};
}

/// Several vectors of trials take each step in turn, so that none waits for its own divisions.
template <std::size_t vectors>
void refit_lines_together(const LineRefit& line, const double* const* deviations, std::size_t width,
                          double* out_a, double* out_b, double* scratch) {
    const std::size_t n = line.size;
    const auto data = [&](std::size_t v) {
        Real* const memory = reinterpret_cast<Real*>(scratch) + 3 * n * v;
        return LaneData<false>{n, line.points, memory, memory + n, memory + 2 * n};
    };
    double pinned = 1;
    for (std::size_t i = 0; i < n; ++i)
        if (line.points[i].c != 0) pinned = 0;

    for (std::size_t first = 0; first < width; first += vectors * lanes) {
        LaneLine found[vectors];
        const auto newton_step = [&](std::size_t v) {
            const LineSums sums = sum_terms<true>(data(v), found[v].a, found[v].b, pinned);
            const NewtonStep step = step_by(sums.matrix.inverse(), sums);
            found[v] = {found[v].a + step.a, found[v].b + step.b, step.length};
        };
        for (std::size_t v = 0; v < vectors; ++v)
            found[v] = first_line(line, deviations, first + v * lanes, data(v));
        unsigned open = (1u << vectors) - 1;
        for (int count = 0; count < max_newton_steps && open; ++count) {
            for (unsigned rest = open; rest; rest &= rest - 1)
                weigh(data(std::countr_zero(rest)), found[std::countr_zero(rest)].b);
            for (unsigned rest = open; rest; rest &= rest - 1) newton_step(std::countr_zero(rest));
            open = 0;
            for (std::size_t v = 0; v < vectors; ++v)
                open |= unsigned{xsimd::any(found[v].length > line.tolerance)} << v;
        }
        for (std::size_t v = 0; v < vectors; ++v) {
            const auto& [a, b, length] = found[v];
            const Mask converged = (length <= line.tolerance) & (xsimd::abs(b) <= line.trusted);
            a.store_aligned(out_a + first + v * lanes);
            select(converged, b, Real(not_a_number)).store_aligned(out_b + first + v * lanes);
        }
    }
}

inline void refit_line(const LineRefit& line, const double* const* deviations, std::size_t width,
                       double* a, double* b, double* scratch) {
    if (line.size <= few_points && width % (lines_in_flight * lanes) == 0)
        refit_lines_together<lines_in_flight>(line, deviations, width, a, b, scratch);
    else
        refit_lines_together<1>(line, deviations, width, a, b, scratch);
}

}  // namespace equivalens::EQUIVALENS_TARGET
