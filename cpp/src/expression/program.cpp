#include "equivalens/program.hpp"

#include <algorithm>
#include <limits>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "montecarlo/ziggurat.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {
const Graph& graph_of(const Values& outputs) {
    if (outputs.empty()) throw InputError("a calculation needs at least one output");
    return *outputs[0].graph;
}
}  // namespace

Program::Program(const Values& outputs) : Program(outputs, graph_of(outputs).input_nodes()) {}

Program::Program(const Values& outputs, const std::vector<int>& inputs) {
    const std::vector<Node>& nodes = graph_of(outputs).nodes();
    std::vector<bool> needed = graph_of(outputs).needed_for(outputs, inputs);
    for (const int id : inputs) needed[id] = false;

    constexpr std::size_t forever = std::numeric_limits<std::size_t>::max();
    std::vector<std::size_t> last_use(nodes.size(), 0);
    for (std::size_t id = 0; id < nodes.size(); ++id)
        if (needed[id] && nodes[id].op != Op::result)
            for (const int operand : nodes[id].operands) last_use[operand] = id;
    for (const Value& output : outputs) last_use[output.id] = forever;

    std::vector<std::uint32_t> place(nodes.size()), spent;
    const auto new_row = [&] {
        if (spent.empty()) return static_cast<std::uint32_t>(rows_++);
        const std::uint32_t row = spent.back();
        spent.pop_back();
        return row;
    };
    const auto release = [&](std::size_t id, std::size_t now) {
        if (last_use[id] > now) return;
        if (!(place[id] & constant_flag)) spent.push_back(place[id]);
        last_use[id] = forever;  // an operand may appear twice
    };
    // Stages and callers read whole rows, so a constant is spread over one for them.
    const auto as_row = [&](std::size_t id) {
        if (place[id] & constant_flag) {
            place[id] = new_row();
            steps_.push_back({Op::linear, {}, {place[id]}, nodes[id].data, {}});
        }
        return place[id];
    };

    for (const int id : inputs) {
        input_rows_.push_back(place[id] = new_row());
        last_use[id] = forever;
    }
    for (std::size_t id = 0; id < nodes.size(); ++id) {
        const Node& node = nodes[id];
        if (!needed[id] || node.op == Op::result) continue;
        if (node.array || node.size != 1) throw InputError("this cannot be done with arrays");
        if (node.op == Op::constant) {
            place[id] = constant_flag | static_cast<std::uint32_t>(constants_.size());
            constants_.push_back(node.data[0]);
            continue;
        }
        if (node.operands.size() > 256 || id % 65536 == 65535) poll_interrupt();
        Step step{node.op, {}, {}, node.data, node.stage};
        if (node.op == Op::student) step.ziggurat = Ziggurat::student(node.data[2]);
        for (const int operand : node.operands)
            step.operands.push_back(node.stage ? as_row(operand) : place[operand]);
        if (node.stage) {
            const std::size_t results = node.stage->outputs();
            for (std::size_t k = 1; k <= results; ++k)
                step.results.push_back(place[id + k] = new_row());
            for (std::size_t k = 1; k <= results; ++k) release(id + k, id);
            stage_rows_ = std::max(stage_rows_, node.stage->working_rows());
            is_external_ |= node.stage->is_external();
        }
        for (const int operand : node.operands) release(operand, id);
        if (!node.stage) step.results = {place[id] = new_row()};  // may be an operand's row
        steps_.push_back(std::move(step));
    }
    for (const Value& output : outputs) output_rows_.push_back(as_row(output.id));
}

std::size_t Program::width() const {
    const std::size_t rows = working_rows();
    if (is_external_ && rows <= 1024) return rows <= 64 ? 4096 : 1024;
    // Up to 32 rows fit the first-level cache. Beyond that, wide rows save more in overhead than
    // narrow ones do in misses, until the second level overflows too.
    return rows <= 10 ? 256 : rows <= 20 ? 128 : rows <= 1024 ? 64 : rows <= 16384 ? 32 : 8;
}

