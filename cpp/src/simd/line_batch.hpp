// Fits a line to each of many rows of points, one row per lane.
#pragma once

#include "simd/line_newton.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Turns `count` rows of n numbers into n vectors. Spare lanes repeat the first row.
inline void load_rows(const double* rows, std::size_t n, std::size_t count, Real* out) {
    const double* starts[lanes];
    for (std::size_t lane = 0; lane < lanes; ++lane)
        starts[lane] = rows + (lane < count ? lane * n : 0);
    std::size_t i = 0;
    if constexpr (lanes <= 4)  // xsimd has no fast transpose beyond that
        for (; i + lanes <= n; i += lanes) {
            Real square[lanes];
            for (std::size_t lane = 0; lane < lanes; ++lane)
                square[lane] = Real::load_unaligned(starts[lane] + i);
            xsimd::transpose(square, square + lanes);
            for (std::size_t k = 0; k < lanes; ++k) out[i + k] = square[k];
        }
    for (; i < n; ++i) out[i] = by_lane([&](std::size_t lane) { return starts[lane][i]; });
}

/// Where a row's coordinates were moved to, and its fit by fixed weights.
struct FirstLine {
    Real x_centre, y_centre, a, b, x_squares, y_squares;
};

/// Scales the rows and centres them on the heaviest point, which is never far from their mean.
template <bool plain>
FirstLine first_line(const LineBatch& batch, const LaneData<plain> data, const double* x,
                     const double* y) {
    const double per_c = batch.has_intercept ? 1 / data.points[batch.heaviest].c : 0;
    const Real x_scale(batch.x_scale), y_scale(batch.y_scale);
    const Real x_shift = data.x[batch.heaviest] * (-per_c * batch.x_scale);
    const Real y_shift = data.y[batch.heaviest] * (-per_c * batch.y_scale);
    Real cx(0.0), cy(0.0), xx(0.0), xy(0.0), yy(0.0);
    for (std::size_t i = 0; i < data.size; ++i) {
        __builtin_prefetch(x + (lines_in_flight * data.size + i) * lanes);
        __builtin_prefetch(y + (lines_in_flight * data.size + i) * lanes);
        const Real own_x = data.x[i] = fma(data.x[i], x_scale, data.c_times(i, x_shift));
        const Real own_y = data.y[i] = fma(data.y[i], y_scale, data.c_times(i, y_shift));
        const Real weight(batch.weights[i]), weighted_x = weight * own_x,
                                             weighted_y = weight * own_y;
        cx = data.add_c_times(i, weighted_x, cx);
        cy = data.add_c_times(i, weighted_y, cy);
        xx = fma(weighted_x, own_x, xx);
        xy = fma(weighted_x, own_y, xy);
        yy = fma(weighted_y, own_y, yy);
    }
    const Real x_mean = cx * batch.inverse_total, b = fnma(x_mean, cy, xy) / fnma(x_mean, cx, xx);
    return {-x_shift, -y_shift, fnma(b, x_mean, cy * batch.inverse_total), b, xx, yy};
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
template <bool plain>
Real propagated_variance(const LineBatch& batch, const LaneData<plain> data, Real a, Real b,
                         Real by_a, Real by_b, Real* by_x, Real* by_y) {
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        by_y[i] = term.weight * data.add_c_times(i, by_a, by_b * term.lever);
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

template <bool propagate, bool plain>
LineSummary summarise_line(const LaneData<plain> data, Real a, Real b, double pinned) {
    Pair normal{pinned};
    Real push_a(0.0), push_b(0.0), chi2(0.0), bend(0.0), kappa2(0.0), lightest(infinity);
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        normal.add(data, i, term.weight, propagate ? term.lever : term.adjusted);
        if constexpr (propagate) bend = fma(term.reach, term.lambda, bend);
        push_a = data.add_c_times(i, term.lambda, push_a);
        push_b = fma(term.adjusted, term.lambda, push_b);
        chi2 = fma(term.residual, term.lambda, chi2);
        kappa2 = xsimd::max(kappa2, term.weight * data.points[i].vx);
        if constexpr (!plain) lightest = xsimd::min(lightest, term.weight);
    });
    normal.bb -= bend;
    const Pair inverse = normal.inverse();
    // Half the bound allows for 1 / inverse.bb being the spread of shifted x.
    const Mask is_unique = (lightest > 0.0) & (inverse.bb > 0.0) &
                           (chi2 * kappa2 * inverse.bb < unique_minimum_bound / 2);
    return {step_by(inverse, push_a, push_b, chi2), inverse, is_unique};
}

