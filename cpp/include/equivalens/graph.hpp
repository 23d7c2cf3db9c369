#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string_view>
#include <tuple>
#include <vector>

#include "equivalens/array.hpp"
#include "equivalens/operation.hpp"

namespace equivalens {

class Graph;
class Stage;

/// One quantity of a calculation. Arithmetic on values adds nodes to their graph.
struct Value {
    Graph* graph = nullptr;
    int id = -1;
};
using Values = std::vector<Value>;

struct Node {
    Op op;
    std::vector<int> operands = {};
    std::vector<double> data = {};
    std::shared_ptr<const Stage> stage = {};
    std::size_t size = 1;  // of its elements
    SharedArray array = {};
};

/// The derivative of an output by an input, each counted from 0.
struct Slope {
    int output, input;
    Value value;
};

/// The distributions whose sums are known exactly. A draw node has its own centre and size, and
/// any other value the standard ones.
enum class Shape {
    normal,       // a normal node
    uniform,      // a uniform node
    student,      // t with `parameter` degrees of freedom; several share their chi-square
    gamma,        // of shape `parameter`
    arcsine,      // between -1 and 1
    curvilinear,  // uniform, with a half-width that is uniform within 1 +- `parameter`
    log_normal,   // with the mean 1, and a logarithm of standard deviation `parameter`
    table,        // lookups of one row, which is any with equal chance
};

/// Random values of a known shape, whose draws serve nothing else.
struct Draws {
    Shape shape;
    double parameter;
    std::vector<int> nodes;
};

/// A calculation, written once and then run on many trials at a time by a Program.
///
/// A node follows its operands. Each draw is a new, independent quantity. An array is one node, and
/// an operation without ArrayData applies to each element. Arrays need an ArrayProgram.
class Graph {
public:
    enum class Form {
        simplified,  // equal elementwise nodes and calls are shared, and x * 1 is x
        as_written,  // only numbers are folded, as a check of units needs all the rest
    };

    explicit Graph(Form form = Form::simplified) : form_(form) {}
    Graph(const Graph&) = delete;  // values point here
    Graph& operator=(const Graph&) = delete;

    Value constant(double number);
    Value input(std::size_t size = 1);
    Values inputs(std::size_t count);
    /// Stands for an unknown in the equations that are given to `solve`.
    Value unknown(std::size_t size = 1) { return append({Op::input, {}, {}, {}, size}); }
    Value apply(Op op, const Values& operands);
    Value linear(double offset, const std::vector<double>& weights, const Values& operands);
    Value lookup(std::vector<double> table, Value index);
    Value interpolate(std::vector<double> table, Value position);
    Values call(std::shared_ptr<const Stage> stage, const Values& operands);
    /// The node of the first result of that call. The others follow it.
    int first_result(std::shared_ptr<const Stage> stage, const Values& operands);

    Value array(Op op, const Values& operands, SharedArray data);
    Value table(Numbers numbers);
    Value gather(Value array, Indices indices);
    /// Independent standard draws: normal, uniform, or t with `dof`.
    Value draws(Op op, std::size_t size, double dof = 0);
    Value gamma_draws(Value shape, std::size_t size);

    Value normal(double mean = 0, double deviation = 1);
    Value student(double dof, double centre = 0, double scale = 1);
    /// Uncorrelated standard t draws that share one estimate of their scale.
    Values students(double dof, std::size_t count);
    Value uniform(double low = 0, double width = 1);
    Value gamma(double shape);

    /// States the shape of values that were made from draws. It only makes a validation faster.
    void declare(Shape shape, double parameter, const Values& values);
    /// The independent sources of all that is random in the outputs.
    std::vector<Draws> sources_of(const Values& outputs) const;

    /// Does here what `node` does, to these operands. For a stage it gives the first result.
    Value repeat(const Node& node, const Values& operands);

    /// Repeats here the calculation of `outputs`, which belong to another graph, with `arguments`
    /// in place of that graph's inputs.
    Values substitute(const Values& outputs, const Values& arguments);
    /// From an operation, its copied operands and its copy, to what later steps get in its place.
    using Rewrite = std::function<Value(Op, const Values&, Value)>;
    /// The same, with the arguments in place of any `replaced` values.
    Values substitute(const Values& outputs, const Values& arguments, const Values& replaced,
                      const Rewrite& rewrite = {});

    /// The exact derivatives of `outputs` by one input.
    Values derivatives(const Values& outputs, Value input);

    /// Those by all inputs, in the order of the outputs, at about twice the cost of each output.
    /// A derivative that is zero everywhere is left out.
    std::vector<Slope> gradients(const Values& outputs);

    /// Marks the nodes that `outputs` depend on, if the values of some nodes are `given`.
    std::vector<bool> needed_for(const Values& outputs, const std::vector<int>& given = {}) const;

    const std::vector<Node>& nodes() const { return nodes_; }
    const std::vector<int>& input_nodes() const { return inputs_; }
    std::size_t size(Value value) const { return nodes_[value.id].size; }
    bool has_arrays() const { return has_arrays_; }
    const double* as_constant(Value value) const;
    bool is(Value value, double number) const;

private:
    Value append(Node node);
    std::vector<int> ids(const Values& values) const;
    Value simplified(Op op, const Values& operands);

    Form form_;
    std::vector<Node> nodes_;
    std::vector<int> inputs_;
    std::vector<Draws> declared_;
    std::set<double> tabled_dofs_;
    std::map<std::uint64_t, int> constants_;
    std::map<std::array<int, 4>, int> elementwise_;
    std::map<std::tuple<Op, const ArrayData*, std::vector<int>>, int> arrays_;
    std::map<std::pair<const Stage*, std::vector<int>>, int> calls_;
    bool has_arrays_ = false;
};

/// The elementwise operation of this name. Throws InputError if there is none.
Op operation_named(std::string_view name);
const char* name_of(Op op);

/// `weight` times the derivative of y = op(x...) by operand k.
Value partial(Op op, const Values& x, std::size_t k, Value weight, Value y);

/// The changes of the results of a stage's `call`, from those of its operands x.
Values tangents_of_stage(Value call, const Values& x, const Values& changes);

inline Value apply(Op op, const Values& operands) { return operands[0].graph->apply(op, operands); }

#define EQUIVALENS_BINARY(function, op)                                                    \
    inline Value function(Value a, Value b) { return apply(Op::op, {a, b}); }              \
    inline Value function(Value a, double b) { return function(a, a.graph->constant(b)); } \
    inline Value function(double a, Value b) { return function(b.graph->constant(a), b); }
EQUIVALENS_BINARY(operator+, add)
EQUIVALENS_BINARY(operator-, subtract)
EQUIVALENS_BINARY(operator*, multiply)
EQUIVALENS_BINARY(operator/, divide)
EQUIVALENS_BINARY(power, power)
EQUIVALENS_BINARY(minimum, minimum)
EQUIVALENS_BINARY(maximum, maximum)
EQUIVALENS_BINARY(less, less)
EQUIVALENS_BINARY(equal, equal)
#undef EQUIVALENS_BINARY

inline Value operator-(Value a) { return apply(Op::negative, {a}); }
inline Value absolute(Value a) { return apply(Op::absolute, {a}); }
inline Value square(Value a) { return a * a; }
inline Value where(Value test, Value yes, Value no) { return apply(Op::where, {test, yes, no}); }
inline Value multiply_add(Value a, Value b, Value c) { return apply(Op::multiply_add, {a, b, c}); }

inline Values joined(Values first, const Values& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

}  // namespace equivalens
