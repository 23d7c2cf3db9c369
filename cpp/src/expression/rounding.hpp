#pragma once

#include "equivalens/graph.hpp"

namespace equivalens {

/// For each output, a running bound on its error from rounding the `rounded` inputs and each
/// operation, in units of a double's epsilon. It is zero where no bound can be given.
Values rounding_bounds(const Values& outputs, const Values& rounded);

}  // namespace equivalens
