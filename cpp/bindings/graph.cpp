#include "bindings.hpp"
#include "equivalens/program.hpp"
#include "equivalens/roots.hpp"

namespace equivalens::bindings {

namespace {

/// The function takes an array with a row for each input, and returns a row for each output.
ExternalFunction calling(py::function function) {
    // The last owner may be a thread that does not hold the GIL.
    const std::shared_ptr<py::function> shared(new py::function(std::move(function)),
                                               [](py::function* held) {
                                                   const Locked lock;
                                                   delete held;
                                               });
    return [shared](InputRows in, OutputRows out, std::size_t width) {
        const Locked lock;
        Array arguments({in.size(), width});
        for (std::size_t i = 0; i < in.size(); ++i)
            std::copy_n(in[i], width, arguments.mutable_data(i));
        const auto results = call(*shared, arguments).cast<Array>();
        if (static_cast<std::size_t>(results.size()) != out.size() * width)
            throw std::length_error("the function returned the wrong number of values");
        for (std::size_t i = 0; i < out.size(); ++i)
            std::copy_n(results.data() + i * width, width, out[i]);
    };
}

Array evaluate(Graph& graph, const Ids& outputs, const Array& inputs) {
    if (inputs.ndim() != 2) throw InputError("each input needs a row");
    const std::size_t count = inputs.shape(1);
    const Program program(values(graph, outputs));
    Array results({outputs.size(), count});
    std::vector<const double*> from;
    std::vector<double*> to;
    for (py::ssize_t i = 0; i < inputs.shape(0); ++i) from.push_back(inputs.data() + i * count);
    for (std::size_t i = 0; i < outputs.size(); ++i)
        to.push_back(results.mutable_data() + i * count);
    {
        const Unlocked unlocked;
        program.evaluate(from, to, count);
    }
    return results;
}

}  // namespace

void bind_graph(py::module_& module) {
    using Numbers = std::vector<double>;
    py::enum_<Shape>(module, "Shape")
        .value("gamma", Shape::gamma)
        .value("arcsine", Shape::arcsine)
        .value("curvilinear", Shape::curvilinear)
        .value("log_normal", Shape::log_normal)
        .value("table", Shape::table);

    py::class_<Graph>(module, "Graph")
        .def(py::init())
        .def("constant", [](Graph& g, double number) { return g.constant(number).id; })
        .def("input", [](Graph& g) { return g.input().id; })
        .def("unknown", [](Graph& g) { return g.unknown().id; })
        .def("solve",
             [](Graph& g, const Ids& unknowns, const Ids& residuals, const Ids& starts) {
                 return ids(solve(values(g, unknowns), values(g, residuals), values(g, starts)));
             })
        .def("normal", [](Graph& g, double mean, double u) { return g.normal(mean, u).id; })
        .def("student", [](Graph& g, double dof, double centre,
                           double scale) { return g.student(dof, centre, scale).id; })
        .def("students",
             [](Graph& g, double dof, std::size_t count) { return ids(g.students(dof, count)); })
        .def("uniform", [](Graph& g, double low, double width) { return g.uniform(low, width).id; })
        .def("gamma", [](Graph& g, double shape) { return g.gamma(shape).id; })
        .def("declare", [](Graph& g, Shape shape, double parameter,
                           const Ids& drawn) { g.declare(shape, parameter, values(g, drawn)); })
        .def("apply",
             [](Graph& g, const std::string& name, const Ids& operands) {
                 return g.apply(operation_named(name), values(g, operands)).id;
             })
        .def("linear",
             [](Graph& g, double offset, const Numbers& weights, const Ids& operands) {
                 return g.linear(offset, weights, values(g, operands)).id;
             })
        .def("lookup",
             [](Graph& g, const Array& table, int index) {
                 return g.lookup({table.data(), table.data() + table.size()}, value(g, index)).id;
             })
        .def("interpolate",
             [](Graph& g, const Array& table, int position) {
                 return g
                     .interpolate({table.data(), table.data() + table.size()}, value(g, position))
                     .id;
             })
        .def("external",
             [](Graph& g, py::function function, const Ids& operands, std::size_t outputs,
                Numbers steps) {
                 return ids(g.call(external_stage(calling(function), outputs, steps),
                                   values(g, operands)));
             })
        .def("derivatives",
             [](Graph& g, const Ids& outputs, int input) {
                 return ids(g.derivatives(values(g, outputs), value(g, input)));
             })
        .def("evaluate", evaluate);
}

}  // namespace equivalens::bindings
