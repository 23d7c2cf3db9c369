#include "bindings.hpp"
#include "equivalens/effective_dof.hpp"
#include "equivalens/interpolation.hpp"
#include "equivalens/roots.hpp"

namespace equivalens::bindings {

namespace {

Array evaluate(Graph& graph, const Ids& outputs, const Array& inputs) {
    return evaluated(values(graph, outputs), inputs);
}

int inverse_dof(Graph& graph, const Ids& variances, const std::vector<double>& dof, int total) {
    std::vector<VarianceTerm<Value>> terms;
    for (const Value variance : values(graph, variances))
        terms.push_back({variance, dof.at(terms.size())});
    return inverse_effective_dof(terms, value(graph, total)).id;
}

}  // namespace

Array evaluated(const Values& outputs, const Array& inputs) {
    if (inputs.ndim() != 2) throw InputError("each input needs a row");
    const Eigen::Map<const RowMatrix> rows(inputs.data(), inputs.shape(0), inputs.shape(1));
    RowMatrix results = [&] {
        const Unlocked unlocked;
        return evaluate_rows(Program(outputs), rows);
    }();
    return py::cast(std::move(results));
}

void bind_graph(py::module_& module) {
    py::class_<Graph> graph(module, "Graph");
    bind_arrays(graph);
    graph.def(py::init())
        .def_static("as_written", [] { return std::make_unique<Graph>(Graph::Form::as_written); })
        .def("constant", [](Graph& g, double number) { return g.constant(number).id; })
        .def(
            "input", [](Graph& g, std::size_t size) { return g.input(size).id; }, "size"_a = 1)
        .def("inputs", [](Graph& g, std::size_t count) { return ids(g.inputs(count)); })
        .def(
            "unknown", [](Graph& g, std::size_t size) { return g.unknown(size).id; }, "size"_a = 1)
        .def("solve",
             [](Graph& g, const Ids& unknowns, const Ids& residuals, const Ids& starts) {
                 return ids(solve(values(g, unknowns), values(g, residuals), values(g, starts)));
             })
        .def("normal", [](Graph& g, double mean, double u) { return g.normal(mean, u).id; })
        .def("students",
             [](Graph& g, double dof, std::size_t count) { return ids(g.students(dof, count)); })
        .def("gamma", [](Graph& g, double shape) { return g.gamma(shape).id; })
        .def("apply",
             [](Graph& g, std::string_view name, const Ids& operands) {
                 return g.apply(operation_named(name), values(g, operands)).id;
             })
        .def("linear",
             [](Graph& g, double offset, const std::vector<double>& weights, const Ids& operands) {
                 return g.linear(offset, weights, values(g, operands)).id;
             })
        .def("lookup",
             [](Graph& g, const Array& table, int index) {
                 return g.lookup({table.data(), table.data() + table.size()}, value(g, index)).id;
             })
        .def("interp",
             [](Graph& g, int x, const Ids& knots, const Ids& levels, int left, int right) {
                 return interpolation(value(g, x), values(g, knots), values(g, levels),
                                      value(g, left), value(g, right))
                     .id;
             })
        .def("inverse_effective_dof", inverse_dof)
        .def("derivatives",
             [](Graph& g, const Ids& outputs, int input) {
                 return ids(g.derivatives(values(g, outputs), value(g, input)));
             })
        .def("evaluate", evaluate);
}

}  // namespace equivalens::bindings
