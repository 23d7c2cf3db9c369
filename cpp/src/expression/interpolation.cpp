#include "equivalens/interpolation.hpp"

#include <algorithm>
#include <bit>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr std::size_t most_in_turn = 8;  // knots; a longer table of constants is searched by halves

// A NaN that no arithmetic makes, so that it can be told from any other in a graph.
constexpr std::uint64_t falling_knots = 0x7ff8'0000'000f'a115;

bool marks_falling_knots(const Node& node) {
    return node.op == Op::constant && std::bit_cast<std::uint64_t>(node.data[0]) == falling_knots;
}

Value at_most(Value a, Value b) { return apply(Op::less_equal, {a, b}); }

/// Empty unless all are constant.
std::vector<double> numbers_of(const Values& values) {
    std::vector<double> numbers;
    for (const Value value : values) {
        const double* const number = value.graph->as_constant(value);
        if (!number) return {};
        numbers.push_back(*number);
    }
    return numbers;
}

Value search_in_turn(Value x, const Values& knots, const Values& levels) {
    Value found = levels[0];
    for (std::size_t j = 0; j + 1 < knots.size(); ++j) {
        const Value slope = (levels[j + 1] - levels[j]) / (knots[j + 1] - knots[j]);
        const Value line = slope * (x - knots[j]) + levels[j];
        found = j ? where(at_most(knots[j], x), line, found) : line;
    }
    return found;
}

Value search_by_halves(Value x, std::vector<double> knots, std::vector<double> levels) {
    Graph& graph = *x.graph;
    std::vector<double> slopes;
    for (std::size_t j = 0; j + 1 < knots.size(); ++j)
        slopes.push_back((levels[j + 1] - levels[j]) / (knots[j + 1] - knots[j]));
    knots.pop_back();
    levels.pop_back();
    Value place = graph.constant(0);
    // A place beyond a table reads its last entry, which the results do too.
    for (std::size_t half = std::bit_floor(knots.size() - 1); half; half /= 2) {
        const auto step = static_cast<double>(half);
        place = place + step * at_most(graph.lookup(knots, place + step), x);
    }
    return graph.lookup(slopes, place) * (x - graph.lookup(knots, place)) +
           graph.lookup(levels, place);
}

}  // namespace

Value interpolation(Value x, const Values& knots, const Values& levels, Value left, Value right) {
    if (knots.empty() || levels.size() != knots.size())
        throw InputError("interp needs as many ordinates as abscissae");
    Graph& graph = *x.graph;
    const std::vector<double> at = numbers_of(knots), heights = numbers_of(levels);
    const Value inside = at.size() > most_in_turn && !heights.empty()
                             ? search_by_halves(x, at, heights)
                             : search_in_turn(x, knots, levels);
    const Value value = where(less(x, knots[0]), left, where(less(knots.back(), x), right, inside));
    Value rises = graph.constant(1);
    for (std::size_t j = 0; j + 1 < knots.size(); ++j)
        rises = minimum(rises, at_most(knots[j], knots[j + 1]));
    if (graph.is(rises, 1)) return value;
    return where(rises, value, graph.constant(std::bit_cast<double>(falling_knots)));
}

bool may_meet_falling_knots(const Calculation& calculation) {
    return std::ranges::any_of(calculation.graph().nodes(), marks_falling_knots);
}

bool meets_falling_knots(const Calculation& calculation, std::span<const double> inputs) {
    const std::vector<Node>& nodes = calculation.graph().nodes();
    Values tests;
    for (const Node& node : nodes)
        if (node.op == Op::where)
            tests.push_back({calculation.outputs()[0].graph, node.operands[0]});
    if (tests.empty()) return false;
    std::vector<double> outcomes = Program(tests).evaluate(inputs);
    std::vector<bool> is_reached(nodes.size());
    for (const Value output : calculation.outputs()) is_reached[output.id] = true;
    for (std::size_t id = nodes.size(); id-- > 0;) {
        std::vector<int> taken = nodes[id].operands;
        if (nodes[id].op == Op::where) {
            taken.erase(taken.begin() + (outcomes.back() ? 2 : 1));
            outcomes.pop_back();
        }
        if (!is_reached[id]) continue;
        if (marks_falling_knots(nodes[id])) return true;
        for (const int operand : taken) is_reached[operand] = true;
    }
    return false;
}

}  // namespace equivalens
