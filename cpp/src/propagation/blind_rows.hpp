// The search of blind_spots.hpp as a graph, which runs on many rows in vector lanes.
#pragma once

#include "propagation/directions.hpp"

namespace equivalens {

/// A row's first-order budget, in a graph.
struct RowBudget {
    Values values, u;  // of the inputs
    Values outputs, output_u;
    std::vector<Values> slopes;  // of each output, by each input
};

/// The number of a Blindness, for each output and then each input. `unit` has the correlations,
/// the value 0 for every input, and the u of 1 for one that may be uncertain.
Values express_blindness(const Equation& equation, const Estimates& unit, const RowBudget& budget);

}  // namespace equivalens
