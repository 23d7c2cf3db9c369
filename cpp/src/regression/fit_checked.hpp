#pragma once

#include "equivalens/fit.hpp"

namespace equivalens {

/// Throws InputError for what would be wrong with any x and y under these uncertainties.
void check_design(const Observations& data, const Model& model, const FitOptions& options);

/// The rest of fit(), for data that have passed check_design.
Fit fit_checked(std::shared_ptr<const Observations> data, const Model& model,
                const FitOptions& options);

}  // namespace equivalens
