// Forward differentiation. Unlike the reverse mode, it keeps a NaN in the branch of `where` that
// was not taken out of the result.
#include <algorithm>
#include <numbers>

#include "equivalens/errors.hpp"
#include "equivalens/graph.hpp"
#include "equivalens/stage.hpp"

namespace equivalens {

namespace {

Value root(Value x) { return apply(Op::sqrt, {x}); }

/// The derivative of y = op(x).
Value slope(Op op, Value x, Value y) {
    Graph& graph = *x.graph;
    switch (op) {
            // clang-format off
        case Op::negative: return graph.constant(-1);
        case Op::absolute: return apply(Op::sign, {x});
        case Op::sqrt:     return 0.5 / y;
        case Op::cbrt:     return (1.0 / 3) / square(y);
        case Op::exp:      return y;
        case Op::expm1:    return apply(Op::exp, {x});
        case Op::log:      return 1.0 / x;
        case Op::log1p:    return 1.0 / (1.0 + x);
        case Op::log2:     return std::numbers::log2e / x;
        case Op::log10:    return std::numbers::log10e / x;
        case Op::sin:      return apply(Op::cos, {x});
        case Op::cos:      return -apply(Op::sin, {x});
        case Op::tan:      return 1.0 + square(y);
        case Op::arcsin:   return 1.0 / root((1.0 - x) * (1.0 + x));
        case Op::arccos:   return -1.0 / root((1.0 - x) * (1.0 + x));
        case Op::arctan:   return 1.0 / (1.0 + square(x));
        case Op::sinh:     return apply(Op::cosh, {x});
        case Op::cosh:     return apply(Op::sinh, {x});
        case Op::tanh:     return square(1.0 / apply(Op::cosh, {x}));
        case Op::arcsinh:  return 1.0 / apply(Op::hypot, {x, graph.constant(1)});
        case Op::arccosh:  return 1.0 / (root(x - 1.0) * root(x + 1.0));
        case Op::arctanh:  return 1.0 / ((1.0 - x) * (1.0 + x));
        default:           return graph.constant(0);  // a step function
            // clang-format on
    }
}

/// The derivative of y = op(x...), from the derivatives d of its operands.
Value chain(Op op, const Values& x, const Values& d, Value y) {
    Graph& graph = *y.graph;
    const Value zero = graph.constant(0);
    if (x.size() == 1) return slope(op, x[0], y) * d[0];
    // At a tie the two sides count equally, as they do for |x| at zero.
    const auto pick = [&](Value first_wins) {
        return where(equal(x[0], x[1]), 0.5 * (d[0] + d[1]), where(first_wins, d[0], d[1]));
    };
    switch (op) {
        case Op::add:
            return d[0] + d[1];
        case Op::subtract:
            return d[0] - d[1];
        case Op::multiply:
            return multiply_add(d[0], x[1], x[0] * d[1]);
        case Op::multiply_add:
            return multiply_add(d[0], x[1], multiply_add(x[0], d[1], d[2]));
        case Op::divide:
            return (d[0] - y * d[1]) / x[1];
        case Op::power:
            return x[1] * power(x[0], x[1] - 1.0) * d[0] +
                   where(equal(y, 0.0), zero, y * apply(Op::log, {x[0]})) * d[1];
        case Op::hypot:
            return where(equal(y, 0.0), zero, (x[0] * d[0] + x[1] * d[1]) / y);
        case Op::arctan2: {
            const Value radius = apply(Op::hypot, x);
            return (x[1] * d[0] - x[0] * d[1]) / radius / radius;
        }
        case Op::minimum:
            return pick(less(x[0], x[1]));
        case Op::maximum:
            return pick(less(x[1], x[0]));
        case Op::where:
            return where(x[0], d[1], d[2]);
        default:
            return zero;  // a comparison
    }
}

/// Central differences of fourth order, for the outputs of a stage.
Values differences(const std::shared_ptr<const Stage>& stage, const Values& x, const Values& d) {
    Graph& graph = *x[0].graph;
    const std::vector<double> steps = stage->steps();
    if (steps.size() != x.size()) throw InputError("this calculation has no derivative");
    Values total(stage->outputs(), graph.constant(0));
    for (std::size_t j = 0; j < x.size(); ++j) {
        if (graph.is(d[j], 0)) continue;
        const auto shifted = [&](double multiple) {
            Values moved = x;
            moved[j] = x[j] + multiple * steps[j];
            return graph.call(stage, moved);
        };
        const Values up = shifted(1), down = shifted(-1), far_up = shifted(2),
                     far_down = shifted(-2);
        for (std::size_t k = 0; k < total.size(); ++k) {
            const Value rise = 8.0 * (up[k] - down[k]) - (far_up[k] - far_down[k]);
            total[k] = total[k] + rise / (12 * steps[j]) * d[j];
        }
    }
    return total;
}

}  // namespace

Values Graph::derivatives(const Values& outputs, Value input) {
    const std::vector<bool> needed = needed_for(outputs);
    const Value zero = constant(0);
    Values found(needed.size(), zero);
    found.at(ids({input})[0]) = constant(1);

    for (int id = input.id + 1; id < static_cast<int>(needed.size()); ++id) {
        const auto varies = [&](int operand) { return found[operand].id != zero.id; };
        if (!needed[id] || std::ranges::none_of(nodes_[id].operands, varies)) continue;
        const Node node = nodes_[id];  // a copy, as the nodes move when more are added
        Values x, d;
        for (const int operand : node.operands) {
            x.push_back({this, operand});
            d.push_back(found[operand]);
        }
        if (node.op == Op::linear)
            found[id] = linear(0, {node.data.begin() + 1, node.data.end()}, d);
        else if (node.op == Op::stage)
            std::ranges::copy(differences(node.stage, x, d), found.begin() + id + 1);
        else
            found[id] = chain(node.op, x, d, {this, id});
    }
    Values results;
    for (const Value& output : outputs) results.push_back(found[output.id]);
    return results;
}

}  // namespace equivalens
