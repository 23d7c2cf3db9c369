// The derivatives of outputs by one source, with their structure.
//
// Elementwise steps and gathers leave a few terms for each element. A step along an axis would
// leave many, so its results become variables of their own, which later terms refer to. Thus x /
// sum(x) has two terms: one in an element of x, and one in the sum.
#pragma once

#include "arrays/tangents.hpp"

namespace equivalens {

/// For each element, a coefficient times one element of a variable. LinearArray 0 is the source.
struct Term {
    int variable;
    std::shared_ptr<const Indices> indices;  // null for each element's own; one stands for all
    Value coefficient;
    Numbers numbers = {};  // of the coefficient, once it is evaluated

    std::size_t index(std::size_t element) const {
        return indices ? (*indices)[indices->size() == 1 ? 0 : element] : element;
    }
};
using Terms = std::vector<Term>;

/// An array that is a linear function of other terms.
struct LinearArray {
    std::size_t size;
    Terms operand = {};
    Op op = Op::gather;  // sum, weighted or cumsum; or gather for the operand as it is
    SharedArray data = {};
};

struct Jacobian {
    /// With more than `most_terms`, an array becomes a variable.
    Jacobian(const Calculation& calculation, const Point& point, std::size_t source,
             std::size_t most_terms = 12);
    /// Finds the numbers that some outputs need.
    void evaluate(const std::vector<std::size_t>& chosen);

    std::vector<LinearArray> variables;  // each refers only to earlier ones
    std::vector<Terms> outputs;
};

}  // namespace equivalens
