// Newton's method for the line y = a c + b x through independent points, one data set per lane.
//
// With m = vy - 2 b vxy + b^2 vx and r = y - a c - b x, it minimises the sum of r^2 / m. There are
// no safeguards here: a lane that does not converge plainly is left to the scalar solver.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

constexpr int max_newton_steps = 8;

/// Points are `plain` if every c is 1 and every vxy is 0, which saves a fifth of the work. Each
/// lane may have its `own` variances.
template <bool plain, bool own = false>
struct LaneData {
    static constexpr bool is_plain = plain, has_own = own;

    std::size_t size;
    const LinePoint* points;
    Real* x;
    Real* y;
    Real* weights;              // 1 / m, as `weigh` left them
    Real* variances = nullptr;  // vx, vy and vxy of each point in turn
    bool weighs_by_vxy = true;

    Real vx(std::size_t i) const { return own ? variances[3 * i] : Real(points[i].vx); }
    Real vy(std::size_t i) const { return own ? variances[3 * i + 1] : Real(points[i].vy); }
    Real vxy(std::size_t i) const {
        return own && weighs_by_vxy ? variances[3 * i + 2] : Real(points[i].vxy);
    }

    /// c v + sum.
    Real add_c_times(std::size_t i, Real v, Real sum) const {
        return plain ? v + sum : fma(Real(points[i].c), v, sum);
    }
    Real c_times(std::size_t i, Real v) const { return plain ? v : v * points[i].c; }
};

/// A point's share of the fit at (a, b).
struct Term {
    Real weight, residual;
    Real lambda;    // weight * residual
    Real reach;     // vx * lambda
    Real pulled;    // x - vxy * lambda, which is `adjusted` without b * reach
    Real adjusted;  // the abscissa of the nearest point on the line
    Real lever;     // minus the derivative of lambda by b, over the weight
};

template <class Data>
EQUIVALENS_INLINE void weigh(const Data data, Real b) {
    const Real b_squared = b * b, twice_b = b + b;
    const auto variance = [&](std::size_t i) {
        const Real sum = fma(b_squared, data.vx(i), data.vy(i));
        return Data::is_plain ? sum : fnma(twice_b, data.vxy(i), sum);
    };
    // Division is the slowest step. Two points share one, in a loop where nothing waits for it.
    for (std::size_t i = 0; i + 1 < data.size; i += 2) {
        const Real first = variance(i), second = variance(i + 1), inverse = 1.0 / (first * second);
        data.weights[i] = inverse * second;
        data.weights[i + 1] = inverse * first;
    }
    if (data.size % 2) data.weights[data.size - 1] = 1.0 / variance(data.size - 1);
}

/// The points must have been weighed for b.
template <class Data, class Visit>
EQUIVALENS_INLINE void for_each_term(const Data data, Real a, Real b, Visit visit) {
    const Real twice_b = b + b, minus_a = -a;
    EQUIVALENS_UNROLL(2)
    for (std::size_t i = 0; i < data.size; ++i) {
        const Real weight = data.weights[i], x = data.x[i];
        const Real residual = fnma(b, x, data.add_c_times(i, minus_a, data.y[i]));
        const Real lambda = weight * residual, reach = lambda * data.vx(i);
        const Real pulled = Data::is_plain ? x : fnma(lambda, data.vxy(i), x);
        const Real adjusted = fma(b, reach, pulled);
        const Real lever = Data::is_plain ? fma(twice_b, reach, x) : fms(Real(2.0), adjusted, x);
        visit(i, Term{weight, residual, lambda, reach, pulled, adjusted, lever});
    }
}

/// A symmetric 2 x 2 matrix.
struct Pair {
    Real aa = 0.0, ab = 0.0, bb = 0.0;

    /// Adds the outer product of point i's (c, second).
    template <class Data>
    void add(const Data& data, std::size_t i, Real weight, Real second) {
        const Real weighted = weight * second;
        aa = data.add_c_times(i, data.c_times(i, weight), aa);
        ab = data.add_c_times(i, weighted, ab);
        bb = fma(weighted, second, bb);
    }
    Real between(Real left_a, Real left_b, Real right_a, Real right_b) const {
        return fma(left_a, fma(aa, right_a, ab * right_b), left_b * fma(ab, right_a, bb * right_b));
    }
    Pair inverse() const {
        const Real scale = 1.0 / fms(aa, bb, ab * ab);
        return {bb * scale, -ab * scale, aa * scale};
    }
};

/// Half the Hessian of chi2 or the normal matrix, and minus half the gradient.
struct LineSums {
    Pair matrix;
    Real push_a = 0.0, push_b = 0.0, chi2 = 0.0;
};

/// `pinned` is 1 for a line without intercept, whose c are zero, and otherwise 0.
template <bool hessian, class Data>
EQUIVALENS_INLINE LineSums sum_terms(const Data data, Real a, Real b, double pinned) {
    LineSums sums{{pinned}};
    Real bend(0.0);
    for_each_term(data, a, b, [&](std::size_t i, const Term& term) {
        sums.matrix.add(data, i, term.weight, hessian ? term.lever : term.adjusted);
        if constexpr (hessian) bend = fma(term.reach, term.lambda, bend);
        sums.push_a = data.add_c_times(i, term.lambda, sums.push_a);
        sums.push_b = fma(hessian ? term.pulled : term.adjusted, term.lambda, sums.push_b);
        sums.chi2 = fma(term.residual, term.lambda, sums.chi2);
    });
    if constexpr (hessian) {
        sums.matrix.bb -= bend;
        sums.push_b = fma(b, bend, sums.push_b);
    }
    return sums;
}

struct NewtonStep {
    Real a, b;
    Real length;  // squared, in standard uncertainties; NaN where chi2 is not convex
};

inline NewtonStep step_by(const Pair& inverse, const LineSums& sums) {
    const Real step_a = fma(inverse.aa, sums.push_a, inverse.ab * sums.push_b);
    const Real step_b = fma(inverse.ab, sums.push_a, inverse.bb * sums.push_b);
    const Real length = fma(step_a, sums.push_a, step_b * sums.push_b);
    return {step_a, step_b, select(inverse.bb > 0.0, length, Real(not_a_number))};
}

}  // namespace equivalens::EQUIVALENS_TARGET
