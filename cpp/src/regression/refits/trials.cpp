#include "equivalens/trials.hpp"

#include <Eigen/LU>
#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/roots.hpp"
#include "regression/curves/expression_curve.hpp"
#include "regression/refits/refits.hpp"

namespace equivalens {

namespace {

LineBasis basis_of(const Fit& fit) {
    const double slope = fit.curve->local(fit.data->x.head(1), fit.inner).slope[0];
    return {*fit.data, fit.line, fit.method, slope};
}

}  // namespace

Trial draw_points(Noise& noise, const Observations& data) {
    const Index n = data.size();
    if (data.cov_xy.is_zero()) return {{}, data.cov_x.draw(noise), data.cov_y.draw(noise)};
    if (data.has_full()) {
        const Matrix joint = data.joint();
        const Values both = Covariance{joint.diagonal(), joint}.draw(noise);
        return {{}, {both.begin(), both.begin() + n}, {both.begin() + n, both.end()}};
    }
    Trial trial{{}, data.cov_x.draw(noise), {}};
    for (Index i = 0; i < n; ++i) {
        const double vxy = data.cov_xy.diagonal[i],
                     follows = vxy ? vxy / data.cov_x.diagonal[i] : 0;
        const double own = std::max(0.0, data.cov_y.diagonal[i] - follows * vxy);
        const Value share = noise.graph.constant(follows);
        trial.dy.push_back(multiply_add(trial.dx[i], share, noise(std::sqrt(own))));
    }
    return trial;
}

Trial draw_trial(Graph& graph, const Fit& fit, bool with_points, Index readings) {
    const Observations& data = *fit.data;
    Noise noise(graph, fit.scale, fit.scale_dof);
    Values errors(readings);
    for (Value& error : errors) error = noise(fit.scale > 0 ? 1 / std::sqrt(fit.scale) : 0);
    if (choose_kernel(FitJob::trials, fit) == FitKernel::line_in_basis) {
        const LineBasis basis = basis_of(fit);
        Values dx, dy;
        for (const LinePoint& point : basis.points) {
            dx.push_back(noise(std::sqrt(point.vx)));
            dy.push_back(noise(std::sqrt(point.vy)));
        }
        noise.declare();
        const Values inner = refit_line(fit, basis, dx, dy);
        if (!with_points) return {inner, {}, {}, errors};
        const Matrix back = basis.transform.inverse();
        return {inner, combine(graph, back, dx), combine(graph, back, dy), errors};
    }
    Trial trial = draw_points(noise, data);
    noise.declare();
    trial.readings = errors;
    trial.inner = refit(fit, trial.dx, trial.dy);
    return trial;
}

Values refit(const Fit& fit, const Values& dx, const Values& dy) {
    if (std::ssize(dx) != fit.data->size() || dy.size() != dx.size())
        throw InputError("a refit needs one deviation for each coordinate");
    const FitKernel kernel = choose_kernel(FitJob::trials, fit);
    if (kernel == FitKernel::line_lanes) return refit_line(fit, basis_of(fit), dx, dy);
    if (kernel != FitKernel::line_in_basis) return refit_curve(fit, kernel, dx, dy);
    const LineBasis basis = basis_of(fit);
    Graph& graph = *dx[0].graph;
    const Values along_x = combine(graph, basis.transform, dx);
    return refit_line(fit, basis, along_x, combine(graph, basis.transform, dy));
}

Value invert(const Fit& fit, const Values& inner, Value y, double root) {
    Graph curve_graph;
    const Values curve = express_with_derivatives(curve_graph, *fit.curve);
    const Values value_and_slope{curve[0], curve[1]};
    const Value start = y.graph->constant(root);
    if (fit.line != Model::Line::no) {
        const Values at = y.graph->substitute(value_and_slope, joined({start}, inner));
        return start + (y - at[0]) / at[1];
    }
    const Value unknown = y.graph->unknown();
    const Value x = solve({unknown}, {fit.curve->express(unknown, inner) - y}, {start})[0];
    const Value slope = y.graph->substitute(value_and_slope, joined({x}, inner))[1];
    const double observed = fit.curve->local(Vector::Constant(1, root), fit.inner).slope[0];
    return where(less(0.0, slope * observed), x, y.graph->constant(not_a_number));
}

}  // namespace equivalens
