#pragma once

#include "equivalens/fit.hpp"

namespace equivalens {

/// Fits a line through points that are independent of each other, in a few passes and with no
/// working arrays. Sets the inner figures of `fit`, as yet unscaled, and the adjusted points.
/// False if a residual has no uncertainty, which the general solver then explains.
bool fit_plain_line(Fit& fit);

}  // namespace equivalens
