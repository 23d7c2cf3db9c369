// Moves numbers between rows in memory and vectors that hold one row per lane.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// `count` rows of n numbers, from the `first` on. Spare lanes repeat the first row.
class LaneRows {
public:
    LaneRows(RowTable table, std::size_t first, std::size_t n, std::size_t count) : size_(n) {
        for (std::size_t lane = 0; lane < lanes; ++lane)
            starts_[lane] = table.data + (first + (lane < count ? lane : 0)) * table.stride;
    }

    /// A chosen row for each lane.
    LaneRows(RowTable table, const std::size_t* rows, std::size_t n) : size_(n) {
        for (std::size_t lane = 0; lane < lanes; ++lane)
            starts_[lane] = table.data + rows[lane] * table.stride;
    }

    Real column(std::size_t i) const {
        return by_lane([&](std::size_t lane) { return starts_[lane][i]; });
    }

    template <class Visit>
    EQUIVALENS_INLINE void for_each_column(Visit visit) const {
        std::size_t i = 0;
        if constexpr (lanes <= 4)  // xsimd has no fast transpose beyond that
            for (; i + lanes <= size_; i += lanes) {
                Real square[lanes];
                for (std::size_t lane = 0; lane < lanes; ++lane)
                    square[lane] = Real::load_unaligned(starts_[lane] + i);
                xsimd::transpose(square, square + lanes);
                for (std::size_t k = 0; k < lanes; ++k) visit(i + k, square[k]);
            }
        for (; i < size_; ++i) visit(i, column(i));
    }

private:
    std::size_t size_;
    const double* starts_[lanes];
};

/// NaN for a negative u.
inline Real variance_of(Real u) { return select(u < 0.0, Real(not_a_number), u * u); }
/// Whether a point can have these variances and this covariance.
inline Mask is_possible(Real vx, Real vy, Real vxy) { return vxy * vxy <= vx * vy; }

/// Writes the first `count` lanes, or all of them if there are no more.
inline void store_lanes(Real values, std::size_t count, double* out) {
    if (count >= lanes) return values.store_unaligned(out);
    for (std::size_t lane = 0; lane < count; ++lane) out[lane] = values.get(lane);
}

/// Writes `count` rows of two numbers.
inline void store_pairs(Real first, Real second, std::size_t count, double* out) {
    store_lanes(xsimd::zip_lo(first, second), 2 * count, out);
    if (2 * count > lanes)
        store_lanes(xsimd::zip_hi(first, second), 2 * count - lanes, out + lanes);
}

inline void prefetch(const double* numbers, std::size_t count) {
    constexpr std::size_t per_cache_line = 8;
    for (std::size_t i = 0; i < count; i += per_cache_line) EQUIVALENS_PREFETCH(numbers + i);
}

}  // namespace equivalens::EQUIVALENS_TARGET
