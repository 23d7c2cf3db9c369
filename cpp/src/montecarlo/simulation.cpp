#include "equivalens/simulation.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <list>
#include <mutex>
#include <utility>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "montecarlo/random.hpp"
#include "montecarlo/scheduler.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

/// Whether the extreme trials of an output are mostly those of its linear model. At seven in ten,
/// the control halves the variance.
bool follows(std::span<const double> output, std::span<const double> linear) {
    const std::size_t extreme = output.size() / 20;
    const auto limits = [&](std::span<const double> values) {
        std::vector<double> order(values.begin(), values.end());
        std::nth_element(order.begin(), order.begin() + extreme, order.end());
        std::nth_element(order.begin() + extreme + 1, order.end() - extreme - 1, order.end());
        return std::pair{order[extreme], order.rbegin()[extreme]};
    };
    const auto [low, high] = limits(output);
    const auto [linear_low, linear_high] = limits(linear);
    std::size_t shared = 0;
    for (std::size_t i = 0; i < output.size(); ++i)
        shared += (output[i] < low && linear[i] < linear_low) +
                  (output[i] > high && linear[i] > linear_high);
    return 10 * shared >= 7 * 2 * extreme;
}

}  // namespace

/// One thread's current block: a row of trials for each output, and for any linear models.
class Simulator::Block {
public:
    Block(const Simulator& simulator, bool with_linear)
        : simulator_(simulator),
          outputs_(simulator.outputs()),
          drawn_(with_linear ? 2 * outputs_ : outputs_),
          machine_(with_linear ? simulator.with_linear_.value() : simulator.program_,
                   simulator.code_, simulator.program_.width()),
          rows_(aligned_room(storage_, (drawn_ + 2 * with_linear) * stride)) {}

    std::size_t size() const { return size_; }
    double* row(std::size_t output) const { return rows_ + output * stride; }

    void draw(std::uint64_t index, std::size_t trials) {
        Stream stream = stream_for_block(simulator_.seed_, index);
        const std::size_t width = simulator_.program_.width();
        // Reading the clock would be a noticeable part of a small program's time.
        const bool is_slow = width < 64 || simulator_.is_external();
        for (std::size_t start = 0; start < trials; start += width) {
            machine_.run(&stream);
            for (std::size_t i = 0; i < drawn_; ++i)
                std::copy_n(machine_.output(i), width, row(i) + start);
            if (is_slow || start % 1024 == 512) poll_interrupt();
        }
        size_ = trials;
    }

    void keep(double* samples) const {
        for (std::size_t trial = 0; trial < size_; ++trial) {
            const bool succeeded = has_succeeded(trial);
            for (std::size_t i = 0; i < outputs_; ++i)
                *samples++ = succeeded ? row(i)[trial] : not_a_number;
        }
    }

    void remove_failures() {
        std::size_t kept = 0;
        for (std::size_t trial = 0; trial < size_; ++trial) {
            if (!has_succeeded(trial)) continue;
            for (std::size_t i = 0; i < outputs_; ++i) row(i)[kept] = row(i)[trial];
            ++kept;
        }
        size_ = kept;
    }

    /// Counts the block into `summary`, and returns its sums.
    std::vector<double> tally(Summary& summary) {
        const Kernels& code = simulator_.code_;
        const std::size_t trials = size_;
        std::vector<RowSums> rows = sum_rows(summary);
        if (std::ranges::any_of(rows, [](const RowSums& r) { return !std::isfinite(r.sum); })) {
            remove_failures();
            rows = sum_rows(summary);
        }
        summary.trials += trials;
        summary.failed += trials - size_;

        std::vector<double> sums(summary.sum_count());
        for (std::size_t i = 0; i < summary.strata.size() && size_ == trials; ++i)
            if (summary.strata[i])
                stratify(i, *summary.strata[i], &sums[summary.plain_sum_count() + 4 * i]);
        for (std::size_t i = 0; i < outputs_; ++i) {
            sums[i] = rows[i].sum;
            sums[outputs_ + i] = rows[i].squares;
            if (i < summary.histograms.size())
                count(row(i), size_, rows[i], summary.histograms[i]);
            else if (summary.with_covariance)
                leave_deviations(row(i), summary.centres[i]);
        }
        if (summary.with_covariance)
            code.multiply_rows(rows_, outputs_, stride, size_, sums.data() + 2 * outputs_);
        return sums;
    }

private:
    // Not a power of two, or all rows would compete for the same lines of the cache.
    static constexpr std::size_t stride = block_size + logical_lanes;

    void count(double* values, std::size_t size, const RowSums& sums, Histogram& histogram) const {
        histogram.include(size, sums.min, sums.max);
        simulator_.code_.count_row(values, size, histogram.layout().centre,
                                   histogram.buckets().map(), histogram.counts());
    }

    /// What counting does on its way, and the products of rows need.
    void leave_deviations(double* values, double centre) const {
        for (std::size_t trial = 0; trial < size_; ++trial) values[trial] -= centre;
        std::fill(values + size_, values + whole_vectors(size_), 0.0);
    }

