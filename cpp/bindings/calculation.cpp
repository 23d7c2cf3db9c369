#include <algorithm>

#include "bindings.hpp"
#include "equivalens/adjustment.hpp"
#include "equivalens/external.hpp"
#include "equivalens/interpolation.hpp"
#include "equivalens/roots.hpp"

namespace equivalens::bindings {

namespace {

/// The callback takes an array with a row for each input, and returns a row for each output.
class CallbackStage : public ExternalStage {
public:
    CallbackStage(py::function callback, std::size_t outputs, Neighbourhood around)
        : ExternalStage(std::bind_front(&CallbackStage::run, this), outputs, std::move(around)),
          callback_(std::move(callback)) {}

    /// The last owner may be a thread that does not hold Python's lock.
    ~CallbackStage() override {
        const Locked lock;
        callback_ = {};
    }

    const py::function& callback() const { return callback_; }

private:
    void run(InputRows in, OutputRows out, std::size_t width) const {
        const Locked lock;
        Array arguments({in.size(), width});
        for (std::size_t i = 0; i < in.size(); ++i)
            std::copy_n(in[i], width, arguments.mutable_data(i));
        const auto results = call(callback_, arguments).cast<Array>();
        if (static_cast<std::size_t>(results.size()) != out.size() * width)
            throw std::length_error("the function returned the wrong number of values");
        for (std::size_t i = 0; i < out.size(); ++i)
            std::copy_n(results.data() + i * width, width, out[i]);
    }

