// Monte Carlo trials of arrays. Each element is summed, and fails, on its own.
#pragma once

#include <map>

#include "equivalens/array_program.hpp"
#include "equivalens/calculation.hpp"
#include "equivalens/distribution.hpp"
#include "equivalens/quantiles.hpp"
#include "equivalens/simulation.hpp"

namespace equivalens {

/// The sums of each element over some blocks of trials; see moment_columns and count_columns.
///
/// Blocks are added in their order, so the bits do not depend on who ran them. One that comes early
/// waits.
struct ElementSums {
    void add(std::uint64_t block, std::vector<double>& sums);
    void merge(ElementSums other);

    std::uint64_t trials = 0, added_blocks = 0;
    std::vector<double> totals = {};
    std::map<std::uint64_t, std::vector<double>> waiting = {};
};

class ArraySimulator {
public:
    /// An outlet has an output, and may have its linear model as a second value. The moments are
    /// summed about the `centres`. With `limits`, the trials beyond them are counted; see
    /// limit_columns.
    ArraySimulator(const std::vector<Outlet>& outlets, Numbers centres, Numbers limits,
                   std::uint64_t seed, const std::string& instruction_set);

    std::size_t elements() const { return centres_.size; }
    std::size_t columns() const;
    std::uint64_t block_size() const { return block_size_; }
    double bytes_per_thread() const;

    /// As Simulator::run does. Samples are kept of the `kept` elements, from `first_kept` on. With
    /// no `sums`, only those are needed.
    int run(ElementSums* sums, std::uint64_t first_block, std::uint64_t trials,
            const RunOptions& options, std::size_t first_kept, std::size_t kept) const;

    /// Runs the first `trials` again, for the distributions of `count` elements from `first` on.
    std::vector<Quantiles> quantiles(std::size_t first, std::size_t count, std::uint64_t trials,
                                     int threads) const;

private:
    /// Is given `count` elements from `first` on, of a batch with `used` trials from `trial` on.
    using Reader =
        std::function<void(std::size_t first, std::size_t count, const double* const* rows,
                           std::uint64_t trial, std::size_t used)>;
    /// Draws one block, for the elements from `first` to `end` at least.
    void draw(ArrayMachine& machine, std::uint64_t block, std::uint64_t trials, std::size_t first,
              std::size_t end, const Reader& read) const;

    ArrayProgram program_;
    std::vector<std::size_t> starts_;  // of each outlet, among the elements
    Numbers centres_, limits_;
    bool has_linear_models_;
    std::uint64_t seed_;
    const Kernels& code_;
    std::size_t width_;
    std::uint64_t block_size_;
};

/// For each row of `weights`, the points beyond which a `tail` of a sum lies on either side: that
/// of the weighted deviations of the `shapes`. NaN where they cannot be had.
RowMatrix ends_of_sums(const std::vector<Distribution>& shapes, const RowMatrix& weights,
                       double tail);

}  // namespace equivalens
