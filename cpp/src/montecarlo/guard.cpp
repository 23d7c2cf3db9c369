#include "montecarlo/guard.hpp"

#include <algorithm>
#include <cmath>

#include "equivalens/interrupt.hpp"
#include "expression/curvature.hpp"
#include "montecarlo/random.hpp"

namespace equivalens {

namespace {

constexpr double widening = 1.5;
constexpr std::uint64_t first_wide_block = 1ull << 62;  // beyond those of any run
constexpr std::size_t widest_row = 512;

/// A uniform draw keeps its limits, and is pushed towards them as a normal one is to its tails.
Value widened(Graph& graph, Node node) {
    if (node.op != Op::uniform) {
        node.data[1] *= widening;
        return graph.repeat(node, {});
    }
    const Value v = graph.uniform();
    return graph.linear(node.data[0], {node.data[1]}, {square(v) * graph.linear(3, {-2}, {v})});
}

}  // namespace

Guard::Guard(const Values& outputs, const Linearisation& linear, std::uint64_t seed,
             const Kernels& code)
    : outputs_(outputs),
      program_(wide_program(linear)),
      code_(code),
      seed_(seed),
      ranges_(program_.outputs()) {
    for (const Draws& source : linear.sources) {
        if (source.shape == Shape::student) least_dof_ = std::min(least_dof_, source.parameter);
        has_table_ |= source.shape == Shape::table;
    }
}

Program Guard::wide_program(const Linearisation& linear) {
    Graph &graph = *outputs_.at(0).graph, wide;
    Values departures;
    for (std::size_t i = 0; i < outputs_.size(); ++i)
        departures.push_back(outputs_[i] - linear.models[i].centre - linear.trials[i]);
    const std::vector<bool> needed = graph.needed_for(departures);
    std::vector<bool> is_leaf(needed.size());
    for (const Draws& source : linear.sources)
        for (const int id : source.nodes) is_leaf[id] = true;

    Values draws, wide_draws;
    std::vector<int> candidates;
    checked_ = outputs_;
    for (int id = 0; id < std::ssize(needed); ++id) {
        const Node& node = graph.nodes()[id];
        if (!needed[id]) continue;
        if (node.op == Op::normal || node.op == Op::student || node.op == Op::uniform) {
            draws.push_back({&graph, id});
            wide_draws.push_back(widened(wide, node));
        }
        if (node.op == Op::result) is_leaf[id] = graph.nodes()[node.operands[0]].stage->is_smooth();
        if (is_leaf[id]) candidates.push_back(id);
        if (node.stage && node.stage->is_smooth())
            for (const int operand : node.operands)
                if (!is_leaf[operand]) checked_.push_back({&graph, operand});
    }
    const std::vector<bool> is_used = graph.needed_for(checked_, candidates);
    for (const int id : candidates)
        if (is_used[id]) leaves_.push_back({&graph, id});
    return Program(wide.substitute(joined(departures, leaves_), wide_draws, draws));
}

bool Guard::extend(std::uint64_t trials) {
    const std::size_t width = std::min(program_.width(), widest_row);
    Machine machine(program_, code_, width);
    Stream stream = stream_for_block(seed_, first_wide_block + trials_);
    for (; trials_ < trials; trials_ += width) {
        machine.run(&stream);
        for (std::size_t k = 0; k < ranges_.size(); ++k) {
            const RowSums sums = code_.sum_row(machine.output(k), width, 0);
            if (!std::isfinite(sums.sum)) return false;
            ranges_[k] = {std::min(ranges_[k].least, sums.min),
                          std::max(ranges_[k].most, sums.max)};
        }
        if (width < 64 || trials_ % 1024 == 512) poll_interrupt();
    }
    is_smooth_ = !has_table_ && find_smoothness();
    return true;
}

/// Within the ranges that the trials have reached.
bool Guard::find_smoothness() const {
    Graph graph;
    const Values copies = graph.substitute(checked_, graph.inputs(leaves_.size()), leaves_);
    Values radii;
    std::vector<double> centres;
    for (const auto [least, most] : std::span(ranges_).last(leaves_.size())) {
        centres.push_back((least + most) / 2);
        radii.push_back(graph.constant((most - least) / 2));
    }
    const Value roughness = curvature_within(copies, radii).roughness;
    if (graph.as_constant(roughness)) return graph.is(roughness, 0);
    return Program({roughness}).evaluate(centres)[0] == 0;
}

double Guard::unseen_share(std::uint64_t trials) const {
    const double share = cases_to_be_seen / static_cast<double>(trials);
    if (!is_smooth_) return share * widening;  // it may lie in the middle, where they are fewer
    // Otherwise it lies beyond them. There the tail falls with this power of the distance.
    const double power = 1 / (1 / least_dof_ - 1 / (2 * std::log(share)));
    return share / std::pow(widening, power);
}

}  // namespace equivalens
