// Refits a quadratic or a cubic for each Monte Carlo trial: the Gauss-Newton step of
// refit_curve.cpp, with its sums in registers.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// Solves in place, given the upper triangle of a positive definite matrix.
template <std::size_t p>
[[gnu::always_inline]] inline void solve_normal_equations(Real (&matrix)[p][p], Real (&right)[p]) {
    for (std::size_t k = 0; k < p; ++k) {
        matrix[k][k] = 1.0 / matrix[k][k];
        for (std::size_t i = k + 1; i < p; ++i) {
            const Real factor = matrix[k][i] * matrix[k][k];
            for (std::size_t j = i; j < p; ++j)
                matrix[i][j] = fnma(factor, matrix[k][j], matrix[i][j]);
            right[i] = fnma(factor, right[k], right[i]);
        }
    }
    for (std::size_t k = p; k-- > 0;) {
        for (std::size_t j = k + 1; j < p; ++j) right[k] = fnma(matrix[k][j], right[j], right[k]);
        right[k] *= matrix[k][k];
    }
}

/// One point of the trials in the lanes. The last two pass from a step's sums to its shifts.
struct PolynomialLanes {
    Real t, y, shift, gain, residual;
};

/// Moves b and the shifts, and returns the squared length of that move.
template <std::size_t p>
[[gnu::always_inline]] inline Real polynomial_step(const PolynomialRefit& curve,
                                                   PolynomialLanes* points, Real (&b)[p]) {
    Real moments[2 * p - 1], right[p];  // the normal matrix has one sum along each antidiagonal
    for (Real& sum : moments) sum = 0.0;
    for (Real& sum : right) sum = 0.0;
    for (std::size_t i = 0; i < curve.size; ++i) {
        const PolynomialPoint& fixed = curve.points[i];
        PolynomialLanes& point = points[i];
        const Real t = point.t + point.shift;
        Real slope = b[p - 1], value = fma(slope, t, b[p - 2]);
        for (std::size_t j = p - 2; j-- > 0;) {
            slope = fma(slope, t, value);
            value = fma(value, t, b[j]);
        }
        const Real pull = fms(slope, Real(fixed.vt), Real(fixed.vty));
        Real term = 1.0 / fma(slope, pull - fixed.vty, Real(fixed.vy));
        point.gain = pull * term;
        point.residual = fma(slope, point.shift, point.y - value);
        for (std::size_t k = 0; k < 2 * p - 1; ++k, term *= t) {
            moments[k] += term;
            if (k < p) right[k] = fma(term, point.residual, right[k]);
        }
    }
    Real normal[p][p], step[p], length(0.0);
    for (std::size_t j = 0; j < p; ++j) {
        step[j] = right[j];
        for (std::size_t k = j; k < p; ++k) normal[j][k] = moments[j + k];
    }
    solve_normal_equations(normal, step);
    for (std::size_t j = 0; j < p; ++j) {
        b[j] += step[j];
        length = fma(step[j], right[j], length);
    }
    length = xsimd::abs(length);
    for (std::size_t i = 0; i < curve.size; ++i) {
        PolynomialLanes& point = points[i];
        const Real t = point.t + point.shift;
        Real rise = step[p - 1];
        for (std::size_t j = p - 1; j-- > 0;) rise = fma(rise, t, step[j]);
        const Real shift = point.gain * (point.residual - rise), change = shift - point.shift;
        length = fma(change * curve.points[i].shift_weight, change, length);
        point.shift = shift;
    }
    return length;
}

template <std::size_t p>
[[gnu::noinline]] void refit_polynomial_of(const PolynomialRefit& curve,
                                           const double* const* deviations, std::size_t width,
                                           double* const* out, PolynomialLanes* points) {
    const std::size_t n = curve.size;
    for (std::size_t trial = 0; trial < width; trial += lanes) {
        for (std::size_t i = 0; i < n; ++i) {
            const PolynomialPoint& fixed = curve.points[i];
            points[i].t = fma(load(deviations[i] + trial), Real(curve.t_by_x), Real(fixed.t));
            points[i].y = load(deviations[n + i] + trial) + fixed.y;
            points[i].shift = fixed.shift;
        }
        Real b[p], length(infinity);
        for (std::size_t j = 0; j < p; ++j) b[j] = curve.start[j];
        for (int count = 0; count < curve.max_steps && xsimd::any(length > curve.tolerance);
             ++count)
            length = polynomial_step(curve, points, b);
        b[0] = select(length <= curve.tolerance, b[0], Real(not_a_number));
        for (std::size_t j = 0; j < p; ++j) b[j].store_aligned(out[j] + trial);
    }
}

inline void refit_polynomial(const PolynomialRefit& curve, const double* const* deviations,
                             std::size_t width, double* const* out, double* scratch) {
    const auto refit = curve.parameters == 3 ? refit_polynomial_of<3> : refit_polynomial_of<4>;
    refit(curve, deviations, width, out, reinterpret_cast<PolynomialLanes*>(scratch));
}

}  // namespace equivalens::EQUIVALENS_TARGET
