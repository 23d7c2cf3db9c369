#include "regression/kernel_choice.hpp"

#include "regression/solver/metric.hpp"

namespace equivalens {

FitKernel choose_kernel(FitJob job, const Observations& data, Model::Line line, Method method) {
    const bool is_line = line != Model::Line::no;
    const bool has_full_weights = method == Method::wtls && data.has_full();
    if (job == FitJob::single_with_derivatives) return FitKernel::full_solver;
    if (job == FitJob::single) {
        const bool is_independent = method == Method::wtls ? !data.has_full() : !data.is_correlated();
        return is_line && is_independent ? FitKernel::plain_line : FitKernel::full_solver;
    }
    if (!is_line) return FitKernel::curve_lanes;
    if (job == FitJob::few_rows && data.has_full()) return FitKernel::full_solver;
    if (!has_full_weights) return FitKernel::line_lanes;
    if (data.cov_xy.is_zero()) return FitKernel::line_in_basis;
    // Only the full solver looks for the lowest of a line's minima, which a row must have.
    return job == FitJob::rows ? FitKernel::full_solver : FitKernel::curve_lanes;
}

FitKernel choose_kernel(FitJob job, const Fit& fit) {
    const Observations& data = *fit.data;
    const FitKernel kernel = choose_kernel(job, data, fit.line, fit.method);
    if (kernel != FitKernel::curve_lanes || fit.method != Method::wtls || !data.has_full())
        return kernel;
    if (!Metric::is_dense_at(data, fit.curve->local(fit.x_adjusted, fit.inner).slope))
        return kernel;
    return job == FitJob::trials ? FitKernel::dense_steps : FitKernel::full_solver;
}

}  // namespace equivalens
