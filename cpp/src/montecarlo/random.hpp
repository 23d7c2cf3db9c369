#pragma once

#include "simd/kernels.hpp"

namespace equivalens {

/// The random numbers of one block. They depend on the seed and the block's index alone.
Stream stream_for_block(std::uint64_t seed, std::uint64_t block);

}  // namespace equivalens
