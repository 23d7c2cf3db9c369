#pragma once

#include <optional>

#include "bindings.hpp"
#include "equivalens/fit.hpp"

namespace equivalens::bindings {

using Optional = std::optional<Array>;

/// Observations of n points, as yet without x and y. Needs no GIL.
Observations uncertainties(Index n, const Optional& ux, const Optional& uy, const Optional& cov_x,
                           const Optional& cov_y, const Optional& cov_xy);
FitOptions options(bool iso6143, bool scale);

}  // namespace equivalens::bindings
