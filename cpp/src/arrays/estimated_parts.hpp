// What each estimate of a variance gives to a pair of outputs, for the degrees of freedom of a
// complex value (Willink and Hall, Metrologia 39 (2002) 361).
#pragma once

#include <deque>

#include "arrays/rows.hpp"
#include "equivalens/array_equation.hpp"

namespace equivalens {

struct PairCovariance {
    double first = 0, mixed = 0, second = 0;

    PairCovariance& operator+=(const PairCovariance& other) {
        first += other.first, mixed += other.mixed, second += other.second;
        return *this;
    }
    /// The sum of the variances of its three entries, if it was estimated with one degree of
    /// freedom. For an output with itself, that is six times its squared variance.
    double spread() const {
        return 2 * first * first + first * second + mixed * mixed + 2 * second * second;
    }
};

/// The numbers of the sources that share their estimates, with each source in one list.
std::vector<std::vector<std::size_t>> estimated_together(const std::vector<ElementSource>& sources);

/// For one such list. It writes out each row, so its time grows with the entries of the Jacobian.
class EstimatedParts {
public:
    EstimatedParts(const Calculation& calculation, const Point& point,
                   const std::vector<ElementSource>& sources,
                   const std::vector<std::size_t>& group);

    struct Part {
        PairCovariance covariance;
        double spread = 0;  // the sum over the estimates, each divided by its degrees of freedom
    };
    /// For one element of two outputs.
    Part of(std::size_t first, std::size_t second, std::size_t element);

private:
    const ElementSource& leader_;
    std::deque<Jacobian> jacobians_;
    std::deque<Expansion> firsts_, seconds_;
    std::vector<bool> is_correlated_;
    SparseVector first_, mixed_, second_;  // by estimate
    std::size_t visits_ = 0;
};

}  // namespace equivalens
