#pragma once

#include "equivalens/covariance.hpp"

namespace equivalens {

/// Factorises the lower triangle in place. Returns the first column that fails, or -1.
/// `scratch` is sized here, and may be kept for the next call.
Index cholesky(Matrix& matrix, Vector& scratch);

}  // namespace equivalens
