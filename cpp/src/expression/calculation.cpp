#include "equivalens/calculation.hpp"

#include "equivalens/errors.hpp"

namespace equivalens {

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
