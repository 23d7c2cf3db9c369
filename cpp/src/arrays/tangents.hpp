// How each node passes on a small change of its operands, for arrays as for single values.
#pragma once

#include "equivalens/calculation.hpp"

namespace equivalens {

/// The linear form of a node that has ArrayData: `op` with `data`, of the change times `weights`.
struct LinearStep {
    Op op;
    SharedArray data;
    Value weights;
};
/// For a node y along an axis, or a function, of x.
LinearStep linear_step(const Node& node, Value x, Value y);

/// The change of y, which is `node` of x, from their `changes`. A stage's results come one by one.
Value tangent(const Node& node, const Values& x, const Values& changes, Value y);

/// What the `bounds` on the rounding of x add to that of y.
Value array_rounding(const Node& node, const Values& x, const Values& bounds, Value y);

/// A calculation, repeated in a graph at some arguments.
class Point {
public:
    Point(const Calculation& calculation, Graph& graph, const Values& arguments);

    /// The copy of a node of the calculation, and those of its operands.
    Value at(int id) const { return copies_[id]; }
    Values operands(int id) const;
    /// For a result, these are the operands of its stage.
    const std::vector<int>& operand_ids(int id) const;

    Values outputs() const;
    /// The first-order changes of the outputs, from those of the arguments.
    Values response(const Values& changes) const;

private:
    const Calculation& calculation_;
    Graph& graph_;
    Values copies_;
};

}  // namespace equivalens
