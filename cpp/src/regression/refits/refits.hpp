#pragma once

#include "equivalens/stage.hpp"
#include "regression/refits/line_basis.hpp"

namespace equivalens {

/// A line's inner parameters, for deviations in the basis of independent points.
Values refit_line(const Fit& fit, const LineBasis& basis, const Values& dx, const Values& dy);

/// The inner parameters of any curve.
Values refit_curve(const Fit& fit, const Values& dx, const Values& dy);

struct CurveRefit {
    double tolerance;  // of the last step, squared
    int max_steps;
    Rescue rescue;  // is given dx and then dy
};

/// What refit_curve does for a quadratic or a cubic through independent points, but faster.
Values refit_polynomial(const Fit& fit, const Observations& data, Span span, CurveRefit settings,
                        const Values& deviations);

}  // namespace equivalens
