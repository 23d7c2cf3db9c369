// Peelle's puzzle. Where cov(y_i, y_j) = alpha y_i y_j is made from the measured values, the matrix
// holds their noise, and least squares lowers chi2 by shrinking the result. The same factor on the
// adjusted values has no such effect, so the difference between the two solutions is the pull.
#pragma once

#include <optional>

#include "equivalens/fit.hpp"

namespace equivalens {

/// The covariance with its common factors on the `adjusted` values. None if its entries show no
/// factor on the `measured` ones with an alpha above `least_alpha`.
/// The result may have a `common` factor and no `full` matrix.
std::optional<Covariance> with_factors_moved(const Covariance& covariance, const Vector& measured,
                                             const Vector& adjusted, double least_alpha = 0);

/// How far the factors of cov_x and cov_y have moved the curve, in units of its uncertainty.
/// A pull below a twentieth may be given as zero.
double pull_of_common_factor(const Fit& fit);

}  // namespace equivalens
