// Fits a line to Pearson's points with York's weights, and checks its uncertainties by Monte Carlo.
#include <cmath>
#include <cstdio>
#include <equivalens/quantiles.hpp>
#include <equivalens/simulation.hpp>
#include <equivalens/trials.hpp>

int main() {
    namespace eq = equivalens;
    const eq::Vector x{{0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4}};
    const eq::Vector y{{5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5}};
    const eq::Vector x_weights{{1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1}};
    const eq::Vector y_weights{{1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500}};
    const eq::Observations points{
        x, y, {x_weights.cwiseInverse()}, {y_weights.cwiseInverse()}, {eq::Vector::Zero(10)}};
    const eq::Fit fit = eq::fit(points, eq::Model::named("line"), {eq::Method::iso6143});
    const double slope = fit.params[1], u = std::sqrt(fit.covariance(1, 1));

    eq::Graph graph;
    const eq::Values params = fit.curve->express_published(eq::draw_trial(graph, fit).inner);
    const eq::Summary trials = eq::Simulator(params, /*seed=*/1).run(200'000, {.threads = 4});
    const double u_trials = std::sqrt(trials.variance()[1]);
    const auto [low, high] = eq::Quantiles(trials.histograms[1]).interval(0.95, false);

    std::printf("slope %.8f, u %.6f\n", slope, u);
    std::printf("Monte Carlo on %s: u %.4f, 95 %% interval [%.4f, %.4f]\n",
                eq::default_instruction_set().c_str(), u_trials, low.value, high.value);

    // The published slope, and its u from Kalantar (Meas. Sci. Technol. 3, 1113, 1992).
    const bool agrees = std::abs(slope + 0.48053340745) < 1e-10 && std::abs(u - 0.057617) < 1e-6 &&
                        std::abs(u_trials / u - 1) < 0.03 && trials.failed == 0;
    return agrees ? 0 : 1;
}
