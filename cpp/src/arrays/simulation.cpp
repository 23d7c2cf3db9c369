#include <algorithm>
#include <atomic>
#include <cmath>
#include <list>
#include <mutex>

#include "equivalens/array_simulation.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "montecarlo/scheduler.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

constexpr std::size_t widest_batch = 256;
// A block is long enough that its sums cost little to send, and short enough to share among
// threads.
constexpr double work_in_a_block = 1 << 28, trials_in_a_block = 1024;

ArrayProgram program_of_trials(const std::vector<Outlet>& outlets) {
    if (!outlets.at(0).values.at(0).graph->input_nodes().empty())
        throw InputError("a simulation draws all its inputs");
    Graph folded(Graph::Form::as_written);
    return ArrayProgram(with_constants_folded(outlets, folded));
}

/// The trials of a batch. It follows from the program, since the draws depend on it.
std::size_t width_for(const ArrayProgram& program) {
    constexpr std::size_t most_stored = 1 << 21;  // numbers: 16 MB
    if (program.is_external()) return logical_lanes;
    std::size_t width = program.largest() <= 32      ? widest_batch
                        : program.largest() <= 65536 ? 64
                                                     : 32;
    while (width > logical_lanes && program.stored() * width > most_stored) width /= 2;
    return width;
}

/// Of a histogram, so that interpolation errs by under a tenth of the Monte Carlo error.
int bits_for(std::uint64_t trials) {
    return std::clamp(static_cast<int>(std::ceil(std::log2(trials * 1e3) / 4)), 6, 13);
}

}  // namespace

void ElementSums::add(std::uint64_t block, std::vector<double>& sums) {
    if (block != added_blocks) {
        waiting.emplace(block, sums);
        return;
    }
    totals.resize(sums.size());
    std::ranges::transform(totals, sums, totals.begin(), std::plus());
    for (++added_blocks; waiting.contains(added_blocks); waiting.erase(added_blocks++))
        std::ranges::transform(totals, waiting[added_blocks], totals.begin(), std::plus());
}

void ElementSums::merge(ElementSums other) {
    trials += other.trials;
    if (other.added_blocks) {
        if (added_blocks) throw InputError("a block of trials was run twice");
        added_blocks = other.added_blocks - 1;  // its totals stand in for the last of its blocks
        add(added_blocks, other.totals);
    }
    for (auto& [block, sums] : other.waiting) add(block, sums);
}

ArraySimulator::ArraySimulator(const std::vector<Outlet>& outlets, Numbers centres, Numbers limits,
                               std::uint64_t seed, const std::string& instruction_set)
    : program_(program_of_trials(outlets)),
      starts_{0},
      centres_(std::move(centres)),
      limits_(std::move(limits)),
      has_linear_models_(outlets[0].values.size() > 1),
      seed_(seed),
      code_(kernels(instruction_set)),
      width_(width_for(program_)) {
    for (const Outlet& outlet : outlets) starts_.push_back(starts_.back() + outlet.size);
    if (starts_.back() != elements() ||
        (limits_.size && limits_.size != limit_columns * elements()))
        throw InputError("each element needs a centre, and all of its limits or none");
    const double most = trials_in_a_block / width_;
    const double batches = std::clamp(work_in_a_block / (1 + program_.work()) / width_, 1.0, most);
    block_size_ = width_ * static_cast<std::uint64_t>(batches);
}

std::size_t ArraySimulator::columns() const {
    return moment_columns + (limits_.size ? count_columns : 0);
}

double ArraySimulator::bytes_per_thread() const {
    return 8.0 * (program_.stored() * width_ + 2 * columns() * elements());
}

void ArraySimulator::draw(ArrayMachine& machine, std::uint64_t block, std::uint64_t trials,
                          std::size_t first, std::size_t end, const Reader& read) const {
    const ArrayMachine::Filter is_wanted = [&](std::size_t outlet, std::size_t start,
                                               std::size_t count) {
        return starts_[outlet] + start < end && starts_[outlet] + start + count > first;
    };
    for (std::uint64_t done = 0; done < trials; done += width_) {
        const std::uint64_t trial = block * block_size_ + done;
        const std::size_t used = std::min<std::uint64_t>(width_, trials - done);
        const auto pass_on = [&](std::size_t outlet, std::size_t start, std::size_t count,
                                 const double* const* rows) {
            read(starts_[outlet] + start, count, rows, trial, used);
        };
        machine.run(seed_, trial / width_, pass_on, is_wanted);
    }
}

