#include "regression/kernel_choice.hpp"

#include "regression/solver/metric.hpp"

namespace equivalens {

FitKernel choose_kernel(FitJob job, const Observations& data, Model::Line line, Method method) {
    const bool is_line = line != Model::Line::no;
    const bool has_full_weights = method == Method::wtls && data.has_full();
    if (job == FitJob::single_with_derivatives) return FitKernel::full_solver;
    if (job == FitJob::single) {
        const bool is_independent =
            method == Method::wtls ? !data.has_full() : !data.is_correlated();
        return is_line && is_independent ? FitKernel::plain_line : FitKernel::full_solver;
    }
    // Each row's joint covariance would need a check of O(n^3).
    if (job == FitJob::own_rows && data.has_full() && !data.cov_xy.is_zero())
        return FitKernel::full_solver;
    if (!is_line) return FitKernel::curve_lanes;
    if (job == FitJob::few_rows && data.has_full()) return FitKernel::full_solver;
    if (!has_full_weights) return FitKernel::line_lanes;
    return data.cov_xy.is_zero() && job != FitJob::own_rows ? FitKernel::line_in_basis
                                                            : FitKernel::curve_lanes;
}

FitKernel choose_kernel(FitJob job, const Fit& fit) {
    const Observations& data = *fit.data;
    const FitKernel kernel = choose_kernel(job, data, fit.line, fit.method);
    if (kernel != FitKernel::curve_lanes || fit.method != Method::wtls || !data.has_full())
        return kernel;
    if (!Metric::is_dense_at(data, fit.curve->local(fit.x_adjusted, fit.inner).slope))
        return kernel;
    return job == FitJob::own_rows ? FitKernel::full_solver : FitKernel::dense_steps;
}

}  // namespace equivalens
