// Carries two bounds through the calculation: on the change of each value, and on the part of that
// change which is not linear in the inputs.
#include "expression/curvature.hpp"

#include <cmath>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

struct Bounds {
    Value change, bend;
};

/// How far one operation leaves its own tangent, with its operands at the corners of their box.
Value bend_at_corners(Op op, const Values& x, const std::vector<Bounds>& bounds, Value y,
                      const Values& slopes) {
    Value largest = y.graph->constant(0);
    for (unsigned corner = 0; corner < 1u << x.size(); ++corner) {
        Values moved = x;
        Value tangent = y;
        for (std::size_t k = 0; k < x.size(); ++k) {
            const Value step = corner >> k & 1 ? bounds[k].change : -bounds[k].change;
            moved[k] = x[k] + step;
            tangent = multiply_add(slopes[k], step, tangent);
        }
        const Value gap = absolute(y.graph->apply(op, moved) - tangent);
        largest = corner ? maximum(largest, gap) : gap;
    }
    return largest;
}

Bounds bounds_of(Op op, const Values& x, const std::vector<Bounds>& of, Value y, Value& roughness) {
    Graph& graph = *y.graph;
    const Value zero = graph.constant(0);
    Bounds found{zero, zero};
    Values slopes;
    for (std::size_t k = 0; k < x.size(); ++k) {
        slopes.push_back(graph.is(of[k].change, 0) ? zero
                                                   : partial(op, x, k, graph.constant(1), y));
        found.change = multiply_add(absolute(slopes[k]), of[k].change, found.change);
        found.bend = multiply_add(absolute(slopes[k]), of[k].bend, found.bend);
    }
    Value own = zero;
    if (op == Op::multiply || op == Op::multiply_add) {
        own = of[0].change * of[1].change;
    } else if (op == Op::divide) {
        // For a relative change r of the divisor it is r / (1 - r), or under r + 2 r^2 up to 1/2.
        const Value share =
            absolute(slopes[0].id == zero.id ? 1.0 / x[1] : slopes[0]) * of[1].change;
        if (!graph.is(share, 0))
            own = found.change * where(less(share, 0.5), multiply_add(share + share, share, share),
                                       graph.constant(INFINITY));
    } else if (op == Op::sin || op == Op::cos) {
        own = 0.5 * square(of[0].change);  // the corners could lie whole periods apart
    } else if (op == Op::remainder) {      // so could they here
        const Value room = minimum(absolute(y), absolute(x[1] - y));
        own = where(less(found.change, room), zero, graph.constant(INFINITY));
    } else if (op != Op::add && op != Op::subtract && op != Op::negative) {
        own = bend_at_corners(op, x, of, y, slopes);
    }
    if (op != Op::multiply && op != Op::multiply_add && !graph.is(own, 0)) {
        const Value allowed =
            0.5 * (op == Op::sin || op == Op::cos ? graph.constant(1) : found.change);
        roughness = roughness + (1.0 - apply(Op::less_equal, {own - allowed, zero}));
    }
    return {found.change + own, found.bend + own};
}

}  // namespace

Curvature curvature_within(const Values& outputs, const Values& radii) {
    Graph& graph = *outputs.at(0).graph;
    const std::vector<bool> needed = graph.needed_for(outputs);
    const Value zero = graph.constant(0);
    std::vector<Bounds> found(needed.size(), {zero, zero});
    Value roughness = zero;
    for (std::size_t j = 0; j < radii.size(); ++j) found[graph.input_nodes()[j]].change = radii[j];
    for (int id = 0; id < std::ssize(needed); ++id) {
        if (!needed[id]) continue;
        const Node node = graph.nodes()[id];  // a copy, as the nodes move when more are added
        Values x;
        std::vector<Bounds> of;
        bool varies = false;
        for (const int operand : node.operands) {
            x.push_back({&graph, operand});
            of.push_back(found[operand]);
            varies |= of.back().change.id != zero.id;
        }
        if (!varies) continue;
        const Value unknown = graph.constant(INFINITY);
        if (node.op == Op::linear) {
            for (std::size_t k = 0; k < of.size(); ++k) {
                const double weight = std::abs(node.data[k + 1]);
                found[id] = {found[id].change + of[k].change * weight,
                             found[id].bend + of[k].bend * weight};
            }
            continue;
        }
        if (node.op <= Op::result) roughness = unknown;
        found[id] = node.op > Op::result ? bounds_of(node.op, x, of, {&graph, id}, roughness)
                                         : Bounds{unknown, unknown};
    }
    Values bounds;
    for (const Value& output : outputs) bounds.push_back(found[output.id].bend);
    return {bounds, roughness};
}

}  // namespace equivalens
