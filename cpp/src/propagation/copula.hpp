#pragma once

#include "equivalens/source.hpp"

namespace equivalens {

/// Draws members of any shapes with their stated correlations, by a Gaussian copula.
Values draw_by_copula(Graph& graph, const Source& source);

}  // namespace equivalens
