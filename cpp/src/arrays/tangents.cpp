#include "arrays/tangents.hpp"

#include <algorithm>
#include <cmath>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

/// For each element of the operand, the result that it is reduced into.
Value spread_back(Value reduced, const Axis& axis) {
    if (reduced.graph->size(reduced) == 1) return reduced;
    Indices indices(axis.size());
    for (std::size_t i = 0; i < indices.size(); ++i)
        indices[i] =
            static_cast<std::int32_t>(i / axis.inner / axis.length * axis.inner + i % axis.inner);
    return reduced.graph->gather(reduced, std::move(indices));
}

/// Whether a derivative may be infinite where the value is finite.
bool may_be_steep(Op op) {
    constexpr Op tame[] = {Op::negative, Op::add,          Op::subtract, Op::multiply,
                           Op::divide,   Op::multiply_add, Op::where,    Op::minimum,
                           Op::maximum,  Op::exp,          Op::sin,      Op::cos};
    return std::ranges::find(tame, op) == std::end(tame);
}

Value elementwise_tangent(Op op, const Values& x, const Values& changes, Value y) {
    Graph& graph = *y.graph;
    const Value zero = graph.constant(0);
    if (op == Op::where) return where(x[0], changes[1], changes[2]);
    Value total = zero;
    for (std::size_t k = 0; k < x.size(); ++k) {
        if (graph.is(changes[k], 0)) continue;
        const Value term = partial(op, x, k, changes[k], y);
        // An element that does not change has no effect, even where the function is steep.
        total = total + (may_be_steep(op) && !graph.is(term, 0)
                             ? where(equal(changes[k], 0.0), zero, term)
                             : term);
    }
    return total;
}

}  // namespace

LinearStep linear_step(const Node& node, Value x, Value y) {
    Graph& graph = *y.graph;
    const Value one = graph.constant(1), zero = graph.constant(0);
    const auto reduced = [&](Op op, Value operand) {
        return spread_back(graph.array(op, {operand}, node.array), node.array->axis);
    };
    if (node.op == Op::function) return {Op::weighted, node.array->function->jacobian(), one};
    if (node.op == Op::least || node.op == Op::greatest) {  // at a tie, all count equally
        const Value wins = equal(x, spread_back(y, node.array->axis));
        return {Op::sum, node.array, wins / reduced(Op::sum, wins)};
    }
    if (node.op != Op::product) return {node.op, node.array, one};
    const Value is_zero = equal(x, 0.0), factor = where(is_zero, one, x);
    const Value has_other_zeros = reduced(Op::sum, is_zero) - is_zero;
    return {Op::sum, node.array,
            where(has_other_zeros, zero, reduced(Op::product, factor) / factor)};
}

Value tangent(const Node& node, const Values& x, const Values& changes, Value y) {
    Graph& graph = *y.graph;
    const Value zero = graph.constant(0);
    if (std::ranges::all_of(changes, [&](Value each) { return graph.is(each, 0); })) return zero;
    switch (node.op) {
        case Op::linear:
            return graph.linear(0, {node.data.begin() + 1, node.data.end()}, changes);
        case Op::lookup:
        case Op::search:
            return zero;
        case Op::result: {
            const int call = graph.nodes()[y.id].operands[0];
            return tangents_of_stage({&graph, call}, x, changes)[y.id - call - 1];
        }
        case Op::gather:
        case Op::concatenate:
            return graph.array(node.op, changes, node.array);
        case Op::take:
            return graph.is(changes[0], 0) ? zero
                                           : graph.array(node.op, {changes[0], x[1]}, node.array);
        default:
            if (node.op > Op::result) return elementwise_tangent(node.op, x, changes, y);
            if (!node.array) throw InputError("this calculation has no derivative");
            const auto [op, data, weights] = linear_step(node, x[0], y);
            return graph.array(op, {weights * changes[0]}, data);
    }
}

Value array_rounding(const Node& node, const Values& x, const Values& bounds, Value y) {
    Graph& graph = *y.graph;
    if (x.empty() || node.op == Op::gather || node.op == Op::concatenate || node.op == Op::search ||
        node.op == Op::take)
        return tangent(node, x, bounds, y);
    auto [op, data, weights] = linear_step(node, x[0], y);
    if (op == Op::weighted) {
        std::vector<double> sizes(data->numbers.begin(),
                                  data->numbers.begin() + data->numbers.size);
        for (double& size : sizes) size = std::abs(size);
        const auto positive = std::make_shared<ArrayData>(*data);
        positive->numbers = Numbers::of(std::move(sizes));
        data = positive;
    }
    return graph.array(op, {apply(Op::absolute, {weights}) * bounds[0]}, data);
}

Point::Point(const Calculation& calculation, Graph& graph, const Values& arguments)
    : calculation_(calculation), graph_(graph), copies_(arguments) {
    if (arguments.size() != calculation.inputs()) throw InputError("each input needs one argument");
    const std::vector<Node>& nodes = calculation.graph().nodes();
    for (std::size_t id = copies_.size(); id < nodes.size(); ++id) {
        if (nodes[id].op == Op::result) {
            const int call = nodes[id].operands[0];
            copies_.push_back({&graph, copies_[call].id + static_cast<int>(id) - call - 1});
        } else {
            copies_.push_back(graph.repeat(nodes[id], operands(static_cast<int>(id))));
        }
    }
}

const std::vector<int>& Point::operand_ids(int id) const {
    const std::vector<Node>& nodes = calculation_.graph().nodes();
    return nodes[nodes[id].op == Op::result ? nodes[id].operands[0] : id].operands;
}

Values Point::operands(int id) const {
    Values found;
    for (const int operand : operand_ids(id)) found.push_back(copies_[operand]);
    return found;
}

Values Point::outputs() const {
    Values found;
    for (const Value output : calculation_.outputs()) found.push_back(copies_[output.id]);
    return found;
}

Values Point::response(const Values& changes) const {
    if (changes.size() != calculation_.inputs()) throw InputError("each input needs one change");
    const std::vector<Node>& nodes = calculation_.graph().nodes();
    Values all = changes, found;
    all.resize(nodes.size(), graph_.constant(0));
    for (int id = static_cast<int>(changes.size()); id < std::ssize(nodes); ++id) {
        if (nodes[id].stage) continue;
        Values own;
        for (const int operand : operand_ids(id)) own.push_back(all[operand]);
        all[id] = tangent(nodes[id], operands(id), own, copies_[id]);
    }
    for (const Value output : calculation_.outputs()) found.push_back(all[output.id]);
    return found;
}

}  // namespace equivalens
