#include "regression/refits/observed_fit.hpp"

#include <algorithm>

#include "regression/curves/expression_curve.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

ObservedFit::ObservedFit(const Fit& fit, double worst_condition)
    : fit(fit),
      data(fit.method == Method::wtls
               ? fit.data
               : std::make_shared<const Observations>(fit.data->uncorrelated())),
      metric(*data),
      local(fit.curve->local(fit.x_adjusted, fit.inner)),
      curve_(express_with_derivatives(graph_, *fit.curve)) {
    metric.set_slopes(local.slope);
    rounding = 20 * rounding_in_chi2(*data, metric, local, fit.x_adjusted, fit.inner) + 1e-300;
    Matrix white = local.by_params;
    metric.whiten(white);
    const Matrix triangle = upper_triangle(std::move(white));
    const Matrix inverse = inverse_triangle(triangle, triangle.cols());
    if ((triangle.colwise().norm().asDiagonal() * inverse).norm() < worst_condition) return;
    basis = inverse;
    local.by_params = local.by_params.lazyProduct(basis).eval();
}

Values ObservedFit::curve_at(Value x, const Values& b) const {
    const Values at = x.graph->substitute(curve_, joined({x}, b));
    if (!basis.size()) return at;
    return joined({at[0], at[1]}, combine(*x.graph, basis.transpose(), {at.begin() + 2, at.end()}));
}

bool ObservedFit::is_smooth() const {
    static constexpr Op rough[] = {
        Op::absolute,   Op::sign,  Op::floor, Op::minimum, Op::maximum,     Op::remainder, Op::less,
        Op::less_equal, Op::equal, Op::where, Op::lookup,  Op::interpolate, Op::stage};
    const std::vector<bool> needed = graph_.needed_for({curve_[0]});
    for (std::size_t id = 0; id < needed.size(); ++id)
        if (needed[id] && std::ranges::count(rough, graph_.nodes()[id].op)) return false;
    return true;
}

}  // namespace equivalens