    void stratify(std::size_t output, Strata& strata, double* sums) const {
        const Kernels& code = simulator_.code_;
        TailRows tails{strata.control.low, strata.control.high, {row(drawn_), row(drawn_ + 1)}, {}};
        const ControlSums found = code.compare_rows(row(output), row(outputs_ + output), size_,
                                                    strata.control.centre, tails);
        std::ranges::copy(std::array{found.d, found.d_squared, found.e, found.e_squared}, sums);
        for (const int side : {0, 1})
            count(tails.rows[side], tails.counts[side],
                  code.sum_row(tails.rows[side], tails.counts[side], 0),
                  side ? strata.above : strata.below);
    }

    bool has_succeeded(std::size_t trial) const {
        for (std::size_t i = 0; i < outputs_; ++i)
            if (!std::isfinite(row(i)[trial])) return false;
        return true;
    }

    std::vector<RowSums> sum_rows(const Summary& summary) const {
        std::vector<RowSums> rows(outputs_);
        for (std::size_t i = 0; i < outputs_; ++i)
            rows[i] = simulator_.code_.sum_row(row(i), size_, summary.centres[i]);
        return rows;
    }

    const Simulator& simulator_;
    std::size_t outputs_, drawn_, size_ = 0;
    Machine machine_;
    std::vector<double> storage_;
    double* rows_;
};

Simulator::Simulator(const Values& outputs, std::uint64_t seed, const std::string& instruction_set,
                     bool with_controls)
    : program_(outputs), seed_(seed), code_(kernels(instruction_set)) {
    if (program_.inputs()) throw InputError("a simulation draws all its inputs");
    if (!with_controls) return;
    Linearisation linear = linearise(outputs, code_);
    models_ = std::move(linear.models);
    if (!models_.empty()) with_linear_.emplace(joined(outputs, linear.trials));
}

Summary Simulator::start(std::uint64_t planned, const Statistics& wanted) const {
    constexpr std::uint64_t pilot_trials = 1024, enough = 256, max_blocks = 256;
    const bool with_linear = with_linear_ && wanted.control_tail > 0;
    Block block(*this, with_linear);
    std::uint64_t drawn = 0;
    std::vector<std::vector<double>> values(outputs());
    for (std::uint64_t index = 0;
         index < max_blocks && index * block_size < planned && values[0].size() < enough; ++index) {
        block.draw(index, std::min(pilot_trials, planned - index * block_size));
        drawn += block.size();
        block.remove_failures();
        for (std::size_t i = 0; i < outputs(); ++i)
            values[i].insert(values[i].end(), block.row(i), block.row(i) + block.size());
    }
    // The error of interpolation falls with the square of a bucket's width, and must stay under a
    // tenth of the Monte Carlo error.
    const int bits = planned <= 1'000'000'000 ? 10 : 13;
    std::vector<Layout> layouts;
    std::vector<double> centres;
    for (const std::vector<double>& row : values) {
        const Layout layout = Layout::from_pilot(row, bits);
        centres.push_back(layout.centre);
        if (layouts.size() < wanted.histograms) layouts.push_back(layout);
    }
    Summary summary(std::move(centres), layouts, wanted.covariance);
    if (!with_linear || drawn != pilot_trials || values[0].size() != drawn) return summary;
    for (std::size_t i = 0; i < layouts.size(); ++i)
        if (follows(values[i], {block.row(outputs() + i), pilot_trials}))
            if (const std::optional<Control> control = models_[i].control(wanted.control_tail))
                summary.add_control(i, *control);
    return summary;
}

int Simulator::run(Summary& summary, std::uint64_t first_block, std::uint64_t trials,
                   const RunOptions& options) const {
    if (summary.outputs() != outputs() || (!summary.strata.empty() && !with_linear_))
        throw InputError("the summary is of another run");
    std::mutex mutex;
    std::list<Summary> helpers_counts;
    bool first_thread = true;
    std::atomic<std::uint64_t> done = 0;

    const auto make_task = [&]() -> Task {
        const auto block = std::make_shared<Block>(*this, !summary.strata.empty());
        const std::lock_guard lock(mutex);
        Summary* const counts = std::exchange(first_thread, false)
                                    ? &summary
                                    : &helpers_counts.emplace_back(summary.emptied());
        return [&, block, counts](std::uint64_t index) {
            const std::uint64_t size = std::min(block_size, trials - index * block_size);
            block->draw(first_block + index, size);
            if (options.samples) block->keep(options.samples + index * block_size * outputs());
            std::vector<double> sums = block->tally(*counts);
            done += size;
            const std::lock_guard sums_lock(mutex);
            summary.sums.add(first_block + index, {1, std::move(sums)});
        };
    };
    const auto report = [&] {
        if (options.progress) options.progress(done);
    };
    const InterruptScope reporting(report, std::chrono::milliseconds(100));
    const int threads = run_tasks((trials + block_size - 1) / block_size,
                                  is_external() ? 1 : options.threads, make_task);
    for (const Summary& counts : helpers_counts) summary.merge(counts);
    return threads;
}

Summary Simulator::run(std::uint64_t trials, const RunOptions& options) const {
    Summary summary = start(trials);
    run(summary, 0, trials, options);
    return summary;
}

}  // namespace equivalens
