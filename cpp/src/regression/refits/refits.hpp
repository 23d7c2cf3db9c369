#pragma once

#include "equivalens/stage.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/refits/line_basis.hpp"
#include "regression/refits/observed_fit.hpp"

namespace equivalens {

/// A line's inner parameters, for deviations in the basis of independent points.
Values refit_line(const Fit& fit, const LineBasis& basis, const Values& dx, const Values& dy);

/// The inner parameters of any curve, by curve_lanes or dense_steps.
Values refit_curve(const Fit& fit, FitKernel kernel, const Values& dx, const Values& dy);

}  // namespace equivalens
