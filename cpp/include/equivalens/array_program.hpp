// Runs a graph that has arrays.
//
// The elementwise nodes fall into passes. A pass is an ordinary Program, which runs over tiles of
// elements that stay in the cache. Only what a later pass or an operation along an axis reads is
// stored. Every element has `width` numbers, one for each trial of a batch.
#pragma once

#include <optional>

#include "equivalens/program.hpp"

namespace equivalens {

struct ElementView;

/// Values of one size, which are read together.
struct Outlet {
    Values values;
    std::size_t size;
};

class ArrayProgram {
public:
    explicit ArrayProgram(const std::vector<Outlet>& outlets);

    /// The elements that are held at once, and those of its largest node.
    std::size_t stored() const { return stored_; }
    std::size_t largest() const { return largest_; }
    /// Roughly, the operations of one trial.
    double work() const { return work_; }
    bool is_external() const { return is_external_; }

private:
    friend class ArrayMachine;
    friend class Planner;

    /// Where an operand is found: in the store, or among constant `numbers`.
    struct Place {
        std::size_t offset = 0;
        Numbers numbers = {};
        SharedArray gather = {};
        bool is_fixed = false;
    };

    /// A pass, or else one node with ArrayData.
    struct Step {
        std::size_t size;
        std::vector<Place> operands = {};
        std::vector<std::size_t> results = {};  // offsets in the store, of its first outputs
        std::optional<Program> pass = {};
        std::vector<std::pair<std::size_t, std::size_t>> outlets = {};  // with their first outputs
        Node node = {};
        std::optional<std::size_t> copy =
            {};  // room for an operand that is not stored as it is read
    };

    std::vector<Step> steps_;
    std::vector<std::size_t> inputs_;
    std::size_t stored_ = 0, largest_ = 1;
    double work_ = 0;
    bool is_external_ = false;
};

/// One thread's memory for running an array program, which must outlive it.
class ArrayMachine {
public:
    /// Is given `count` elements of an outlet from `first` on, with a row for each of its values.
    using Reader = std::function<void(std::size_t outlet, std::size_t first, std::size_t count,
                                      const double* const* rows)>;
    /// Whether such elements are wanted. If not, they may be left out.
    using Filter = std::function<bool(std::size_t outlet, std::size_t first, std::size_t count)>;

    /// The `width` is 1, or a power of two from 8 to 256.
    ArrayMachine(const ArrayProgram& program, const Kernels& code, std::size_t width);
    ~ArrayMachine();

    double* input(std::size_t index) { return at(program_.inputs_.at(index)); }

    /// The draws depend on the seed, the number of the batch and the width alone.
    void run(std::uint64_t seed, std::uint64_t batch, const Reader& read,
             const Filter& is_wanted = {});

private:
    using Step = ArrayProgram::Step;
    struct Pass {
        std::unique_ptr<Machine> machine;
        std::size_t tile = 0, first_stream = 0;  // a tile in elements
        std::vector<const double*> outputs = {};
        Stage::Runner runner = {};  // in place of all that, for a function that is a stage
    };

    double* at(std::size_t offset) const { return memory_.get() + offset * width_; }
    ElementView view(const ArrayProgram::Place& place) const;
    void run_pass(const Step& step, Pass& pass, std::uint64_t seed, std::uint64_t batch,
                  const Reader& read, const Filter& is_wanted);
    void run_node(const Step& step, const Stage::Runner& runner);

    const ArrayProgram& program_;
    const Kernels& code_;
    std::size_t width_, streams_ = 0;
    std::shared_ptr<double[]> memory_;
    std::vector<Pass> passes_;  // for each step
};

/// The outlets in another graph, where what no draw and no input affects has been calculated once.
std::vector<Outlet> with_constants_folded(const std::vector<Outlet>& outlets, Graph& folded);

/// Writes the elements of each value, which has the size of its target. Any draws are always the
/// same.
void evaluate_arrays(const Values& values, const std::vector<std::span<double>>& targets);

}  // namespace equivalens
