// Fits a line to each of many rows of points, one row per lane.
#pragma once

#include "simd/line_newton.hpp"
#include "simd/rows.hpp"
#include "simd/spread.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Weighted sums of products over the points.
struct Moments {
    Real cx = 0.0, cy = 0.0, xx = 0.0, xy = 0.0;
};

template <class Data>
Moments moments(const Data data, const double* weights) {
    Moments sums;
    EQUIVALENS_UNROLL(2)
    for (std::size_t i = 0; i < data.size; ++i) {
        const Real weight(weights[i]), x = data.x[i], y = data.y[i], weighted_x = weight * x;
        sums.cx = data.add_c_times(i, weighted_x, sums.cx);
        sums.cy = fma(data.c_times(i, weight), y, sums.cy);
        sums.xx = fma(weighted_x, x, sums.xx);
        sums.xy = fma(weighted_x, y, sums.xy);
    }
    return sums;
}

/// The covariance of the pushes, which are the gradient of chi2 / 2. `room` holds 4 * size vectors.
template <class Data>
EQUIVALENS_NOINLINE Pair spread_of_pushes(const LineBatch& batch, const PointTables& points,
                                          const Data data, Real a, Real b, Real* room) {
    Real *const by_x = room, *const by_y = room + 2 * data.size;
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        const Real first = data.c_times(i, term.weight), second = term.weight * term.lever;
        by_y[2 * i] = first;
        by_y[2 * i + 1] = second;
        by_x[2 * i] = -b * first;
        by_x[2 * i + 1] = fnma(b, second, term.lambda);
    });
    const double sx = batch.x_scale, sy = batch.y_scale, units[] = {sx * sx, sy * sy, sx * sy};
    const RowTable tables[] = {points.ux, points.uy, points.cov_xy};
    LaneVariances in_lanes[3];
    for (std::size_t k = 0; k < 3; ++k)
        if (tables[k].data) in_lanes[k] = {data.variances + k, 3, 1 / units[k]};
    Sums<4> spread(4, room);
    find_spread<2>(spread, batch.covariance, in_lanes, units, by_x, by_y, data.size, 2, room);
    return {spread[0], spread[1], spread[3]};
}

/// The rows in one vector, from their first line to their results.
template <class Data>
class LaneFit {
public:
    /// `memory` holds 3 * size vectors, and as many more for variances.
    void load(const LineBatch& batch, const PointTables& points, std::size_t first,
              std::size_t count, Real* memory) {
        const std::size_t n = batch.size;
        data_ = {
            n, batch.points, memory, memory + n, memory + 2 * n, memory + 3 * n, !batch.propagate};
        count_ = count;
        pinned_ = batch.has_intercept ? 0 : 1;
        x_centre_ = load_centred(batch, {points.x, first, n, count}, batch.x_scale, data_.x);
        y_centre_ = load_centred(batch, {points.y, first, n, count}, batch.y_scale, data_.y);
        if constexpr (Data::has_own) load_variances(batch, points, first);
        moments_ = moments(data_, batch.weights);
    }

    /// A first line, by fixed weights.
    void guess(double inverse_total) {
        const auto [cx, cy, xx, xy] = moments_;
        const Real x_mean = cx * inverse_total;
        b_ = fnma(x_mean, cy, xy) / fnma(x_mean, cx, xx);
        a_ = fnma(b_, x_mean, cy * inverse_total);
    }

    void reweigh() { weigh(data_, b_); }

    void sum(bool hessian) {
        sums_ = hessian ? sum_terms<true>(data_, a_, b_, pinned_)
                        : sum_terms<false>(data_, a_, b_, pinned_);
    }

    /// As `sum(true)`, but a step needs no chi2, and the compiler then leaves it out.
    void sum_for_a_step() {
        const LineSums all = sum_terms<true>(data_, a_, b_, pinned_);
        sums_ = {all.matrix, all.push_a, all.push_b};
    }

    void solve() {
        inverse_ = sums_.matrix.inverse();
        step_ = step_by(inverse_, sums_);
    }

    void advance() {
        solve();
        a_ += step_.a;
        b_ += step_.b;
    }

    /// The figures are taken once a further step is small enough, or is rounding.
    void settle(bool propagate, double settled) {
        for (int steps = 1; steps < max_newton_steps && xsimd::any(excess(settled) > 0.0);) {
            do {
                sum(true);
                advance();
                reweigh();
            } while (++steps < max_newton_steps && xsimd::any(excess(nearly_settled) > 0.0));
            sum(propagate);
            solve();
        }
    }

