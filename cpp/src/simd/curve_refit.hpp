// Takes trials or rows of data into the lanes, steps them, and gives their results.
#pragma once

#include "simd/curve_step.hpp"

namespace equivalens::EQUIVALENS_TARGET {

inline FitLanes started(const CurveRefit& fit, const CurveBatch& batch, std::size_t group) {
    const FitLanes state(fit, batch, group);
    state.excess() = infinity;
    state.tolerance() = fit.tolerance + fit.rounding;
    for (std::size_t j = 0; j < fit.parameters; ++j) state.b[j] = fit.start[j];
    return state;
}

inline void start_trials(const CurveRefit& fit, const CurveBatch& batch,
                         const double* const* deviations, std::size_t first) {
    const std::size_t n = fit.size;
    const Real x_scale(fit.x_scale);
    for (std::size_t group = 0; group < batch.groups; ++group, first += lanes) {
        PointLanes* const points = started(fit, batch, group).points;
        for (std::size_t i = 0; i < n; ++i) {
            const CurvePoint& given = fit.points[i];
            points[i].x = fma(load(deviations[i] + first), x_scale, Real(given.x));
            points[i].y = load(deviations[n + i] + first) + given.y;
            points[i].shift = given.shift;
        }
    }
}

inline void start_rows(const CurveRefit& fit, const CurveBatch& batch, const double* const* x,
                       const double* const* y) {
    const Real x_centre(fit.x_centre), x_scale(fit.x_scale);
    for (std::size_t group = 0; group < batch.groups; ++group, x += lanes, y += lanes) {
        const FitLanes state = started(fit, batch, group);
        Real squares(0.0);
        for (std::size_t i = 0, n = fit.size; i < n; ++i) {
            PointLanes& point = state.points[i];
            point.x = (by_lane([&](std::size_t lane) { return x[lane][i]; }) - x_centre) * x_scale;
            point.y = by_lane([&](std::size_t lane) { return y[lane][i]; });
            point.shift = 0.0;
            squares = fma(point.y, point.y, squares);
        }
        state.tolerance() = fit.tolerance + fit.rounding * (squares / fit.y_squares);
    }
}

inline void place_curves(const CurveRefit& fit, const CurveBatch& batch, double* const* rows) {
    const std::size_t n = fit.size;
    const Real x_centre(fit.x_centre), x_by_t(1 / fit.x_scale);
    for (std::size_t group = 0; group < batch.groups; ++group) {
        const FitLanes state(fit, batch, group);
        double* const x = rows[0] + group * n * lanes;
        for (std::size_t i = 0; i < n; ++i)
            fma(state.points[i].x + state.points[i].shift, x_by_t, x_centre)
                .store_aligned(x + i * lanes);
        for (std::size_t j = 0; j < fit.parameters; ++j) {
            double* const row = rows[1 + j] + group * n * lanes;
            const Real b = state.b[j];
            for (std::size_t i = 0; i < n; ++i) b.store_aligned(row + i * lanes);
        }
    }
}

inline bool step_curves(const CurveRefit& fit, const CurveBatch& batch) {
    static constexpr decltype(&CurveStep<0, false>::take) tabled[] = {
        CurveStep<0, false>::take, CurveStep<1, false>::take, CurveStep<2, false>::take,
        CurveStep<3, false>::take, CurveStep<4, false>::take, CurveStep<5, false>::take};
    const auto take = !fit.is_polynomial    ? tabled[fit.parameters <= 5 ? fit.parameters : 0]
                      : fit.parameters == 3 ? CurveStep<3, true>::take
                                            : CurveStep<4, true>::take;
    const auto is_open = [&](std::size_t group) {
        return xsimd::any(FitLanes(fit, batch, group).excess() > 1.0);
    };
    for (std::size_t group = 0; group < batch.groups; ++group)
        if (is_open(group)) take(fit, batch, group);
    for (std::size_t group = 0; group < batch.groups; ++group)
        if (is_open(group)) return true;
    return false;
}

inline void finish_curves(const CurveRefit& fit, const CurveBatch& batch, double* const* out,
                          std::size_t first) {
    for (std::size_t group = 0; group < batch.groups; ++group, first += lanes) {
        const FitLanes state(fit, batch, group);
        for (std::size_t j = 0; j < fit.parameters; ++j)
            select(state.excess() <= 1.0, state.b[j], Real(not_a_number))
                .store_aligned(out[j] + first);
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
