#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"
#include "regression/refits/refits.hpp"
#include "regression/solver/line_search.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

/// Gives the change of the line in the coordinates of LineRefit.
class LineStage : public Stage {
public:
    LineStage(std::vector<LinePoint> points, std::vector<LineOrigin> origins, double noise)
        : points_(std::move(points)), origins_(std::move(origins)) {
        double kappa = 0;
        for (const LinePoint& point : points_) kappa = std::max(kappa, std::sqrt(point.vx));
        // A Newton step s leaves an error below 6 kappa s^2. Keep it under 1e-7 of the spread.
        const double tolerance = noise * std::min(1e-7 / (6 * kappa), 1e-4 * noise) + 1e-30;
        line_ = {points_.size(), points_.data(), origins_.data(), tolerance, 0.5 / kappa};
    }

    std::size_t outputs() const override { return 2; }
    bool is_smooth() const override { return true; }

    Runner runner(const Kernels& code, std::size_t width) const override {
        const auto storage = std::make_shared<std::vector<double>>();
        const std::size_t points = std::max(points_.size(), lines_in_flight * few_points);
        double* const scratch = aligned_room(*storage, 3 * points * logical_lanes);
        return [this, &code, width, storage, scratch](InputRows in, OutputRows out) {
            code.refit_line(line_, in.data(), width, out[0], out[1], scratch);
            for (std::size_t trial = 0; trial < width; ++trial)
                if (std::isnan(out[1][trial])) rescue(in, out, trial);
        };
    }

private:
    void rescue(InputRows in, OutputRows out, std::size_t trial) const {
        const std::size_t n = points_.size();
        Vector x(n), y(n);
        for (std::size_t i = 0; i < n; ++i) {
            const LineOrigin& origin = origins_[i];
            x[i] = origin.x + origin.x_by_dx * in[i][trial];
            y[i] = origin.y + origin.y_by_dy * in[n + i][trial] + origin.y_by_dx * in[i][trial];
        }
        unless_unsolvable([&] {
            const double unit = std::min(line_.trusted, 1e6);
            const LineProfile line = nearest_minimum(independent_line(points_, x, y), 0, unit);
            out[0][trial] = line.intercept;
            out[1][trial] = line.slope;
        });
    }

    std::vector<LinePoint> points_;
    std::vector<LineOrigin> origins_;
    LineRefit line_;
};

}  // namespace

Values refit_line(const Fit& fit, const LineBasis& basis, const Values& dx, const Values& dy) {
    const Observations& data = *fit.data;
    const Index n = data.size(), p = fit.inner.size();
    const Local local = fit.curve->local(data.x, fit.inner);
    const double slope = local.slope[0];
    const double t_by_x = fit.curve->local(data.x.head(1), Vector::Unit(p, p - 1)).slope[0];

    // The line changes by (db0 c + db1 t). Weight each point, then make c and t orthonormal.
    Vector root_weight(n), c(n);
    for (Index i = 0; i < n; ++i) {
        const LinePoint& point = basis.points[i];
        root_weight[i] = 1 / std::sqrt(point.vy + slope * (slope * point.vx - 2 * point.vxy));
        c[i] = point.c * root_weight[i];
    }
    const double c_norm = p == 2 ? c.norm() : 1;
    c /= c_norm;
    Vector t = basis.apply(local.by_params.col(p - 1)).cwiseProduct(root_weight);
    const double overlap = c.dot(t);
    t -= overlap * c;
    const double t_norm = t.norm(), x_scale = t_by_x / t_norm;
    const Vector residual = basis.apply(data.y - local.value).cwiseProduct(root_weight);

    std::vector<LinePoint> points;
    std::vector<LineOrigin> origins;
    for (Index i = 0; i < n; ++i) {
        const LinePoint& point = basis.points[i];
        const double y_by_dy = root_weight[i], x_by_dx = x_scale * y_by_dy;
        points.push_back({c[i], point.vx * x_by_dx * x_by_dx,
                          (point.vxy - slope * point.vx) * x_by_dx * y_by_dy, 1});
        origins.push_back({t[i] / t_norm, x_by_dx, residual[i], y_by_dy, -slope * y_by_dy});
    }
    Graph& graph = *dx.at(0).graph;
    const Values change = graph.call(
        std::make_shared<LineStage>(std::move(points), std::move(origins), std::sqrt(fit.scale)),
        joined(dx, dy));
    const Value b1 = graph.linear(fit.inner[p - 1], {1 / t_norm}, {change[1]});
    if (p == 1) return {b1};
    return {graph.linear(fit.inner[0], {1 / c_norm, -overlap / (t_norm * c_norm)}, change), b1};
}

}  // namespace equivalens
