// Which kernel fits which problem. All kernels find the same minimum, and differ in speed.
#pragma once

#include "equivalens/fit.hpp"

namespace equivalens {

enum class FitJob {
    single,
    single_with_derivatives,
    few_rows,  // of fit_many, too few to repay a step of O(n^3)
    rows,
    own_rows,     // of fit_many, each with its own uncertainties
    trials,       // which need the parameters only
    experiments,  // which need their covariance too
};

/// The change to a line's basis costs as much as this many single fits.
constexpr Index few_rows_limit = 32;

enum class FitKernel {
    plain_line,     // one line through independent points, with no working arrays
    line_lanes,     // lines through independent points, one in each vector lane
    line_in_basis,  // the same, after a change to a basis in which the points are independent
    curve_lanes,    // any curve in lanes, if the points are independent but for common factors
    dense_steps,    // any curve in lanes, by steps of O(n^2) under a dense covariance
    full_solver,    // the safeguarded solver, which also takes over where another kernel fails
};

/// For fits that resemble `fit`.
FitKernel choose_kernel(FitJob job, const Fit& fit);

/// Before any fit is known. Whether curve_lanes can serve is then still open.
FitKernel choose_kernel(FitJob job, const Observations& data, Model::Line line, Method method);

}  // namespace equivalens
