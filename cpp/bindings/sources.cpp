#include <pybind11/functional.h>

#include "bindings.hpp"
#include "equivalens/source.hpp"

namespace equivalens::bindings {

namespace {

using Terms = std::vector<std::pair<Matrix, double>>;
using Block = std::pair<std::vector<int>, Matrix>;

Source as_source(std::vector<std::string> names, std::vector<Distribution> members,
                 Matrix correlation, const Terms& terms, Source::Joining joining,
                 Distribution::SpecialQuantiles special) {
    Source source{std::move(names), std::move(members), std::move(correlation), {},
                  joining,          std::move(special)};
    for (const auto& [factor, dof] : terms) source.terms.push_back({factor, dof});
    return source;
}

std::vector<Block> joined_pairs(std::vector<Block> stated, const std::vector<double>& u) {
    std::vector<CorrelationBlock> blocks;
    for (auto& [places, matrix] : stated) {
        if (matrix.rows() != std::ssize(places) || matrix.cols() != matrix.rows())
            throw InputError("each input of a block needs a row and a column");
        blocks.push_back({std::move(places), std::move(matrix)});
    }
    std::vector<Block> found;
    for (auto& [places, matrix] : joined_blocks(blocks, u))
        found.emplace_back(std::move(places), std::move(matrix));
    return found;
}

using VariableState = std::tuple<std::map<int, double>, double, std::map<int, double>>;

std::vector<std::tuple<std::vector<int>, Matrix, Terms>> sharing(
    const std::vector<VariableState>& given) {
    std::vector<Variable> variables;
    for (const auto& [sizes, dof, correlations] : given)
        variables.push_back({sizes, dof, correlations});
    std::vector<std::tuple<std::vector<int>, Matrix, Terms>> found;
    for (auto& [block, own] : sharing_inputs(variables)) {
        Terms terms;
        for (auto& [factor, dof] : own) terms.emplace_back(std::move(factor), dof);
        found.emplace_back(block.places, std::move(block.correlation), std::move(terms));
    }
    return found;
}

}  // namespace

void bind_sources(py::module_& module) {
    using Kind = Distribution::Kind;
    py::enum_<Kind>(module, "Kind")
        .value("student", Kind::student)
        .value("rectangular", Kind::rectangular)
        .value("triangular", Kind::triangular)
        .value("arcsine", Kind::arcsine)
        .value("trapezoidal", Kind::trapezoidal)
        .value("curvilinear", Kind::curvilinear)
        .value("log_normal", Kind::log_normal)
        .value("gamma", Kind::gamma)
        .value("exponential", Kind::exponential)
        .value("samples", Kind::samples)
        .value("sum", Kind::sum);
    py::enum_<Source::Joining>(module, "Joining")
        .value("by_shapes", Source::Joining::by_shapes)
        .value("by_rows", Source::Joining::by_rows)
        .value("by_terms", Source::Joining::by_terms);
    py::class_<Distribution>(module, "Distribution")
        .def(py::init([](Kind kind, double value, double u, double dof, const Array& parameters,
                         std::vector<Distribution> parts) {
            const double* const first = parameters.data();
            return Distribution{
                kind, value, u, dof, {first, first + parameters.size()}, std::move(parts)};
        }))
        .def_property_readonly("has_variance", &Distribution::has_variance);

    const py::call_guard<Unlocked> unlocked;
    py::class_<Repetition>(module, "Repetition")
        .def_property_readonly("members",
                               [](const Repetition& self) { return ids(self.members()); })
        .def("variances", [](const Repetition& self, Graph& graph, const Ids& slopes) {
            std::vector<std::pair<int, double>> found;
            for (const auto& [variance, dof] : self.variances(values(graph, slopes)))
                found.emplace_back(variance.id, dof);
            return found;
        });
    py::class_<Source>(module, "Source")
        .def(py::init(&as_source))
        .def(
            "draw", [](const Source& self, Graph& graph) { return ids(self.draw(graph)); },
            unlocked)
        .def(
            "repeat", [](const Source& self, Graph& graph) { return Repetition(graph, self); },
            unlocked);
    module.def("correlation_factor", correlation_factor, unlocked);
    module.def("joined_blocks", joined_pairs);
    module.def("sharing_inputs", sharing, unlocked);
}

}  // namespace equivalens::bindings
