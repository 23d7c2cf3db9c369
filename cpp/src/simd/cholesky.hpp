// The Cholesky factorisation, which is nearly all the time of a large correlated fit. Eigen's takes
// about three times as long.
//
// L is built in bands of rows. A band is packed column after column, so the sums that make one tile
// of L read memory in order and stay in registers.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

template <class Number>
class Cholesky {
public:
    Cholesky(Number* matrix, std::size_t size, Number* scratch)
        : matrix_(matrix), size_(size), inverse_pivots_(scratch), packed_(scratch + padded(size)) {}

    std::ptrdiff_t factorise(std::size_t first_row) {
        const std::size_t end = smaller(first_row + cholesky_rows, size_);
        // Several bands at once, so that each earlier band is fetched once for them all.
        for (std::size_t column = 0; column < end; column += tile_columns)
            for (std::size_t top = first_row; top < end; top += band_rows)
                if (column < top + band_rows)
                    if (const std::ptrdiff_t failed = solve_tile(top, column); failed >= 0)
                        return failed;
        return -1;
    }

private:
    using Real = xsimd::batch<Number>;
    static Real load(const Number* address) { return Real::load_aligned(address); }

    static constexpr std::size_t lanes = Real::size, vectors = 3, band_rows = vectors * lanes;
    static constexpr std::size_t tile_columns = sizeof(Real) == 64 ? 8 : sizeof(Real) == 32 ? 4 : 3;
    static_assert(cholesky_rows % band_rows == 0 && band_rows % tile_columns == 0);

    static std::size_t smaller(std::size_t a, std::size_t b) { return a < b ? a : b; }
    static std::size_t padded(std::size_t size) {
        return (size + cholesky_rows - 1) / cholesky_rows * cholesky_rows;
    }

    /// Floats hold correlations. Products of tiny ones would be subnormal, which is very slow.
    static Real flushed(Real value) {
        if constexpr (sizeof(Number) == sizeof(double))
            return value;
        else
            return select(xsimd::abs(value) < Real(1e-15f), Real(0.0f), value);
    }

    /// Where column 0 of a row of L is packed. Its next column lies band_rows further on.
    Number* packed_row(std::size_t row) const {
        const std::size_t band = row / band_rows;
        return packed_ + band * (band + 1) / 2 * band_rows * band_rows + row % band_rows;
    }

    /// Calls move(entry of the matrix, its place in the band) for a tile's lower triangle.
    template <class Move>
    void for_each_entry(std::size_t top, std::size_t left, Move move) const {
        for (std::size_t j = left; j < smaller(left + tile_columns, size_); ++j) {
            Number* const from = matrix_ + j * size_ + top;
            Number* const place = packed_row(top) + j * band_rows;
            if (j <= top && top + band_rows <= size_) {
                EQUIVALENS_INDEPENDENT
                for (std::size_t i = 0; i < band_rows; ++i) move(from[i], place[i]);
            } else {
                for (std::size_t i = 0; i < band_rows; ++i)
                    if (top + i >= j && top + i < size_) move(from[i], place[i]);
            }
        }
    }

    std::ptrdiff_t solve_tile(std::size_t top, std::size_t left) {
        Number* const band = packed_row(top);
        const Number* const pivot_rows = packed_row(left);
        Number* const tile = band + left * band_rows;
        for (std::size_t i = 0; i < tile_columns * band_rows; i += lanes)
            Real(Number(0)).store_aligned(tile + i);
        for_each_entry(top, left, [](Number& entry, Number& place) { place = entry; });
        subtract_earlier_columns(band, pivot_rows, left);

        for (std::size_t c = 0, j = left; c < tile_columns && j < size_; ++c, ++j) {
            Number* const column = tile + c * band_rows;
            Real sums[vectors];
            for (std::size_t v = 0; v < vectors; ++v) sums[v] = load(column + v * lanes);
            for (std::size_t k = left; k < j; ++k)
                for (std::size_t v = 0; v < vectors; ++v)
                    sums[v] = fnma(load(band + k * band_rows + v * lanes),
                                   Real(pivot_rows[k * band_rows + c]), sums[v]);
            if (j >= top) {
                for (std::size_t v = 0; v < vectors; ++v) sums[v].store_aligned(column + v * lanes);
                if (!(column[j - top] > 0)) return static_cast<std::ptrdiff_t>(j);
                inverse_pivots_[j] = static_cast<Number>(1 / ::sqrt(double{column[j - top]}));
            }
            for (std::size_t v = 0; v < vectors; ++v)
                flushed(sums[v] * inverse_pivots_[j]).store_aligned(column + v * lanes);
        }
        for_each_entry(top, left, [](Number& entry, Number& place) { entry = place; });
        return -1;
    }

    EQUIVALENS_NOINLINE static void subtract_earlier_columns(Number* band, const Number* pivot_rows,
                                                             std::size_t left) {
        Number* const tile = band + left * band_rows;
        Real sums[tile_columns * vectors];
        EQUIVALENS_UNROLL(24)
        for (std::size_t i = 0; i < tile_columns * vectors; ++i) sums[i] = load(tile + i * lanes);
        for (const Number* column = band; column != tile; column += band_rows) {
            EQUIVALENS_PREFETCH(pivot_rows + 16 * band_rows);
            EQUIVALENS_UNROLL(24)
            for (std::size_t i = 0; i < tile_columns * vectors; ++i)
                sums[i] = fnma(load(column + i % vectors * lanes), Real(pivot_rows[i / vectors]),
                               sums[i]);
            pivot_rows += band_rows;
        }
        EQUIVALENS_UNROLL(24)
        for (std::size_t i = 0; i < tile_columns * vectors; ++i)
            sums[i].store_aligned(tile + i * lanes);
    }

    Number* matrix_;
    std::size_t size_;
    Number* inverse_pivots_;
    Number* packed_;
};

template <class Number>
std::ptrdiff_t cholesky(Number* matrix, std::size_t size, std::size_t first_row, Number* scratch) {
    return Cholesky<Number>(matrix, size, scratch).factorise(first_row);
}

}  // namespace equivalens::EQUIVALENS_TARGET
