#pragma once

#include "equivalens/graph.hpp"

namespace equivalens {

/// The values of the `unknowns` at which all `residuals` vanish, found from `starts`, or NaN. They
/// have exact derivatives. The unknowns come from Graph::unknown, and serve nothing else.
Values solve(const Values& unknowns, const Values& residuals, const Values& starts);

}  // namespace equivalens
