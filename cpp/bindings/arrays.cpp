// The nodes of arrays, and their evaluation.
#include <numeric>

#include "arrays/tangents.hpp"
#include "bindings.hpp"
#include "equivalens/array_program.hpp"
#include "equivalens/memory.hpp"
#include "expression/rounding.hpp"

namespace equivalens::bindings {

namespace {

using IndexArray = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using Sizes = std::vector<std::size_t>;
using AxisSizes = std::array<std::size_t, 3>;

/// The object is called with an array, and its `jacobian` with None.
class PythonFunction : public ArrayFunction {
public:
    PythonFunction(py::function given, std::size_t operands, std::size_t results)
        : callback(std::move(given)), operands_(operands), results_(results) {}

    /// The last owner may be a thread that does not hold Python's lock.
    ~PythonFunction() override {
        const Locked lock;
        callback = {};
    }

    void evaluate(const double* operand, double* result) const override {
        const Locked lock;
        const auto found = call(callback, Array(operands_, operand)).cast<Array>();
        if (static_cast<std::size_t>(found.size()) != results_)
            throw std::length_error("the function returned the wrong number of values");
        std::copy_n(found.data(), results_, result);
    }

    SharedArray jacobian() const override {
        const Locked lock;
        return call(callback.attr("jacobian"), py::none()).cast<std::shared_ptr<ArrayData>>();
    }

