// Compiled once per instruction set, each copy in the namespace EQUIVALENS_TARGET.
#include "simd/cholesky.hpp"
#include "simd/execute.hpp"
#include "simd/line_batch.hpp"
#include "simd/line_refit.hpp"
#include "simd/polynomial_refit.hpp"
#include "simd/tally.hpp"

namespace equivalens::EQUIVALENS_TARGET {

extern const Kernels table;
const Kernels table{execute,    sum_row,   count_row,        compare_rows,     multiply_rows,
                    refit_line, fit_lines, refit_polynomial, cholesky<double>, cholesky<float>};

}  // namespace equivalens::EQUIVALENS_TARGET
