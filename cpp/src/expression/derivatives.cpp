// Differentiation, forward by one input or in reverse by all. In both, a NaN in a branch that was
// not taken stays out of the result.
#include <algorithm>
#include <numbers>

#include "equivalens/errors.hpp"
#include "equivalens/graph.hpp"
#include "equivalens/interrupt.hpp"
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
        case Op::erf:      return 2 * std::numbers::inv_sqrtpi * apply(Op::exp, {-square(x)});
        case Op::erfc:     return -slope(Op::erf, x, y);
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
        case Op::remainder:
            return d[0] - apply(Op::floor, {(x[0] - y) / x[1] + 0.5}) * d[1];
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

/// The derivatives of the results of a stage's call, from those of its operands.
Values stage_tangents(Graph& graph, int call, const Values& x, const Values& d) {
    const std::shared_ptr<const Stage> stage = graph.nodes()[call].stage;
    Values results;
    for (std::size_t k = 1; k <= stage->outputs(); ++k)
        results.push_back({&graph, call + static_cast<int>(k)});
    const Tangents exact = stage->tangents();
    return exact ? exact(x, results, d) : differences(stage, x, d);
}

/// The reverse pass, from one output after another.
class Reversal {
public:
    explicit Reversal(Graph& graph)
        : graph_(graph), zero_(graph.constant(0)), one_(graph.constant(1)) {}

    /// Calls `found` with each input's node and the derivative by it.
    template <class Found>
    void run(Value output, Found found) {
        open_ = {{output.id, {one_, one_}}};
        while (!open_.empty()) {
            const auto [id, adjoint] = *open_.begin();
            open_.erase(open_.begin());
            if (graph_.nodes()[id].op == Op::input)
                found(id, adjoint.weight);
            else
                pass_back(id, adjoint);
        }
    }

private:
    struct Adjoint {
        Value weight;
        Value is_taken;  // zero where the output comes from other branches
    };

    void pass_back(int id, Adjoint adjoint) {
        const Op op = graph_.nodes()[id].op;
        const int caller = op == Op::result ? graph_.nodes()[id].operands[0] : id;
        Values x;
        for (const int operand : graph_.nodes()[caller].operands) x.push_back({&graph_, operand});
        const Value y{&graph_, id};
        for (std::size_t k = 0; k < x.size(); ++k) {
            if (graph_.as_constant(x[k])) continue;
            const Value term = op == Op::linear ? adjoint.weight * graph_.nodes()[id].data[k + 1]
                               : op == Op::result
                                   ? adjoint.weight * stage_slopes(caller, x, k)[id - caller - 1]
                                   : partial(op, x, k, adjoint.weight, y);
            if (graph_.is(term, 0)) continue;
            Adjoint next{where(adjoint.is_taken, term, zero_), adjoint.is_taken};
            if (op == Op::where || op == Op::minimum || op == Op::maximum)
                next.is_taken = where(adjoint.is_taken, partial(op, x, k, one_, y), zero_);
            const auto [entry, is_new] = open_.try_emplace(x[k].id, next);
            if (is_new) continue;
            Adjoint& sum = entry->second;
            sum.weight = sum.weight + next.weight;
            sum.is_taken = graph_.is(sum.is_taken, 1) || graph_.is(next.is_taken, 1)
                               ? one_
                               : maximum(sum.is_taken, next.is_taken);
        }
    }

    const Values& stage_slopes(int call, const Values& x, std::size_t k) {
        const auto [entry, is_new] = stage_slopes_.try_emplace({call, k});
        if (is_new) {
            Values unit(x.size(), zero_);
            unit[k] = one_;
            entry->second = stage_tangents(graph_, call, x, unit);
        }
        return entry->second;
    }

    Graph& graph_;
    Value zero_, one_;
    std::map<int, Adjoint, std::greater<>> open_;
    std::map<std::pair<int, std::size_t>, Values> stage_slopes_;
};

}  // namespace

Values tangents_of_stage(Value call, const Values& x, const Values& changes) {
    return stage_tangents(*call.graph, call.id, x, changes);
}

Value partial(Op op, const Values& x, std::size_t k, Value weight, Value y) {
    if (op == Op::add || (op == Op::subtract && k == 0)) return weight;
    if (op == Op::multiply) return weight * x[1 - k];
    Values d(x.size(), y.graph->constant(0));
    d[k] = weight;
    return op == Op::where && k == 0 ? d[1] : chain(op, x, d, y);
}

std::vector<Slope> Graph::gradients(const Values& outputs) {
    std::vector<Slope> slopes;
    Reversal reversal(*this);
    for (int output = 0; output < std::ssize(outputs); ++output) {
        reversal.run(outputs[output], [&](int node, Value slope) {
            const auto input = std::ranges::lower_bound(inputs_, node) - inputs_.begin();
            slopes.push_back({output, static_cast<int>(input), slope});
        });
        if (output) poll_interrupt();
    }
    return slopes;
}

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
            std::ranges::copy(stage_tangents(*this, id, x, d), found.begin() + id + 1);
        else
            found[id] = chain(node.op, x, d, {this, id});
    }
    Values results;
    for (const Value& output : outputs) results.push_back(found[output.id]);
    return results;
}

}  // namespace equivalens