/// The rows in one vector, from their first line to their results.
template <bool plain>
class LaneFit {
public:
    void start(const LineBatch& batch, const double* x, const double* y, std::size_t count,
               Real* memory) {
        const std::size_t n = batch.size;
        data_ = {n, batch.points, memory, memory + n, memory + 2 * n};
        count_ = count;
        pinned_ = batch.has_intercept ? 0 : 1;
        load_rows(x, n, count, data_.x);
        load_rows(y, n, count, data_.y);
        line_ = first_line(batch, data_, x, y);
        steps_ = 0;
    }

    void approach() {
        NewtonStep step;
        do {
            step = newton_step(data_, line_.a, line_.b, pinned_);
            line_.a += step.a;
            line_.b += step.b;
        } while (++steps_ < max_newton_steps && xsimd::any(excess(step, 1e-2) > 0.0));
    }

    /// The figures are taken once a further step is below 1e-7 of the scatter, or is rounding.
    void settle(bool propagate) {
        for (;; approach()) {
            last_ = propagate ? summarise_line<true>(data_, line_.a, line_.b, pinned_)
                              : summarise_line<false>(data_, line_.a, line_.b, pinned_);
            if (steps_ >= max_newton_steps || !xsimd::any(excess(last_.step, settled) > 0.0)) break;
        }
    }

    /// `room` holds 2 * size vectors.
    void write(const LineBatch& batch, const LineEstimates& estimates, std::size_t row,
               Real* room) const {
        // The intercept at x = 0 is a - b x_centre, plus y_centre.
        const Pair& inverse = last_.inverse;
        const Real by_a = fnma(line_.x_centre, inverse.ab, inverse.aa);
        const Real by_b = fnma(line_.x_centre, inverse.bb, inverse.ab);
        const auto propagated = [&](Real first, Real second) {
            return propagated_variance(batch, data_, line_.a, line_.b, first, second, room,
                                       room + batch.size);
        };
        Real variance_a =
            batch.propagate ? propagated(by_a, by_b) : fnma(line_.x_centre, by_b, by_a);
        Real variance_b = batch.propagate ? propagated(inverse.ab, inverse.bb) : inverse.bb;
        if (batch.scale) {
            const Real scale = last_.step.chi2 / (static_cast<double>(batch.size) - 2 + pinned_);
            variance_a *= scale;
            variance_b *= scale;
        }
        const Real b = line_.b + last_.step.b;
        const Real a = fnma(b, line_.x_centre, line_.y_centre) + (line_.a + last_.step.a);
        const Mask distinct = line_.x_squares > 1e-24 * line_.x_centre * line_.x_centre;
        const Mask sound = (excess(last_.step, settled) <= 0.0) & distinct & last_.is_unique;

        const double y_unit = 1 / batch.y_scale, slope_unit = batch.x_scale * y_unit;
        const std::size_t p = batch.has_intercept ? 2 : 1;
        if (batch.has_intercept) {
            scatter(a * y_unit, estimates.params + row * p, p);
            scatter(xsimd::sqrt(variance_a) * y_unit, estimates.u + row * p, p);
        }
        scatter(b * slope_unit, estimates.params + row * p + p - 1, p);
        scatter(xsimd::sqrt(variance_b) * slope_unit, estimates.u + row * p + p - 1, p);
        scatter(select(sound, last_.step.chi2, Real(not_a_number)), estimates.chi2 + row, 1);
    }

private:
    static constexpr double settled = 1e-14;

    Real excess(const NewtonStep& step, double tolerance) const {
        return step.length - fma(Real(tolerance), step.chi2, 1e-28 * line_.y_squares);
    }

    void scatter(Real values, double* out, std::size_t stride) const {
        alignas(64) double numbers[lanes];
        values.store_aligned(numbers);
        for (std::size_t lane = 0; lane < lanes; ++lane)
            if (lane < count_) out[lane * stride] = numbers[lane];
    }

    LaneData<plain> data_;
    FirstLine line_;
    LineSummary last_;
    std::size_t count_;
    double pinned_;
    int steps_;
};

/// Each stage runs on several vectors in turn, so that one starts while the last is finishing.
template <bool plain>
void fit_lines_of(const LineBatch& batch, const double* x, const double* y, std::size_t rows,
                  const LineEstimates& estimates, double* scratch) {
    const std::size_t n = batch.size;
    Real* const room = reinterpret_cast<Real*>(scratch);
    LaneFit<plain> fits[lines_in_flight];
    for (std::size_t first = 0; first < rows; first += lines_in_flight * lanes) {
        std::size_t count = 0;
        for (std::size_t row = first; row < rows && count < lines_in_flight; row += lanes, ++count)
            fits[count].start(batch, x + row * n, y + row * n,
                              rows - row < lanes ? rows - row : lanes, room + (2 + 3 * count) * n);
        for (std::size_t i = 0; i < count; ++i) fits[i].approach();
        for (std::size_t i = 0; i < count; ++i) fits[i].settle(batch.propagate);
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
