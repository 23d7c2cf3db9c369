// Compiled once per instruction set, each copy in the namespace EQUIVALENS_TARGET.
#include "simd/cholesky.hpp"
#include "simd/curve_covariance.hpp"
#include "simd/curve_refit.hpp"
#include "simd/dense_steps.hpp"
#include "simd/elements.hpp"
#include "simd/execute.hpp"
#include "simd/line_batch.hpp"
#include "simd/line_refit.hpp"
#include "simd/tally.hpp"

namespace equivalens::EQUIVALENS_TARGET {

extern const Kernels table;
const Kernels table{lanes,          execute,     sum_row,       count_row,         compare_rows,
                    multiply_rows,  refit_line,  fit_lines,     start_trials,      start_rows,
                    place_curves,   step_curves, finish_curves, curve_covariances, refit_densely,
                    load_elements,  weigh_rows,  sum_elements,  count_elements,    cholesky<double>,
                    cholesky<float>};

}  // namespace equivalens::EQUIVALENS_TARGET
