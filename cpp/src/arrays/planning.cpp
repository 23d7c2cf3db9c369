// Divides a graph with arrays into passes, and gives each stored value its room.
#include <algorithm>
#include <map>

#include "equivalens/array_program.hpp"
#include "equivalens/errors.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

class Planner {
public:
    Planner(ArrayProgram& program, const std::vector<Outlet>& outlets)
        : program_(program),
          outlets_(outlets),
          graph_(*outlets.at(0).values.at(0).graph),
          nodes_(graph_.nodes()),
          depth_(nodes_.size(), -1),
          last_read_(nodes_.size(), -1),
          offset_(nodes_.size()) {}

    void plan() {
        find_depths();
        gather_groups();
        for (int index = 0; const auto& [key, group] : groups_) {
            for (const int id : reads_of(group)) last_read_[stored_node(id)] = index;
            ++index;
        }
        for (const int id : graph_.input_nodes()) {
            program_.inputs_.push_back(offset_[id] = reserve(nodes_[id].size));
            last_read_[id] = -1;
        }
        for (const auto& [key, group] : groups_) {
            const int index = static_cast<int>(program_.steps_.size());
            program_.steps_.push_back(std::get<2>(key) < 0 ? pass_of(group, std::get<1>(key))
                                                           : step_of(group.nodes[0]));
            for (const int read : reads_of(group))
                if (const int id = stored_node(read); last_read_[id] == index && is_stored(id)) {
                    free_.emplace(nodes_[id].size, offset_[id]);
                    last_read_[id] = -1;
                }
        }
    }

private:
    struct Group {
        std::vector<int> nodes, outlets;
    };

    bool is_fused(int id) const {
        return !nodes_[id].array && nodes_[id].op != Op::constant && nodes_[id].op != Op::input;
    }
    bool is_stored(int id) const {
        return nodes_[id].op != Op::constant && nodes_[id].op != Op::table;
    }
    /// A gather is no step of its own: each reader follows its indices.
    int stored_node(int id) const {
        return nodes_[id].op == Op::gather ? nodes_[id].operands[0] : id;
    }
    /// 0 if a pass of this size can calculate the node on its way, and else 1.
    int gap(int id, std::size_t size) const { return !is_fused(id) || nodes_[id].size != size; }

    /// The steps from each node to the end. Each is as late as it can be, so that least is stored.
    void find_depths() {
        const auto reach = [&](int id, int depth) { depth_[id] = std::max(depth_[id], depth); };
        for (const Outlet& outlet : outlets_)
            for (const Value value : outlet.values) {
                if (graph_.size(value) != 1 && graph_.size(value) != outlet.size)
                    throw InputError("a value has the wrong size");
                reach(value.id, gap(value.id, outlet.size));
                program_.largest_ = std::max(program_.largest_, outlet.size);
            }
        for (int id = static_cast<int>(nodes_.size()); id-- > 0;) {
            if (depth_[id] < 0) continue;
            const Node& node = nodes_[id];
            for (const int operand : node.operands)
                reach(operand, depth_[id] + (node.array ? 1 : gap(operand, node.size)));
            if (node.stage) std::fill_n(depth_.begin() + id + 1, node.stage->outputs(), depth_[id]);
            program_.largest_ = std::max(program_.largest_, node.size);
            const std::size_t span = node.array ? node.array->span : node.operands.size();
            program_.work_ += node.size * (1 + span / 4.0);
        }
    }

    void gather_groups() {
        for (int id = 0; id < std::ssize(nodes_); ++id) {
            const Op op = nodes_[id].op;
            if (depth_[id] < 0 || !is_stored(id) || op == Op::gather || op == Op::input) continue;
            groups_[{-depth_[id], nodes_[id].size, is_fused(id) ? -1 : id}].nodes.push_back(id);
        }
        for (int index = 0; index < std::ssize(outlets_); ++index) {
            const auto& [values, size] = outlets_[index];
            int depth = INT32_MAX;
            for (const Value value : values)
                depth = std::min(depth, depth_[value.id] - gap(value.id, size));
            groups_[{-depth, size, -1}].outlets.push_back(index);
        }
    }

