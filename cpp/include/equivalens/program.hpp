#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "equivalens/graph.hpp"
#include "equivalens/stage.hpp"

namespace equivalens {

struct Instruction;
struct Stream;
class Ziggurat;

/// The part of a graph that some outputs need, with each value assigned to a row of memory.
/// A row holds one value for many trials, and is used again once that value is spent.
class Program {
public:
    explicit Program(const Values& outputs);
    /// With these nodes for its inputs, whatever they are in the graph.
    Program(const Values& outputs, const std::vector<int>& inputs);

    std::size_t inputs() const { return input_rows_.size(); }
    std::size_t outputs() const { return output_rows_.size(); }
    std::size_t working_rows() const { return rows_ + stage_rows_; }
    bool is_external() const { return is_external_; }

    /// How many trials to run at a time. Random numbers are dealt out row by row, so this
    /// depends on the program alone and never on the processor.
    std::size_t width() const;

    /// Runs a program without draws on `count` cases. A row of inputs holds `count` numbers.
    void evaluate(InputRows inputs, OutputRows outputs, std::size_t count,
                  const Kernels& code = kernels()) const;
    std::vector<double> evaluate(std::span<const double> inputs) const;

private:
    friend class Machine;
    static constexpr std::uint32_t constant_flag = 1u << 31;

    struct Step {
        Op op;
        std::vector<std::uint32_t> operands;  // rows, or flagged indices of constants
        std::vector<std::uint32_t> results;
        std::vector<double> data;
        std::shared_ptr<const Stage> stage;
        std::shared_ptr<const Ziggurat> ziggurat = {};
    };

    std::vector<Step> steps_;
    std::vector<double> constants_;
    std::vector<std::uint32_t> input_rows_, output_rows_;
    std::size_t rows_ = 0, stage_rows_ = 0;
    bool is_external_ = false;
};

/// A stage that runs a program of its operands.
class ProgramStage : public Stage {
public:
    explicit ProgramStage(Program given) : program(std::move(given)) {}

    std::size_t outputs() const override { return program.outputs(); }
    std::size_t working_rows() const override { return program.working_rows(); }
    bool is_external() const override { return program.is_external(); }
    Runner runner(const Kernels& code, std::size_t width) const override;

    const Program program;
};

/// One thread's memory for running a program, which must outlive it.
class Machine {
public:
    Machine(const Program& program, const Kernels& code, std::size_t width);
    ~Machine();
    Machine(const Machine&) = delete;
    Machine& operator=(const Machine&) = delete;

    double* input(std::size_t index) { return row(program_.input_rows_[index]); }
    const double* output(std::size_t index) { return row(program_.output_rows_[index]); }

    /// A program with draws needs a stream.
    void run(Stream* stream = nullptr);

private:
    struct Call {
        std::size_t position;  // among the instructions
        Stage::Runner runner;
        std::vector<const double*> inputs;
        std::vector<double*> outputs;
    };

    double* row(std::size_t index) { return memory_ + index * width_; }

    const Program& program_;
    const Kernels& code_;
    std::size_t width_;
    std::vector<double> storage_;
    double* memory_;
    std::vector<Instruction> instructions_;
    std::vector<Call> calls_;
};

}  // namespace equivalens
