#include "adjustment/tape.hpp"

#include <algorithm>
#include <limits>
#include <queue>
#include <utility>

#include "equivalens/adjustment.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

// Terms of a derivative may cancel. What is left below this share of them is their rounding.
constexpr double cancelled_derivative = 2e-15;

bool may_be_linear(Op op) {
    constexpr Op plain[] = {Op::input,    Op::constant, Op::linear, Op::negative,    Op::add,
                            Op::subtract, Op::multiply, Op::divide, Op::multiply_add};
    return std::ranges::count(plain, op);
}

}  // namespace

Tape::Tape(const Calculation& calculation)
    : inputs_(static_cast<int>(calculation.inputs())),
      outputs_(calculation.express(graph_, graph_.inputs(inputs_))) {
    nodes_ = static_cast<int>(graph_.nodes().size());
    const std::vector<bool> needed = graph_.needed_for(outputs_);
    const Value zero = graph_.constant(0), one = graph_.constant(1);
    Values values(nodes_, zero);
    std::vector<Values> of_stage;  // by each operand of the last call, for all its results
    for (int id = 0; id < nodes_; starts_.push_back(edges_.size()), ++id) {
        if (!needed[id]) continue;
        const Node node = graph_.nodes()[id];  // a copy, as the nodes move when more are added
        const int caller = node.op == Op::result ? node.operands[0] : id;
        Values x;
        for (const int operand : graph_.nodes()[caller].operands) x.push_back({&graph_, operand});
        is_linear_ &= may_be_linear(node.op);
        has_branches_ |= node.op == Op::where || node.op == Op::minimum || node.op == Op::maximum;
        has_rough_slopes_ |= node.stage && Adjustment::behind(node);
        if (node.stage) of_stage.assign(x.size(), {});
        if (!node.stage && node.op != Op::constant) values[id] = {&graph_, id};
        for (std::size_t k = 0; k < x.size(); ++k) {
            if (graph_.as_constant(x[k])) continue;
            if (node.stage) {
                Values unit(x.size(), zero);
                unit[k] = one;
                of_stage[k] = tangents_of_stage({&graph_, id}, x, unit);
            } else if (node.op == Op::linear) {
                edges_.push_back({x[k].id, -1, node.data[k + 1]});
            } else {
                add_edge(x[k].id, node.op == Op::result ? of_stage[k][id - caller - 1]
                                                        : partial(node.op, x, k, one, values[id]));
            }
        }
        if (id % 4096 == 4095) poll_interrupt();
    }
    is_linear_ &= partials_.empty();
    for (const Value output : outputs_) values[output.id] = output;
    program_.emplace(joined(values, partials_));
}

void Tape::add_edge(int operand, Value partial) {
    if (const double* number = graph_.as_constant(partial)) {
        if (*number != 0) edges_.push_back({operand, -1, *number});
        return;
    }
    edges_.push_back({operand, static_cast<int>(partials_.size()), 1});
    partials_.push_back(partial);
}

Tape::Slopes Tape::at(const Vector& inputs) const {
    const std::vector<double> numbers =
        program_->evaluate({inputs.data(), static_cast<std::size_t>(inputs.size())});
    return swept(&numbers);
}

Sparse Tape::pattern() const { return swept(nullptr).by_inputs; }