    py::function callback_;
};

const CallbackStage* callback_of(const Node& node) {
    return dynamic_cast<const CallbackStage*>(node.stage.get());
}

using CallbackState =
    std::tuple<py::function, std::size_t, RowMatrix, Eigen::VectorXd, Eigen::VectorXd>;

Values call_back(Graph& graph, const CallbackState& state, const Values& operands) {
    const auto& [callback, outputs, points, scales, details] = state;
    if (std::ssize(operands) != points.rows()) throw InputError("each operand needs a point");
    const Neighbourhood around{points, scales, details};
    return graph.call(std::make_shared<CallbackStage>(callback, outputs, around), operands);
}

py::object equations_or_none(const Node& node) {
    const auto equations = node.stage ? equations_of(*node.stage) : nullptr;
    return equations ? py::cast(SharedCalculation(equations)) : py::none();
}

/// The operation, operands and data of a node. A stage also has its equations, its callback or its
/// adjustment, an array its ArrayData, and an input its size.
using NodeState = std::tuple<std::string, Ids, Array, py::object>;
using CalculationState = std::pair<std::vector<NodeState>, Ids>;

py::object array_or_none(const Node& node) {
    return py::cast(std::const_pointer_cast<ArrayData>(node.array));
}

py::object stage_state(const Node& node) {
    if (node.op == Op::input) return py::int_(node.size);
    if (const auto adjustment = Adjustment::behind(node)) return py::cast(*adjustment);
    if (node.array) return array_or_none(node);
    if (const CallbackStage* const stage = callback_of(node)) {
        const auto& [points, scales, details] = stage->neighbourhood;
        return py::cast(
            CallbackState{stage->callback(), stage->outputs(), points, scales, details});
    }
    py::object equations = equations_or_none(node);
    if (node.stage && equations.is_none()) throw InputError("this calculation is not plain data");
    return equations;
}

SharedCalculation restore_calculation(const CalculationState& state) {
    Graph graph(Graph::Form::as_written);
    Values made, results;
    const auto made_at = [&](const Ids& places) {
        Values found;
        for (const int place : places) found.push_back(made.at(place));
        return found;
    };
    for (const auto& [name, operands, data, stage] : state.first) {
        if (name == name_of(Op::input)) {
            made.push_back(graph.input(stage.cast<std::size_t>()));
        } else if (name == name_of(Op::result)) {
            made.push_back(results.at(made.size() - operands.at(0) - 1));
        } else if (name == name_of(Op::stage)) {
            results = py::isinstance<Adjustment>(stage)
                          ? stage.cast<const Adjustment&>().repeated(made_at(operands))
                      : py::isinstance<SharedCalculation>(stage)
                          ? solve(stage.cast<SharedCalculation>().core, made_at(operands))
                          : call_back(graph, stage.cast<CallbackState>(), made_at(operands));
            made.emplace_back();
        } else if (py::isinstance<Adjustment>(stage)) {
            made.push_back(stage.cast<const Adjustment&>().repeated(made.at(operands.at(0))));
        } else {
            Node node{any_operation_named(name), {}, {data.data(), data.data() + data.size()}};
            if (!stage.is_none()) node.array = stage.cast<std::shared_ptr<ArrayData>>();
            made.push_back(graph.repeat(node, made_at(operands)));
        }
    }
    return SharedCalculation(made_at(state.second));
}

CalculationState save_calculation(const SharedCalculation& self) {
    CalculationState state{{}, ids(self.core->outputs())};
    const Array none(0);
    for (const Node& node : self.core->graph().nodes()) {
        const Array data = node.data.empty() ? none : Array(node.data.size(), node.data.data());
        state.first.emplace_back(name_of(node.op), node.operands, data, stage_state(node));
    }
    return state;
}

std::vector<py::function> callbacks_in(const Calculation& calculation) {
    std::vector<py::function> found;
    for (const Node& node : calculation.graph().nodes()) {
        if (!node.stage && node.op != Op::function) continue;
        if (const auto adjustment = Adjustment::behind(node))
            std::ranges::move(callbacks_in(*adjustment->problem().equations),
                              std::back_inserter(found));
        else if (node.op == Op::function)
            found.push_back(array_callback(*node.array));
        else if (const CallbackStage* const stage = callback_of(node))
            found.push_back(stage->callback());
        else if (const auto equations = equations_of(*node.stage))
            std::ranges::move(callbacks_in(*equations), std::back_inserter(found));
    }
    return found;
}

/// The stage, if the calculation is nothing but one call of its inputs. Otherwise null.
const CallbackStage* only_call(const Calculation& calculation) {
    const std::vector<Node>& nodes = calculation.graph().nodes();
    const int call = static_cast<int>(calculation.inputs());
    const CallbackStage* const stage =
        call < std::ssize(nodes) ? callback_of(nodes[call]) : nullptr;
    const auto is_result = [=](Value output) { return output.id > call; };
    const bool is_all = stage && nodes[call].operands == calculation.graph().input_nodes() &&
                        nodes.size() == call + 1 + stage->outputs() &&
                        std::ranges::all_of(calculation.outputs(), is_result);
    return is_all ? stage : nullptr;
}

/// The same call, with its numerical derivatives chosen for other points.
SharedCalculation centred(const SharedCalculation& self, RowMatrix points, Eigen::VectorXd scales,
                          Eigen::VectorXd details) {
    const CallbackStage* const stage = only_call(*self.core);
    if (!stage) throw InputError("the calculation is not one call");
    Graph graph;
    call_back(graph, {stage->callback(), stage->outputs(), points, scales, details},
              graph.inputs(self.core->inputs()));
    return SharedCalculation(values(graph, ids(self.core->outputs())));
}

/// As (output, input). There are none unless the calculation is one call.
std::vector<std::pair<int, int>> rough_slopes(const SharedCalculation& self) {
    const CallbackStage* const stage = only_call(*self.core);
    if (!stage) return {};
    const int call = static_cast<int>(self.core->inputs());
    const Unlocked unlocked;
    const auto is_rough = stage->rough_slopes();
    std::vector<std::pair<int, int>> found;
    for (int output = 0; const Value result : self.core->outputs()) {
        for (int input = 0; input < call; ++input)
            if (is_rough(result.id - call - 1, input)) found.emplace_back(output, input);
        ++output;
    }
    return found;
}

}  // namespace

void bind_calculation(py::module_& module) {
    py::class_<Node>(module, "Node")
        .def_property_readonly("operation", [](const Node& self) { return name_of(self.op); })
        .def_readonly("operands", &Node::operands)
        .def_readonly("data", &Node::data)
        .def_readonly("size", &Node::size)
        .def_property_readonly("array", array_or_none)
        .def_property_readonly("equations", equations_or_none);

    using Self = const SharedCalculation&;
    py::class_<SharedCalculation>(module, "Calculation")
        .def(py::init([](Graph& graph, const Ids& outputs) {
            return SharedCalculation(values(graph, outputs));
        }))
        .def_static("of_callback",
                    [](py::function callback, std::size_t outputs, RowMatrix points,
                       Eigen::VectorXd scales, Eigen::VectorXd details) {
                        Graph graph;
                        return SharedCalculation(
                            call_back(graph, {callback, outputs, points, scales, details},
                                      graph.inputs(points.rows())));
                    })
        .def_property_readonly("nodes", [](Self self) { return self.core->graph().nodes(); })
        .def_property_readonly("outputs", [](Self self) { return ids(self.core->outputs()); })
        .def_property_readonly("callbacks", [](Self self) { return callbacks_in(*self.core); })
        .def("express",
             [](Self self, Graph& graph, const Ids& arguments) {
                 return ids(self.core->express(graph, values(graph, arguments)));
             })
        .def("evaluate",
             [](Self self, const Array& inputs) {
                 Graph graph;
                 return evaluated(self.core->express(graph, graph.inputs(self.core->inputs())),
                                  inputs);
             })
        .def("only",
             [](Self self, const std::vector<std::size_t>& outputs) {
                 Values chosen;
                 for (const std::size_t output : outputs)
                     chosen.push_back(self.core->outputs().at(output));
                 return SharedCalculation(chosen);
             })
        .def_property_readonly("is_one_call",
                               [](Self self) { return only_call(*self.core) != nullptr; })
        .def_property_readonly("may_meet_falling_knots",
                               [](Self self) { return may_meet_falling_knots(*self.core); })
        .def("meets_falling_knots",
             [](Self self, const std::vector<double>& inputs) {
                 return meets_falling_knots(*self.core, inputs);
             })
        .def_property_readonly("has_arrays",
                               [](Self self) { return self.core->graph().has_arrays(); })
        .def(
            "unrolled",
            [](Self self, const std::vector<std::size_t>& sizes, std::size_t most,
               bool is_simplified) {
                const Unlocked unlocked;
                const auto found =
                    unrolled(*self.core, sizes, most,
                             is_simplified ? Graph::Form::simplified : Graph::Form::as_written);
                return found ? std::optional(SharedCalculation(found)) : std::nullopt;
            },
            "sizes"_a, "most_nodes"_a, "is_simplified"_a = false)
        .def_property_readonly("used_inputs",
                               [](Self self) {
                                   std::vector<bool> needed =
                                       self.core->graph().needed_for(self.core->outputs());
                                   needed.resize(self.core->inputs());
                                   return needed;
                               })
        .def("centred", centred)
        .def("rough_slopes", rough_slopes)
        .def(py::pickle(&save_calculation, &restore_calculation));
}

}  // namespace equivalens::bindings
