#pragma once

#include "equivalens/calculation.hpp"

namespace equivalens {

/// The values of the `unknowns` at which all `residuals` vanish, found from `starts`, or NaN. They
/// have exact derivatives. The unknowns come from Graph::unknown, and serve nothing else.
Values solve(const Values& unknowns, const Values& residuals, const Values& starts);

/// The same for `equations`, whose inputs are the unknowns and then parameters. The `operands` are
/// the values of those parameters, and then the starts.
Values solve(std::shared_ptr<const Calculation> equations, const Values& operands);

/// Those of a stage that `solve` made. Null for any other.
std::shared_ptr<const Calculation> equations_of(const Stage& stage);

}  // namespace equivalens
