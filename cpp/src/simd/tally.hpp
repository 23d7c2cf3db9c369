// Reduces a block of trials to sums and counts. Rows have room up to a whole number of vectors.
#pragma once

#include <bit>

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// The vector at `position`, with `filler` in the lanes beyond the row's end.
inline Real load_padded(const double* row, std::size_t position, std::size_t count, Real filler) {
    alignas(64) static constexpr double offsets[logical_lanes] = {0, 1, 2, 3, 4, 5, 6, 7};
    const Real values = load(row + position);
    if (position + lanes <= count) [[likely]]
        return values;
    return select(load(offsets) < static_cast<double>(count - position), values, filler);
}

inline RowSums sum_row(const double* row, std::size_t count, double centre) {
    Real sum(0.0), squares(0.0), low(infinity), high(-infinity);
    for (std::size_t i = 0; i < count; i += lanes) {
        const Real deviation = load_padded(row, i, count, centre) - centre;
        const Real value = load_padded(row, i, count, row[0]);
        sum += deviation;
        squares = fma(deviation, deviation, squares);
        low = xsimd::min(low, value);
        high = xsimd::max(high, value);
    }
    return {xsimd::reduce_add(sum), xsimd::reduce_add(squares), xsimd::reduce_min(low),
            xsimd::reduce_max(high)};
}

inline void count_row(double* row, std::size_t count, double centre, const BucketMap& shared_map,
                      std::uint64_t* counts) {
    constexpr std::size_t chunk = 256;
    const BucketMap map = shared_map;  // a copy cannot alias the counts
    const Real bases[2] = {from_bits(Bits(map.base[0])), from_bits(Bits(map.base[1]))};
    alignas(64) std::uint64_t buckets[chunk];
    for (std::size_t start = 0; start < count; start += chunk) {
        const std::size_t size = count - start < chunk ? count - start : chunk;
        for (std::size_t i = 0; i < size; i += lanes) {
            const Real value = load_padded(row, start + i, count, centre);
            const Mask upper = value > map.split;
            const Real distance = value - select(upper, Real(map.anchor[1]), Real(map.anchor[0]));
            const Real floor = select(upper, Real(map.floor[1]), Real(map.floor[0]));
            const Real raised = xsimd::min(xsimd::abs(distance), Real(map.reach)) + floor;
            const Bits steps = (to_bits(raised) - to_bits(floor)) >> static_cast<int>(map.shift);
            const Bits downward = Bits(0) - (to_bits(distance) >> 63);
            (to_bits(select(upper, bases[1], bases[0])) + (steps ^ downward))
                .store_aligned(buckets + i);
            (value - centre).store_aligned(row + start + i);
        }
        EQUIVALENS_UNROLL(4)
        for (std::size_t i = 0; i < size; ++i) ++counts[buckets[i]];
    }
}

inline ControlSums compare_rows(const double* output, const double* linear, std::size_t count,
                                double centre, TailRows& tails) {
    constexpr std::size_t chunk = 64;
    const double low = tails.low, high = tails.high;
    Real d_sum(0.0), d_squares(0.0), e_sum(0.0), e_squares(0.0);
    std::size_t counts[2] = {};
    for (std::size_t start = 0; start < count; start += chunk) {
        const std::size_t size = count - start < chunk ? count - start : chunk;
        std::uint64_t outside = 0;
        for (std::size_t i = 0; i < size; i += lanes) {
            const Real y = load_padded(output, start + i, count, centre) - centre;
            const Real l = load_padded(linear, start + i, count, 0.0), d = y - l, e = d * (y + l);
            d_sum += d;
            e_sum += e;
            d_squares = fma(d, d, d_squares);
            e_squares = fma(e, e, e_squares);
            outside |= ((l < low) | (l > high)).mask() << i;
        }
        for (outside &= ~std::uint64_t{0} >> (chunk - size); outside; outside &= outside - 1) {
            const std::size_t trial = start + std::countr_zero(outside);
            const bool side = linear[trial] > high;
            tails.rows[side][counts[side]++] = output[trial];
        }
    }
    tails.counts[0] = counts[0];
    tails.counts[1] = counts[1];
    return {xsimd::reduce_add(d_sum), xsimd::reduce_add(d_squares), xsimd::reduce_add(e_sum),
            xsimd::reduce_add(e_squares)};
}

/// Relies on the zeros that count_row leaves beyond a row's end.
inline void multiply_rows(const double* rows, std::size_t row_count, std::size_t stride,
                          std::size_t count, double* products) {
    constexpr std::size_t tile = lanes == 8 ? 4 : 3;  // as many sums as the registers hold
    const auto row = [&](std::size_t index) {
        return rows + (index < row_count ? index : 0) * stride;
    };
    for (std::size_t top = 1; top < row_count; top += tile)
        for (std::size_t left = 0; left < top; left += tile) {
            Real sums[tile][tile];
            for (auto& line : sums)
                for (Real& sum : line) sum = 0.0;
            for (std::size_t trial = 0; trial < count; trial += lanes)
                for (std::size_t i = 0; i < tile; ++i)
                    for (std::size_t j = 0; j < tile; ++j)
                        sums[i][j] = fma(load(row(top + i) + trial), load(row(left + j) + trial),
                                         sums[i][j]);
            EQUIVALENS_UNROLL(4)
            for (std::size_t i = 0; i < tile; ++i) {
                EQUIVALENS_UNROLL(4)
                for (std::size_t j = 0; j < tile; ++j)
                    if (top + i < row_count && left + j < top + i)
                        products[(top + i) * (top + i - 1) / 2 + left + j] =
                            xsimd::reduce_add(sums[i][j]);
            }
        }
}

}  // namespace equivalens::EQUIVALENS_TARGET
