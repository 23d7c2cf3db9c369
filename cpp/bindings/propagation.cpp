#include <optional>

#include "bindings.hpp"
#include "equivalens/equation.hpp"

namespace equivalens::bindings {

namespace {

using Numbers = std::vector<double>;
using Groups = std::vector<std::tuple<std::vector<int>, Eigen::MatrixXd, double>>;
using Spots = std::vector<std::tuple<int, int, int>>;
using FirstOrderState = std::tuple<Eigen::VectorXd, Eigen::VectorXd, Eigen::VectorXd,
                                   Eigen::VectorXd, RowMatrix, RowMatrix, Eigen::VectorXd, bool>;

Estimates as_estimates(Numbers values, Numbers u, Numbers dof, Groups groups) {
    Estimates estimates{std::move(values), std::move(u), std::move(dof)};
    for (auto& [members, factor, group_dof] : groups)
        estimates.groups.push_back({std::move(members), std::move(factor), group_dof});
    return estimates;
}

/// Of a result that is no budget. One number may stand for all outputs.
FirstOrder stated_first_order(const Array& value, const Array& u, const Array& dof,
                              const Array& magnitude) {
    const auto spread = [count = value.size()](const Array& given) -> Eigen::VectorXd {
        if (given.size() == 1) return Eigen::VectorXd::Constant(count, *given.data());
        if (given.size() != count) throw InputError("each output needs each figure");
        return Eigen::Map<const Eigen::VectorXd>(given.data(), count);
    };
    return {spread(value), spread(u), spread(dof), spread(magnitude)};
}

template <Eigen::VectorXd FirstOrder::* member>
Array copy_of(const FirstOrder& found) {
    Array array((found.*member).size());
    std::ranges::copy(found.*member, array.mutable_data());
    return array;
}

void bind_first_order(py::module_& module) {
    py::class_<FirstOrder>(module, "FirstOrder")
        .def(py::init(&stated_first_order), "value"_a, "u"_a, "dof"_a = INFINITY,
             "magnitude"_a = 0.0)
        .def_property_readonly("value", copy_of<&FirstOrder::value>)
        .def_property_readonly("u", copy_of<&FirstOrder::u>)
        .def_property_readonly("dof", copy_of<&FirstOrder::dof>)
        .def_property_readonly("magnitude", copy_of<&FirstOrder::magnitude>)
        .def_readonly("sensitivities", &FirstOrder::sensitivities)
        .def_readonly("parts", &FirstOrder::parts)
        .def_property_readonly("contributions", &FirstOrder::contributions)
        .def_property_readonly("is_sound",
                               [](const FirstOrder& self) {
                                   return self.is_defined && self.u.cwiseAbs2().allFinite();
                               })
        .def_property_readonly("blind_spots",
                               [](const FirstOrder& self) {
                                   Spots spots;
                                   for (const auto [output, cause, input] : self.blind_spots)
                                       spots.emplace_back(output, static_cast<int>(cause), input);
                                   return spots;
                               })
        .def("drop_rounding", &FirstOrder::drop_rounding)
        .def(py::pickle(
            [](const FirstOrder& f) {
                return FirstOrderState{f.value,         f.u,     f.dof,     f.magnitude,
                                       f.sensitivities, f.parts, f.input_u, f.is_defined};
            },
            [](FirstOrderState state) {
                return std::apply([](auto&... parts) { return FirstOrder{std::move(parts)...}; },
                                  state);
            }));
}

/// The blind spots as rows of (row, output, blindness, input).
Eigen::Matrix<std::int64_t, Eigen::Dynamic, 4, Eigen::RowMajor> sweep_into(
    SharedCalculation& calculation, const Estimates& estimates, std::size_t rows,
    const Columns& values, const Columns& u, std::array<std::optional<Array>, 4> figures,
    std::vector<std::pair<Array, Array>> copies, int threads) {
    const Equation& equation = calculation.equation();
    const auto target = [&](std::size_t index, std::size_t columns) -> double* {
        if (!figures[index]) return nullptr;
        if (static_cast<std::size_t>(figures[index]->size()) !=
            columns * equation.outputs().size() * rows)
            throw InputError("a figure has the wrong size");
        return figures[index]->mutable_data();
    };
    SweepColumns columns = sweep_columns(equation, rows, values, u);
    for (auto& [original, copy] : copies) {
        if (original.size() != copy.size() || static_cast<std::size_t>(copy.size()) != rows)
            throw InputError("a column has the wrong length");
        columns.copies.emplace_back(original.data(), copy.mutable_data());
    }
    const SweepFigures targets{target(0, 1), target(1, 1), target(2, 1),
                               target(3, equation.inputs())};
    const Unlocked unlocked;
    const std::vector<BlindRow> blind = sweep(equation, estimates, columns, targets, threads);
    Eigen::Matrix<std::int64_t, Eigen::Dynamic, 4, Eigen::RowMajor> table(blind.size(), 4);
    for (std::size_t k = 0; k < blind.size(); ++k)
        table.row(k) << blind[k].row, blind[k].spot.output, static_cast<int>(blind[k].spot.cause),
            blind[k].spot.input;
    return table;
}

}  // namespace

SweepColumns sweep_columns(const Equation& equation, std::size_t rows, const Columns& values,
                           const Columns& u) {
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
    return {rows, addresses(values), addresses(u)};
}

void bind_propagation(py::module_& module) {
    module.attr("bent_share") = notable_share / added_by_departure;
    module.attr("negligible_share") = negligible_share;
    module.attr("hidden_share") = hidden_share;
    module.def("nearby", [](const Numbers& values, const Numbers& u, int count) {
        if (u.size() != values.size()) throw InputError("each value needs a u");
        return nearby(values, u, count);
    });
    module.def("effective_dof", [](const RowMatrix& contributions, const Numbers& dof) {
        Eigen::VectorXd found(contributions.rows());
        for (Eigen::Index row = 0; row < found.size(); ++row)
            found[row] = effective_dof({contributions.data() + row * contributions.cols(),
                                        static_cast<std::size_t>(contributions.cols())},
                                       dof);
        return found;
    });
    py::class_<Estimates>(module, "Estimates").def(py::init(&as_estimates));
    bind_first_order(module);
    module.def("first_order", [](SharedCalculation& calculation, const Estimates& estimates,
                                 bool with_blind_spots) {
        const Equation& equation = calculation.equation();
        const Unlocked unlocked;
        return equation.first_order(estimates, with_blind_spots);
    });
    module.def("express_with_slopes", [](SharedCalculation& calculation, Graph& graph,
                                         const Ids& arguments) {
        const auto [outputs, slopes] = calculation.equation().express(values(graph, arguments));
        std::vector<std::map<int, int>> by_input(outputs.size());
        for (const Slope& slope : slopes) by_input[slope.output][slope.input] = slope.value.id;
        return std::pair{ids(outputs), by_input};
    });
    module.def("sweep", sweep_into);
}

}  // namespace equivalens::bindings
