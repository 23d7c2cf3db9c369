#include "expression/rounding.hpp"

#include <cmath>

#include "arrays/tangents.hpp"

namespace equivalens {

Values rounding_bounds(const Values& outputs, const Values& rounded) {
    Graph& graph = *outputs.at(0).graph;
    const Value zero = graph.constant(0);
    const std::vector<bool> needed = graph.needed_for(outputs);
    Values bounds(needed.size(), zero), found;
    for (const Value input : rounded) bounds[input.id] = absolute(input);
    for (int id = 0; id < std::ssize(bounds); ++id) {
        if (!needed[id]) continue;
        const Node node = graph.nodes()[id];  // a copy, as the nodes move when more are added
        if (node.op == Op::input || node.op == Op::constant || node.op == Op::stage) continue;
        Values x;
        for (const int operand : node.operands) x.push_back({&graph, operand});
        const Value y{&graph, id};
        bounds[id] = absolute(y);
        if (node.array) {
            Values own;
            for (const Value operand : x) own.push_back(bounds[operand.id]);
            bounds[id] = bounds[id] + array_rounding(node, x, own, y);
            continue;
        }
        for (std::size_t k = 0; k < x.size(); ++k) {
            const Value own = bounds[x[k].id];
            if (graph.is(own, 0)) continue;
            if (node.op == Op::linear)
                bounds[id] = bounds[id] + own * std::abs(node.data[k + 1]);
            else if (node.op == Op::where && k)
                bounds[id] = bounds[id] + partial(node.op, x, k, own, y);
            else if (node.op > Op::result)
                bounds[id] = multiply_add(absolute(partial(node.op, x, k, graph.constant(1), y)),
                                          own, bounds[id]);
        }
    }
    for (const Value output : outputs) {
        const Value bound = bounds[output.id];
        found.push_back(where(less(absolute(bound), INFINITY), bound, zero));
    }
    return found;
}

}  // namespace equivalens