    py::function callback;

private:
    std::size_t operands_, results_;
};

std::shared_ptr<ArrayData> along(const AxisSizes& sizes, std::size_t rows, std::size_t span) {
    const Axis axis{sizes[0], sizes[1], sizes[2]};
    if (!axis.size() || !rows || !span || span > axis.length) throw InputError("an axis is empty");
    return std::make_shared<ArrayData>(
        ArrayData{axis.outer * rows * axis.inner, {axis.size()}, {}, {}, axis, rows, span});
}

std::shared_ptr<ArrayData> matrix_along(const AxisSizes& sizes, const Array& matrix,
                                        bool is_triangular) {
    if (matrix.ndim() != 2 || static_cast<std::size_t>(matrix.shape(1)) != sizes[1] ||
        (is_triangular && matrix.shape(0) != matrix.shape(1)))
        throw InputError("the matrix does not fit its axis");
    const auto data = along(sizes, matrix.shape(0), sizes[1]);
    data->numbers = borrowed(matrix), data->is_triangular = is_triangular;
    return data;
}

std::shared_ptr<ArrayData> convolution(std::size_t length, const Array& weights) {
    const auto data = along({1, length, 1}, length + 1 - weights.size(), weights.size());
    data->numbers = borrowed(weights), data->is_convolution = true;
    return data;
}

std::shared_ptr<ArrayData> of_function(py::function callback, std::size_t operands,
                                       std::size_t results) {
    const auto data = along({1, operands, 1}, results, operands);
    data->function = std::make_shared<PythonFunction>(std::move(callback), operands, results);
    return data;
}

using ArrayState = std::tuple<std::size_t, Sizes, Array, IndexArray, AxisSizes, std::size_t,
                              std::size_t, bool, bool, py::object>;

ArrayState save_array(const ArrayData& d) {
    return {d.size,
            d.operand_sizes,
            Array(d.numbers.size, d.numbers.begin()),
            IndexArray(d.indices.size(), d.indices.data()),
            {d.axis.outer, d.axis.length, d.axis.inner},
            d.rows,
            d.span,
            d.is_convolution,
            d.is_triangular,
            array_callback(d)};
}

std::shared_ptr<ArrayData> restore_array(const ArrayState& state) {
    const auto& [size, operand_sizes, numbers, indices, axis, rows, span, is_convolution,
                 is_triangular, callback] = state;
    if (!callback.is_none()) return of_function(callback, span, size);
    return std::make_shared<ArrayData>(ArrayData{size,
                                                 operand_sizes,
                                                 numbers.size() ? borrowed(numbers) : Numbers{},
                                                 {indices.data(), indices.data() + indices.size()},
                                                 {axis[0], axis[1], axis[2]},
                                                 rows,
                                                 span,
                                                 is_convolution,
                                                 is_triangular});
}

/// All the elements in turn.
Array evaluate_elements(Graph& graph, const Ids& outputs, const Sizes& sizes) {
    if (!graph.input_nodes().empty()) throw InputError("the inputs have no values");
    Array found(std::reduce(sizes.begin(), sizes.end()));
    std::vector<std::span<double>> targets;
    for (double* next = found.mutable_data(); const std::size_t size : sizes) {
        targets.emplace_back(next, size);
        next += size;
    }
    {
        const Unlocked unlocked;
        evaluate_arrays(values(graph, outputs), targets);
    }
    return found;
}

}  // namespace

Array large_array(std::size_t size) {
    using Room = std::shared_ptr<double[]>;
    auto* const room = new Room(large_room(size));
    return Array(size, room->get(),
                 py::capsule(room, [](void* own) { delete static_cast<Room*>(own); }));
}

Numbers borrowed(const Array& array) {
    const auto release = [owner = py::handle(array).inc_ref()](const double*) {
        const Locked lock;
        owner.dec_ref();
    };
    return {{array.data(), release}, static_cast<std::size_t>(array.size())};
}

py::object array_callback(const ArrayData& data) {
    const auto* const function = dynamic_cast<const PythonFunction*>(data.function.get());
    return function ? py::object(function->callback) : py::none();
}

Op any_operation_named(std::string_view name) {
    for (int index = 0; index < static_cast<int>(Op::stage); ++index)
        if (name == name_of(static_cast<Op>(index))) return static_cast<Op>(index);
    return operation_named(name);
}

void bind_array_data(py::module_& module) {
    py::class_<Snapshot>(module, "Snapshot")
        .def_readonly("least", &Snapshot::least)
        .def_readonly("most", &Snapshot::most);
    module.def("large_array", large_array);
    module.def("snapshot", [](const Array& given) {
        const py::object owner =
            py::cast(Snapshot({given.data(), static_cast<std::size_t>(given.size())}));
        return Array(std::vector<py::ssize_t>(given.shape(), given.shape() + given.ndim()),
                     owner.cast<const Snapshot&>().numbers.get(), owner);
    });
    py::class_<ArrayData, std::shared_ptr<ArrayData>>(module, "ArrayData")
        .def_static("reduction", [](const AxisSizes& axis) { return along(axis, 1, axis[1]); })
        .def_static("running", [](const AxisSizes& axis) { return along(axis, axis[1], 1); })
        .def_static("matrix", matrix_along)
        .def_static("convolution", convolution)
        .def_static("function", of_function)
        .def_static("joining",
                    [](const Sizes& sizes) {
                        return std::make_shared<ArrayData>(
                            ArrayData{std::reduce(sizes.begin(), sizes.end()), sizes});
                    })
        .def_static("indexing",
                    [](std::size_t table, std::size_t size) {
                        return std::make_shared<ArrayData>(ArrayData{size, {table, size}});
                    })
        .def_readonly("span", &ArrayData::span)
        .def_readonly("operand_sizes", &ArrayData::operand_sizes)
        .def_property_readonly(
            "numbers",
            [](const ArrayData& self) { return Array(self.numbers.size, self.numbers.begin()); })
        .def(py::pickle(&save_array, &restore_array));
}

void bind_arrays(py::class_<Graph>& graph) {
    graph.def_property_readonly("has_arrays", &Graph::has_arrays)
        .def("table", [](Graph& g, const Array& numbers) { return g.table(borrowed(numbers)).id; })
        .def("gather",
             [](Graph& g, int array, const IndexArray& indices) {
                 return g.gather(value(g, array), {indices.data(), indices.data() + indices.size()})
                     .id;
             })
        .def("array",
             [](Graph& g, std::string_view name, const Ids& operands,
                std::shared_ptr<ArrayData> data) {
                 return g.array(any_operation_named(name), values(g, operands), data).id;
             })
        .def("draws", [](Graph& g, std::string_view name, std::size_t size,
                         double dof) { return g.draws(any_operation_named(name), size, dof).id; })
        .def("gamma_draws",
             [](Graph& g, int shape, std::size_t size) {
                 return g.gamma_draws(value(g, shape), size).id;
             })
        .def(
            "response",
            [](Graph& g, const SharedCalculation& calculation, const Ids& arguments,
               const Ids& changes) {
                return ids(
                    Point(*calculation.core, g, values(g, arguments)).response(values(g, changes)));
            })
        .def("with_moved_cuts",
             [](Graph& g, const SharedCalculation& calculation, const Ids& arguments) {
                 const MovedCuts found =
                     with_moved_cuts(*calculation.core, g, values(g, arguments));
                 return std::tuple{ids(found.outputs), ids(found.imaginary), ids(found.real)};
             })
        .def("size_of", [](Graph& g, int id) { return g.size(values(g, {id})[0]); })
        .def("number_of",
             [](Graph& g, int id) {
                 const double* const number = g.as_constant(values(g, {id})[0]);
                 return number ? std::optional(*number) : std::nullopt;
             })
        .def("rounding_bounds",
             [](Graph& g, const Ids& outputs) {
                 return ids(rounding_bounds(values(g, outputs), {}));
             })
        .def("evaluate_elements", evaluate_elements);
}

}  // namespace equivalens::bindings
