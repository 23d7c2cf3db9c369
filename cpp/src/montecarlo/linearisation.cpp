// Takes the slopes of L from the trial itself, by central differences. So it serves every kind of
// result, and a poor slope costs trials but never biases a figure.
#include "equivalens/linearisation.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "equivalens/interrupt.hpp"
#include "equivalens/program.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

// Each source costs two trials, and each slope one product in every trial.
constexpr std::size_t most_sources = 20'000, most_slopes = 5'000'000;

struct Nudge {
    double centre, step;
};

/// A column for each output: its slope by each input, and last its value.
Eigen::MatrixXd slopes_of(const Program& program, const std::vector<Nudge>& nudges,
                          const Kernels& code) {
    const std::size_t count = nudges.size();
    const std::size_t width = std::min(program.width(), whole_vectors(2 * count + 2));
    Machine machine(program, code, width);
    for (std::size_t j = 0; j < count; ++j) std::fill_n(machine.input(j), width, nudges[j].centre);
    Eigen::MatrixXd slopes(count + 1, program.outputs());
    for (std::size_t first = 0; first <= count; first += width / 2) {
        const std::size_t last = std::min(first + width / 2, count);
        const auto pair_of = [&](std::size_t j) { return machine.input(j) + 2 * (j - first); };
        for (std::size_t j = first; j < last; ++j) {
            pair_of(j)[0] -= nudges[j].step;
            pair_of(j)[1] += nudges[j].step;
        }
        machine.run();
        for (std::size_t i = 0; i < program.outputs(); ++i) {
            const double* pair = machine.output(i);
            for (std::size_t j = first; j < last; ++j, pair += 2)
                slopes(j, i) = (pair[1] - pair[0]) / (pair_of(j)[1] - pair_of(j)[0]);
            slopes(count, i) = machine.output(i)[width - 1];  // the last pass leaves it unmoved
        }
        for (std::size_t j = first; j < last; ++j) std::fill_n(pair_of(j), 2, nudges[j].centre);
        poll_interrupt();
    }
    return slopes;
}

}  // namespace

Linearisation linearise(const Values& outputs, const Kernels& code) {
    Graph& graph = *outputs.at(0).graph;
    const std::vector<Draws> sources = graph.sources_of(outputs);
    std::vector<int> nodes;
    std::vector<Nudge> nudges;
    Values drawn;
    for (const Draws& source : sources)
        for (const int node : source.nodes) {
            const double one = 1;
            const Summand alone =
                summand_of(graph, {source.shape, source.parameter, {node}}, {&one, 1});
            nodes.push_back(node);
            drawn.push_back({&graph, node});
            nudges.push_back({alone.mean, alone.spread / 4});
        }
    if (nodes.size() > most_sources || nodes.size() * outputs.size() > most_slopes) return {};
    const Eigen::MatrixXd slopes = slopes_of(Program(outputs, nodes), nudges, code);

    Linearisation found{{}, {}, sources};
    bool has_slope = false;
    for (std::size_t i = 0; i < outputs.size(); ++i) {
        std::vector<double> weights(slopes.col(i).begin(), slopes.col(i).end() - 1);
        // A source that is too narrow to move its own value gives 0 / 0.
        std::ranges::replace_if(weights, [](double slope) { return !std::isfinite(slope); }, 0);
        LinearModel model{slopes(nodes.size(), i)};
        const double* next = weights.data();
        for (const Draws& source : sources) {
            const std::span own(next, source.nodes.size());
            next += own.size();
            if (std::ranges::all_of(own, [](double slope) { return slope == 0; })) continue;
            Summand summand = summand_of(graph, source, own);
            model.offset -= summand.mean;
            model.rounding += 0x1p-52 * std::abs(summand.mean);
            if (summand.multiply)
                model.others.push_back(std::move(summand));
            else
                model.normal_variance += summand.variance;
            has_slope = true;
        }
        found.trials.push_back(graph.linear(model.offset, weights, drawn));
        model.slopes = std::move(weights);
        found.models.push_back(std::move(model));
    }
    return has_slope ? found : Linearisation{};
}

}  // namespace equivalens