void Program::evaluate(InputRows inputs, OutputRows outputs, std::size_t count,
                       const Kernels& code) const {
    if (inputs.size() != this->inputs() || outputs.size() != this->outputs())
        throw InputError("wrong number of rows for this calculation");
    for (const Step& step : steps_)
        if (step.op == Op::normal || step.op == Op::student || step.op == Op::uniform)
            throw InputError("a calculation with draws needs a simulation");
    if (count == 0) return;
    const std::size_t tile = std::min(width(), whole_vectors(count));
    Machine machine(*this, code, tile);
    for (std::size_t start = 0; start < count; start += tile) {
        const std::size_t size = std::min(tile, count - start);
        for (std::size_t i = 0; i < inputs.size(); ++i) {
            code.load_elements({inputs[i], false, false, nullptr}, start, size, 1,
                               machine.input(i));
            std::fill_n(machine.input(i) + size, tile - size, inputs[i][start]);
        }
        machine.run();
        for (std::size_t i = 0; i < outputs.size(); ++i)
            std::copy_n(machine.output(i), size, outputs[i] + start);
        if (start) poll_interrupt();
    }
}

std::vector<double> Program::evaluate(std::span<const double> inputs) const {
    std::vector<double> results(outputs());
    std::vector<const double*> from;
    std::vector<double*> to;
    for (const double& input : inputs) from.push_back(&input);
    for (double& result : results) to.push_back(&result);
    evaluate(from, to, 1);
    return results;
}

Stage::Runner ProgramStage::runner(const Kernels& code, std::size_t width) const {
    const std::size_t tile = width % program.width() ? width : program.width();
    const auto machine = std::make_shared<Machine>(program, code, tile);
    return [machine, width, tile](InputRows in, OutputRows out) {
        for (std::size_t first = 0; first < width; first += tile) {
            for (std::size_t i = 0; i < in.size(); ++i)
                std::copy_n(in[i] + first, tile, machine->input(i));
            machine->run();
            for (std::size_t i = 0; i < out.size(); ++i)
                std::copy_n(machine->output(i), tile, out[i] + first);
        }
    };
}

Machine::Machine(const Program& program, const Kernels& code, std::size_t width)
    : program_(program), code_(code), width_(width) {
    memory_ =
        aligned_room(storage_, program.rows_ * width + program.constants_.size() * logical_lanes);
    double* const constants = row(program.rows_);
    for (std::size_t i = 0; i < program.constants_.size(); ++i)
        std::fill_n(constants + i * logical_lanes, logical_lanes, program.constants_[i]);

    instructions_.reserve(program.steps_.size());
    for (const Program::Step& step : program.steps_) {
        if (step.stage) {
            Call call{instructions_.size(), step.stage->runner(code, width), {}, {}};
            for (const std::uint32_t operand : step.operands) call.inputs.push_back(row(operand));
            for (const std::uint32_t result : step.results) call.outputs.push_back(row(result));
            calls_.push_back(std::move(call));
            continue;
        }
        Instruction instruction{step.op,          row(step.results[0]), {},
                                step.data.data(), step.data.size(),     step.operands.data()};
        for (std::size_t i = 0; i < std::min<std::size_t>(3, step.operands.size()); ++i) {
            const std::size_t index = step.operands[i] & ~Program::constant_flag;
            instruction.operands[i] = step.operands[i] & Program::constant_flag
                                          ? Operand{constants + index * logical_lanes, 0}
                                          : Operand{row(index), ~std::size_t{0}};
        }
        instruction.ziggurat = step.op == Op::normal ? &Ziggurat::normal() : step.ziggurat.get();
        instructions_.push_back(instruction);
    }
}

Machine::~Machine() = default;

void Machine::run(Stream* stream) {
    const Instruction* const first = instructions_.data();
    std::size_t done = 0;
    for (Call& call : calls_) {
        code_.execute(first + done, first + call.position, memory_, width_, stream);
        call.runner(call.inputs, call.outputs);
        done = call.position;
    }
    code_.execute(first + done, first + instructions_.size(), memory_, width_, stream);
}

}  // namespace equivalens
