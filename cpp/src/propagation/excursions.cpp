#include "propagation/excursions.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

#include "equivalens/interrupt.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

enum class Chain { none, sum, product };

Chain chain_of(Op op) {
    if (op == Op::add || op == Op::subtract) return Chain::sum;
    return op == Op::multiply || op == Op::divide ? Chain::product : Chain::none;
}

/// Holds a vector of cases for each node, which all have its central value between excursions.
class Excursion {
public:
    static constexpr std::size_t directions_at_once = logical_lanes / 2;

    Excursion(const Values& outputs, std::span<const double> values)
        : graph_(*outputs[0].graph),
          nodes_(graph_.nodes()),
          code_(kernels()),
          states_(std::ranges::max(outputs, {}, &Value::id).id + 1) {
        const std::vector<bool> needed = graph_.needed_for(outputs);
        if (states_.size() < values.size()) states_.resize(values.size());
        // A stage writes all its results, which may lie beyond the last output.
        while (states_.size() < nodes_.size() && nodes_[states_.size()].op == Op::result)
            states_.emplace_back();
        memory_ = aligned_room(storage_, states_.size() * logical_lanes);
        for (std::size_t j = 0; j < values.size(); ++j) fill(graph_.input_nodes()[j], values[j]);
        for (int id = 0; id < std::ssize(states_); ++id) {
            if (needed[id]) calculate(id);
            states_[id].centre = cases(id)[0];
            if (needed[id])
                for (const int operand : nodes_[id].operands) ++states_[operand].uses;
        }
        for (std::size_t i = 0; i < outputs.size(); ++i) {
            states_[outputs[i].id].uses += 2;
            link(outputs[i].id, {static_cast<int>(i), Link::output});
        }
        for (int id = std::ssize(states_) - 1; id >= 0; --id)
            if (needed[id]) link_operands(id);
    }

    void run(const Directions& directions, std::size_t first, const ExcursionVisitor& visit) {
        const std::size_t count = std::min(directions_at_once, directions.size() - first);
        for (std::size_t k = 0; k < count; ++k)
            for (const auto [input, size] : directions[first + k]) {
                double* const pair = reach(graph_.input_nodes()[input]) + 2 * k;
                pair[0] += 2 * size;
                pair[1] -= 2 * size;
            }
        while (!waiting_.empty()) {
            const int id = waiting_.top();
            waiting_.pop();
            if (!states_[id].is_top) calculate(id);
            const double* const now = cases(id);
            const double centre = states_[id].centre;
            for (int next = states_[id].first_link; next >= 0; next = links_[next].next) {
                const Link link = links_[next];
                if (link.kind != Link::output) {
                    pass_on(now, centre, link);
                    continue;
                }
                for (std::size_t k = 0; k < count; ++k)
                    visit(first + k, link.target, now[2 * k] - centre, now[2 * k + 1] - centre);
            }
        }
        for (const int id : reached_) {
            fill(id, states_[id].centre);
            states_[id].is_reached = false;
        }
        reached_.clear();
    }

private:
    /// How a change of one node comes to another, or to an output.
    struct Link {
        int target;
        enum Kind { output, operand, term, factor } kind;
        bool is_inverse = false;  // subtracted, or divided by
        int next = -1;
    };

    struct State {
        double centre = 0;
        int uses = 0, first_link = -1;
        int top = -1;  // of the chain of sums or of products that it is inside
        bool is_inverse = false, is_top = false, is_reached = false;
    };

    double* cases(int id) const { return memory_ + id * logical_lanes; }
    void fill(int id, double value) { std::fill_n(cases(id), logical_lanes, value); }

    void link(int from, Link to) {
        to.next = std::exchange(states_[from].first_link, static_cast<int>(links_.size()));
        links_.push_back(to);
    }

    void link_operands(int id) {
        const Node& node = nodes_[id];
        State& state = states_[id];
        const Chain chain = chain_of(node.op);
        // A change cannot be undone in a sum that is infinite, or in a product that is zero.
        state.is_top = state.top < 0 && (chain == Chain::sum ? std::isfinite(state.centre)
                                                             : chain == Chain::product &&
                                                                   std::isnormal(state.centre));
        if (state.is_top) state.top = id;
        for (std::size_t k = 0; k < node.operands.size(); ++k) {
            const int operand = node.operands[k];
            if (state.top < 0) {
                link(operand, {id, Link::operand});
                continue;
            }
            const bool is_inverse =
                state.is_inverse != (k == 1 && (node.op == Op::subtract || node.op == Op::divide));
            if (states_[operand].uses == 1 && chain_of(nodes_[operand].op) == chain) {
                states_[operand].top = state.top;
                states_[operand].is_inverse = is_inverse;
            } else {
                link(operand,
                     {state.top, chain == Chain::sum ? Link::term : Link::factor, is_inverse});
            }
        }
    }

    double* reach(int id) {
        if (!std::exchange(states_[id].is_reached, true)) {
            reached_.push_back(id);
            waiting_.push(id);
        }
        return cases(id);
    }

    void pass_on(const double* now, double centre, Link link) {
        double* const target = reach(link.target);
        for (std::size_t lane = 0; lane < logical_lanes && link.kind != Link::operand; ++lane) {
            if (link.kind == Link::term)
                target[lane] += link.is_inverse ? centre - now[lane] : now[lane] - centre;
            else
                target[lane] *= link.is_inverse ? centre / now[lane] : now[lane] / centre;
        }
    }

    void calculate(int id) {
        const Node& node = nodes_[id];
        if (node.op == Op::input || node.op == Op::result) return;
        if (node.op == Op::constant) return fill(id, node.data[0]);
        if (node.stage) {
            std::vector<const double*> from;
            std::vector<double*> to;
            for (const int operand : node.operands) from.push_back(cases(operand));
            for (std::size_t k = 1; k <= node.stage->outputs(); ++k) to.push_back(cases(id + k));
            return node.stage->runner(code_, logical_lanes)(from, to);
        }
        Instruction step{node.op,
                         cases(id),
                         {},
                         node.data.data(),
                         node.data.size(),
                         reinterpret_cast<const std::uint32_t*>(node.operands.data())};
        for (std::size_t k = 0; k < std::min<std::size_t>(3, node.operands.size()); ++k)
            step.operands[k] = {cases(node.operands[k]), 0};
        code_.execute(&step, &step + 1, memory_, logical_lanes, nullptr);
    }

    const Graph& graph_;
    const std::vector<Node>& nodes_;
    const Kernels& code_;
    std::vector<State> states_;
    std::vector<Link> links_;
    std::vector<double> storage_;
    double* memory_;
    std::vector<int> reached_;
    std::priority_queue<int, std::vector<int>, std::greater<>> waiting_;
};

}  // namespace

void make_excursions(const Values& outputs, std::span<const double> values,
                     const Directions& directions, const ExcursionVisitor& visit) {
    Excursion excursion(outputs, values);
    for (std::size_t first = 0; first < directions.size(); first += Excursion::directions_at_once) {
        excursion.run(directions, first, visit);
        if (first % 64 == 60) poll_interrupt();
    }
}

}  // namespace equivalens
