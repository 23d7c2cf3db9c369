#include <optional>

#include "bindings.hpp"
#include "equivalens/equation.hpp"

namespace equivalens::bindings {

namespace {

using Numbers = std::vector<double>;
using Groups = std::vector<std::pair<std::vector<int>, Eigen::MatrixXd>>;
using EstimatesState = std::tuple<Numbers, Numbers, Numbers, Groups>;
using Columns = std::vector<std::optional<Array>>;

Estimates as_estimates(EstimatesState state) {
    auto& [values, u, dof, groups] = state;
    Estimates estimates{std::move(values), std::move(u), std::move(dof)};
    for (auto& [members, factor] : groups)
        estimates.groups.push_back({std::move(members), std::move(factor)});
    return estimates;
}

/// A table with a row for each output: value, u, dof, magnitude, the variance that correlations add
/// as a share, and then the sensitivities, the contributions and the shares of the inputs.
py::tuple first_order(const Equation& equation, EstimatesState state, bool with_blind_spots) {
    const Estimates estimates = as_estimates(std::move(state));
    const FirstOrder found = [&] {
        const Unlocked unlocked;
        return equation.first_order(estimates, with_blind_spots);
    }();
    const Eigen::Index outputs = found.value.size(), n = equation.inputs();
    Array array({outputs, 5 + 3 * n});
    Eigen::Map<RowMatrix> table(array.mutable_data(), outputs, 5 + 3 * n);
    py::list blind;
    for (Eigen::Index i = 0; i < outputs; ++i) {
        double rest = found.u[i] > 0 ? 1 : not_a_number;
        for (Eigen::Index j = 0; j < n; ++j) {
            const double slope = found.sensitivities(i, j);
            const double contribution = estimates.u[j] ? std::abs(slope) * estimates.u[j] : 0;
            const double share =
                found.u[i] > 0 ? std::pow(contribution / found.u[i], 2) : not_a_number;
            table(i, 5 + j) = slope;
            table(i, 5 + n + j) = contribution;
            table(i, 5 + 2 * n + j) = share;
            rest -= share;
            if (!found.blindness.empty() && found.blindness[i * n + j] != Blindness::none)
                blind.append(py::make_tuple(i, static_cast<int>(found.blindness[i * n + j]), j));
        }
        table.row(i).head<5>() << found.value[i], found.u[i], found.dof[i], found.magnitude[i],
            rest * !estimates.groups.empty() + 0.0;
    }
    const bool is_sound = found.is_defined && found.u.cwiseAbs2().allFinite();
    return py::make_tuple(array, outputs > 1 ? py::cast(found.parts) : py::none(), is_sound, blind);
}

/// The blind spots as rows of (row, output, blindness, input).
Eigen::Matrix<std::int64_t, Eigen::Dynamic, 4, Eigen::RowMajor> sweep_into(
    const Equation& equation, EstimatesState state, std::size_t rows, const Columns& values,
    const Columns& u, std::array<std::optional<Array>, 4> figures, int threads) {
    const auto addresses = [&](const Columns& columns) {
        std::vector<const double*> found;
        for (const std::optional<Array>& column : columns) {
            if (column && static_cast<std::size_t>(column->size()) != rows)
                throw InputError("a column has the wrong length");
            found.push_back(column ? column->data() : nullptr);
        }
        if (found.size() != equation.inputs()) throw InputError("each input needs an entry");
        return found;
    };
    const auto target = [&](std::size_t index, std::size_t columns) -> double* {
        if (!figures[index]) return nullptr;
        if (static_cast<std::size_t>(figures[index]->size()) !=
            columns * equation.outputs().size() * rows)
            throw InputError("a figure has the wrong size");
        return figures[index]->mutable_data();
    };
    const SweepColumns columns{rows, addresses(values), addresses(u)};
    const SweepFigures targets{target(0, 1), target(1, 1), target(2, 1),
                               target(3, equation.inputs())};
    const Unlocked unlocked;
    const std::vector<BlindRow> blind =
        sweep(equation, as_estimates(std::move(state)), columns, targets, threads);
    Eigen::Matrix<std::int64_t, Eigen::Dynamic, 4, Eigen::RowMajor> table(blind.size(), 4);
    for (std::size_t k = 0; k < blind.size(); ++k)
        table.row(k) << blind[k].row, blind[k].output, static_cast<int>(blind[k].blindness),
            blind[k].input;
    return table;
}

}  // namespace

void bind_propagation(py::module_& module) {
    module.def("nearby", [](const Numbers& values, const Numbers& u, int count) {
        if (u.size() != values.size()) throw InputError("each value needs a u");
        return nearby(values, u, count);
    });
    py::class_<Equation>(module, "Equation")
        .def(py::init([](Graph& graph, const Ids& outputs) {
            const Unlocked unlocked;
            return std::make_unique<Equation>(values(graph, outputs));
        }))
        .def("first_order", first_order)
        .def("express",
             [](const Equation& self, Graph& graph, const Ids& arguments) {
                 const auto [outputs, slopes] = self.express(values(graph, arguments));
                 std::vector<std::map<int, int>> by_input(outputs.size());
                 for (const Slope& slope : slopes)
                     by_input[slope.output][slope.input] = slope.value.id;
                 return std::pair{ids(outputs), by_input};
             })
        .def("sweep", sweep_into);
}

}  // namespace equivalens::bindings
