#include "bindings.hpp"
#include "equivalens/instruction_set.hpp"

namespace {

void raise_as(const char* name, const std::exception& error) {
    pybind11::set_error(pybind11::module_::import("equivalens.errors").attr(name), error.what());
}

/// Pickle's protocols 0 and 1 make an instance of pybind11's base class, which aborts the process.
void reduce_as_protocol_2(pybind11::handle type) {
    const auto reduce = [](pybind11::handle self, int) {
        return pybind11::module_::import("builtins").attr("object").attr("__reduce_ex__")(self, 2);
    };
    type.attr("__reduce_ex__") = pybind11::cpp_function(reduce, pybind11::is_method(type));
}

}  // namespace

PYBIND11_MODULE(_core, module) {
    using namespace equivalens;
    pybind11::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            if (thrown) std::rethrow_exception(thrown);
        } catch (const InputError& error) {
            raise_as("InputError", error);
        } catch (const ConvergenceError& error) {
            raise_as("ConvergenceError", error);
        }
    });
    module.attr("version") = EQUIVALENS_VERSION;
    module.def("instruction_sets", instruction_sets);
    module.def("default_instruction_set", default_instruction_set);
    module.def("force_instruction_set", force_instruction_set);
    bindings::bind_array_data(module);
    bindings::bind_graph(module);
    bindings::bind_calculation(module);
    bindings::bind_sources(module);
    bindings::bind_propagation(module);
    bindings::bind_simulation(module);
    bindings::bind_array_budgets(module);
    bindings::bind_regression(module);
    bindings::bind_adjustment(module);
    bindings::bind_rows(module);
    bindings::bind_consensus(module);
    for (const auto [name, member] : pybind11::dict(module.attr("__dict__")))
        if (PyType_Check(member.ptr())) reduce_as_protocol_2(member);
}
