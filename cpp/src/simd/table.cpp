// Compiled once per instruction set, each copy in the namespace EQUIVALENS_TARGET.
#include "simd/execute.hpp"
#include "simd/line_batch.hpp"
#include "simd/line_refit.hpp"
#include "simd/tally.hpp"

namespace equivalens::EQUIVALENS_TARGET {

std::ptrdiff_t cholesky(double* matrix, std::ptrdiff_t size);

extern const Kernels table;
const Kernels table{execute, sum_row, count_row, multiply_rows, refit_line, fit_lines, cholesky};

}  // namespace equivalens::EQUIVALENS_TARGET
