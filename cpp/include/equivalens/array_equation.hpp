// The law of propagation of uncertainty for arrays, in time and memory that follow the structure of
// the derivatives, and not the product of the numbers of inputs and outputs.
#pragma once

#include <span>

#include "equivalens/calculation.hpp"

namespace equivalens {

/// Deviations with the mean zero and the variance one, independent of other sources.
struct ElementSource {
    /// The correlation matrix along each axis that has one, as the data of a `weighted` node.
    std::vector<SharedArray> correlations;
    /// Sources with one number share an estimate of their variance, and are one term of the
    /// effective degrees of freedom. It may also be one of the two below.
    int term;
    Numbers dof;

    static constexpr int by_element = -1;  // each element is a term
    static constexpr int by_pair = -2;  // each is one with that of a second such source, the next
};

/// A calculation whose inputs are the deviations of the `sources`, taken where those are zero. Its
/// outputs have these `sizes`, and their elements are numbered in turn.
class ArrayEquation {
public:
    ArrayEquation(std::shared_ptr<const Calculation> calculation, std::vector<std::size_t> sizes,
                  std::vector<ElementSource> sources);

    std::size_t elements() const;
    std::size_t size_of(std::size_t source) const;

    /// Each has room for all elements. `dof` may be null.
    ///
    /// `steps` may be a calculation with no inputs that gives a step of each source. The result is
    /// then whether every figure is finite, and every output within `linear_share` of u of its
    /// linear model at that step and at its opposite.
    bool first_order(double* value, double* u, double* dof, const Calculation* steps = nullptr,
                     double linear_share = 0) const;
    /// For such steps: how far each element departs from its linear model, and the effect by that.
    void departures(const Calculation& steps, double* departure, double* effect) const;
    /// A row for each element, and a column for each element of the source. It must be zeroed.
    void sensitivities(std::size_t source, double* matrix) const;
    /// For each element, its slope by the one element of the source that it depends on, or NaN.
    void single_slopes(std::size_t source, double* slopes) const;
    /// The degrees of freedom of Willink and Hall, for each element of a complex output whose parts
    /// are these two.
    void complex_dof(std::size_t real, std::size_t imaginary, double* dof) const;
    /// Adds to a matrix of all elements.
    void add_covariance(double* matrix) const;

private:
    std::shared_ptr<const Calculation> calculation_;
    std::vector<std::size_t> sizes_;
    std::vector<ElementSource> sources_;
};

}  // namespace equivalens
