// The refit of a curve as a step of a Monte Carlo trial.
#include <cmath>

#include "equivalens/errors.hpp"
#include "regression/refits/dense_refit.hpp"
#include "regression/refits/refits.hpp"
#include "regression/refits/vector_refit.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

namespace {

constexpr Index max_points = 100'000;

Stage::Runner in_lanes(const VectorRefit& refit, const Kernels& code, std::size_t width) {
    return [&, width, lanes = std::make_shared<RefitLanes>(refit, code, width)](InputRows in,
                                                                                OutputRows out) {
        for (std::size_t first = 0; first < width; first += lanes->capacity()) {
            code.start_trials(refit.settings, lanes->batch, in.data(), first);
            lanes->settle();
            code.finish_curves(refit.settings, lanes->batch, out.data(), first);
        }
    };
}

Stage::Runner in_lanes(const DenseRefit& refit, const Kernels& code, std::size_t width) {
    return refit.runner(code, width);
}

template <class Refit>
class CurveStage : public Stage {
public:
    template <class... Options>
    CurveStage(const ObservedFit& observed, Rescue rescue, Options... options)
        : refit_(observed, options...),
          rescue_(std::move(rescue)),
          outputs_(observed.fit.inner.size()),
          is_smooth_(observed.is_smooth()) {}

    std::size_t outputs() const override { return outputs_; }
    bool is_smooth() const override { return is_smooth_; }
    bool is_external() const override { return refit_.is_external(); }

    Runner runner(const Kernels& code, std::size_t width) const override {
        return
            [this, width, quickly = in_lanes(refit_, code, width)](InputRows in, OutputRows out) {
                quickly(in, out);
                for (std::size_t trial = 0; trial < width; ++trial)
                    if (std::isnan(out[0][trial])) rescue_trial(rescue_, in, out, trial);
            };
    }

private:
    Refit refit_;
    Rescue rescue_;
    std::size_t outputs_;
    bool is_smooth_;
};

/// Gives the inner parameters or, if the fit has a basis, the way to them along it.
Rescue by_full_solver(const ObservedFit& observed) {
    return [data = observed.data, curve = observed.fit.curve, start = observed.fit.inner,
            basis = observed.basis](std::span<const double> deviations, std::span<double> results) {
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
    std::shared_ptr<const Stage> stage;
    if (kernel == FitKernel::dense_steps)
        stage = std::make_shared<CurveStage<DenseRefit>>(observed, by_full_solver(observed));
    else
        stage =
            std::make_shared<CurveStage<VectorRefit>>(observed, by_full_solver(observed), false);
    return VectorRefit::inner(observed, dx.at(0).graph->call(stage, joined(dx, dy)));
}

}  // namespace equivalens
