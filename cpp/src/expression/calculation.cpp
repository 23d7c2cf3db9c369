#include "equivalens/calculation.hpp"

#include <numbers>

#include "equivalens/errors.hpp"

namespace equivalens {

MovedCuts with_moved_cuts(const Calculation& calculation, Graph& graph, const Values& arguments) {
    MovedCuts found;
    const auto moved = [&](Op op, const Values& operands, Value angle) {
        if (op != Op::arctan2) return angle;
        found.imaginary.push_back(operands[0]);
        found.real.push_back(operands[1]);
        const Value is_beyond = apply(Op::less, {angle, graph.constant(-std::numbers::pi / 2)});
        return where(is_beyond, angle + 2 * std::numbers::pi, angle);
    };
    Values inputs;
    for (const int id : calculation.graph().input_nodes())
        inputs.push_back({calculation.outputs().at(0).graph, id});
    found.outputs = graph.substitute(calculation.outputs(), arguments, inputs, moved);
    return found;
}

Values inputs_like(const Graph& model, Graph& graph) {
    Values inputs;
    for (const int id : model.input_nodes()) inputs.push_back(graph.input(model.nodes()[id].size));
    return inputs;
}

Calculation::Calculation(const Values& outputs) {
    if (outputs.empty()) throw InputError("a calculation needs at least one output");
    outputs_ = graph_.substitute(outputs, inputs_like(*outputs[0].graph, graph_));
}

Calculation::Calculation(const Values& outputs, const Values& inputs)
    : outputs_(graph_.substitute(outputs, graph_.inputs(inputs.size()), inputs)) {}

RowMatrix evaluate_rows(const Program& program, const Eigen::Ref<const RowMatrix>& inputs) {
    RowMatrix results(program.outputs(), inputs.cols());
    std::vector<const double*> from(inputs.rows());
    std::vector<double*> to(results.rows());
    for (std::size_t i = 0; i < from.size(); ++i) from[i] = inputs.row(i).data();
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = results.row(i).data();
    program.evaluate(from, to, inputs.cols());
    return results;
}

}  // namespace equivalens
