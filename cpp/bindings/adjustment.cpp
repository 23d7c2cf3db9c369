#include "equivalens/adjustment.hpp"

#include "bindings.hpp"

namespace equivalens::bindings {

namespace {

using Names = std::vector<std::string>;
using Blocks = std::vector<std::pair<std::vector<int>, Matrix>>;
using ProblemState = std::tuple<SharedCalculation, Names, Names, Blocks, Vector, bool, bool>;
using SavedAdjustment = std::tuple<ProblemState, Vector, Vector>;

AdjustmentProblem problem_of(ProblemState state) {
    auto& [equations, unknowns, names, blocks, operands, is_scaled, has_exact_slopes] = state;
    AdjustmentProblem problem{equations.core,      std::move(unknowns), std::move(names), {},
                              std::move(operands), is_scaled,           has_exact_slopes};
    for (auto& [places, matrix] : blocks)
        problem.correlations.push_back({std::move(places), std::move(matrix)});
    return problem;
}

SavedAdjustment save_adjustment(const Adjustment& self) {
    const AdjustmentProblem& problem = self.problem();
    Blocks blocks;
    for (const auto& [places, matrix] : problem.correlations) blocks.emplace_back(places, matrix);
    return {{SharedCalculation(problem.equations), problem.unknown_names, problem.equation_names,
             std::move(blocks), problem.operands, problem.is_scaled, problem.has_exact_slopes},
            self.state().unknowns,
            self.state().variables};
}

Adjustment restore_adjustment(SavedAdjustment saved) {
    auto& [problem, unknowns, variables] = saved;
    const Unlocked unlocked;
    return {problem_of(std::move(problem)), AdjustmentState{unknowns, variables}};
}

}  // namespace

void bind_adjustment(py::module_& module) {
    py::class_<AdjustedValues>(module, "AdjustedValues")
        .def_readonly("u", &AdjustedValues::u)
        .def_readonly("adjusted", &AdjustedValues::adjusted)
        .def_readonly("deviations", &AdjustedValues::deviations)
        .def_readonly("redundancies", &AdjustedValues::redundancies);

    const py::call_guard<Unlocked> unlocked;
    using Self = const Adjustment&;
    py::class_<Adjustment>(module, "Adjustment")
        .def(py::init([](ProblemState problem, const Vector& start) {
            const Unlocked unlocked;
            return Adjustment(problem_of(std::move(problem)), start);
        }))
        .def_property_readonly(
            "equations", [](Self self) { return SharedCalculation(self.problem().equations); })
        .def_property_readonly("unknowns", &Adjustment::unknowns)
        .def_property_readonly("variables", [](Self self) { return self.state().variables; })
        .def_property_readonly("factor", &Adjustment::factor)
        .def_property_readonly("sensitivities", &Adjustment::sensitivities)
        .def_property_readonly("chi2", &Adjustment::chi2)
        .def_property_readonly("dof", &Adjustment::dof)
        .def_property_readonly("is_linear", &Adjustment::is_linear)
        .def("is_at_minimum", &Adjustment::is_at_minimum)
        .def(
            "adjusted",
            [](Self self, const SharedCalculation& quantities) {
                return self.adjusted(*quantities.core);
            },
            unlocked)
        .def(
            "repeated",
            [](Self self, Graph& graph, const Ids& operands) {
                return ids(self.repeated(values(graph, operands)));
            },
            unlocked)
        .def(
            "repeated_array",
            [](Self self, Graph& graph, int operands) {
                return self.repeated(value(graph, operands)).id;
            },
            unlocked)
        .def(
            "experiment",
            [](Self self, Graph& graph, const Ids& operands) {
                const Adjustment::Repeat found = self.experiment(values(graph, operands));
                std::vector<Ids> covariance;
                for (const Values& row : found.covariance) covariance.push_back(ids(row));
                return std::pair{ids(found.unknowns), covariance};
            },
            unlocked)
        .def(py::pickle(&save_adjustment, &restore_adjustment));
}

}  // namespace equivalens::bindings
