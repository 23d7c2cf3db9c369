#include "equivalens/calculation.hpp"

#include "equivalens/errors.hpp"

namespace equivalens {

Calculation::Calculation(const Values& outputs) {
    if (outputs.empty()) throw InputError("a calculation needs at least one output");
    outputs_ = graph_.substitute(outputs, graph_.inputs(outputs[0].graph->input_nodes().size()));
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
