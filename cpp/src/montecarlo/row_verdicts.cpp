#include "equivalens/row_verdicts.hpp"

#include <atomic>

#include "equivalens/interrupt.hpp"
#include "equivalens/simulation.hpp"
#include "montecarlo/line_rulings.hpp"
#include "montecarlo/scheduler.hpp"

namespace equivalens {

namespace {

RowVerdict judged(const Values& outputs, const std::vector<Claim>& claims,
                  const RowOptions& options, const std::string& instruction_set) {
    Criteria criteria = options.criteria;
    criteria.with_moments = false;
    Judge judge(claims, criteria);
    const std::uint64_t most = options.trials ? options.trials : most_verdict_trials;
    const double tail = judge.control_tail(most);
    const Kernels& code = kernels(instruction_set);
    if (tail > 0 && !options.trials)
        if (auto found = rule_by_lines(outputs, claims, criteria, options.seed, code))
            return {std::move(found->rulings), found->trials, 0, true};

    const Simulator simulator(outputs, options.seed, instruction_set, tail > 0);
    Summary summary = simulator.start(most, {false, SIZE_MAX, tail});
    while (summary.trials < most) {
        const std::uint64_t wanted = options.trials ? most : judge.trials_wanted(summary);
        if (wanted <= summary.trials) break;
        const std::uint64_t total =
            std::min((wanted + block_size - 1) / block_size * block_size, most);
        simulator.run(summary, summary.trials / block_size, total - summary.trials);
        if (!summary.is_controlled()) summary.strata.clear();
    }
    return {judge.rulings(summary), summary.trials, summary.failed, summary.is_controlled()};
}

}  // namespace

std::vector<RowVerdict> judge_rows(const RowTrial& trial, const RowClaims& given,
                                   const RowOptions& options) {
    std::vector<RowVerdict> found(given.value.rows());
    const std::string instruction_set = default_instruction_set();
    std::atomic<std::uint64_t> done = 0;
    const auto judge_row = [&](std::uint64_t row) {
        std::vector<Claim> claims;
        for (Eigen::Index i = 0; i < given.value.cols(); ++i)
            claims.push_back({given.value(row, i), given.u(row, i), given.k(row, i)});
        if (Graph graph; (given.value.row(row) + given.u.row(row)).allFinite())
            if (const Values outputs = trial(graph, row, claims); !outputs.empty())
                found[row] = judged(outputs, claims, options, instruction_set);
        ++done;
    };
    const auto report = [&] {
        if (options.progress) options.progress(done);
    };
    const InterruptScope reporting(report, std::chrono::milliseconds(100));
    run_tasks(found.size(), options.threads, [&]() -> Task { return judge_row; });
    return found;
}

}  // namespace equivalens