    /// What it needs from other steps.
    std::vector<int> reads_of(const Group& group) const {
        std::vector<int> found;
        for (const int id : group.nodes)
            found.insert(found.end(), nodes_[id].operands.begin(), nodes_[id].operands.end());
        for (const int index : group.outlets)
            for (const Value value : outlets_[index].values) found.push_back(value.id);
        std::ranges::sort(found);
        found.erase(std::unique(found.begin(), found.end()), found.end());
        std::erase_if(found, [&](int id) { return std::ranges::binary_search(group.nodes, id); });
        return found;
    }

    std::size_t reserve(std::size_t size) {
        if (const auto spent = free_.find(size); spent != free_.end())
            return free_.extract(spent).mapped();
        const std::size_t offset = program_.stored_;
        program_.stored_ += whole_vectors(size);
        return offset;
    }

    ArrayProgram::Place place_of(int id) const {
        const Node& node = nodes_[stored_node(id)];
        return {offset_[stored_node(id)],
                node.op == Op::constant ? Numbers::of(node.data)
                : node.op == Op::table  ? node.array->numbers
                                        : Numbers{},
                nodes_[id].op == Op::gather ? nodes_[id].array : nullptr, nodes_[id].size == 1};
    }

    ArrayProgram::Step pass_of(const Group& group, std::size_t size) {
        ArrayProgram::Step step{size};
        Graph graph(Graph::Form::as_written);
        std::map<int, Value> local;
        for (const int id : reads_of(group)) {
            const bool is_constant = nodes_[id].op == Op::constant;
            local[id] = is_constant ? graph.constant(nodes_[id].data[0]) : graph.input();
            if (!is_constant) step.operands.push_back(place_of(id));
        }
        Values outputs;
        for (const int id : group.nodes) {
            Node node = nodes_[id];
            Values operands;
            for (const int operand : node.operands) operands.push_back(local.at(operand));
            node.size = 1;
            local[id] = node.op == Op::result
                            ? Value{&graph, operands[0].id + id - node.operands[0] - 1}
                            : graph.repeat(node, operands);
            if (last_read_[id] < 0) continue;
            outputs.push_back(local[id]);
            step.results.push_back(offset_[id] = reserve(size));
        }
        for (const int index : group.outlets) {
            step.outlets.emplace_back(index, outputs.size());
            for (const Value value : outlets_[index].values) outputs.push_back(local.at(value.id));
        }
        program_.is_external_ |= step.pass.emplace(outputs).is_external();
        return step;
    }

    ArrayProgram::Step step_of(int id) {
        const Node& node = nodes_[id];
        ArrayProgram::Step step{node.size};
        step.node = node;
        for (const int operand : node.operands) step.operands.push_back(place_of(operand));
        step.results = {offset_[id] = reserve(node.size)};
        const ArrayProgram::Place& first = step.operands[0];
        const bool is_as_stored = !first.numbers.size && !first.gather && !first.is_fixed;
        if (node.array->span && !is_as_stored) {
            const std::size_t size = node.array->operand_sizes[0];
            free_.emplace(size, step.copy.emplace(reserve(size)));
        }
        if (node.op == Op::function) {
            const auto stage = node.array->function->stage();
            program_.is_external_ |= !stage || stage->is_external();
        }
        return step;
    }

    ArrayProgram& program_;
    const std::vector<Outlet>& outlets_;
    const Graph& graph_;
    const std::vector<Node>& nodes_;
    std::vector<int> depth_, last_read_;
    std::vector<std::size_t> offset_;
    /// In the order of running: by depth, size, and the node of a step that is no pass.
    std::map<std::tuple<int, std::size_t, int>, Group> groups_;
    std::multimap<std::size_t, std::size_t> free_;  // offsets, by size
};

ArrayProgram::ArrayProgram(const std::vector<Outlet>& outlets) { Planner(*this, outlets).plan(); }

}  // namespace equivalens