    /// `room` holds 4 * size vectors.
    void write(const LineBatch& batch, const PointTables& points, const LineEstimates& estimates,
               std::size_t row, Real* room) const {
        // The intercept at x = 0 is a - b x_centre, plus y_centre.
        const Real by_a = fnma(x_centre_, inverse_.ab, inverse_.aa);
        const Real by_b = fnma(x_centre_, inverse_.bb, inverse_.ab);
        Real variance_a = fnma(x_centre_, by_b, by_a), variance_b = inverse_.bb, both = by_b;
        Pair centred = inverse_;
        if (batch.propagate) {
            const Pair spread = spread_of_pushes(batch, points, data_, a_, b_, room);
            variance_a = spread.between(by_a, by_b, by_a, by_b);
            variance_b = spread.between(inverse_.ab, inverse_.bb, inverse_.ab, inverse_.bb);
            both = spread.between(by_a, by_b, inverse_.ab, inverse_.bb);
            if (estimates.centred)
                centred = {spread.between(inverse_.aa, inverse_.ab, inverse_.aa, inverse_.ab),
                           spread.between(inverse_.aa, inverse_.ab, inverse_.ab, inverse_.bb),
                           variance_b};
        }
        const double y_unit = 1 / batch.y_scale, slope_unit = batch.x_scale * y_unit;
        if (estimates.covariance)
            store_lanes(both * y_unit * slope_unit, count_, estimates.covariance + row);
        if (batch.scale) {
            const Real scale = sums_.chi2 / (static_cast<double>(batch.size) - 2 + pinned_);
            variance_a *= scale;
            variance_b *= scale;
            centred = {centred.aa * scale, centred.ab * scale, variance_b};
        }
        const Real b = b_ + step_.b, a = fnma(b, x_centre_, y_centre_) + (a_ + step_.a);
        const Mask distinct = moments_.xx > 1e-24 * x_centre_ * x_centre_;
        const Mask sound =
            (excess(estimates.settled) <= 0.0) & distinct & is_unique(batch) & is_centred();

        const Real slope = b * slope_unit, u_slope = xsimd::sqrt(variance_b) * slope_unit;
        if (batch.has_intercept) {
            store_pairs(a * y_unit, slope, count_, estimates.params + 2 * row);
            store_pairs(xsimd::sqrt(variance_a) * y_unit, u_slope, count_, estimates.u + 2 * row);
        } else {
            store_lanes(slope, count_, estimates.params + row);
            store_lanes(u_slope, count_, estimates.u + row);
        }
        store_lanes(select(sound, sums_.chi2, Real(not_a_number)), count_, estimates.chi2 + row);
        if (!estimates.centred) return;
        const Real figures[centred_line_size] = {x_centre_ / batch.x_scale,
                                                 (y_centre_ + (a_ + step_.a)) * y_unit,
                                                 slope,
                                                 centred.aa * y_unit * y_unit,
                                                 centred.ab * y_unit * slope_unit,
                                                 centred.bb * slope_unit * slope_unit};
        for (std::size_t lane = 0; lane < count_; ++lane)
            for (std::size_t k = 0; k < centred_line_size; ++k)
                estimates.centred[(row + lane) * centred_line_size + k] = figures[k].get(lane);
    }

private:
    static constexpr double nearly_settled = 1e-2;
    // Of the level's variance, as the centre is a typical row's. Normal equations lose as many
    // digits.
    static constexpr double worst_inflation = 1e5;

    /// Scales the rows and centres them on the heaviest point, which is never far from their mean.
    EQUIVALENS_INLINE Real load_centred(const LineBatch& batch, const LaneRows& rows, double scale,
                                        Real* out) const {
        const double per_c = pinned_ ? 0 : Data::is_plain ? 1 : 1 / data_.points[batch.heaviest].c;
        const Real shift = rows.column(batch.heaviest) * (-per_c * scale);
        rows.for_each_column([&](std::size_t i, Real column) {
            out[i] = fma(column, Real(scale), data_.c_times(i, shift));
        });
        return -shift;
    }

    /// Impossible ones are NaN.
    void load_variances(const LineBatch& batch, const PointTables& points, std::size_t first) {
        const std::size_t n = batch.size;
        Real* const all = data_.variances;
        const auto fill = [&](std::size_t k, RowTable table, double unit, auto from_table) {
            if (table.data)
                LaneRows(table, first, n, count_).for_each_column([&](std::size_t i, Real given) {
                    all[3 * i + k] = from_table(given) * unit;
                });
            else
                for (std::size_t i = 0; i < n; ++i)
                    all[3 * i + k] = batch.covariance[k].diagonal[i] * unit;
        };
        const double sx = batch.x_scale, sy = batch.y_scale;
        fill(0, points.ux, sx * sx, [](Real u) { return variance_of(u); });
        fill(1, points.uy, sy * sy, [](Real u) { return variance_of(u); });
        if (Data::is_plain && !points.cov_xy.data && batch.covariance[2].is_zero) return;
        fill(2, points.cov_xy, sx * sy, [](Real given) { return given; });
        for (Real* point = all; point != all + 3 * n; point += 3)
            point[1] =
                select(is_possible(point[0], point[1], point[2]), point[1], Real(not_a_number));
    }