int ArraySimulator::run(ElementSums* sums, std::uint64_t first_block, std::uint64_t trials,
                        const RunOptions& options, std::size_t first_kept, std::size_t kept) const {
    const std::size_t stride = columns(), end_kept = first_kept + kept;
    std::mutex mutex;
    std::atomic<std::uint64_t> done = 0;
    const auto make_task = [&]() -> Task {
        const auto machine = std::make_shared<ArrayMachine>(program_, code_, width_);
        return [&, machine, own = std::vector<double>()](std::uint64_t index) mutable {
            const std::uint64_t size = std::min(block_size_, trials - index * block_size_);
            own.assign(sums ? stride * elements() : 0, 0.0);
            const auto read = [&](std::size_t first, std::size_t count, const double* const* rows,
                                  std::uint64_t trial, std::size_t used) {
                for (std::size_t i = std::max(first, first_kept);
                     i < std::min(first + count, end_kept); ++i) {
                    double* const samples = options.samples +
                                            (trial - first_block * block_size_) * kept +
                                            (i - first_kept);
                    for (std::size_t k = 0; k < used; ++k) {
                        const double value = rows[0][(i - first) * width_ + k];
                        samples[k * kept] = std::isfinite(value) ? value : not_a_number;
                    }
                }
                if (!sums) return;
                double* const into = own.data() + first * stride;
                code_.sum_elements(rows[0], count, width_, used, centres_.begin() + first, into,
                                   stride);
                if (limits_.size)
                    code_.count_elements(rows[0], has_linear_models_ ? rows[1] : nullptr, count,
                                         width_, used, limits_.begin() + first * limit_columns,
                                         into + moment_columns, stride);
            };
            draw(*machine, first_block + index, size, sums ? 0 : first_kept,
                 sums ? elements() : end_kept, read);
            done += size;
            if (!sums) return;
            const std::lock_guard lock(mutex);
            sums->add(first_block + index, own);
            sums->trials += size;
        };
    };
    const auto report = [&] {
        if (options.progress) options.progress(done);
    };
    const InterruptScope reporting(report, std::chrono::milliseconds(100));
    return run_tasks((trials + block_size_ - 1) / block_size_,
                     program_.is_external() ? 1 : options.threads, make_task);
}

std::vector<Quantiles> ArraySimulator::quantiles(std::size_t first, std::size_t count,
                                                 std::uint64_t trials, int threads) const {
    const std::size_t pilot_trials = std::min<std::uint64_t>(1024, trials), end = first + count;
    std::vector<double> pilot(pilot_trials * count);
    run(nullptr, 0, pilot_trials, {threads, pilot.data()}, first, count);
    std::vector<Layout> layouts;
    for (std::size_t i = 0; i < count; ++i) {
        std::vector<double> values;
        for (std::size_t at = i; at < pilot.size(); at += count)
            if (!std::isnan(pilot[at])) values.push_back(pilot[at]);
        layouts.push_back(Layout::from_pilot(std::move(values), bits_for(trials)));
    }
    std::mutex mutex;
    std::list<std::vector<Histogram>> by_thread;
    const auto make_task = [&]() -> Task {
        const auto machine = std::make_shared<ArrayMachine>(program_, code_, width_);
        const std::lock_guard lock(mutex);
        Histogram* const histograms = by_thread.emplace_back(layouts.begin(), layouts.end()).data();
        const Reader read = [=, this](std::size_t start, std::size_t size,
                                      const double* const* rows, std::uint64_t, std::size_t used) {
            alignas(64) double values[widest_batch] = {};
            for (std::size_t i = std::max(start, first); i < std::min(start + size, end); ++i) {
                const double* const row = rows[0] + (i - start) * width_;
                const std::size_t good = std::copy_if(row, row + used, values,
                                                      [](double x) { return std::isfinite(x); }) -
                                         values;
                if (!good) continue;
                Histogram& histogram = histograms[i - first];
                const RowSums sums = code_.sum_row(values, good, 0);
                histogram.include(good, sums.min, sums.max);
                code_.count_row(values, good, 0, histogram.buckets().map(), histogram.counts());
            }
        };
        return [=, this](std::uint64_t block) {
            draw(*machine, block, std::min(block_size_, trials - block * block_size_), first, end,
                 read);
        };
    };
    run_tasks((trials + block_size_ - 1) / block_size_, program_.is_external() ? 1 : threads,
              make_task);
    std::vector<Quantiles> found;
    for (std::size_t i = 0; i < count; ++i) {
        Histogram all(layouts[i]);
        for (const std::vector<Histogram>& each : by_thread) all.merge(each[i]);
        found.emplace_back(all);
    }
    return found;
}

RowMatrix ends_of_sums(const std::vector<Distribution>& shapes, const RowMatrix& weights,
                       double tail) {
    RowMatrix ends = RowMatrix::Constant(weights.rows(), 2, not_a_number);
    for (Eigen::Index row = 0; row < weights.rows(); ++row) {
        if (!weights.row(row).allFinite()) continue;
        Graph graph;
        Values drawn;
        for (const Distribution& shape : shapes) drawn.push_back(shape.draw(graph, 0));
        const Value sum =
            graph.linear(0, {weights.row(row).begin(), weights.row(row).end()}, drawn);
        const Linearisation linear = linearise({sum}, kernels());
        if (const auto control =
                linear.models.empty() ? std::nullopt : linear.models[0].control(tail))
            ends.row(row) << control->centre + control->low, control->centre + control->high;
        poll_interrupt();
    }
    return ends;
}

}  // namespace equivalens
