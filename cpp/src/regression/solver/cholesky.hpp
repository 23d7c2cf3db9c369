#pragma once

#include "equivalens/covariance.hpp"

namespace equivalens {

/// Factorises the lower triangle in place. Returns the first column that fails, or -1.
/// `scratch` is sized here, and may be kept for the next call.
Index cholesky(Matrix& matrix, Vector& scratch);

/// True proves the matrix positive definite, at half the cost. False proves nothing.
/// `scale` times its rows and columns gives correlations.
bool is_clearly_positive(const Matrix& matrix, const Vector& scale);

}  // namespace equivalens
