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

template <bool plain>
Moments moments(const LaneData<plain> data, const double* weights) {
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
template <bool plain>
EQUIVALENS_NOINLINE Pair spread_of_pushes(const LineBatch& batch, const LaneData<plain> data,
                                          Real a, Real b, Real* room) {
    Real *const by_x = room, *const by_y = room + 2 * data.size;
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        const Real first = data.c_times(i, term.weight), second = term.weight * term.lever;
        by_y[2 * i] = first;
        by_y[2 * i + 1] = second;
        by_x[2 * i] = -b * first;
        by_x[2 * i + 1] = fnma(b, second, term.lambda);
    });
    const double sx = batch.x_scale, sy = batch.y_scale, units[] = {sx * sx, sy * sy, sx * sy};
    Sums<4> spread(4, room);
    find_spread<2>(spread, batch.covariance, units, by_x, by_y, data.size, 2, room);
    return {spread[0], spread[1], spread[3]};
}

/// The rows in one vector, from their first line to their results.
template <bool plain>
class LaneFit {
public:
    /// `memory` holds 3 * size vectors.
    void load(const LineBatch& batch, const double* x, const double* y, std::size_t count,
              Real* memory) {
        const std::size_t n = batch.size;
        data_ = {n, batch.points, memory, memory + n, memory + 2 * n};
        count_ = count;
        pinned_ = batch.has_intercept ? 0 : 1;
        x_centre_ = load_centred(batch, x, batch.x_scale, data_.x);
        y_centre_ = load_centred(batch, y, batch.y_scale, data_.y);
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
    void write(const LineBatch& batch, const LineEstimates& estimates, std::size_t row,
               Real* room) const {
        // The intercept at x = 0 is a - b x_centre, plus y_centre.
        const Real by_a = fnma(x_centre_, inverse_.ab, inverse_.aa);
        const Real by_b = fnma(x_centre_, inverse_.bb, inverse_.ab);
        Real variance_a = fnma(x_centre_, by_b, by_a), variance_b = inverse_.bb, both = by_b;
        if (batch.propagate) {
            const Pair spread = spread_of_pushes(batch, data_, a_, b_, room);
            variance_a = spread.between(by_a, by_b, by_a, by_b);
            variance_b = spread.between(inverse_.ab, inverse_.bb, inverse_.ab, inverse_.bb);
            both = spread.between(by_a, by_b, inverse_.ab, inverse_.bb);
        }
        const double y_unit = 1 / batch.y_scale, slope_unit = batch.x_scale * y_unit;
        if (estimates.covariance)
            store_lanes(both * y_unit * slope_unit, count_, estimates.covariance + row);
        if (batch.scale) {
            const Real scale = sums_.chi2 / (static_cast<double>(batch.size) - 2 + pinned_);
            variance_a *= scale;
            variance_b *= scale;
        }
        const Real b = b_ + step_.b, a = fnma(b, x_centre_, y_centre_) + (a_ + step_.a);
        const Mask distinct = moments_.xx > 1e-24 * x_centre_ * x_centre_;
        const Mask sound = (excess(estimates.settled) <= 0.0) & distinct & is_unique(batch);

        const Real slope = b * slope_unit, u_slope = xsimd::sqrt(variance_b) * slope_unit;
        if (batch.has_intercept) {
            store_pairs(a * y_unit, slope, count_, estimates.params + 2 * row);
            store_pairs(xsimd::sqrt(variance_a) * y_unit, u_slope, count_, estimates.u + 2 * row);
        } else {
            store_lanes(slope, count_, estimates.params + row);
            store_lanes(u_slope, count_, estimates.u + row);
        }
        store_lanes(select(sound, sums_.chi2, Real(not_a_number)), count_, estimates.chi2 + row);
    }

private:
    static constexpr double nearly_settled = 1e-2;

    /// Scales the rows and centres them on the heaviest point, which is never far from their mean.
    EQUIVALENS_INLINE Real load_centred(const LineBatch& batch, const double* first, double scale,
                                        Real* out) const {
        const LaneRows rows(first, batch.size, count_);
        const double per_c = pinned_ ? 0 : plain ? 1 : 1 / data_.points[batch.heaviest].c;
        const Real shift = rows.column(batch.heaviest) * (-per_c * scale);
        rows.for_each_column([&](std::size_t i, Real column) {
            out[i] = fma(column, Real(scale), data_.c_times(i, shift));
        });
        return -shift;
    }

    Real excess(double tolerance) const {
        return step_.length - fma(Real(tolerance), sums_.chi2, 1e-28 * b_ * b_ * moments_.xx);
    }

    Mask is_unique(const LineBatch& batch) const {
        Real kappa2 = data_.weights[batch.widest] * data_.points[batch.widest].vx;
        Real lightest(infinity);
        // With vxy, the point that gives kappa depends on the slope.
        for (std::size_t i = 0; !plain && i < data_.size; ++i) {
            kappa2 = xsimd::max(kappa2, data_.weights[i] * data_.points[i].vx);
            lightest = xsimd::min(lightest, data_.weights[i]);
        }
        // Half the bound allows for 1 / inverse.bb being the spread of shifted x.
        return (lightest > 0.0) & (sums_.chi2 * kappa2 * inverse_.bb < unique_minimum_bound / 2);
    }

    LaneData<plain> data_;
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
template <bool plain>
EQUIVALENS_FLATTEN void fit_lines_of(const LineBatch batch, const double* x, const double* y,
                                     std::size_t rows, const LineEstimates estimates,
                                     double* scratch) {
    const std::size_t n = batch.size, stride = lines_in_flight * lanes;
    Real* const room = reinterpret_cast<Real*>(scratch);
    LaneFit<plain> fits[lines_in_flight];
    for (std::size_t first = 0; first < rows; first += stride) {
        std::size_t count = 0;
        for (std::size_t row = first; row < rows && count < lines_in_flight; row += lanes, ++count)
            fits[count].load(batch, x + row * n, y + row * n,
                             rows - row < lanes ? rows - row : lanes, room + (4 + 3 * count) * n);
        const auto fetch_next = [&](const double* numbers, std::size_t i) {
            prefetch(numbers + (first + stride + i * lanes) * n, lanes * n);
        };
        for (std::size_t i = 0; i < count; ++i) fits[i].guess(batch.inverse_total);
        for (std::size_t i = 0; i < count; ++i) fits[i].reweigh();
        for (std::size_t i = 0; i < count; ++i) fits[i].sum_for_a_step(), fetch_next(x, i);
        for (std::size_t i = 0; i < count; ++i) fits[i].advance();
        for (std::size_t i = 0; i < count; ++i) fits[i].reweigh();
        for (std::size_t i = 0; i < count; ++i) fits[i].sum(batch.propagate), fetch_next(y, i);
        for (std::size_t i = 0; i < count; ++i) fits[i].solve();
        for (std::size_t i = 0; i < count; ++i) fits[i].settle(batch.propagate, estimates.settled);
        for (std::size_t i = 0; i < count; ++i)
            fits[i].write(batch, estimates, first + i * lanes, room);
    }
}

inline void fit_lines(const LineBatch& batch, const double* x, const double* y, std::size_t rows,
                      const LineEstimates& estimates, double* scratch) {
    (batch.is_plain ? fit_lines_of<true> : fit_lines_of<false>)(batch, x, y, rows, estimates,
                                                                scratch);
}

}  // namespace equivalens::EQUIVALENS_TARGET
