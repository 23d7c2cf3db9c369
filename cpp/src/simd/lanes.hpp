// The vector types of the instruction set that this file is being compiled for.
#pragma once

#include <limits>
#include <utility>
#include <xsimd/xsimd.hpp>

#include "simd/kernels.hpp"
#include "support/compiler.hpp"

namespace equivalens::EQUIVALENS_TARGET {

using Real = xsimd::batch<double>;
using Bits = xsimd::batch<std::uint64_t>;
using Mask = xsimd::batch_bool<double>;
using xsimd::fma, xsimd::fms, xsimd::fnma, xsimd::select;

constexpr std::size_t lanes = Real::size;
static_assert(logical_lanes % lanes == 0);

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

inline Real load(const double* address) { return Real::load_aligned(address); }
inline Real load(Operand operand, std::size_t position) {
    return load(operand.data + (position & operand.mask));
}
/// From one scalar load for each lane. Gather instructions are slower on most processors.
template <class Scalar>
EQUIVALENS_INLINE Real by_lane(Scalar scalar) {
    return [&]<std::size_t... lane>(std::index_sequence<lane...>) {
        return Real(scalar(lane)...);
    }(std::make_index_sequence<lanes>{});
}

inline Bits to_bits(Real value) { return xsimd::bitwise_cast<std::uint64_t>(value); }
inline Real from_bits(Bits bits) { return xsimd::bitwise_cast<double>(bits); }

}  // namespace equivalens::EQUIVALENS_TARGET
