#include "equivalens/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/stage.hpp"
#include "montecarlo/ziggurat.hpp"

namespace equivalens {

namespace {

struct Elementwise {
    const char* name;
    Op op;
    std::size_t operands;
};

#define EQUIVALENS_ENTRY(name, operands) {#name, Op::name, operands},
constexpr Elementwise elementwise_operations[] = {EQUIVALENS_ELEMENTWISE(EQUIVALENS_ENTRY)};
#undef EQUIVALENS_ENTRY

std::size_t operand_count(Op op) {
    for (const Elementwise& entry : elementwise_operations)
        if (entry.op == op) return entry.operands;
    throw InputError("the operation is not elementwise");
}

double fold(Op op, const std::vector<double>& numbers) {
    static const Kernels& portable = kernels("baseline");
    alignas(64) double rows[4][logical_lanes] = {};
    for (std::size_t i = 0; i < numbers.size(); ++i)
        std::fill_n(rows[i], logical_lanes, numbers[i]);
    const Instruction step{op, rows[3], {{rows[0], 0}, {rows[1], 0}, {rows[2], 0}}, {}, 0, {}};
    portable.execute(&step, &step + 1, nullptr, logical_lanes, nullptr);
    return rows[3][0];
}

}  // namespace

const char* name_of(Op op) {
    static constexpr const char* others[] = {
        "constant", "input",   "linear",   "lookup",   "interpolate", "normal",
        "student",  "uniform", "gamma",    "table",    "gather",      "concatenate",
        "sum",      "product", "least",    "greatest", "cumsum",      "weighted",
        "search",   "take",    "function", "stage",    "result"};
    static_assert(std::size(others) == static_cast<std::size_t>(Op::result) + 1);
    const auto index = static_cast<std::size_t>(op);
    return op > Op::result ? elementwise_operations[index - std::size(others)].name : others[index];
}

Op operation_named(std::string_view name) {
    for (const Elementwise& entry : elementwise_operations)
        if (name == entry.name) return entry.op;
    throw InputError(text("there is no operation '", name, "'"));
}

Value Graph::append(Node node) {
    if (node.operands.size() > 256 || nodes_.size() % 65536 == 65535) poll_interrupt();
    for (std::size_t k = 0; has_arrays_ && !node.array && k < node.operands.size(); ++k) {
        const std::size_t size = nodes_[node.operands[k]].size;
        if (size != 1 && node.size != 1 && size != node.size)
            throw InputError("the operands differ in size");
        node.size = std::max(node.size, size);
    }
    has_arrays_ |= node.size != 1 || node.array;
    nodes_.push_back(std::move(node));
    return {this, static_cast<int>(nodes_.size()) - 1};
}

std::vector<int> Graph::ids(const Values& values) const {
    std::vector<int> result;
    result.reserve(values.size());
    for (const Value& value : values) {
        if (value.graph != this) throw InputError("a value belongs to another calculation");
        result.push_back(value.id);
    }
    return result;
}

const double* Graph::as_constant(Value value) const {
    if (value.graph != this) throw InputError("a value belongs to another calculation");
    const Node& node = nodes_[value.id];
    return node.op == Op::constant ? node.data.data() : nullptr;
}

bool Graph::is(Value value, double number) const {
    const double* found = as_constant(value);
    return found && *found == number;
}

Value Graph::constant(double number) {
    const auto [entry, is_new] = constants_.try_emplace(std::bit_cast<std::uint64_t>(number));
    if (is_new) entry->second = append({Op::constant, {}, {number}}).id;
    return {this, entry->second};
}

Value Graph::input(std::size_t size) {
    inputs_.push_back(static_cast<int>(nodes_.size()));
    return unknown(size);
}

Values Graph::inputs(std::size_t count) {
    Values values(count);
    for (Value& value : values) value = input();
    return values;
}

/// A cheaper equal of the operation, or a value without a graph.
Value Graph::simplified(Op op, const Values& operands) {
    const Value a = operands[0], b = operands[operands.size() > 1];
    switch (op) {
        case Op::add:
            return is(a, 0) ? b : is(b, 0) ? a : Value{};
        case Op::subtract:
            return is(b, 0) ? a : is(a, 0) ? -b : Value{};
        case Op::multiply:
            return is(a, 0) || is(b, 1) ? a : is(b, 0) || is(a, 1) ? b : Value{};
        case Op::divide:
            return is(b, 1) ? a : Value{};
        case Op::multiply_add:
            for (const double plain : {0.0, 1.0})
                if (is(a, plain) || is(b, plain)) return a * b + operands[2];
            return is(operands[2], 0) ? a * b : Value{};
        case Op::absolute:
            if (nodes_[a.id].op == Op::negative)
                return apply(op, {{this, nodes_[a.id].operands[0]}});
            return nodes_[a.id].op == Op::absolute ? a : Value{};
        case Op::where:
            return is(a, 0) ? operands[2] : is(a, 1) ? b : Value{};
        case Op::power:  // as far as the roundings stay within 4 ulp
            if (is(b, 0)) return constant(1);
            if (is(b, 0.5)) return apply(Op::sqrt, {a});
            if (is(b, 1)) return a;
            if (is(b, 2)) return square(a);
            if (is(b, 3)) return square(a) * a;
            if (is(b, 4)) return square(square(a));
            if (is(b, -1)) return 1.0 / a;
            if (is(b, -2)) return square(1.0 / a);
            return {};
        default:
            return {};
    }
}

Value Graph::apply(Op op, const Values& operands) {
    if (operands.size() != operand_count(op)) throw InputError("wrong number of operands");
    std::vector<int> operand_ids = ids(operands);
    std::vector<double> numbers;
    for (const Value& operand : operands)
        if (const double* number = as_constant(operand))
            if (form_ != Form::as_written || !std::isnan(*number)) numbers.push_back(*number);
    if (numbers.size() == operands.size()) return constant(fold(op, numbers));
    if (form_ == Form::as_written) return append({op, std::move(operand_ids)});
    if (const Value simple = simplified(op, operands); simple.graph) return simple;

    std::array<int, 4> key{static_cast<int>(op), -1, -1, -1};
    std::copy(operand_ids.begin(), operand_ids.end(), key.begin() + 1);
    const auto [entry, is_new] = elementwise_.try_emplace(key);
    if (is_new) entry->second = append({op, std::move(operand_ids)}).id;
    return {this, entry->second};
}

Value Graph::linear(double offset, const std::vector<double>& weights, const Values& operands) {
    if (weights.size() != operands.size()) throw InputError("each operand needs one weight");
    Node node{Op::linear, {}, {offset}};
    const std::vector<int> operand_ids = ids(operands);
    for (std::size_t j = 0; j < weights.size(); ++j) {
        if (weights[j] == 0) continue;
        if (const Node& operand = nodes_[operand_ids[j]]; operand.op == Op::constant) {
            node.data[0] += weights[j] * operand.data[0];
        } else {
            node.operands.push_back(operand_ids[j]);
            node.data.push_back(weights[j]);
        }
    }
    if (node.operands.empty()) return constant(node.data[0]);
    if (node.data == std::vector<double>{0, 1}) return {this, node.operands[0]};
    return append(std::move(node));
}

Value Graph::lookup(std::vector<double> table, Value index) {
    if (table.empty()) throw InputError("a table needs at least one value");
    return append({Op::lookup, ids({index}), std::move(table)});
}

Value Graph::interpolate(std::vector<double> table, Value position) {
    if (table.size() < 2) throw InputError("interpolation needs two values");
    return append({Op::interpolate, ids({position}), std::move(table)});
}

Values Graph::call(std::shared_ptr<const Stage> stage, const Values& operands) {
    Values results(stage->outputs());
    for (int id = first_result(std::move(stage), operands); Value& result : results)
        result = {this, id++};
    return results;
}

int Graph::first_result(std::shared_ptr<const Stage> stage, const Values& operands) {
    const std::size_t results = stage->outputs();
    const auto [entry, is_new] = calls_.try_emplace({stage.get(), ids(operands)});
    if (is_new || form_ == Form::as_written) {
        entry->second = append({Op::stage, ids(operands), {}, std::move(stage)}).id;
        for (std::size_t k = 0; k < results; ++k) append({Op::result, {entry->second}});
    }
    return entry->second + 1;
}

Value Graph::normal(double mean, double deviation) {
    return deviation == 0 ? constant(mean) : append({Op::normal, {}, {mean, deviation}});
}

Value Graph::student(double dof, double centre, double scale) {
    constexpr std::size_t most_tables = 16;
    if (std::isinf(dof) || scale == 0) return normal(centre, scale);
    if (dof >= Ziggurat::least_dof && dof <= Ziggurat::most_dof &&
        tabled_dofs_.size() < most_tables)
        tabled_dofs_.insert(dof);
    if (tabled_dofs_.contains(dof)) return append({Op::student, {}, {centre, scale, dof}});
    return linear(centre, {scale}, students(dof, 1));
}

Values Graph::students(double dof, std::size_t count) {
    Values drawn(count);
    for (Value& value : drawn) value = normal();
    if (std::isinf(dof)) return drawn;
    const Value stretch = apply(Op::sqrt, {dof / 2 / gamma(dof / 2)});
    for (Value& value : drawn) value = value * stretch;
    declare(Shape::student, dof, drawn);
    return drawn;
}

Value Graph::uniform(double low, double width) {
    return width == 0 ? constant(low) : append({Op::uniform, {}, {low, width}});
}

Value Graph::gamma(double shape) {
    if (!(shape > 0) || std::isinf(shape)) throw InputError("a gamma shape must be positive");
    if (shape < 1) {
        const Value boosted = gamma(shape + 1);
        const Value drawn = boosted * apply(Op::exp, {apply(Op::log, {uniform()}) / shape});
        declare(Shape::gamma, shape, {drawn});
        return drawn;
    }
    return append({Op::gamma, ids({normal(), uniform()}), {shape}});
}

void Graph::declare(Shape shape, double parameter, const Values& values) {
    declared_.push_back({shape, parameter, ids(values)});
}

std::vector<Draws> Graph::sources_of(const Values& outputs) const {
    std::vector<Draws> sources = declared_;
    for (int id = 0; id < std::ssize(nodes_); ++id) {
        const Node& node = nodes_[id];
        if (node.op == Op::normal) sources.push_back({Shape::normal, 0, {id}});
        if (node.op == Op::student) sources.push_back({Shape::student, node.data[2], {id}});
        if (node.op == Op::uniform) sources.push_back({Shape::uniform, 0, {id}});
        if (node.op == Op::gamma) sources.push_back({Shape::gamma, node.data[0], {id}});
    }
    std::vector<int> given;
    for (const Draws& source : sources)
        given.insert(given.end(), source.nodes.begin(), source.nodes.end());
    const std::vector<bool> needed = needed_for(outputs, given);
    std::erase_if(sources, [&](const Draws& source) {
        return std::ranges::none_of(source.nodes, [&](int id) { return needed[id]; });
    });
    return sources;
}

std::vector<bool> Graph::needed_for(const Values& outputs, const std::vector<int>& given) const {
    std::vector<bool> needed(nodes_.size()), is_given(nodes_.size());
    for (const int id : ids(outputs)) needed[id] = true;
    for (const int id : given) is_given[id] = true;
    for (std::size_t id = nodes_.size(); id-- > 0;)
        if (needed[id] && !is_given[id])
            for (const int operand : nodes_[id].operands) needed[operand] = true;
    return needed;
}

Value Graph::repeat(const Node& node, const Values& operands) {
    if (node.op == Op::constant) return constant(node.data.at(0));
    if (node.op == Op::linear)
        return linear(node.data.at(0), {node.data.begin() + 1, node.data.end()}, operands);
    if (node.op == Op::stage) return call(node.stage, operands).at(0);
    if (node.op > Op::result) return apply(node.op, operands);
    if (node.array) return array(node.op, operands, node.array);
    return append({node.op, ids(operands), node.data, {}, operands.empty() ? node.size : 1});
}

Values Graph::substitute(const Values& outputs, const Values& arguments) {
    Values inputs;
    for (const int id : outputs.at(0).graph->inputs_) inputs.push_back({outputs[0].graph, id});
    return substitute(outputs, arguments, inputs);
}

Values Graph::substitute(const Values& outputs, const Values& arguments, const Values& replaced,
                         const Rewrite& rewrite) {
    const Graph& source = *outputs.at(0).graph;
    if (&source == this || arguments.size() != replaced.size())
        throw InputError("each input of the other calculation needs one argument");
    const std::vector<bool> needed = source.needed_for(outputs, source.ids(replaced));
    Values copies(needed.size());
    for (std::size_t i = 0; i < arguments.size(); ++i) copies[replaced[i].id] = arguments[i];

    for (std::size_t id = 0; id < needed.size(); ++id) {
        const Node& node = source.nodes_[id];
        if (!needed[id] || copies[id].graph || node.op == Op::result) continue;
        if (node.op == Op::input) throw InputError("an unknown is used outside its equations");
        Values operands;
        for (const int operand : node.operands) operands.push_back(copies[operand]);
        copies[id] = repeat(node, operands);
        if (rewrite) copies[id] = rewrite(node.op, operands, copies[id]);
        if (node.op == Op::stage) {
            const int first = copies[id].id;
            for (int k = 0; k < static_cast<int>(node.stage->outputs()); ++k)
                copies[id + 1 + k] = {this, first + k};
        }
    }
    for (const auto& [shape, parameter, nodes] : source.declared_) {
        Values drawn;
        for (const int id : nodes)
            if (copies[id].graph && needed[id]) drawn.push_back(copies[id]);
        if (!drawn.empty()) declare(shape, parameter, drawn);
    }
    Values results;
    for (const Value& output : outputs) results.push_back(copies[output.id]);
    return results;
}

}  // namespace equivalens
