// Newton's method, with a step that is shortened until the residuals fall. It ends when they are
// as small as rounding allows, which needs no scale for the unknowns.
#include "equivalens/roots.hpp"

#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"
#include "expression/rounding.hpp"

namespace equivalens {

namespace {

constexpr int max_newton_steps = 200;
constexpr double shortening = 0.25, shortest_step = 1e-24;

Value magnitude(Value x) { return apply(Op::absolute, {x}); }
Value finite_or(Value x, Value other) { return where(less(magnitude(x), INFINITY), x, other); }

/// Gaussian elimination, in which each trial chooses its own pivots. A row ends in its right side.
Values solve_rows(std::vector<Values> rows) {
    const std::size_t n = rows.size();
    for (std::size_t k = 0; k < n; ++k) {
        for (std::size_t i = k + 1; i < n; ++i) {
            const Value swaps = less(magnitude(rows[k][k]), magnitude(rows[i][k]));
            for (std::size_t j = k; j <= n; ++j) {
                const Value upper = rows[k][j];
                rows[k][j] = where(swaps, rows[i][j], upper);
                rows[i][j] = where(swaps, upper, rows[i][j]);
            }
        }
        for (std::size_t i = k + 1; i < n; ++i)
            for (std::size_t j = k + 1; j <= n; ++j)
                rows[i][j] = rows[i][j] - rows[i][k] / rows[k][k] * rows[k][j];
    }
    Values found(n);
    for (std::size_t k = n; k-- > 0;) {
        for (std::size_t j = k + 1; j < n; ++j) rows[k][n] = rows[k][n] - rows[k][j] * found[j];
        found[k] = rows[k][n] / rows[k][k];
    }
    return found;
}

/// The equations in a graph of their own, whose inputs are the unknowns and then the parameters.
class System {
public:
    explicit System(const Calculation& equations)
        : size_(equations.outputs().size()),
          inputs_(graph_.inputs(equations.inputs())),
          figures_(equations.express(graph_, inputs_)) {
        const Values own = figures_;
        figures_ =
            joined(figures_, rounding_bounds(own, {inputs_.begin(), inputs_.begin() + size_}));
        for (const Value by : inputs_) figures_ = joined(figures_, graph_.derivatives(own, by));
    }

    struct At {
        Values residuals, rounding;  // the second in units of epsilon
        std::vector<Values> slopes;  // of each residual, by each input

        /// The change of the unknowns that would change the residuals by `right`.
        Values change_for(const Values& right, const Values& weights = {}) const {
            std::vector<Values> rows;
            for (std::size_t i = 0; i < right.size(); ++i) {
                rows.push_back(
                    joined({slopes[i].begin(), slopes[i].begin() + right.size()}, {right[i]}));
                for (Value& entry : rows.back())
                    entry = weights.empty() ? entry : entry * weights[i];
            }
            return solve_rows(std::move(rows));
        }
    };

