// The refit under a full covariance, as a graph: Newton's method on the conditions for a minimum,
// with the matrix of the observed fit, so that a step costs O(n^2).
#include <Eigen/LU>

#include "regression/refits/refits.hpp"

namespace equivalens {

namespace {

Values product(Graph& graph, const Covariance& matrix, const Values& operands,
               bool transposed = false) {
    if (matrix.is_full())
        return combine(graph, transposed ? matrix.full.transpose() : matrix.full, operands);
    Values results;
    for (Index i = 0; i < matrix.diagonal.size(); ++i)
        results.push_back(operands[i] * matrix.diagonal[i]);
    return results;
}

/// Its inputs are dx and dy, and then its state: b, lambda and the slopes.
Iteration correlated_step(Graph& graph, const ObservedFit& observed) {
    const Observations& data = *observed.data;
    const Index n = data.size(), p = observed.fit.inner.size();
    const Values dx = graph.inputs(n), dy = graph.inputs(n), b = graph.inputs(p);
    const Values lambda = graph.inputs(n), slopes = graph.inputs(n);
    Values pulled(n), gap(n), push(p, graph.constant(0)), next_slopes(n, graph.constant(0));
    for (Index i = 0; i < n; ++i) pulled[i] = slopes[i] * lambda[i];
    const Values xx = product(graph, data.cov_x, pulled), xy = product(graph, data.cov_xy, lambda);
    const Values yy = product(graph, data.cov_y, lambda),
                 yx = product(graph, data.cov_xy, pulled, true);
    Value error = graph.constant(0);
    for (Index i = 0; i < n; ++i) {
        const Values at = observed.curve_at(dx[i] + xx[i] - xy[i] + data.x[i], b);
        gap[i] = (dy[i] + data.y[i]) - at[0] + (yx[i] - yy[i]);
        for (Index j = 0; j < p; ++j) push[j] = multiply_add(at[2 + j], lambda[i], push[j]);
        if (data.cov_x.diagonal[i] == 0) continue;
        next_slopes[i] = at[1];
        const Value change = (at[1] - slopes[i]) * lambda[i];
        error = multiply_add(change * data.cov_x.diagonal[i], change, error);
    }

    Matrix inverse = Matrix::Identity(n, n);
    observed.metric.whiten(inverse);
    observed.metric.unwhiten(inverse);
    const Matrix weighted = inverse * observed.local.by_params;
    const Matrix normal = observed.local.by_params.transpose() * weighted;
    Values right = combine(graph, weighted.transpose(), gap);
    for (Index j = 0; j < p; ++j) right[j] = right[j] + push[j];
    const Values step = combine(graph, normal.inverse(), right);
    const Values moved = combine(graph, observed.local.by_params, step);
    Values next = observed.moved(b, step);
    for (Index j = 0; j < p; ++j) error = multiply_add(step[j], right[j], error);
    for (Index i = 0; i < n; ++i) gap[i] = gap[i] - moved[i];
    const Values correction = combine(graph, inverse, gap);
    for (Index i = 0; i < n; ++i) {
        next.push_back(lambda[i] + correction[i]);
        error = multiply_add(correction[i], gap[i], error);
    }
    return {joined(next, next_slopes), error * (1 / observed.squared_tolerance()), max_refit_steps,
            static_cast<std::size_t>(p)};
}

}  // namespace

Values refit_correlated(const ObservedFit& observed, const Values& deviations, Rescue rescue) {
    Graph step_graph, &graph = *deviations.at(0).graph;
    Iteration iteration = correlated_step(step_graph, observed);
    iteration.rescue = std::move(rescue);
    Vector start(observed.fit.inner.size() + deviations.size());
    start << observed.fit.inner, observed.fit.lambda, observed.metric.slopes();
    return iterate(iteration, deviations, constants(graph, start));
}

}  // namespace equivalens
