#include "regression/solver/nearest_points.hpp"

#include <cmath>

#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

constexpr int max_point_steps = 200;

/// Half the squared distance from a point to a place on the curve, and its derivatives by x.
struct Distance {
    double x, value, gradient;
    double curvature;  // as if the curve were straight
    double rounding;   // of the value
};

Distance distance(const Observations& data, Index i, double x, const Local& curve) {
    const double vx = data.cov_x.diagonal[i], vy = data.cov_y.diagonal[i],
                 vxy = data.cov_xy.diagonal[i];
    const double follows = vxy / vx, own = vy - follows * vxy, dx = x - data.x[i];
    if (!(own > 0)) return {x, 0, 0, 1, 0};
    const double dy = curve.value[i] - data.y[i] - follows * dx, slope = curve.slope[i] - follows;
    const double rounding =
        std::abs(x * dx) / vx + (std::abs(data.y[i]) + std::abs(x * slope)) * std::abs(dy) / own;
    return {x, (dx * dx / vx + dy * dy / own) / 2, dx / vx + dy * slope / own,
            1 / vx + slope * slope / own, 1e-14 * rounding};
}

}  // namespace

Vector nearest_points(const Curve& curve, const Observations& data, const Vector& b,
                      Vector adjusted) {
    const Index n = data.size();
    std::vector<Distance> best;
    Vector steps(n);
    const Local first = curve.local(adjusted, b);
    for (Index i = 0; i < n; ++i) {
        best.push_back(distance(data, i, adjusted[i], first));
        steps[i] = std::isfinite(best[i].gradient) ? -best[i].gradient / best[i].curvature : 0;
    }
    for (int count = 0; count < max_point_steps && adjusted + steps != adjusted; ++count) {
        poll_interrupt();
        const Local moved = curve.local(adjusted + steps, b);
        for (Index i = 0; i < n; ++i) {
            const Distance from = best[i], to = distance(data, i, from.x + steps[i], moved);
            const bool is_level = to.value <= from.value + from.rounding &&
                                  std::abs(to.gradient) < std::abs(from.gradient);
            if (!(to.value < from.value - from.rounding || is_level)) {
                steps[i] /= 4;
                continue;
            }
            const double secant = (to.gradient - from.gradient) / (to.x - from.x);
            steps[i] = -to.gradient / std::max(secant, to.curvature / 8);
            adjusted[i] = to.x;
            best[i] = to;
        }
    }
    return adjusted;
}

}  // namespace equivalens
