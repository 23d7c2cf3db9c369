// Writes a calculation of small arrays as one of single values.
#include <algorithm>

#include "equivalens/calculation.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

Value element_of(const Values& array, std::size_t index) {
    return array[array.size() == 1 ? 0 : index];
}

/// An estimate of the nodes that it takes.
double unrolled_size(const Node& node, bool joins_sums) {
    constexpr double terms_in_a_node = 10;  // by the memory that they take
    if (!node.array) return double(node.size) * std::max<std::size_t>(1, node.operands.size() / 2);
    if (node.op == Op::weighted)
        return (joins_sums ? 1 / terms_in_a_node : 2.0) * node.size * node.array->span;
    if (node.op == Op::function && !node.array->function->stage()) return INFINITY;
    if (node.op == Op::search || node.op == Op::take)
        return 2.0 * node.size * node.array->operand_sizes[0];
    return std::max(node.size, node.array->axis.size());
}

Value along_axis(const Node& node, const Values& x, std::size_t element, bool joins_sums) {
    const ArrayData& data = *node.array;
    const auto [outer, length, inner] = data.axis;
    const std::size_t row = element / inner % data.rows, block = element / inner / data.rows;
    const std::size_t first =
        (block * length + data.is_convolution * row) * inner + element % inner;
    const Op op = node.op == Op::product    ? Op::multiply
                  : node.op == Op::least    ? Op::minimum
                  : node.op == Op::greatest ? Op::maximum
                                            : Op::add;
    Values terms(data.span);
    std::vector<double> weights(data.span, 1);
    for (std::size_t j = 0; j < data.span; ++j) {
        terms[j] = element_of(x, first + j * inner);
        if (node.op == Op::weighted)
            weights[j] = data.numbers[!data.is_convolution * row * data.span + j];
    }
    if (joins_sums && op == Op::add) return x[0].graph->linear(0, weights, terms);
    Value total;
    for (std::size_t j = 0; j < data.span; ++j) {
        const Value term = node.op == Op::weighted ? terms[j] * weights[j] : terms[j];
        total = j ? apply(op, {total, term}) : term;
    }
    return total;
}

Values elements_of(Graph& graph, const Node& node, const std::vector<const Values*>& x,
                   bool joins_sums) {
    const ArrayData& data = *node.array;
    Values found;
    if (node.op == Op::function) {
        for (std::size_t i = 0; i < data.operand_sizes[0]; ++i)
            found.push_back(element_of(*x[0], i));
        return graph.call(data.function->stage(), found);
    }
    for (std::size_t k = 0; node.op == Op::concatenate && k < x.size(); ++k)
        for (std::size_t i = 0; i < data.operand_sizes[k]; ++i)
            found.push_back(element_of(*x[k], i));
    for (std::size_t i = found.size(); i < node.size; ++i) {
        Value value = graph.constant(node.op == Op::table ? data.numbers[i] : 0);
        if (node.op == Op::gather) {
            value = element_of(*x[0], data.indices[i]);
        } else if (node.op == Op::cumsum) {
            value = element_of(*x[0], i);
            if (data.axis.position(i)) value = found[i - data.axis.inner] + value;
        } else if (node.op == Op::search) {
            for (std::size_t j = 0; j < data.operand_sizes[0]; ++j)
                value = value + apply(Op::less_equal, {element_of(*x[0], j), element_of(*x[1], i)});
        } else if (node.op == Op::take) {
            value = x[0]->front();
            for (std::size_t j = 1; j < x[0]->size(); ++j)
                value = where(less(element_of(*x[1], i), double(j)), value, (*x[0])[j]);
        } else if (node.op != Op::table) {
            value = along_axis(node, *x[0], i, joins_sums);
        }
        found.push_back(value);
    }
    return found;
}

}  // namespace

std::shared_ptr<const Calculation> unrolled(const Calculation& calculation,
                                            const std::vector<std::size_t>& sizes,
                                            std::size_t most_nodes, Graph::Form form) {
    const bool joins_sums = form == Graph::Form::simplified;
    const std::vector<Node>& nodes = calculation.graph().nodes();
    double count = 0;
    for (const Node& node : nodes) count += unrolled_size(node, joins_sums);
    if (count > most_nodes) return {};
    Graph graph(form);
    std::vector<Values> made(nodes.size());
    for (std::size_t id = 0; id < nodes.size(); ++id) {
        const Node& node = nodes[id];
        std::vector<const Values*> x;
        for (const int operand : node.operands) x.push_back(&made[operand]);
        if (node.op == Op::input) made[id] = graph.inputs(node.size);
        if (node.array) made[id] = elements_of(graph, node, x, joins_sums);
        if (node.op == Op::input || node.op == Op::result || node.array) continue;
        for (std::size_t i = 0; i < node.size; ++i) {
            Values operands;
            for (const Values* each : x) operands.push_back(element_of(*each, i));
            const Value first = graph.repeat(node, operands);
            if (!node.stage) made[id].push_back(first);
            for (int k = 0; node.stage && k < static_cast<int>(node.stage->outputs()); ++k)
                made[id + 1 + k].push_back({&graph, first.id + k});
        }
    }
    Values outputs;
    for (std::size_t k = 0; k < calculation.outputs().size(); ++k)
        for (std::size_t i = 0; i < sizes.at(k); ++i)
            outputs.push_back(element_of(made[calculation.outputs()[k].id], i));
    return std::make_shared<const Calculation>(outputs);
}

}  // namespace equivalens
