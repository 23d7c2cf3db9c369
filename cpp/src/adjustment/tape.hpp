// The derivatives of many equations by many inputs.
//
// A node for each entry of a Jacobian would take gigabytes for a large design. So only the partial
// derivative of each step is a node, and the chain rule is applied to their numbers.
#pragma once

#include <optional>

#include "adjustment/products.hpp"
#include "equivalens/calculation.hpp"

namespace equivalens {

class Tape {
public:
    explicit Tape(const Calculation& calculation);

    bool is_linear() const { return is_linear_; }
    /// The slopes of an earlier adjustment are those of its linearised equations, and not exact.
    bool has_rough_slopes() const { return has_rough_slopes_; }
    bool is_external() const { return program_->is_external(); }

    struct Slopes {
        Vector values, rounding;  // of each output
        Sparse by_inputs;
    };
    Slopes at(const Vector& inputs) const;
    /// An entry for each input that an output is calculated from.
    Sparse pattern() const;

    /// The outputs and their derivatives in another graph.
    class Expressed {
    public:
        Expressed(const Tape& tape, const Values& arguments);

        /// J changes, and J' weights.
        Values forward(const Values& changes) const;
        Values backward(const Values& weights) const;

        Values outputs;

    private:
        struct Product {
            double weight;
            int partial;
            Value value;
        };
        Value total(const std::vector<Product>& products) const;

        const Tape& tape_;
        Graph& graph_;
        Values partials_;
    };

private:
    /// From a node to an operand. The partial derivative is `weight`, unless it varies.
    struct Edge {
        int operand, partial;
        double weight;
    };

    void add_edge(int operand, Value partial);
    std::span<const Edge> edges_of(int node) const {
        return {edges_.data() + starts_[node], edges_.data() + starts_[node + 1]};
    }
    /// Without `numbers`, every derivative is taken as 1.
    Slopes swept(const std::vector<double>* numbers) const;

    Graph graph_;
    int inputs_, nodes_;
    Values outputs_, partials_;
    std::vector<Edge> edges_;
    std::vector<std::size_t> starts_ = {0};
    std::optional<Program> program_;  // gives the value of each node, and then the partials
    bool is_linear_ = true, has_rough_slopes_ = false, has_branches_ = false;
};

}  // namespace equivalens