    At at(const Values& unknowns, const Values& parameters) const {
        const Values all = unknowns[0].graph->substitute(figures_, joined(unknowns, parameters));
        At found{{}, {}, std::vector<Values>(size_)};
        for (std::size_t k = 0; k < all.size(); ++k)
            (k < size_       ? found.residuals
             : k < 2 * size_ ? found.rounding
                             : found.slopes[k % size_])
                .push_back(all[k]);
        return found;
    }

private:
    Graph graph_;
    std::size_t size_;
    Values inputs_, figures_;
};

/// The values that the residuals take from outside: those that do not depend on the unknowns.
Values parameters_of(const Values& unknowns, const Values& residuals) {
    Graph& graph = *residuals[0].graph;
    const std::vector<bool> needed = graph.needed_for(residuals);
    std::vector<bool> varies(needed.size());
    for (const Value unknown : unknowns) varies[unknown.id] = true;
    std::set<int> found;
    const auto take = [&](int id) {
        if (!varies[id] && graph.nodes()[id].op != Op::constant) found.insert(id);
    };
    for (std::size_t id = 0; id < needed.size(); ++id) {
        const std::vector<int>& operands = graph.nodes()[id].operands;
        if (!needed[id] || std::ranges::none_of(operands, [&](int k) { return varies[k]; }))
            continue;
        varies[id] = true;
        std::ranges::for_each(operands, take);
    }
    for (const Value residual : residuals) take(residual.id);
    Values parameters;
    for (const int id : found) parameters.push_back({&graph, id});
    return parameters;
}

/// Makes the residuals of a system comparable, whatever their units.
Values weights_at(const System::At& at, const Values& starts) {
    const Value one = starts[0].graph->constant(1);
    const Values step = at.change_for(at.residuals);
    Values weights;
    for (std::size_t i = 0; starts.size() > 1 && i < starts.size(); ++i) {
        Value size = magnitude(at.residuals[i]);
        for (std::size_t j = 0; j < starts.size(); ++j)
            size = size + magnitude(at.slopes[i][j]) * (magnitude(starts[j]) + magnitude(step[j]));
        weights.push_back(finite_or(1.0 / size, one));
    }
    return weights;
}

Value size_of_residuals(const System::At& at, const Values& weights) {
    if (weights.empty()) return magnitude(at.residuals[0]);
    Value size = weights[0].graph->constant(0);
    for (std::size_t i = 0; i < weights.size(); ++i)
        size = multiply_add(magnitude(at.residuals[i]), weights[i], size);
    return size;
}

/// The first few full steps, as far as each is a gain. They cost a third of the guarded ones.
Values after_full_steps(const System& system, const Values& parameters, const Values& weights,
                        Values best) {
    Values point = best;
    System::At at = system.at(point, parameters);
    Value gains = best[0].graph->constant(1);
    for (int count = 0; count < 4; ++count) {
        const Value before = size_of_residuals(at, weights);
        const Values step = at.change_for(at.residuals, weights);
        for (std::size_t j = 0; j < point.size(); ++j) point[j] = point[j] - step[j];
        at = system.at(point, parameters);
        gains = gains * less(size_of_residuals(at, weights), before);
        for (std::size_t j = 0; j < point.size(); ++j) best[j] = where(gains, point[j], best[j]);
    }
    return best;
}

/// Its state is the point to try, the best point, the step from there, the residuals' size there,
/// and the share of that step which is being tried.
Iteration newton_step(Graph& graph, const System& system, std::size_t n, std::size_t count) {
    const Values parameters = graph.inputs(count), weights = graph.inputs(n > 1 ? n : 0);
    const Values tried = graph.inputs(n), best = graph.inputs(n), step = graph.inputs(n);
    const Value least = graph.input(), share = graph.input();
    const System::At at = system.at(tried, parameters);
    // Where steps keep failing, the bound on the rounding was too hopeful.
    const Value tolerance = 2e-15 / maximum(share, 1e-4);
    const Value size = size_of_residuals(at, weights);
    Value is_root = graph.constant(1);
    for (std::size_t i = 0; i < n; ++i) {
        const Value own = magnitude(at.residuals[i]);
        is_root = is_root * apply(Op::less_equal, {own, tolerance * at.rounding[i]});
    }
    const Value is_better = less(size, least),
                next_share = where(is_better, graph.constant(1), share * shortening);
    const Values fresh = at.change_for(at.residuals, weights);
    Values next(3 * n);
    for (std::size_t j = 0; j < n; ++j) {
        const Value off_a_flat_start = -1e-3 - 1e-3 * magnitude(tried[j]);
        next[n + j] = where(is_better, tried[j], best[j]);
        next[2 * n + j] = where(is_better, finite_or(fresh[j], off_a_flat_start), step[j]);
        next[j] = where(is_root, tried[j], next[n + j] - next_share * next[2 * n + j]);
    }
    next.push_back(where(is_better, size, least));
    next.push_back(where(is_root, share, next_share));
    const Value is_open =
        where(less(share, shortest_step), graph.constant(not_a_number), graph.constant(2));
    return {next, where(is_root, graph.constant(0), is_open), max_newton_steps, n};
}

/// The search for the roots, as a program of the operands. It has those that are constant built in.
Program search_program(const System& system, std::size_t n, const Values& operands) {
    Graph graph, step_graph;
    Values given = graph.inputs(operands.size());
    for (std::size_t k = 0; k < given.size(); ++k)
        if (const double* number = operands[k].graph->as_constant(operands[k]))
            given[k] = graph.constant(*number);
    const Values parameters(given.begin(), given.end() - n), starts(given.end() - n, given.end());
    const Values weights = weights_at(system.at(starts, parameters), starts);
    const Values near = after_full_steps(system, parameters, weights, starts);
    Values state = joined(joined(near, near), Values(n, graph.constant(0)));
    state = joined(state, {graph.constant(INFINITY), graph.constant(1)});
    const Iteration iteration = newton_step(step_graph, system, n, parameters.size());
    return Program(iterate(iteration, joined(parameters, weights), state));
}

class RootStage : public ProgramStage {
public:
    RootStage(std::shared_ptr<const Calculation> given, std::unique_ptr<const System> system,
              const Values& operands)
        : ProgramStage(search_program(*system, given->outputs().size(), operands)),
          equations(std::move(given)),
          system_(std::move(system)) {}

    /// By the theorem of implicit functions.
    Tangents tangents() const override {
        return [this](const Values& operands, const Values& roots, const Values& changes) {
            const std::size_t n = roots.size(), count = operands.size() - n;
            const System::At at = system_->at(roots, {operands.begin(), operands.begin() + count});
            Values right(n, roots[0].graph->constant(0));
            for (std::size_t i = 0; i < n; ++i)
                for (std::size_t k = 0; k < count; ++k)
                    right[i] = right[i] - at.slopes[i][n + k] * changes[k];
            const auto is_zero = [](Value each) { return each.graph->is(each, 0); };
            return std::ranges::all_of(right, is_zero) ? right : at.change_for(right);
        };
    }

    const std::shared_ptr<const Calculation> equations;

private:
    std::unique_ptr<const System> system_;
};

}  // namespace

Values solve(const Values& unknowns, const Values& residuals, const Values& starts) {
    const std::size_t n = unknowns.size();
    if (n == 0 || residuals.size() != n || starts.size() != n)
        throw InputError("each unknown needs one equation and one start");
    const Values parameters = parameters_of(unknowns, residuals);
    const auto equations =
        std::make_shared<const Calculation>(residuals, joined(unknowns, parameters));
    if (equations->graph().has_arrays())
        throw InputError("the equation of each element may have only that element of the unknown");
    return solve(equations, joined(parameters, starts));
}

Values solve(std::shared_ptr<const Calculation> equations, const Values& operands) {
    if (operands.size() != equations->inputs() || operands.size() < equations->outputs().size())
        throw InputError("each parameter needs a value, and each unknown a start");
    auto system = std::make_unique<const System>(*equations);
    return operands[0].graph->call(
        std::make_shared<RootStage>(std::move(equations), std::move(system), operands), operands);
}

std::shared_ptr<const Calculation> equations_of(const Stage& stage) {
    const auto* const root = dynamic_cast<const RootStage*>(&stage);
    return root ? root->equations : nullptr;
}

}  // namespace equivalens
