#pragma once

#include <cstdint>
#include <vector>

#include "simd/kernels.hpp"

namespace equivalens {

/// Sizes `storage` to hold `count` zeros at an address that the kernels accept, and returns it.
inline double* aligned_room(std::vector<double>& storage, std::size_t count) {
    storage.assign(count + logical_lanes, 0.0);
    const std::size_t position = reinterpret_cast<std::uintptr_t>(storage.data()) / sizeof(double);
    return storage.data() + (logical_lanes - position % logical_lanes) % logical_lanes;
}

inline std::size_t whole_vectors(std::size_t count) {
    return (count + logical_lanes - 1) / logical_lanes * logical_lanes;
}

}  // namespace equivalens
