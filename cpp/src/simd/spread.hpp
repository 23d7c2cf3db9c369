// Propagates the covariance of the observations through the gains of a fit, in each lane.
#pragma once

#include "simd/sums.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// The variances of the points in each lane, where the rows have their own.
struct LaneVariances {
    const Real* first = nullptr;
    std::size_t stride = 0;
    double unit = 1;
};

/// Adds left' U right, times `share`. The gains have p entries for each of n points.
template <std::size_t known>
EQUIVALENS_INLINE void add_spread(Sums<known * known>& spread, const CovarianceView given,
                                  const LaneVariances in_lanes, const Real* left, const Real* right,
                                  double share, std::size_t n, std::size_t p, Real* room) {
    if (given.is_zero && !in_lanes.first) return;
    Sums<known> shared(p, room), product(p, room);
    for (std::size_t i = 0; given.common && i < n; ++i)
        for (std::size_t k = 0; k < p; ++k)
            shared[k] = fma(right[i * p + k], Real(given.common[i]), shared[k]);
    for (std::size_t i = 0; i < n; ++i) {
        const double common = given.common ? given.common[i] : 0;
        const Real own = in_lanes.first
                             ? in_lanes.first[i * in_lanes.stride] * (share * in_lanes.unit)
                             : Real(given.full ? 0 : share * (given.diagonal[i] - common * common));
        for (std::size_t k = 0; k < p; ++k)
            product[k] = fma(right[i * p + k], own, shared[k] * (share * common));
        for (std::size_t other = 0; given.full && other < n; ++other)
            for (std::size_t k = 0; k < p; ++k)
                product[k] =
                    fma(right[other * p + k], Real(share * given.full[other * n + i]), product[k]);
        for (std::size_t j = 0; j < p; ++j)
            for (std::size_t k = 0; k < p; ++k)
                spread[j * p + k] = fma(left[i * p + j], product[k], spread[j * p + k]);
    }
}

/// Sets `spread`, which was zero, to G U G'. `given` has the covariances x, y and xy, and `units`
/// a factor for each.
template <std::size_t known>
EQUIVALENS_INLINE void find_spread(Sums<known * known>& spread, const CovarianceView* given,
                                   const LaneVariances* in_lanes, const double* units,
                                   const Real* by_x, const Real* by_y, std::size_t n, std::size_t p,
                                   Real* room) {
    add_spread<known>(spread, given[0], in_lanes[0], by_x, by_x, units[0] / 2, n, p, room);
    add_spread<known>(spread, given[1], in_lanes[1], by_y, by_y, units[1] / 2, n, p, room);
    add_spread<known>(spread, given[2], in_lanes[2], by_x, by_y, units[2], n, p, room);
    for (std::size_t j = 0; j < p; ++j)
        for (std::size_t k = j; k < p; ++k)
            spread[k * p + j] = spread[j * p + k] += spread[k * p + j];
}

}  // namespace equivalens::EQUIVALENS_TARGET
