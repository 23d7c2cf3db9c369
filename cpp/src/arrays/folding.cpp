#include "equivalens/array_program.hpp"

namespace equivalens {

std::vector<Outlet> with_constants_folded(const std::vector<Outlet>& outlets, Graph& folded) {
    Graph& graph = *outlets.at(0).values.at(0).graph;
    Values outputs;
    for (const Outlet& outlet : outlets) outputs = joined(std::move(outputs), outlet.values);
    const std::vector<Node>& nodes = graph.nodes();
    const std::vector<bool> needed = graph.needed_for(outputs);
    std::vector<bool> varies(nodes.size()), is_read(nodes.size());
    for (const Value output : outputs) is_read[output.id] = true;
    for (std::size_t id = 0; id < nodes.size(); ++id) {
        const auto& [op, operands, data, stage, size, array] = nodes[id];
        varies[id] = op == Op::input || op == Op::normal || op == Op::student || op == Op::uniform;
        for (const int operand : operands) varies[id] = varies[id] || varies[operand];
        for (const int operand : operands)
            is_read[operand] = is_read[operand] || (varies[id] && needed[id]);
    }
    Values replaced, stand_ins;
    std::vector<std::vector<double>> numbers;
    for (int id = 0; id < std::ssize(nodes); ++id)
        if (is_read[id] && !varies[id] && !nodes[id].operands.empty()) {
            replaced.push_back({&graph, id});
            numbers.emplace_back(nodes[id].size);
        }
    evaluate_arrays(replaced, {numbers.begin(), numbers.end()});
    for (std::vector<double>& each : numbers)
        stand_ins.push_back(folded.table(Numbers::of(std::move(each))));
    for (const int id : graph.input_nodes()) {
        replaced.push_back({&graph, id});
        stand_ins.push_back(folded.input(nodes[id].size));
    }
    const Values copies = folded.substitute(outputs, stand_ins, replaced);
    std::vector<Outlet> found = outlets;
    for (auto copy = copies.begin(); Outlet& outlet : found)
        for (Value& value : outlet.values) value = *copy++;
    return found;
}

}  // namespace equivalens
