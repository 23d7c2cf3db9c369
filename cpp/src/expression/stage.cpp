#include "equivalens/stage.hpp"

#include <algorithm>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/program.hpp"

namespace equivalens {

namespace {

class IterationStage : public Stage {
public:
    IterationStage(const Iteration& iteration, std::size_t fixed)
        : step_(joined(iteration.next_state, {iteration.error})),
          fixed_(fixed),
          states_(iteration.next_state.size()),
          results_(iteration.results),
          max_steps_(iteration.max_steps),
          rescue_(iteration.rescue) {}

    std::size_t outputs() const override { return results_; }
    std::size_t working_rows() const override { return step_.working_rows(); }
    bool is_external() const override { return step_.is_external(); }

    Runner runner(const Kernels& code, std::size_t width) const override {
        const auto machine = std::make_shared<Machine>(step_, code, width);
        return [this, machine, width](InputRows in, OutputRows out) {
            for (std::size_t i = 0; i < in.size(); ++i)
                std::copy_n(in[i], width, machine->input(i));
            const double* error = machine->output(states_);
            for (int count = 1;; ++count) {
                machine->run();
                const auto is_open = [](double size) { return size > 1; };
                if (count == max_steps_ || std::none_of(error, error + width, is_open)) break;
                for (std::size_t i = 0; i < states_; ++i)
                    std::copy_n(machine->output(i), width, machine->input(fixed_ + i));
                poll_interrupt();
            }
            for (std::size_t i = 0; i < results_; ++i)
                std::copy_n(machine->output(i), width, out[i]);
            for (std::size_t trial = 0; trial < width; ++trial) {
                if (error[trial] <= 1) continue;
                // A row that is not full is padded with copies, which need no rescue of their own.
                const auto is_copy = [&](const double* row) {
                    return row[trial] == row[trial - 1];
                };
                if (trial && std::ranges::all_of(in, is_copy))
                    for (double* row : out) row[trial] = row[trial - 1];
                else
                    rescue_trial(rescue_, in.first(fixed_), out, trial);
            }
        };
    }

private:
    Program step_;
    std::size_t fixed_, states_, results_;
    int max_steps_;
    Rescue rescue_;
};

}  // namespace

void rescue_trial(const Rescue& rescue, InputRows in, OutputRows out, std::size_t trial) {
    std::vector<double> values(in.size());
    std::vector<double> results(out.size(), not_a_number);
    for (std::size_t i = 0; i < in.size(); ++i) values[i] = in[i][trial];
    if (rescue) rescue(values, results);
    for (std::size_t i = 0; i < out.size(); ++i) out[i][trial] = results[i];
    poll_interrupt();
}

std::shared_ptr<const Stage> iteration_stage(const Iteration& iteration, std::size_t fixed) {
    return std::make_shared<IterationStage>(iteration, fixed);
}

Values iterate(const Iteration& iteration, const Values& fixed, const Values& start) {
    return start.at(0).graph->call(iteration_stage(iteration, fixed.size()), joined(fixed, start));
}

}  // namespace equivalens
