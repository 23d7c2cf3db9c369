#include <cmath>

#include "equivalens/consensus.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

namespace {

/// Batcher's sorting network. Comparisons that the middle does not need are never run.
Value median(Values x) {
    const std::size_t n = x.size();
    for (std::size_t run = 1; run < n; run *= 2)
        for (std::size_t gap = run; gap > 0; gap /= 2)
            for (std::size_t start = gap % run; start + gap < n; start += 2 * gap)
                for (std::size_t i = start; i < std::min(start + gap, n - gap); ++i) {
                    if (i / (2 * run) != (i + gap) / (2 * run)) continue;
                    const Value low = minimum(x[i], x[i + gap]);
                    x[i + gap] = maximum(x[i], x[i + gap]);
                    x[i] = low;
                }
    return n % 2 ? x[n / 2] : 0.5 * (x[n / 2 - 1] + x[n / 2]);
}

/// Results z = mu c + errors, in a basis where the errors are independent with variances v + tau^2.
struct RandomEffects {
    Values z;
    Vector c, v;
    Values stretches = {};  // of v, in each trial

    Graph& graph() const { return *z[0].graph; }
    Index size() const { return c.size(); }

    Value variance(Index i) const {
        return stretches.empty() ? graph().constant(v[i]) : stretches[i] * v[i];
    }

    struct Weighted {
        Values weights, residuals;
        Value total, mean;

        Value chi2() const {
            Value sum = total.graph->constant(0);
            for (std::size_t i = 0; i < weights.size(); ++i)
                sum = multiply_add(residuals[i] * weights[i], residuals[i], sum);
            return sum;
        }
    };

    Weighted weigh(Value tau_squared) const {
        Weighted at;
        Value sum = graph().constant(0);
        for (Index i = 0; i < size(); ++i) {
            at.weights.push_back(1.0 / (tau_squared + variance(i)));
            sum = multiply_add(at.weights[i], z[i] * c[i], sum);
        }
        at.total = combine(graph(), 0, c.cwiseAbs2(), at.weights);
        at.mean = sum / at.total;
        for (Index i = 0; i < size(); ++i) at.residuals.push_back(z[i] - at.mean * c[i]);
        return at;
    }

    /// The sum of term(i) over the results.
    template <class Term>
    Value sum(Term term) const {
        Value total = graph().constant(0);
        for (Index i = 0; i < size(); ++i) total = total + term(i);
        return total;
    }

