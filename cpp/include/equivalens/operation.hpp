#pragma once

#include <cstdint>

// The elementwise operations as X(name, operands). The names are NumPy's where it has one.
// They treat NaN as NumPy does. Comparisons give 1 or 0.
// clang-format off
#define EQUIVALENS_ELEMENTWISE(X)                                                        \
    X(negative, 1) X(absolute, 1) X(sign, 1) X(floor, 1) X(sqrt, 1) X(cbrt, 1)           \
    X(exp, 1) X(expm1, 1) X(log, 1) X(log1p, 1) X(log2, 1) X(log10, 1) X(erf, 1)         \
    X(erfc, 1)                                                                           \
    X(sin, 1) X(cos, 1) X(tan, 1) X(arcsin, 1) X(arccos, 1) X(arctan, 1)                 \
    X(sinh, 1) X(cosh, 1) X(tanh, 1) X(arcsinh, 1) X(arccosh, 1) X(arctanh, 1)           \
    X(add, 2) X(subtract, 2) X(multiply, 2) X(divide, 2) X(power, 2)                     \
    X(hypot, 2) X(arctan2, 2) X(minimum, 2) X(maximum, 2) X(remainder, 2)                \
    X(less, 2) X(less_equal, 2) X(equal, 2)                                              \
    X(where, 3) X(multiply_add, 3)
// clang-format on

namespace equivalens {

enum class Op : std::uint8_t {
    constant,
    input,
    linear,       // data[0] + the sum of data[1 + j] * operand j
    lookup,       // data[floor(operand)], with the index held inside the table
    interpolate,  // linearly in data, at the position that the operand gives
    normal,       // a draw with mean data[0] and standard deviation data[1]
    student,      // the same for t, with data[2] degrees of freedom
    uniform,      // a draw between data[0] and data[0] + data[1], never either end
    gamma,        // a draw of shape data[0] >= 1, from a standard normal and a standard uniform.
                  // With no data, a third operand is the shape
    // These have ArrayData:
    table,        // constant elements
    gather,       // the elements of the operand at constant indices
    concatenate,  // those of each operand in turn
    sum,          // along an axis, as are the next five
    product,
    least,
    greatest,
    cumsum,
    weighted,  // a product with a constant matrix, or a convolution
    search,    // for each element of operand 1, how many of operand 0 are not above it
    take,      // the elements of operand 0, at the indices that operand 1 gives
    function,  // an ArrayFunction
    stage,     // a call of a Stage; the `result` nodes that follow are its outputs
    result,
#define EQUIVALENS_ENUMERATOR(name, operands) name,
    EQUIVALENS_ELEMENTWISE(EQUIVALENS_ENUMERATOR)
#undef EQUIVALENS_ENUMERATOR
};

}  // namespace equivalens