    Real excess(double tolerance) const {
        return step_.length - fma(Real(tolerance), sums_.chi2, 1e-28 * b_ * b_ * moments_.xx);
    }

    Mask is_centred() const {
        return Data::has_own ? sums_.matrix.aa * inverse_.aa < worst_inflation : Mask(true);
    }

    Mask is_unique(const LineBatch& batch) const {
        Real kappa2 = data_.weights[batch.widest] * data_.vx(batch.widest);
        Real lightest(infinity);
        // With vxy, the point that gives kappa depends on the slope.
        for (std::size_t i = 0; (!Data::is_plain || Data::has_own) && i < data_.size; ++i) {
            kappa2 = xsimd::max(kappa2, data_.weights[i] * data_.vx(i));
            lightest = xsimd::min(lightest, data_.weights[i]);
        }
        // Half the bound allows for 1 / inverse.bb being the spread of shifted x.
        return (lightest > 0.0) & (sums_.chi2 * kappa2 * inverse_.bb < unique_minimum_bound / 2);
    }

    Data data_;
    Real x_centre_, y_centre_, a_, b_;
    Moments moments_;
    LineSums sums_;
    Pair inverse_;
    NewtonStep step_;
    std::size_t count_;
    double pinned_;
};

/// Each stage runs on several vectors in turn, so that one starts while the last is finishing.
/// The arguments are copies, which no store of a vector can oblige the compiler to read again.
template <class Data>
EQUIVALENS_FLATTEN void fit_lines_of(const LineBatch batch, const PointTables points,
                                     std::size_t start, std::size_t rows,
                                     const LineEstimates estimates, double* scratch) {
    const std::size_t n = batch.size, stride = lines_in_flight * lanes;
    Real* const room = reinterpret_cast<Real*>(scratch);
    LaneFit<Data> fits[lines_in_flight];
    for (std::size_t first = 0; first < rows; first += stride) {
        std::size_t count = 0;
        for (std::size_t row = first; row < rows && count < lines_in_flight; row += lanes, ++count)
            fits[count].load(batch, points, start + row, rows - row < lanes ? rows - row : lanes,
                             room + (4 + (Data::has_own ? 6 : 3) * count) * n);
        const auto fetch_next = [&](RowTable table, std::size_t i) {
            prefetch(table.data + (start + first + stride + i * lanes) * table.stride,
                     lanes * table.stride);
        };
        for (std::size_t i = 0; i < count; ++i) fits[i].guess(batch.inverse_total);
        for (std::size_t i = 0; i < count; ++i) fits[i].reweigh();
        for (std::size_t i = 0; i < count; ++i) fits[i].sum_for_a_step(), fetch_next(points.x, i);
        for (std::size_t i = 0; i < count; ++i) fits[i].advance();
        for (std::size_t i = 0; Data::has_own && i < count; ++i)
            fetch_next(points.ux, i), fetch_next(points.uy, i), fetch_next(points.cov_xy, i);
        for (std::size_t i = 0; i < count; ++i) fits[i].reweigh();
        for (std::size_t i = 0; i < count; ++i)
            fits[i].sum(batch.propagate), fetch_next(points.y, i);
        for (std::size_t i = 0; i < count; ++i) fits[i].solve();
        for (std::size_t i = 0; i < count; ++i) fits[i].settle(batch.propagate, estimates.settled);
        for (std::size_t i = 0; i < count; ++i)
            fits[i].write(batch, points, estimates, first + i * lanes, room);
    }
}

inline void fit_lines(const LineBatch& batch, const PointTables& points, std::size_t first,
                      std::size_t rows, const LineEstimates& estimates, double* scratch) {
    const bool has_own = points.ux.data || points.uy.data || points.cov_xy.data;
    const auto fit =
        batch.is_plain
            ? (has_own ? fit_lines_of<LaneData<true, true>> : fit_lines_of<LaneData<true>>)
            : (has_own ? fit_lines_of<LaneData<false, true>> : fit_lines_of<LaneData<false>>);
    fit(batch, points, first, rows, estimates, scratch);
}

}  // namespace equivalens::EQUIVALENS_TARGET