    /// Neither estimate of tau^2 exceeds this.
    Value ceiling() const {
        return 2.0 * sum([&](Index i) { return square(z[i]); }) + 2 * v.maxCoeff();
    }
};

Value dersimonian_laird(const RandomEffects& model, double) {
    const auto at = model.weigh(model.graph().constant(0));
    // The slope of the expected chi2 by tau^2, summed over pairs so that nothing cancels.
    Value slope = model.graph().constant(0), weights = slope, shares = slope;
    for (Index i = 0; i < model.size(); ++i) {
        const Value weight = at.weights[i], share = weight * (model.c[i] * model.c[i]);
        slope = slope + weight * shares + share * weights;
        weights = weights + weight;
        shares = shares + share;
    }
    return maximum((at.chi2() - static_cast<double>(model.size() - 1)) * (at.total / slope), 0.0);
}

/// Pommé and Keightley, Metrologia 52, S200, 2015. Its weights replace those of `at`.
Value moderate(const RandomEffects& model, RandomEffects::Weighted& at) {
    const double n = static_cast<double>(model.size()), alpha = 2 - 3 / n;
    const Value mean = model.sum([&](Index i) { return model.z[i]; }) / n;
    const Value scatter = model.sum([&](Index i) { return square(model.z[i] - mean); }) / (n - 1);
    const Value typical = maximum(scatter, n / at.total);
    for (Value& weight : at.weights) weight = power(weight * typical, alpha / 2) / typical;
    at.total = model.sum([&](Index i) { return at.weights[i]; });
    return model.sum([&](Index i) { return at.weights[i] * model.z[i]; }) / at.total;
}

struct Equation {
    Value excess, step;  // positive while tau^2 is too small; and Newton's step
};

/// chi2 = n - 1. Newton's method is applied to 1 / chi2, which is nearly linear in tau^2.
Equation paule_mandel_equation(const RandomEffects& model, Value tau_squared) {
    const auto at = model.weigh(tau_squared);
    const auto lambda = [&](Index i) { return at.weights[i] * at.residuals[i]; };
    const Value chi2 = model.sum([&](Index i) { return lambda(i) * at.residuals[i]; });
    const Value fall = model.sum([&](Index i) { return square(lambda(i)); });
    const double dof = static_cast<double>(model.size() - 1);
    return {chi2 - dof, (chi2 - dof) * chi2 / (fall * dof)};
}

/// The score of the restricted likelihood: r' P P r = trace P.
Equation reml_equation(const RandomEffects& model, Value tau_squared) {
    const auto at = model.weigh(tau_squared);
    const Values& w = at.weights;
    const auto lambda = [&](Index i) { return w[i] * at.residuals[i]; };
    const auto wc2 = [&](Index i) { return square(w[i] * model.c[i]); };
    const Value second = model.sum(wc2) / at.total;
    const Value third = model.sum([&](Index i) { return wc2(i) * w[i]; }) / at.total;
    const Value trace = model.sum([&](Index i) { return w[i]; }) - second;
    const Value trace_squared =
        model.sum([&](Index i) { return square(w[i]); }) - 2.0 * third + square(second);
    const Value cubic = model.sum([&](Index i) {
        return square(lambda(i)) * w[i];
    }) - square(model.sum([&](Index i) { return lambda(i) * w[i] * model.c[i]; })) / at.total;
    const Value score = model.sum([&](Index i) { return square(lambda(i)); }) - trace;
    return {score, score / (2.0 * cubic - trace_squared)};
}

/// Newton's method inside a bracket, with bisection wherever a step would leave it.
Value solve(const RandomEffects& model, Equation (*equation)(const RandomEffects&, Value),
            Value start, Value low, Value high) {
    Graph graph;
    const RandomEffects inner{graph.inputs(model.size()), model.c, model.v,
                              graph.inputs(model.stretches.size())};
    const Value here = graph.input(), below = graph.input(), above = graph.input();
    const Equation at = equation(inner, here);
    const Value too_small = less(0.0, at.excess), proposed = here + at.step;
    const Value next_below = where(too_small, here, below),
                next_above = where(too_small, above, here);
    const Value middle = 0.5 * (next_below + next_above);
    const Value inside = (1.0 - less(proposed, next_below)) * (1.0 - less(next_above, proposed));
    const Value is_closed = equal(next_below, next_above);
    const Value next = where(is_closed, here, where(inside, proposed, middle));
    const Value error = square((next - here) / (1e-11 * (here + model.v.minCoeff())));
    return iterate({{next, next_below, next_above}, error, 200, 1},
                   joined(model.z, model.stretches), {start, low, high})[0];
}

/// The restricted likelihood can have two maxima, so a grid picks the bracket.
Value reml(const RandomEffects& model, double spread) {
    std::vector<double> grid{0};
    const double last = 4 * (spread * spread + model.v.maxCoeff());
    for (double point = model.v.minCoeff() / 16; grid.back() < last; point *= 1.5)
        grid.push_back(point);

    Graph& graph = model.graph();
    Values squares;
    for (const Value& z : model.z) squares.push_back(square(z));
    const auto deviance_at = [&](double tau_squared) {
        if (!model.stretches.empty()) {
            const auto at = model.weigh(graph.constant(tau_squared));
            return at.chi2() + apply(Op::log, {at.total}) -
                   model.sum([&](Index i) { return apply(Op::log, {at.weights[i]}); });
        }
        const Vector w = (model.v.array() + tau_squared).inverse();
        const double total = w.dot(model.c.cwiseAbs2());
        return combine(graph, std::log(total) - w.array().log().sum(), w, squares) -
               square(combine(graph, 0, w.cwiseProduct(model.c) / std::sqrt(total), model.z));
    };
    Value least = graph.constant(std::numeric_limits<double>::infinity()), best = graph.constant(0);
    for (std::size_t k = 0; k < grid.size(); ++k) {
        const Value deviance = deviance_at(grid[k]);
        best = where(less(deviance, least), graph.constant(static_cast<double>(k)), best);
        least = minimum(deviance, least);
    }
    const Value high = where(less(best, grid.size() - 1.5), graph.lookup(grid, best + 1.0),
                             model.ceiling() + grid.back());
    return solve(model, reml_equation, graph.lookup(grid, best), graph.lookup(grid, best - 1.0),
                 high);
}

Value paule_mandel(const RandomEffects& model, double) {
    const Value zero = model.graph().constant(0);
    return solve(model, paule_mandel_equation, zero, zero, model.ceiling());
}

Value no_dark_variance(const RandomEffects& model, double) { return model.graph().constant(0); }

/// From the results and their rough range to tau^2.
using DarkVariance = Value (*)(const RandomEffects&, double);
/// Changes the weights, and gives their mean.
using Reweighing = Value (*)(const RandomEffects&, RandomEffects::Weighted&);

ConsensusValues by_weights_with(DarkVariance dark_variance, const ConsensusProblem& problem,
                                Reweighing reweigh = nullptr) {
    const auto& [x, covariance, spread, with_weights, stretches] = problem;
    const Index n = std::ssize(x);
    Graph& graph = *x[0].graph;
    weighted_mean(Vector::Zero(n), covariance);  // refuses results that have no weights

    // In units of the smallest uncertainty, so that no power of a weight overflows.
    const double unit = std::sqrt(covariance.diagonal.minCoeff());
    RandomEffects model{x, Vector::Ones(n), covariance.diagonal / (unit * unit), stretches};
    Spectrum parts;
    if (covariance.is_full()) {
        parts = spectrum(covariance.full / (unit * unit));
        model = {combine(graph, parts.vectors.transpose(), x), parts.vectors.colwise().sum(),
                 parts.values};
    }
    if (!(model.v.minCoeff() > 0) || !std::isfinite(std::pow(spread / unit, 2) + model.v.sum()))
        throw InputError("the uncertainties differ too widely from each other or from the spread");
    for (Value& z : model.z) z = z * (1 / unit);
    const Value tau_squared = dark_variance(model, spread / unit);
    RandomEffects::Weighted at = model.weigh(tau_squared);
    const Value chi2 = at.chi2();
    if (reweigh) at.mean = reweigh(model, at);
    ConsensusValues found{at.mean * unit, tau_squared * (unit * unit), unit * unit / at.total,
                          chi2};
    for (Index i = 0; with_weights && i < n; ++i)
        found.weights.push_back(at.weights[i] * model.c[i] / at.total);
    if (with_weights && covariance.is_full())
        found.weights = combine(graph, parts.vectors, found.weights);
    return found;
}

ConsensusValues by_stated_weights(const ConsensusProblem& problem) {
    if (!problem.stretches.empty()) return by_weights_with(no_dark_variance, problem);
    Graph& graph = *problem.x[0].graph;
    const Vector weights =
        weighted_mean(Vector::Zero(problem.x.size()), problem.covariance).weights;
    return {combine(graph, 0, weights, problem.x), graph.constant(0)};
}

ConsensusValues by_equal_weights(const ConsensusProblem& problem) {
    const Index n = std::ssize(problem.x);
    Graph& graph = *problem.x[0].graph;
    const Vector weights = Vector::Constant(n, 1.0 / n);
    const Value zero = graph.constant(0), mean = combine(graph, 0, weights, problem.x);
    if (problem.stretches.empty()) return {mean, zero};
    const Value variance =
        combine(graph, 0, problem.covariance.diagonal / (n * n), problem.stretches);
    return {mean, zero, variance, zero, constants(graph, weights)};
}

}  // namespace

