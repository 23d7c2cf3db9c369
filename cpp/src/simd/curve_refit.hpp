// Takes trials or rows of data into the lanes, steps them, and gives their results.
#pragma once

#include "simd/curve_step.hpp"
#include "simd/rows.hpp"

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

/// Impossible ones are NaN.
inline void load_variances(const CurveRefit& fit, const PointTables& points,
                           const std::size_t* rows, VarianceLanes* own) {
    // Of the typical row's variance. Beside a common factor, a smaller one would lose digits.
    constexpr double least_share = 1e-3;
    const std::size_t n = fit.size;
    const auto fill = [&](RowTable table, Real VarianceLanes::* member, auto shared,
                          auto from_table) {
        if (table.data)
            LaneRows(table, rows, n).for_each_column([&](std::size_t i, Real given) {
                own[i].*member = from_table(given);
            });
        else
            for (std::size_t i = 0; i < n; ++i) own[i].*member = shared(i);
    };
    const double scale = fit.x_scale;
    fill(
        points.ux, &VarianceLanes::vx, [&](std::size_t i) { return fit.points[i].vx; },
        [=](Real u) { return variance_of(u * scale); });
    fill(
        points.uy, &VarianceLanes::vy, [&](std::size_t i) { return fit.points[i].vy; },
        [](Real u) { return variance_of(u); });
    fill(
        points.cov_xy, &VarianceLanes::cov_xy,
        [&](std::size_t i) {
            return fit.propagated ? fit.propagated[2].diagonal[i] * scale : fit.points[i].vxy;
        },
        [=](Real given) { return given * scale; });
    for (std::size_t i = 0; i < n; ++i) {
        const CurvePoint& typical = fit.points[i];
        VarianceLanes& point = own[i];
        Mask is_sound = is_possible(point.vx, point.vy, point.cov_xy);
        if (fit.has_common)
            is_sound = is_sound && point.vx >= least_share * typical.vx &&
                       point.vy >= least_share * typical.vy;
        point.vy = select(is_sound, point.vy, Real(not_a_number));
        point.vxy = fit.propagated ? Real(0.0) : point.cov_xy;
        point.shift_weight = points.ux.data ? select(point.vx > 0.0, 1.0 / point.vx, Real(0.0))
                                            : Real(typical.shift_weight);
    }
}

inline void start_rows(const CurveRefit& fit, const CurveBatch& batch, const PointTables& points,
                       const std::size_t* rows) {
    const Real x_centre(fit.x_centre), x_scale(fit.x_scale);
    for (std::size_t group = 0; group < batch.groups; ++group, rows += lanes) {
        const FitLanes state = started(fit, batch, group);
        const LaneRows x(points.x, rows, fit.size), y(points.y, rows, fit.size);
        Real squares(0.0);
        for (std::size_t i = 0, n = fit.size; i < n; ++i) {
            PointLanes& point = state.points[i];
            point.x = (x.column(i) - x_centre) * x_scale;
            point.y = y.column(i);
            point.shift = 0.0;
            squares = fma(point.y, point.y, squares);
        }
        state.tolerance() = fit.tolerance + fit.rounding * (squares / fit.y_squares);
        if (fit.has_any_own) load_variances(fit, points, rows, state.variances);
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
