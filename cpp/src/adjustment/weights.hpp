#pragma once

#include "adjustment/products.hpp"

namespace equivalens {

/// Combinations of the equations, whose errors have the covariance M = C R C'.
struct Weights {
    Sparse white;             // their errors are independent, and of variance 1
    Sparse exact;             // they have none
    Vector sizes;             // of the error of each equation, without the correlations
    double cancellation = 1;  // how many times a variance can exceed the part that is its own

    /// Equations that share no error are factorised apart, so independent ones cost O(n).
    static Weights of(const Sparse& by_variables, const Sparse& correlations);
    /// For a start: by the sizes alone. An equation is exact only if it has no variable.
    static Weights rough(const Sparse& by_variables, const std::vector<bool>& has_variables);
};

}  // namespace equivalens
