#include <cmath>

#include "equivalens/interrupt.hpp"
#include "equivalens/stage.hpp"
#include "regression/refits/refits.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

class PolynomialStage : public Stage {
public:
    PolynomialStage(const Fit& fit, const Observations& data, Span span, CurveRefit settings)
        : rescue_(std::move(settings.rescue)) {
        const double t_by_x = 1 / span.scale;
        for (Index i = 0; i < data.size(); ++i) {
            const double vt = data.cov_x.diagonal[i] * t_by_x * t_by_x;
            points_.push_back({(data.x[i] - span.centre) * t_by_x, data.y[i],
                               (fit.x_adjusted[i] - data.x[i]) * t_by_x, vt,
                               data.cov_xy.diagonal[i] * t_by_x, data.cov_y.diagonal[i],
                               vt > 0 ? 1 / vt : 0});
        }
        curve_ = {points_.size(),
                  static_cast<std::size_t>(fit.inner.size()),
                  points_.data(),
                  {},
                  t_by_x,
                  settings.tolerance,
                  settings.max_steps};
        std::ranges::copy(fit.inner, curve_.start);
    }

    std::size_t outputs() const override { return curve_.parameters; }

    Runner runner(const Kernels& code, std::size_t width) const override {
        const auto storage = std::make_shared<std::vector<double>>();
        double* const scratch = aligned_room(*storage, 5 * points_.size() * logical_lanes);
        return [this, &code, width, storage, scratch](InputRows in, OutputRows out) {
            code.refit_polynomial(curve_, in.data(), width, out.data(), scratch);
            for (std::size_t trial = 0; trial < width; ++trial)
                if (std::isnan(out[0][trial])) rescue_trial(rescue_, in, out, trial);
        };
    }

private:
    Rescue rescue_;
    std::vector<PolynomialPoint> points_;
    PolynomialRefit curve_;
};

}  // namespace

Values refit_polynomial(const Fit& fit, const Observations& data, Span span, CurveRefit settings,
                        const Values& deviations) {
    return deviations.at(0).graph->call(
        std::make_shared<PolynomialStage>(fit, data, span, std::move(settings)), deviations);
}

}  // namespace equivalens
