#pragma once

#include "regression/line_basis.hpp"

namespace equivalens {

/// A line's inner parameters, for deviations in the basis of independent points.
Values refit_line(const Fit& fit, const LineBasis& basis, const Values& dx, const Values& dy);

/// The inner parameters of any curve.
Values refit_curve(const Fit& fit, const Values& dx, const Values& dy);

}  // namespace equivalens
