// Moves, weighs and tallies the elements of arrays. The trials of one element lie side by side.
#pragma once

#include <bit>
#include <cstring>

#include "simd/rows.hpp"

namespace equivalens::EQUIVALENS_TARGET {

inline void load_elements(const ElementView& shared_view, std::size_t first, std::size_t count,
                          std::size_t width, double* out) {
    const ElementView view = shared_view;  // a copy cannot alias the output
    if (!view.indices && !view.is_fixed && (view.has_lanes || width == 1)) {
        std::memcpy(out, view.data + first * width, count * width * sizeof(double));
        if (width == 1) prefetch(view.data + first + count, count);  // the next tile
        return;
    }
    for (std::size_t i = 0; i < count; ++i, out += width) {
        const std::size_t place = view.is_fixed ? 0 : first + i;
        const std::size_t index = view.indices ? view.indices[place] : place;
        if (width == 1) {
            *out = view.data[index];
        } else if (view.has_lanes) {
            for (std::size_t k = 0; k < width; k += lanes)
                load(view.data + index * width + k).store_aligned(out + k);
        } else {
            const Real number(view.data[index]);
            for (std::size_t k = 0; k < width; k += logical_lanes)
                for (std::size_t lane = 0; lane < logical_lanes; lane += lanes)
                    number.store_aligned(out + k + lane);
        }
    }
}

/// A tile of a matrix product, which stays in registers.
template <std::size_t rows, std::size_t vectors, class Number>
EQUIVALENS_NOINLINE void weigh_tile(const Number* weights, std::size_t step, std::size_t span,
                                    const Number* in, std::size_t width, Number* out) {
    using Real = xsimd::batch<Number>;
    Real sums[rows][vectors];
    for (auto& row : sums)
        for (Real& sum : row) sum = Number(0);
    for (std::size_t j = 0; j < span; ++j, in += width) {
        Real x[vectors];
        EQUIVALENS_UNROLL(8)
        for (std::size_t v = 0; v < vectors; ++v) x[v] = Real::load_aligned(in + v * Real::size);
        EQUIVALENS_UNROLL(8)
        for (std::size_t r = 0; r < rows; ++r) {
            const Real weight(weights ? weights[r * step + j] : Number(1));
            EQUIVALENS_UNROLL(8)
            for (std::size_t v = 0; v < vectors; ++v) sums[r][v] = fma(weight, x[v], sums[r][v]);
        }
    }
    for (std::size_t r = 0; r < rows; ++r)
        for (std::size_t v = 0; v < vectors; ++v)
            sums[r][v].store_aligned(out + r * width + v * Real::size);
}

template <std::size_t rows>
void weigh_panel(const RowWeights& given, std::size_t row, const double* in, std::size_t width,
                 double* out) {
    // As many sums as the registers hold, and at least enough that none waits for itself.
    constexpr std::size_t most = rows == 1 ? 8 : lanes == 8 ? 4 : 2;
    const double* const weights = given.weights ? given.weights + row * given.step : nullptr;
    const std::size_t span = given.is_triangular ? row + rows : given.span;
    in += row * given.shift * width, out += row * width;
    std::size_t k = 0;
    for (; k + most * lanes <= width; k += most * lanes)
        weigh_tile<rows, most>(weights, given.step, span, in + k, width, out + k);
    for (; k + most / 2 * lanes <= width; k += most / 2 * lanes)
        weigh_tile<rows, most / 2>(weights, given.step, span, in + k, width, out + k);
    for (; k < width; k += lanes)
        weigh_tile<rows, 1>(weights, given.step, span, in + k, width, out + k);
}

/// Added in halves, which keeps the rounding of a long sum small.
inline double weighted_sum(const double* weights, const double* in, std::size_t count,
                           std::size_t stride) {
    if (constexpr std::size_t short_sum = 256; count > short_sum) {
        const std::size_t half = count / 2;
        return weighted_sum(weights, in, half, stride) +
               weighted_sum(weights ? weights + half : nullptr, in + half * stride, count - half,
                            stride);
    }
    Real sums(0.0);
    std::size_t j = 0;
    for (; stride == 1 && j + lanes <= count; j += lanes)
        sums = fma(weights ? Real::load_unaligned(weights + j) : Real(1.0),
                   Real::load_unaligned(in + j), sums);
    double sum = xsimd::reduce_add(sums);
    for (; j < count; ++j) sum += (weights ? weights[j] : 1) * in[j * stride];
    return sum;
}

inline void weigh_rows(const RowWeights& given, const double* in, std::size_t width, double* out) {
    constexpr std::size_t panel = 6;
    std::size_t row = 0;
    if (width % logical_lanes == 0) {
        for (; !given.shift && row + panel <= given.rows; row += panel)
            weigh_panel<panel>(given, row, in, width, out);
        for (; row < given.rows; ++row) weigh_panel<1>(given, row, in, width, out);
    }
    for (; row < given.rows; ++row)
        for (std::size_t k = 0; k < width; ++k)
            out[row * width + k] =
                weighted_sum(given.weights ? given.weights + row * given.step : nullptr,
                             in + row * given.shift * width + k, given.span, width);
}

inline void sum_elements(const double* in, std::size_t count, std::size_t width, std::size_t used,
                         const double* centres, double* sums, std::size_t stride) {
    const std::size_t whole = used - used % lanes;
    for (std::size_t i = 0; i < count; ++i, in += width, sums += stride) {
        Real first(0.0), second(0.0), fourth(0.0);
        for (std::size_t k = 0; k < whole; k += lanes) {
            const Real deviation = load(in + k) - centres[i], square = deviation * deviation;
            first += deviation;
            second += square;
            fourth = fma(square, square, fourth);
        }
        const double total = xsimd::reduce_add(first);
        const bool has_no_failures = total - total == 0;
        if (has_no_failures) {
            sums[0] += total;
            sums[1] += xsimd::reduce_add(second);
            sums[2] += xsimd::reduce_add(fourth);
        }
        for (std::size_t k = has_no_failures ? whole : 0; k < used; ++k) {
            const double deviation = in[k] - centres[i], square = deviation * deviation;
            if (deviation - deviation == 0)
                sums[0] += deviation, sums[1] += square, sums[2] += square * square;
            else
                sums[3] += 1;
        }
    }
}

/// A bit for each of up to 64 trials: whether it is below the first two limits, and above the
/// others.
EQUIVALENS_INLINE void mark_beyond(const double* in, std::size_t count, const double* limits,
                                   std::uint64_t* bits) {
    const Real bounds[] = {Real(limits[0]), Real(limits[1]), Real(limits[2]), Real(limits[3])};
    EQUIVALENS_UNROLL(8)
    for (std::size_t k = 0; k < count; k += lanes) {
        const Real x = load(in + k);
        bits[0] |= (x < bounds[0]).mask() << k, bits[1] |= (x < bounds[1]).mask() << k;
        bits[2] |= (x > bounds[2]).mask() << k, bits[3] |= (x > bounds[3]).mask() << k;
    }
}

inline void count_elements(const double* in, const double* linear, std::size_t count,
                           std::size_t width, std::size_t used, const double* limits,
                           double* counts, std::size_t stride) {
    constexpr std::size_t word = 64, ends = limit_columns / 2;
    for (std::size_t i = 0; i < count; ++i, limits += limit_columns, counts += stride)
        for (std::size_t start = 0; start < used; start += word) {
            const std::size_t size = used - start < word ? used - start : word,
                              at = i * width + start;
            const std::uint64_t valid = ~std::uint64_t{0} >> (word - size);
            std::uint64_t own[ends] = {}, of_linear[ends] = {};
            size == word ? mark_beyond(in + at, word, limits, own)
                         : mark_beyond(in + at, size, limits, own);
            if (linear)
                size == word ? mark_beyond(linear + at, word, limits + ends, of_linear)
                             : mark_beyond(linear + at, size, limits + ends, of_linear);
            for (std::size_t k = 0; k < ends; ++k) {
                counts[k] += std::popcount(own[k] & valid);
                counts[ends + k] += std::popcount(of_linear[k] & valid);
                counts[2 * ends + k] += std::popcount((own[k] ^ of_linear[k]) & valid);
            }
        }
}

}  // namespace equivalens::EQUIVALENS_TARGET
