// Newton's method for the line y = a c + b x through independent points, one data set per lane.
//
// With m = vy - 2 b vxy + b^2 vx and r = y - a c - b x, it minimises the sum of r^2 / m. There are
// no safeguards here: a lane that does not converge plainly is left to the scalar solver.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

constexpr int max_newton_steps = 8;

struct LaneData {
    std::size_t size;
    const LinePoint* points;
    Real* x;
    Real* y;
};

/// A point's share of the fit at (a, b).
struct Term {
    Real c, vx, weight, residual;
    Real lambda;    // weight * residual
    Real adjusted;  // the abscissa of the nearest point on the line
    Real lever;     // minus the derivative of lambda by b, over the weight
};

template <class Visit>
[[gnu::always_inline]] inline void for_each_term(const LaneData& data, Real a, Real b,
                                                 Visit visit) {
    const auto pull = [&](std::size_t i) {
        return fms(b, Real(data.points[i].vx), Real(data.points[i].vxy));
    };
    const auto variance = [&](std::size_t i, Real g) {
        return fma(b, g - data.points[i].vxy, Real(data.points[i].vy));
    };
    const auto term = [&](std::size_t i, Real g, Real weight) {
        const Real c(data.points[i].c), residual = fnma(b, data.x[i], fnma(a, c, data.y[i]));
        const Real lambda = weight * residual, adjusted = fma(g, lambda, data.x[i]);
        visit(i, Term{c, data.points[i].vx, weight, residual, lambda, adjusted,
                      fma(g, lambda, adjusted)});
    };
    std::size_t i = 0;
    for (; i + 1 < data.size; i += 2) {  // division is the slowest step, so two points share one
        const Real g0 = pull(i), g1 = pull(i + 1), m0 = variance(i, g0), m1 = variance(i + 1, g1);
        const Real inverse = 1.0 / (m0 * m1);
        term(i, g0, inverse * m1);
        term(i + 1, g1, inverse * m0);
    }
    if (i < data.size) term(i, pull(i), 1.0 / variance(i, pull(i)));
}

/// A symmetric 2 x 2 matrix.
struct Pair {
    Real aa = 0.0, ab = 0.0, bb = 0.0;

    void add(Real weight, Real first, Real second) {
        const Real weighted = weight * first;
        aa = fma(weighted, first, aa);
        ab = fma(weighted, second, ab);
        bb = fma(weight * second, second, bb);
    }
    Real determinant() const { return fms(aa, bb, ab * ab); }
    Pair inverse() const {
        const Real scale = 1.0 / determinant();
        return {bb * scale, -ab * scale, aa * scale};
    }
};

struct NewtonStep {
    Real a, b, chi2;
    Real length;  // squared, in standard uncertainties; NaN where chi2 is not convex
};

inline NewtonStep step_by(const Pair& inverse, Real push_a, Real push_b, Real chi2) {
    const Real step_a = fma(inverse.aa, push_a, inverse.ab * push_b);
    const Real step_b = fma(inverse.ab, push_a, inverse.bb * push_b);
    return {step_a, step_b, chi2, fma(step_a, push_a, step_b * push_b)};
}

/// `pinned` is 1 for a line without intercept, whose c are zero, and otherwise 0.
[[gnu::always_inline]] inline NewtonStep newton_step(const LaneData& data, Real a, Real b,
                                                     double pinned) {
    Pair hessian{pinned};
    Real push_a(0.0), push_b(0.0), bend(0.0), chi2(0.0);
    for_each_term(data, a, b, [&](std::size_t, const Term& term) {
        hessian.add(term.weight, term.c, term.lever);
        bend = fma(term.vx * term.lambda, term.lambda, bend);
        push_a = fma(term.c, term.lambda, push_a);
        push_b = fma(term.adjusted, term.lambda, push_b);
        chi2 = fma(term.residual, term.lambda, chi2);
    });
    hessian.bb -= bend;
    NewtonStep step = step_by(hessian.inverse(), push_a, push_b, chi2);
    step.length = select(hessian.determinant() > 0.0, step.length, Real(not_a_number));
    return step;
}

}  // namespace equivalens::EQUIVALENS_TARGET
