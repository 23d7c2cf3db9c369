#pragma once

#include <cmath>
#include <vector>

namespace equivalens {

/// An independent part of a variance. A Number is a double, or a Value of a graph.
template <class Number>
struct VarianceTerm {
    Number variance;
    double dof;
};

/// The Welch-Satterthwaite formula (JCGM 100, G.2b), for terms of a `total` variance. It gives the
/// reciprocal of the effective degrees of freedom, so terms with infinite ones may be left out.
template <class Number>
Number inverse_effective_dof(const std::vector<VarianceTerm<Number>>& terms, Number total) {
    Number inverse = total * 0.0;
    for (const auto& [variance, dof] : terms) {
        if (std::isinf(dof)) continue;
        const Number share = variance / total;
        inverse = inverse + share * share / dof;
    }
    return inverse;
}

}  // namespace equivalens