/// A reverse pass for each output, over only the nodes that it needs.
Tape::Slopes Tape::swept(const std::vector<double>* numbers) const {
    struct Adjoint {
        double sum = 0, size = 0;  // the second without the signs
        bool is_open = false;
    };
    const Index count = std::ssize(outputs_);
    Slopes found{Vector::Zero(count), Vector::Zero(count), {}};
    SparseRows rows(inputs_);
    std::vector<Adjoint> adjoints(nodes_);
    std::priority_queue<int> open;
    std::vector<int> reached;
    const auto pass = [&](int node, double sum, double size) {
        Adjoint& adjoint = adjoints[node];
        if (!adjoint.is_open) node < inputs_ ? reached.push_back(node) : open.push(node);
        adjoint = {adjoint.sum + sum, adjoint.size + size, true};
    };
    for (Index row = 0; row < count; ++row) {
        const auto take = [&](int node) {
            Adjoint adjoint = std::exchange(adjoints[node], {});
            if (!numbers) return Adjoint{1, 1};
            if (std::abs(adjoint.sum) < cancelled_derivative * adjoint.size &&
                std::isfinite(adjoint.size))
                adjoint.sum = 0;
            const double moved = adjoint.size * std::abs((*numbers)[node]);
            if (std::isfinite(moved))
                found.rounding[row] += std::numeric_limits<double>::epsilon() / 2 * moved;
            return adjoint;
        };
        if (numbers) found.values[row] = (*numbers)[outputs_[row].id];
        for (pass(outputs_[row].id, 1, 1); !open.empty();) {
            const int node = open.top();
            open.pop();
            const Adjoint adjoint = take(node);
            for (const auto [operand, partial, weight] : edges_of(node)) {
                const double slope = !numbers      ? 1
                                     : partial < 0 ? weight
                                                   : (*numbers)[nodes_ + partial];
                // So a NaN in a branch that is not taken stays out.
                if (slope != 0 && adjoint.sum != 0)
                    pass(operand, adjoint.sum * slope, adjoint.size * std::abs(slope));
            }
        }
        if (!std::ranges::is_sorted(reached)) std::ranges::sort(reached);
        for (const int input : reached) rows.add(input, take(input).sum);
        rows.end_row();
        reached.clear();
        if (row % 256 == 255) poll_interrupt();
    }
    found.by_inputs = rows.matrix();
    return found;
}

Tape::Expressed::Expressed(const Tape& tape, const Values& arguments)
    : tape_(tape), graph_(*arguments.at(0).graph) {
    outputs = graph_.substitute(joined(tape.outputs_, tape.partials_), arguments);
    partials_.assign(outputs.begin() + tape.outputs_.size(), outputs.end());
    outputs.resize(tape.outputs_.size());
}

Value Tape::Expressed::total(const std::vector<Product>& products) const {
    std::vector<double> weights;
    Values operands;
    for (const auto& [weight, partial, value] : products)
        if (partial < 0) weights.push_back(weight), operands.push_back(value);
    const Value zero = graph_.constant(0);
    Value sum = graph_.linear(0, weights, operands);
    for (const auto& [weight, partial, value] : products) {
        if (partial < 0 || graph_.is(value, 0)) continue;
        const Value slope = partials_[partial];
        sum = tape_.has_branches_  // one that is not taken may hold a NaN
                  ? sum + where(slope, where(value, slope * value, zero), zero)
                  : multiply_add(slope, value, sum);
    }
    return sum;
}

Values Tape::Expressed::forward(const Values& changes) const {
    Values all = changes, found;
    for (int node = tape_.inputs_; node < tape_.nodes_; ++node) {
        std::vector<Product> products;
        for (const auto [operand, partial, weight] : tape_.edges_of(node))
            products.push_back({weight, partial, all[operand]});
        all.push_back(total(products));
    }
    for (const Value output : tape_.outputs_) found.push_back(all[output.id]);
    return found;
}

Values Tape::Expressed::backward(const Values& weights) const {
    std::vector<std::vector<Product>> incoming(tape_.nodes_);
    for (std::size_t row = 0; row < weights.size(); ++row)
        incoming[tape_.outputs_[row].id].push_back({1, -1, weights[row]});
    Values found(tape_.inputs_);
    for (int node = tape_.nodes_; node-- > 0;) {
        const Value adjoint = total(std::exchange(incoming[node], {}));
        if (node < tape_.inputs_) found[node] = adjoint;
        for (const auto [operand, partial, weight] : tape_.edges_of(node))
            incoming[operand].push_back({weight, partial, adjoint});
    }
    return found;
}

}  // namespace equivalens
