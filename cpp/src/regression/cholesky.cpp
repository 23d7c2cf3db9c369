#include "regression/cholesky.hpp"

#include "equivalens/instruction_set.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

Index cholesky(Matrix& matrix, Vector& scratch) {
    const std::size_t size = matrix.rows(), padded = size + cholesky_rows;
    const Index room = padded * (padded + cholesky_rows + 2) / 2 + logical_lanes;
    if (scratch.size() < room) scratch = unset<Vector>(room);
    const Kernels& code = kernels();
    for (std::size_t row = 0; row < size; row += cholesky_rows) {
        const Index failed = code.cholesky(matrix.data(), size, row, aligned(scratch.data()));
        if (failed >= 0) return failed;
        if (row) poll_interrupt();
    }
    return -1;
}

}  // namespace equivalens
