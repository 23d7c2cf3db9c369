#pragma once

#include "arrays/jacobian.hpp"
#include "equivalens/array_equation.hpp"

namespace equivalens {

/// For each element of an output: the variance that a source gives it, and if the elements of the
/// source have their own degrees of freedom, the sum of the fourth powers of their parts over
/// those.
struct ElementVariances {
    std::vector<double> variance, fourth_powers;
};

ElementVariances variances_of(const Jacobian& jacobian, std::size_t output, std::size_t size,
                              const ElementSource& source);

bool has_own_dof(const ElementSource& source);

}  // namespace equivalens
