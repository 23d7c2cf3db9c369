#include "regression/solver/cholesky.hpp"

#include "equivalens/instruction_set.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

template <class Number>
Index factorise(Kernels::Cholesky<Number> kernel, Number* matrix, std::size_t size,
                Vector& scratch) {
    const std::size_t padded = size + cholesky_rows,
                      numbers = padded * (padded + cholesky_rows + 2) / 2;
    const Index room = numbers * sizeof(Number) / sizeof(double) + logical_lanes;
    if (scratch.size() < room) scratch = unset<Vector>(room);
    Number* const memory = reinterpret_cast<Number*>(aligned(scratch.data()));
    for (std::size_t row = 0; row < size; row += cholesky_rows) {
        if (const Index failed = kernel(matrix, size, row, memory); failed >= 0) return failed;
        if (row) poll_interrupt();
    }
    return -1;
}

}  // namespace

Index cholesky(Matrix& matrix, Vector& scratch) {
    return factorise(kernels().cholesky, matrix.data(), matrix.rows(), scratch);
}

bool is_clearly_positive(const Matrix& matrix, const Vector& scale) {
    const Index n = matrix.rows();
    auto factor = unset<Eigen::MatrixXf>(n, n);
    // Several times what rounding to floats can add to an eigenvalue.
    const float margin = 5e-7f * static_cast<float>(n);
    for (Index j = 0; j < n; ++j) {
        factor.col(j).tail(n - j) =
            (matrix.col(j).cwiseProduct(scale).tail(n - j) * scale[j]).cast<float>();
        factor(j, j) -= margin;
    }
    Vector scratch;
    return factorise(kernels().rough_cholesky, factor.data(), n, scratch) < 0;
}

}  // namespace equivalens
