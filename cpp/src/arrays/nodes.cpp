// The nodes of a graph that are arrays.
#include <algorithm>

#include "equivalens/errors.hpp"
#include "equivalens/graph.hpp"
#include "montecarlo/ziggurat.hpp"

namespace equivalens {

Numbers Numbers::of(std::vector<double> numbers) {
    const auto owner = std::make_shared<const std::vector<double>>(std::move(numbers));
    return {{owner, owner->data()}, owner->size()};
}

Value Graph::array(Op op, const Values& operands, SharedArray data) {
    if (operands.size() != data->operand_sizes.size()) throw InputError("wrong number of operands");
    for (std::size_t k = 0; k < operands.size(); ++k) {
        if (op == Op::gather && size(operands[k]) == 1) return operands[k];
        if (size(operands[k]) != 1 && size(operands[k]) != data->operand_sizes[k])
            throw InputError("an operand has the wrong size");
    }
    if (op == Op::gather && nodes_[operands[0].id].op == Op::gather) {
        const Node inner = nodes_[operands[0].id];
        Indices both = data->indices;
        for (std::int32_t& index : both) index = inner.array->indices[index];
        return gather({this, inner.operands[0]}, std::move(both));
    }
    const auto [entry, is_new] = arrays_.try_emplace({op, data.get(), ids(operands)});
    if (is_new) entry->second = append({op, ids(operands), {}, {}, data->size, data}).id;
    return {this, entry->second};
}

Value Graph::table(Numbers numbers) {
    if (numbers.size == 0) throw InputError("a table needs at least one value");
    if (numbers.size == 1) return constant(numbers[0]);
    return array(Op::table, {}, std::make_shared<ArrayData>(ArrayData{numbers.size, {}, numbers}));
}

Value Graph::gather(Value from, Indices indices) {
    const std::size_t count = size(from);
    if (count == 1) return from;
    const auto is_inside = [=](std::int32_t index) { return std::size_t(index) < count; };
    if (indices.empty() || !std::ranges::all_of(indices, is_inside))
        throw InputError("an index is outside its array");
    const std::size_t found = indices.size();
    return array(Op::gather, {from},
                 std::make_shared<ArrayData>(ArrayData{found, {count}, {}, std::move(indices)}));
}

Value Graph::draws(Op op, std::size_t size, double dof) {
    if (op != Op::student) return append({op, {}, {0, 1}, {}, size});
    if (dof >= Ziggurat::least_dof && dof <= Ziggurat::most_dof)
        return append({op, {}, {0, 1, dof}, {}, size});
    const Value z = draws(Op::normal, size);
    return z * apply(Op::sqrt, {dof / 2 / gamma_draws(constant(dof / 2), size)});
}

Value Graph::gamma_draws(Value shape, std::size_t size) {
    // A shape below 1 is drawn as one above it, times a power of a uniform draw.
    const Value is_small = less(shape, 1.0), z = draws(Op::normal, size);
    const Value drawn = append({Op::gamma, ids({z, draws(Op::uniform, size), shape + is_small})});
    if (is(is_small, 0)) return drawn;
    const Value factor = apply(Op::exp, {apply(Op::log, {draws(Op::uniform, size)}) / shape});
    return where(is_small, drawn * factor, drawn);
}

}  // namespace equivalens