WeightedMean weighted_mean(const Vector& x, const Covariance& covariance) {
    const Index n = x.size();
    if (n == 0 || covariance.diagonal.size() != n) throw InputError("each result needs a variance");
    const Observations data{x, x, {Vector::Zero(n)}, covariance, {Vector::Zero(n)}};
    Metric metric(data);
    if (!metric.set_slopes(Vector::Zero(n)))
        throw InputError(
            "cov is singular: some results are fully correlated, so they have no weights");
    Vector ones = Vector::Ones(n), centred = x.array() - x.mean();
    metric.whiten(ones);
    metric.whiten(centred);
    const double total = ones.squaredNorm();
    const double chi2 = (centred - ones * (ones.dot(centred) / total)).squaredNorm();
    metric.unwhiten(ones);
    return {ones / total, chi2};
}

ConsensusValues Estimator::operator()(const ConsensusProblem& problem) const {
    const auto& [x, covariance, spread, with_weights, stretches] = problem;
    if (x.size() < 2 || covariance.diagonal.size() != std::ssize(x) ||
        !std::isfinite(spread * spread))
        throw InputError("a consensus needs two or more finite results, each with a variance");
    if (covariance.is_full() && (!stretches.empty() || needs_independence))
        throw InputError("this estimate needs independent results");
    if (!stretches.empty() && stretches.size() != x.size())
        throw InputError("each result needs one stretch");
    return rule(problem);
}

const Estimator& estimator_named(std::string_view name) {
    using Problem = const ConsensusProblem&;
    static constexpr Estimator all[] = {
        {"weighted_mean", by_stated_weights},
        {"mean", by_equal_weights},
        {"median",
         [](Problem p) { return ConsensusValues{median(p.x), p.x[0].graph->constant(0)}; }},
        {"dersimonian_laird", [](Problem p) { return by_weights_with(dersimonian_laird, p); }},
        {"paule_mandel", [](Problem p) { return by_weights_with(paule_mandel, p); }},
        {"reml", [](Problem p) { return by_weights_with(reml, p); }},
        {"power_moderated_mean",
         [](Problem p) { return by_weights_with(paule_mandel, p, moderate); }, true}};
    for (const Estimator& each : all)
        if (each.name == name) return each;
    throw InputError(text("there is no estimator '", name, "'"));
}

}  // namespace equivalens
