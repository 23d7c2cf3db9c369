#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "equivalens/equation.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/judge.hpp"
#include "interpreter.hpp"

namespace equivalens::bindings {

namespace py = pybind11;
using namespace py::literals;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// Python refers to a graph's values by number.
using Ids = std::vector<int>;

inline Values values(Graph& graph, const Ids& ids) {
    Values result;
    for (const int id : ids) {
        if (id < 0 || id >= std::ssize(graph.nodes()) || graph.nodes()[id].op == Op::stage)
            throw InputError("there is no such value");
        result.push_back({&graph, id});
    }
    return result;
}

inline Value value(Graph& graph, int id) { return values(graph, {id})[0]; }

inline Ids ids(const Values& values) {
    Ids result;
    for (const Value& value : values) result.push_back(value.id);
    return result;
}

/// The outputs, a row each, for inputs with a row each.
Array evaluated(const Values& outputs, const Array& inputs);

/// What Python knows as a Calculation. It is compiled when a derivative is first needed.
class SharedCalculation {
public:
    explicit SharedCalculation(std::shared_ptr<const Calculation> given) : core(std::move(given)) {}
    explicit SharedCalculation(const Values& outputs)
        : core(std::make_shared<const Calculation>(outputs)) {}

    /// Needs Python's lock, which also guards the compiled form.
    const Equation& equation() {
        if (equation_) return *equation_;
        auto compiled = [&] {
            const Unlocked unlocked;
            return std::make_shared<const Equation>(*core);
        }();
        if (!equation_) equation_ = std::move(compiled);
        return *equation_;
    }

    std::shared_ptr<const Calculation> core;

private:
    std::shared_ptr<const Equation> equation_;
};

/// One whose numbers are not yet set, on large pages if they are many.
Array large_array(std::size_t size);
/// The numbers of an array that nobody changes any more, without a copy.
Numbers borrowed(const Array& array);
/// That of an ArrayFunction, or None.
py::object array_callback(const ArrayData& data);
/// Also one that is not elementwise, but for a stage.
Op any_operation_named(std::string_view name);

/// Calls a function, if there is one, from work that has released Python's lock.
inline std::function<void(std::uint64_t)> reporter(const std::optional<py::function>& progress) {
    if (!progress) return {};
    return [&progress](std::uint64_t done) {
        const Locked lock;
        call(*progress, py::int_(done));
    };
}

/// A row for each member of Ruling, and a column for each output.
Eigen::MatrixXd as_table(const std::vector<Ruling>& rulings);

using Columns = std::vector<std::optional<Array>>;
/// It refers to the arrays.
SweepColumns sweep_columns(const Equation& equation, std::size_t rows, const Columns& values,
                           const Columns& u);

void bind_array_data(py::module_& module);
void bind_arrays(py::class_<Graph>& graph);
void bind_array_budgets(py::module_& module);
void bind_graph(py::module_& module);
void bind_calculation(py::module_& module);
void bind_sources(py::module_& module);
void bind_propagation(py::module_& module);
void bind_simulation(py::module_& module);
void bind_regression(py::module_& module);
void bind_adjustment(py::module_& module);
void bind_rows(py::module_& module);
void bind_consensus(py::module_& module);

}  // namespace equivalens::bindings
