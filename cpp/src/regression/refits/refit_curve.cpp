// The refit of a curve as a step of a Monte Carlo trial.
#include <cmath>

#include "equivalens/errors.hpp"
#include "regression/refits/refits.hpp"
#include "regression/refits/vector_refit.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

namespace {

constexpr Index max_points = 100'000;

class CurveStage : public Stage {
public:
    CurveStage(const ObservedFit& observed, Rescue rescue)
        : refit_(observed, false), rescue_(std::move(rescue)) {}

    std::size_t outputs() const override { return refit_.settings.parameters; }
    bool is_external() const override { return refit_.is_external(); }

    Runner runner(const Kernels& code, std::size_t width) const override {
        const auto lanes = std::make_shared<RefitLanes>(refit_, code, width);
        return [this, &code, width, lanes](InputRows in, OutputRows out) {
            for (std::size_t first = 0; first < width; first += lanes->capacity()) {
                code.start_trials(refit_.settings, lanes->batch, in.data(), first);
                lanes->settle();
                code.finish_curves(refit_.settings, lanes->batch, out.data(), first);
            }
            for (std::size_t trial = 0; trial < width; ++trial)
                if (std::isnan(out[0][trial])) rescue_trial(rescue_, in, out, trial);
        };
    }

private:
    VectorRefit refit_;
    Rescue rescue_;
};

/// Gives the inner parameters or, with a `basis`, the way to them along it.
Rescue by_full_solver(const ObservedFit& observed, const Matrix& basis) {
    return [data = observed.data, curve = observed.fit.curve, start = observed.fit.inner, basis](
               std::span<const double> deviations, std::span<double> results) {
        const Index n = data->size();
        Observations trial = *data;
        trial.x += Eigen::Map<const Vector>(deviations.data(), n);
        trial.y += Eigen::Map<const Vector>(deviations.data() + n, n);
        Metric metric(trial);
        unless_unsolvable([&] {
            Vector b = minimise(*curve, trial, metric, start, Start::nearby).b;
            if (basis.size()) b = basis.triangularView<Eigen::Upper>().solve(b - start).eval();
            std::ranges::copy(b, results.begin());
        });
    };
}

}  // namespace

Values refit_curve(const Fit& fit, FitKernel kernel, const Values& dx, const Values& dy) {
    if (const Index n = fit.data->size(); n > max_points)
        throw InputError(
            text("the curve has ", n, " points; the limit for its Monte Carlo is ", max_points));
    const ObservedFit observed(fit, condition_for_steps);
    const Values deviations = joined(dx, dy);
    if (kernel == FitKernel::dense_steps)
        return refit_correlated(observed, deviations, by_full_solver(observed, {}));
    const auto stage =
        std::make_shared<CurveStage>(observed, by_full_solver(observed, observed.basis));
    return VectorRefit::inner(observed, dx.at(0).graph->call(stage, deviations));
}

}  // namespace equivalens
