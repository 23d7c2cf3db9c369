// Rows of a Jacobian, written out in the elements of its source.
#pragma once

#include "arrays/jacobian.hpp"

namespace equivalens {

/// A long vector with few entries, which costs only as much as it has.
class SparseVector {
public:
    explicit SparseVector(std::size_t size) : size_(size) {}

    double operator[](std::size_t index) const { return values_.empty() ? 0 : values_[index]; }
    const Indices& entries() const { return entries_; }

    void add(std::size_t index, double value) {
        if (values_.empty()) values_.resize(size_), is_entry_.resize(size_);
        if (!is_entry_[index])
            is_entry_[index] = 1, entries_.push_back(static_cast<std::int32_t>(index));
        values_[index] += value;
    }
    /// Adds `factor` times the weights, or ones, to a whole line along an axis.
    void add_line(std::size_t first, const Axis& axis, const double* weights, double factor);
    void clear();

private:
    std::size_t size_;
    std::vector<double> values_;
    std::vector<char> is_entry_;
    Indices entries_;
};

/// Writes out sums of elements of variables.
class Expansion {
public:
    /// The Jacobian must have been evaluated. See ElementSource for the `correlations`.
    Expansion(const Jacobian& jacobian, const std::vector<SharedArray>& correlations);

    void add(int variable, std::size_t index, double weight) {
        weights_[variable].add(index, weight);
    }
    void add(const Terms& terms, std::size_t element, double weight);
    /// The sum of what was added since the last call. It holds until something is added again.
    const SparseVector& row();
    /// The correlation matrix times that row.
    const SparseVector& correlated_row();
    void clear() { weights_[0].clear(); }

    double correlation(std::size_t first, std::size_t second) const;

private:
    void pass_back(const LinearArray& variable, const SparseVector& weights, SparseVector& operand);

    const Jacobian& jacobian_;
    std::vector<SharedArray> correlations_;
    std::vector<SparseVector> weights_, of_operands_, products_;
};

}  // namespace equivalens
