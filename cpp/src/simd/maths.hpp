// The elementwise functions, each within 4 ulp for every argument.
//
// xsimd is that accurate on part of each domain only: its log misreads subnormals, and its exp
// overflows early. So each function states where it trusts the vector code, and the C library
// takes the other lanes.
#pragma once

#include <math.h>

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET::maths {

using Unary = double (*)(double);
using Binary = double (*)(double, double);

template <class Scalar>
Real mend(Real result, Mask trusted, Real a, Real b, Scalar scalar) {
    alignas(64) double results[lanes], first[lanes], second[lanes];
    result.store_aligned(results);
    a.store_aligned(first);
    b.store_aligned(second);
    for (std::size_t lane = 0; lane < lanes; ++lane)
        if (!(trusted.mask() >> lane & 1)) results[lane] = scalar(first[lane], second[lane]);
    return load(results);
}

inline Real guarded(Real result, Mask trusted, Real a, Unary scalar) {
    if (xsimd::all(trusted)) [[likely]]
        return result;
    return mend(result, trusted, a, a, [scalar](double x, double) { return scalar(x); });
}

inline Real guarded(Real result, Mask trusted, Real a, Real b, Binary scalar) {
    if (xsimd::all(trusted)) [[likely]]
        return result;
    return mend(result, trusted, a, b, scalar);
}

#if XSIMD_WITH_FMA3_AVX2 || XSIMD_WITH_AVX512F || XSIMD_WITH_NEON64
constexpr bool has_fused_operations = true;
#else
constexpr bool has_fused_operations = false;
#endif

// Numbers between these can be squared without overflow or underflow.
constexpr double tiny = 1e-150, huge = 1e150;
// exp overflows at 709.8 and turns subnormal at -708.4.
constexpr double largest_exponent = 700;

inline Mask between(Real x, double low, double high) { return (x >= low) & (x <= high); }
inline Mask sized(Real x, double high = huge) { return between(xsimd::abs(x), tiny, high); }

// The argument reduction leaves an absolute error, which counts only close to a zero or a pole.
inline Mask reduced_well(Real x, Real result) {
    return sized(x, 1e5) & (between(xsimd::abs(result), 1e-6, 1e6) | (xsimd::abs(x) < 1.0));
}

#define EQUIVALENS_GUARDED(name, function, trusted) \
    inline Real name(Real x) {                      \
        const Real y = xsimd::function(x);          \
        return guarded(y, trusted, x, ::function);  \
    }
EQUIVALENS_GUARDED(cbrt, cbrt, sized(x))
EQUIVALENS_GUARDED(exp, exp, xsimd::abs(x) <= largest_exponent)
EQUIVALENS_GUARDED(expm1, expm1, sized(x, largest_exponent))
EQUIVALENS_GUARDED(log1p, log1p, sized(x) & (x > -1.0))
EQUIVALENS_GUARDED(sin, sin, reduced_well(x, y))
EQUIVALENS_GUARDED(cos, cos, reduced_well(x, y))
EQUIVALENS_GUARDED(tan, tan, reduced_well(x, y))
EQUIVALENS_GUARDED(arcsin, asin, sized(x, 1))
EQUIVALENS_GUARDED(arccos, acos, sized(x, 1))
EQUIVALENS_GUARDED(arctan, atan, sized(x))
EQUIVALENS_GUARDED(sinh, sinh, sized(x, largest_exponent))
EQUIVALENS_GUARDED(cosh, cosh, sized(x, largest_exponent))
EQUIVALENS_GUARDED(tanh, tanh, sized(x, largest_exponent / 2))
EQUIVALENS_GUARDED(arcsinh, asinh, sized(x))
EQUIVALENS_GUARDED(arccosh, acosh, between(x, 1, huge))
EQUIVALENS_GUARDED(arctanh, atanh, sized(x, 0.999999))
EQUIVALENS_GUARDED(erf, erf, sized(x, 5))
EQUIVALENS_GUARDED(erfc, erfc, sized(x, 0.5))
#undef EQUIVALENS_GUARDED

// These two are scaled up, since the C library of the Windows wheels loses digits of subnormals.
inline Real log2(Real x) {
    return guarded(xsimd::log2(x), between(x, tiny, huge), x,
                   [](double a) { return a < 1e-307 ? ::log2(a * 0x1p100) - 100 : ::log2(a); });
}

inline Real log10(Real x) {
    return guarded(xsimd::log10(x), between(x, tiny, huge), x,
                   [](double a) { return a < 1e-307 ? ::log10(a * 1e20) - 20 : ::log10(a); });
}

constexpr double ln2 = 0.6931471805599453094;
// A whole number n with |n| < 2^51, added to this, stands in the sum's low bits.
constexpr double integer_shifter = 0x1.8p52;

/// A positive normal number as mantissa * 2^exponent, with the mantissa in [sqrt(1/2), sqrt(2)).
struct Split {
    Real mantissa, exponent;
};

inline Split split(Real x) {
    const Bits one = to_bits(Real(1.0));
    const Bits biased = (to_bits(x) + (one - to_bits(Real(0.7071067811865476)))) >> 52;
    return {from_bits(to_bits(x) - (biased << 52) + one),
            from_bits(biased | to_bits(Real(0x1p52))) - (0x1p52 + 1023)};
}

/// log m = 2 atanh(s) with s = (m - 1)/(m + 1). Here s^2 < 0.0295, so the terms of the series
/// beyond s^19 are below the rounding.
inline Real log_mantissa(Real mantissa) {
    const Real f = mantissa - 1.0, s = f / (mantissa + 1.0), z = s * s;
    Real series(2.0 / 19);
    for (int odd = 17; odd >= 3; odd -= 2) series = fma(series, z, Real(2.0 / odd));
    return fnma(s, fnma(series, z, f), f);  // as 2s = f - sf, the exact f leads
}

// xsimd's own log spends most of its time on cases that the guard has already taken.
inline Real log(Real x) {
    const Split parts = split(x);
    const Real y = fma(parts.exponent, Real(ln2), log_mantissa(parts.mantissa));
    return guarded(y, between(x, 0x1p-1022, 0x1p1023), x, ::log);
}

/// exp(y log x) would multiply the rounding of the logarithm by its size. So y times the binary
/// exponent is formed exactly, and only a small remainder goes through exp.
inline Real power(Real x, Real y) {
    const Split parts = split(x);
    const Real y_high = from_bits(to_bits(y) & Bits(~std::uint64_t{0xfff}));
    const Real product = y_high * parts.exponent, shifted = product + integer_shifter;
    const Real fraction = fma(y - y_high, parts.exponent, product - (shifted - integer_shifter));
    const Real rest = xsimd::exp(fma(y, log_mantissa(parts.mantissa), fraction * ln2));
    const Real result = from_bits(to_bits(rest) + (to_bits(shifted) << 52));
    return guarded(result, between(x, 1e-100, 1e100) & (xsimd::abs(y) <= 3.0), x, y, ::pow);
}

inline Real hypot(Real a, Real b) {
    const Real y = xsimd::sqrt(fma(a, a, b * b));
    return guarded(y, sized(y), a, b, ::hypot);
}

inline Real arctan2(Real a, Real b) {
    return guarded(xsimd::atan2(a, b), sized(a) & sized(b), a, b, ::atan2);
}

/// It has the sign of b. One fused operation makes it exact wherever the quotient was right.
inline Real remainder(Real a, Real b) {
    const Real quotient = xsimd::floor(a / b), rest = fnma(quotient, b, a), share = rest / b;
    const Mask is_exact = Mask(has_fused_operations) & (xsimd::abs(quotient) < 1e15);
    return guarded(rest, is_exact & (share > 0.0) & (share < 1.0), a, b, [](double x, double y) {
        const double left = ::fmod(x, y);
        return left == 0 ? ::copysign(0.0, y) : (left < 0) != (y < 0) ? left + y : left;
    });
}

inline Real unless_nan(Real result, Real a, Real b) {
    return select(xsimd::isnan(a) | xsimd::isnan(b), Real(not_a_number), result);
}
inline Real truth(Mask holds) { return select(holds, Real(1.0), Real(0.0)); }

inline Real negative(Real x) { return x ^ Real(-0.0); }
inline Real absolute(Real x) { return xsimd::abs(x); }
inline Real sign(Real x) { return unless_nan(truth(x > 0.0) - truth(x < 0.0), x, x); }
inline Real floor(Real x) { return xsimd::floor(x); }
inline Real sqrt(Real x) { return xsimd::sqrt(x); }
inline Real add(Real a, Real b) { return a + b; }
inline Real subtract(Real a, Real b) { return a - b; }
inline Real multiply(Real a, Real b) { return a * b; }
inline Real divide(Real a, Real b) { return a / b; }
inline Real minimum(Real a, Real b) { return unless_nan(xsimd::min(a, b), a, b); }
inline Real maximum(Real a, Real b) { return unless_nan(xsimd::max(a, b), a, b); }
inline Real less(Real a, Real b) { return truth(a < b); }
inline Real less_equal(Real a, Real b) { return truth(a <= b); }
inline Real equal(Real a, Real b) { return truth(a == b); }
inline Real multiply_add(Real a, Real b, Real c) { return fma(a, b, c); }
inline Real where(Real test, Real yes, Real no) { return select(test == 0.0, no, yes); }

}  // namespace equivalens::EQUIVALENS_TARGET::maths
