// Short vectors and small symmetric matrices, with one in each lane.
#pragma once

#include "simd/lanes.hpp"

namespace equivalens::EQUIVALENS_TARGET {

/// In registers if their count is known, and otherwise cut from `room`.
template <std::size_t known>
struct Sums {
    EQUIVALENS_INLINE Sums(std::size_t, Real*&) {
        for (Real& item : items) item = 0.0;
    }
    Real& operator[](std::size_t index) { return items[index]; }
    Real items[known];
};

template <>
struct Sums<0> {
    Sums(std::size_t count, Real*& room) : items(room) {
        for (; count; --count) *room++ = 0.0;
    }
    Real& operator[](std::size_t index) { return items[index]; }
    Real* items;
};

/// From the upper triangle of a positive definite matrix to its factors, with inverted pivots.
template <class Square>
EQUIVALENS_INLINE void eliminate(Square& matrix, std::size_t p) {
    for (std::size_t k = 0; k < p; ++k) {
        matrix[k * p + k] = 1.0 / matrix[k * p + k];
        for (std::size_t i = k + 1; i < p; ++i) {
            matrix[i * p + k] = matrix[k * p + i] * matrix[k * p + k];
            for (std::size_t j = i; j < p; ++j)
                matrix[i * p + j] = fnma(matrix[i * p + k], matrix[k * p + j], matrix[i * p + j]);
        }
    }
}

template <class Square, class Column>
EQUIVALENS_INLINE void substitute(Square& factors, Column& right, std::size_t p) {
    for (std::size_t k = 0; k < p; ++k)
        for (std::size_t i = k + 1; i < p; ++i)
            right[i] = fnma(factors[i * p + k], right[k], right[i]);
    for (std::size_t k = p; k-- > 0;) {
        for (std::size_t j = k + 1; j < p; ++j)
            right[k] = fnma(factors[k * p + j], right[j], right[k]);
        right[k] *= factors[k * p + k];
    }
}

}  // namespace equivalens::EQUIVALENS_TARGET
