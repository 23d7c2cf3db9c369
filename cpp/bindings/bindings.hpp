#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "equivalens/errors.hpp"
#include "equivalens/graph.hpp"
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

void bind_graph(py::module_& module);
void bind_propagation(py::module_& module);
void bind_simulation(py::module_& module);
void bind_regression(py::module_& module);
void bind_consensus(py::module_& module);

}  // namespace equivalens::bindings
