// First order and trials of arrays.
#include <optional>

#include "bindings.hpp"
#include "equivalens/array_equation.hpp"
#include "equivalens/array_simulation.hpp"
#include "equivalens/judge.hpp"
#include "equivalens/memory.hpp"

namespace equivalens::bindings {

namespace {

using SourceState = std::tuple<std::vector<std::shared_ptr<ArrayData>>, int, Array>;
using ElementSumsState =
    std::tuple<std::uint64_t, std::uint64_t, Array, std::map<std::uint64_t, Array>>;

ArrayEquation array_equation(const SharedCalculation& calculation, std::vector<std::size_t> sizes,
                             const std::vector<SourceState>& given) {
    std::vector<ElementSource> sources;
    for (const auto& [correlations, term, dof] : given)
        sources.push_back({{correlations.begin(), correlations.end()}, term, borrowed(dof)});
    return {calculation.core, std::move(sizes), std::move(sources)};
}

/// Runs `fill` on an array of zeros, without Python's lock.
template <class Fill>
Array filled(std::size_t rows, std::size_t columns, Fill fill) {
    Array found = py::module_::import("numpy").attr("zeros")(py::make_tuple(rows, columns));
    double* const numbers = found.mutable_data();
    {
        const Unlocked unlocked;
        fill(numbers);
    }
    return found;
}

Array copied(const std::vector<double>& numbers) { return Array(numbers.size(), numbers.data()); }
std::vector<double> listed(const Array& array) {
    return {array.data(), array.data() + array.size()};
}

ElementSumsState save_sums(const ElementSums& sums) {
    ElementSumsState state{sums.trials, sums.added_blocks, copied(sums.totals), {}};
    for (const auto& [block, numbers] : sums.waiting)
        std::get<3>(state).emplace(block, copied(numbers));
    return state;
}

ElementSums restore_sums(const ElementSumsState& state) {
    const auto& [trials, added_blocks, totals, waiting] = state;
    ElementSums sums{trials, added_blocks, listed(totals)};
    for (const auto& [block, numbers] : waiting) sums.waiting.emplace(block, listed(numbers));
    return sums;
}

std::pair<int, std::optional<Array>> run_elements(const ArraySimulator& simulator,
                                                  ElementSums& sums, std::uint64_t first_block,
                                                  std::uint64_t trials, int threads, bool keep,
                                                  const std::optional<py::function>& progress) {
    int used = 1;
    RunOptions options{threads, nullptr, reporter(progress)};
    const std::size_t kept = keep ? simulator.elements() : 0;
    const Array samples = filled(keep ? trials : 0, kept, [&](double* numbers) {
        options.samples = numbers;
        used = simulator.run(&sums, first_block, trials, options, 0, kept);
    });
    return {used, keep ? std::optional(samples) : std::nullopt};
}

}  // namespace

void bind_array_budgets(py::module_& module) {
    using Equation = const ArrayEquation&;
    py::class_<ArrayEquation>(module, "ArrayEquation")
        .def(py::init(&array_equation))
        .def("first_order",
             [](Equation self, bool with_dof, const SharedCalculation* steps, double linear_share) {
                 std::vector<Array> rows;
                 double* figures[3] = {};
                 while (std::ssize(rows) < 2 + with_dof) {
                     rows.push_back(large_array(self.elements()));
                     figures[rows.size() - 1] = rows.back().mutable_data();
                 }
                 const bool is_linear = [&] {
                     const Unlocked unlocked;
                     return self.first_order(figures[0], figures[1], figures[2],
                                             steps ? steps->core.get() : nullptr, linear_share);
                 }();
                 return std::pair{rows, is_linear};
             })
        .def("departures",
             [](Equation self, const SharedCalculation& steps) {
                 return filled(2, self.elements(), [&](double* rows) {
                     self.departures(*steps.core, rows, rows + self.elements());
                 });
             })
        .def("sensitivities",
             [](Equation self, std::size_t source) {
                 return filled(self.elements(), self.size_of(source),
                               [&](double* rows) { self.sensitivities(source, rows); });
             })
        .def("complex_dof",
             [](Equation self, std::size_t real, std::size_t imaginary) {
                 return filled(1, self.elements(),
                               [&](double* row) { self.complex_dof(real, imaginary, row); });
             })
        .def("single_slopes",
             [](Equation self, std::size_t source) {
                 return filled(self.elements(), 1,
                               [&](double* rows) { self.single_slopes(source, rows); });
             })
        .def("covariance", [](Equation self) {
            return filled(self.elements(), self.elements(),
                          [&](double* rows) { self.add_covariance(rows); });
        });

    py::class_<ElementSums>(module, "ElementSums")
        .def(py::init())
        .def_readonly("trials", &ElementSums::trials)
        .def_property_readonly("totals",
                               [](const py::object& self) {  // a view, as they may be many
                                   const std::vector<double>& totals =
                                       self.cast<const ElementSums&>().totals;
                                   return Array(totals.size(), totals.data(), self);
                               })
        .def("emptied", [](const ElementSums&) { return ElementSums{}; })
        .def("merge", &ElementSums::merge)
        .def(py::pickle(&save_sums, &restore_sums));

    const py::call_guard<Unlocked> unlocked;
    py::class_<ArraySimulator>(module, "ArraySimulator")
        .def(py::init([](Graph& graph, const std::vector<std::pair<Ids, std::size_t>>& given,
                         const Array& centres, const Array& limits, std::uint64_t seed,
                         const std::string& instruction_set) {
            std::vector<Outlet> outlets;
            for (const auto& [own, size] : given) outlets.push_back({values(graph, own), size});
            const Numbers own_centres = borrowed(centres), own_limits = borrowed(limits);
            const Unlocked unlocked;
            return ArraySimulator(outlets, own_centres, own_limits, seed, instruction_set);
        }))
        .def_property_readonly("block_size", &ArraySimulator::block_size)
        .def_property_readonly("outputs", &ArraySimulator::elements)
        .def_property_readonly("bytes_per_thread", &ArraySimulator::bytes_per_thread)
        .def("run", run_elements)
        .def("samples",
             [](const ArraySimulator& self, std::uint64_t first_block, std::uint64_t trials,
                int threads, std::size_t first, std::size_t count) {
                 return filled(trials, count, [&](double* numbers) {
                     self.run(nullptr, first_block, trials, {threads, numbers}, first, count);
                 });
             })
        .def("quantiles", &ArraySimulator::quantiles, unlocked);

    module.def("ends_of_sums", ends_of_sums, unlocked);
    module.def("numerical_tolerances", py::vectorize(numerical_tolerance));
}

}  // namespace equivalens::bindings
