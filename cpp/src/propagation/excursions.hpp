#pragma once

#include <functional>

#include "propagation/directions.hpp"

namespace equivalens {

/// Is given a direction, an output, and its changes at twice that step forward and back.
using ExcursionVisitor = std::function<void(std::size_t, std::size_t, double, double)>;

/// Moves the inputs from their `values` along each direction, and reports the outputs that depend
/// on it. Only what changes is calculated again, so a long sum or product costs one operation.
void make_excursions(const Values& outputs, std::span<const double> values,
                     const Directions& directions, const ExcursionVisitor& visit);

}  // namespace equivalens
