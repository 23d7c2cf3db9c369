#pragma once

#include <bit>

#include "simd/kernels.hpp"

namespace equivalens {

/// The random numbers of one block. They depend on the seed and the block's index alone.
Stream stream_for_block(std::uint64_t seed, std::uint64_t block);

/// From the stream's spare generator.
inline std::uint64_t next_bits(Stream& stream) {
    auto& [s0, s1, s2, s3] = stream.spare;
    const std::uint64_t result = std::rotl(s0 + s3, 23) + s0, shifted = s1 << 17;
    s2 ^= s0;
    s3 ^= s1;
    s1 ^= s2;
    s0 ^= s3;
    s2 ^= shifted;
    s3 = std::rotl(s3, 45);
    return result;
}

inline double open_unit(std::uint64_t bits) {
    return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
}
inline double next_uniform(Stream& stream) { return open_unit(next_bits(stream)); }

}  // namespace equivalens
