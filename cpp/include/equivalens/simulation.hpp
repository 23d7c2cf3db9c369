#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "equivalens/program.hpp"
#include "equivalens/summary.hpp"

namespace equivalens {

/// Trials are drawn, evaluated and summed in blocks of this many.
constexpr std::uint64_t block_size = 4096;

struct RunOptions {
    int threads = 1;
    /// If set, receives a row of outputs for each trial of the call. A failed trial's row is NaN.
    double* samples = nullptr;
    /// Called now and then on the caller's thread, with the trials of the call that are done.
    std::function<void(std::uint64_t)> progress = {};
};

/// Runs a calculation with draws. On one instruction set, one seed gives the same bits however
/// the blocks are shared among threads, calls or machines.
class Simulator {
public:
    /// `with_controls` adds the linear model of each output to the graph. It changes no trial.
    Simulator(const Values& outputs, std::uint64_t seed,
              const std::string& instruction_set = default_instruction_set(),
              bool with_controls = false);

    /// An empty summary for a run of `planned` or more, laid out from the first trials.
    Summary start(std::uint64_t planned, const Statistics& wanted = {}) const;

    /// Adds `trials` trials from the start of `first_block`. Returns the threads that it used.
    /// After an exception the summary is of no further use.
    int run(Summary& summary, std::uint64_t first_block, std::uint64_t trials,
            const RunOptions& options = {}) const;

    /// A whole run in one call.
    Summary run(std::uint64_t trials, const RunOptions& options = {}) const;

    std::size_t outputs() const { return program_.outputs(); }
    bool is_external() const { return program_.is_external(); }

private:
    class Block;

    Program program_;
    std::optional<Program> with_linear_;  // gives the outputs, and then their linear models
    std::vector<LinearModel> models_;
    std::uint64_t seed_;
    const Kernels& code_;
};

}  // namespace equivalens
