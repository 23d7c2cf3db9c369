#pragma once

#include "adjustment/products.hpp"

namespace equivalens {

/// Exact restraints E b = e, each solved for one unknown: b = `particular` e + `basis` y, where y
/// are the unknowns that stay `free`.
struct Restraints {
    /// `terms` are the entries of E without their signs. `norms` tell how well the observations see
    /// each unknown, and the least seen is the one solved for.
    Restraints(const Sparse& restraints, const Sparse& terms, Vector norms);

    Sparse particular, basis;
    std::vector<Index> free;
    /// The norms of the free unknowns, with what they take over from the others but no
    /// cancellation.
    Vector free_norms;
    /// The rows that were solved. Any other follows from those before it.
    std::vector<Index> independent;
    /// For the first such row: the weights with which the rows add up to zero. Otherwise empty.
    Vector dependence;
};

}  // namespace equivalens
