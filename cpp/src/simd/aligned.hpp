#pragma once

#include <cstdint>
#include <vector>

#include "simd/kernels.hpp"

namespace equivalens {

/// The first address that the kernels accept, which is less than logical_lanes further on.
inline double* aligned(double* address) {
    const std::size_t position = reinterpret_cast<std::uintptr_t>(address) / sizeof(double);
    return address + (logical_lanes - position % logical_lanes) % logical_lanes;
}

/// Sizes `storage` to hold `count` zeros at an address that the kernels accept, and returns it.
inline double* aligned_room(std::vector<double>& storage, std::size_t count) {
    storage.assign(count + logical_lanes, 0.0);
    return aligned(storage.data());
}

inline std::size_t whole_vectors(std::size_t count) {
    return (count + logical_lanes - 1) / logical_lanes * logical_lanes;
}

}  // namespace equivalens
