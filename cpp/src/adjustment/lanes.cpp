#include "adjustment/lanes.hpp"

#include <algorithm>

#include "arrays/tangents.hpp"
#include "equivalens/errors.hpp"
#include "regression/refits/observed_fit.hpp"

namespace equivalens {

namespace {

// A step costs about a thousandth of the full solver, so it pays to wait for slow trials.
constexpr int max_lane_steps = 100;
// Of the last step of a derivative. It is finer than that of a value, as derivatives may cancel.
constexpr double derivative_tolerance = 1e-11;
// A minimum that lies so many u from the first-order one may be of another branch, as a phase that
// has gained a turn is.
constexpr double doubtful_distance = 4;
constexpr int max_path_steps = 100;
constexpr double machine_epsilon = std::numeric_limits<double>::epsilon();

Values part_of(const Values& values, Index first, Index count) {
    return {values.begin() + first, values.begin() + first + count};
}

Values all_of(const LaneState& state) {
    return joined(joined(state.unknowns, state.variables), state.multipliers);
}

LaneState state_of(const EquationSystem& system, const Values& all) {
    return {part_of(all, 0, system.unknowns), part_of(all, system.unknowns, system.variables),
            part_of(all, system.unknowns + system.variables, system.equations)};
}

LaneState new_state(const EquationSystem& system, Graph& graph) {
    return state_of(system, graph.inputs(system.unknowns + system.variables + system.equations));
}

Values arguments_of(const LaneState& state, const Values& operands) {
    return joined(joined(state.unknowns, state.variables), operands);
}

Vector stacked(const Vector& unknowns, const Vector& variables, const Vector& multipliers) {
    Vector all(unknowns.size() + variables.size() + multipliers.size());
    all << unknowns, variables, multipliers;
    return all;
}

Vector as_vector(std::span<const double> numbers, Index first, Index count) {
    return Eigen::Map<const Vector>(numbers.data() + first, count);
}

Value add_squares(Value total, const Values& values) {
    for (const Value value : values) total = multiply_add(value, value, total);
    return total;
}

/// One over the uncertainty of each unknown, or zero for one that has none.
Vector inverse_u(const LinearSolution& solution) {
    Vector found(solution.factor.rows());
    for (Index j = 0; j < found.size(); ++j) {
        const double u = solution.factor.row(j).norm();
        found[j] = u > 0 ? 1 / u : 0;
    }
    return found;
}

/// One step from `state`, where the equations have these `misses`, and the `gradient` is that of
/// their sum with the multipliers. The error is the squared size of the step over `tolerance`.
Iteration corrected(const Adjustment::Solved& solved, const LaneState& state, const Values& misses,
                    const Values& gradient, double tolerance) {
    const EquationSystem& system = solved.system;
    const LinearEquations& linear = *solved.at.linear;
    const LinearSolution& solution = solved.solution;
    const Weights& weights = *linear.weights;
    Graph& graph = *misses.at(0).graph;
    const Values by_unknowns = part_of(gradient, 0, system.unknowns),
                 by_variables = part_of(gradient, system.unknowns, system.variables);
    const Sparse gain = sparse(solution.gain), factor = sparse(solution.factor);

    const Values wanted = sum_of(graph, {}, {{1, system.correlations, by_variables}});
    const Values defects =
        sum_of(graph, wanted, {{-1, sparse_identity(system.variables), state.variables}});
    const Values w = sum_of(graph, misses, {{1, linear.by_variables, defects}});
    const Values taken = sum_of(graph, {}, {{1, gain, w}});
    const Values white = sum_of(graph, {}, {{1, weights.white, w}});
    const Values left = sum_of(graph, white, {{-1, sparse(linear.white), taken}});
    const Values restrained =
        sum_of(graph, {}, {{1, sparse(solution.restrained.transpose()), left}});
    const Values downhill = sum_of(graph, {}, {{1, transposed(factor), by_unknowns}});
    const Values of_unknowns =
        sum_of(graph, {}, {{-1, sparse_identity(system.unknowns), taken}, {1, factor, downhill}});
    const Values of_multipliers = sum_of(graph, {},
                                         {{-1, transposed(weights.white), left},
                                          {1, transposed(weights.exact), restrained},
                                          {-1, transposed(gain), by_unknowns}});

    LaneState next = state;
    next.variables = sum_of(
        graph, wanted,
        {{1, product(system.correlations, transposed(linear.by_variables)), of_multipliers}});
    Value size = add_squares(add_squares(add_squares(graph.constant(0), white), defects), downhill);
    const Vector scales = inverse_u(solution);
    for (Index j = 0; j < system.unknowns; ++j) {
        next.unknowns[j] = state.unknowns[j] + of_unknowns[j];
        size = add_squares(size, {of_unknowns[j] * scales[j]});
    }
    for (Index i = 0; i < system.equations; ++i)
        next.multipliers[i] = state.multipliers[i] + of_multipliers[i];
    return {all_of(next), size * (1 / tolerance), max_lane_steps, all_of(next).size()};
}

/// The squared size of a step that rounding alone could cause, or that is small enough.
double squared_tolerance(const Adjustment::Solved& solved) {
    const LinearSolution& solution = solved.solution;
    const Vector of_unknowns = solution.gain.cwiseAbs2() * solved.at.rounding.cwiseAbs2();
    const double rounding =
        solved.at.noise + of_unknowns.dot(inverse_u(solution).cwiseAbs2()) +
        std::pow(machine_epsilon * solution.condition, 2) * (solved.at.chi2 + solved.scale);
    return refit_tolerance * refit_tolerance * solved.scale + 100 * rounding + 1e-300;
}

/// What takes each of the problem's own unknowns to units of its stated uncertainty.
Vector stated_scales(const Adjustment::Solved& solved) {
    const double factor = solved.scale > 0 ? 1 / std::sqrt(solved.scale) : 0;
    return factor * inverse_u(solved.solution).head(solved.system.own_unknowns());
}

/// The minimum for other operands that lies on the branch of the observed one. Where that is in
/// doubt, the operands move there in steps.
Position minimum_on_branch(const Adjustment::Solved& solved, const Vector& operands,
                           const Vector& expected) {
    const EquationSystem& system = solved.system;
    const Vector scales = stated_scales(solved), &observed = system.problem.operands;
    const auto distance = [&](const AdjustmentState& state, const Vector& other) {
        const Index count = scales.size();
        const Vector gaps = state.unknowns.head(count) - other.head(count);
        return gaps.cwiseProduct(scales).lpNorm<Eigen::Infinity>();
    };
    AdjustmentState state = solved.at.state;
    const Position direct = follow_minimum(system, state, operands);
    if (!direct.is_defined() || distance(direct.state, expected) < doubtful_distance) return direct;
    double done = 0, step = 0.5;
    for (int count = 0; count < max_path_steps; ++count) {
        const double next = std::min(1.0, done + step);
        const Position at = follow_minimum(system, state, observed + next * (operands - observed));
        const double reach = 2 + distance(state, solved.at.state.unknowns) / 2;
        if (!at.is_defined() || distance(at.state, state.unknowns) > reach) {
            step = (next - done) / 2;
            continue;
        }
        if (next == 1) return at;
        state = at.state, done = next, step *= 1.5;
    }
    return direct;
}

/// The gradient of the equations' sum with the multipliers, as a calculation of their inputs and
/// then the multipliers.
Calculation gradient_calculation(const EquationSystem& system) {
    Graph graph;
    const Values inputs = graph.inputs(system.calculation->inputs());
    const Values multipliers = graph.inputs(system.equations);
    return Calculation(Tape::Expressed(*system.tape, inputs).backward(multipliers));
}

/// How the equations and that gradient change, from a minimum along a `change` of its state.
std::pair<Values, Values> response(const EquationSystem& system, const LaneState& minimum,
                                   const Values& operands, const LaneState& change) {
    Graph& graph = *operands.at(0).graph;
    const Values arguments = arguments_of(minimum, operands),
                 changes = arguments_of(change, Values(operands.size(), graph.constant(0)));
    const Tape::Expressed equations(*system.tape, arguments);
    if (!system.problem.has_exact_slopes)
        return {equations.forward(changes), equations.backward(change.multipliers)};
    const Calculation gradient = gradient_calculation(system);
    return {equations.forward(changes),
            Point(gradient, graph, joined(arguments, minimum.multipliers))
                .response(joined(changes, change.multipliers))};
}

/// The change of the state for which the gradient by the unknowns changes by `push`.
Vector pushed(const EquationSystem& system, const LinearEquations& linear,
              const LinearSolution& solution, const Vector& push) {
    const Vector multipliers = solution.gain.transpose() * push;
    return stacked(-(solution.factor * (solution.factor.transpose() * push)),
                   system.correlations * (linear.by_variables.transpose() * multipliers),
                   multipliers);
}

/// Finds that change for a trial. The fixed values are the minimum, the operands and the push.
Iteration push_step(const SharedSolved& solved, Graph& graph) {
    const EquationSystem& system = solved->system;
    const LaneState minimum = new_state(system, graph);
    const Values operands = graph.inputs(system.problem.operands.size()),
                 push = graph.inputs(system.unknowns);
    const LaneState change = new_state(system, graph);
    auto [misses, gradient] = response(system, minimum, operands, change);
    for (Index j = 0; j < system.unknowns; ++j) gradient[j] = gradient[j] - push[j];
    const double rounding = 100 * machine_epsilon *
                            (solved->solution.condition + solved->at.linear->weights->cancellation);
    Iteration step =
        corrected(*solved, change, misses, gradient, std::pow(derivative_tolerance + rounding, 2));
    if (system.problem.has_exact_slopes) return step;
    step.rescue = [solved](std::span<const double> fixed, std::span<double> results) {
        const EquationSystem& system = solved->system;
        const Index p = system.unknowns, q = system.variables, n = system.problem.operands.size();
        const Position at = linearise_at(system, {as_vector(fixed, 0, p), as_vector(fixed, p, q)},
                                         as_vector(fixed, p + q + system.equations, n));
        if (!at.is_defined()) return;
        const Vector push = as_vector(fixed, std::ssize(fixed) - p, p);
        std::ranges::copy(pushed(system, *at.linear, LinearSolution(*at.linear), push),
                          results.begin());
    };
    return step;
}

}  // namespace

Values first_order_unknowns(const Adjustment::Solved& solved, const Values& operands) {
    Values changes;
    for (const Value operand : operands)
        changes.push_back(operand - solved.system.problem.operands[std::ssize(changes)]);
    // The changes are added up first, since the unknowns may be far larger.
    Values found = combine(*operands.at(0).graph, solved.sensitivities(), changes);
    for (Index j = 0; Value& each : found) each = each + solved.at.state.unknowns[j++];
    return found;
}

LaneState minimum_in_lanes(const SharedSolved& solved, const Values& operands, bool is_whole) {
    const EquationSystem& system = solved->system;
    Graph graph;
    const Index count = std::ssize(operands), own = system.own_unknowns();
    const Values fixed = graph.inputs(count), expected = graph.inputs(own);
    const LaneState state = new_state(system, graph);
    const Tape::Expressed equations(*system.tape, arguments_of(state, fixed));
    Iteration step = corrected(*solved, state, equations.outputs,
                               equations.backward(state.multipliers), squared_tolerance(*solved));
    if (!is_whole) step.results = own;
    const Vector scales = stated_scales(*solved) / doubtful_distance;
    Value farthest = graph.constant(0);
    for (Index j = 0; j < own; ++j)
        farthest = maximum(farthest, absolute((step.next_state[j] - expected[j]) * scales[j]));
    step.error = step.error + 2 * less(1, farthest);
    step.rescue = [solved, count, own](std::span<const double> given, std::span<double> results) {
        unless_unsolvable([&] {
            const Position at = minimum_on_branch(*solved, as_vector(given, 0, count),
                                                  as_vector(given, count, own));
            if (!at.is_defined()) return;
            const Vector all = stacked(at.state.unknowns, at.state.variables, at.multipliers());
            std::copy_n(all.begin(), results.size(), results.begin());
        });
    };
    const AdjustmentState& observed = solved->at.state;
    const Vector start = stacked(observed.unknowns, observed.variables, solved->at.multipliers());
    const Values found = iterate(step, joined(operands, first_order_unknowns(*solved, operands)),
                                 constants(*operands.at(0).graph, start));
    return is_whole ? state_of(system, found) : LaneState{found, {}, {}};
}

Value chi2_in_lanes(const SharedSolved& solved, const LaneState& minimum, const Values& operands) {
    const EquationSystem& system = solved->system;
    const Values gradient = Tape::Expressed(*system.tape, arguments_of(minimum, operands))
                                .backward(minimum.multipliers);
    Value chi2 = operands.at(0).graph->constant(0);
    for (Index k = 0; k < system.variables; ++k)
        chi2 = multiply_add(minimum.variables[k], gradient[system.unknowns + k], chi2);
    return chi2;
}

/// The conditions are symmetric. So the change of the state that a push on one unknown causes gives
/// that unknown's derivatives by all operands at once.
std::vector<Dependence> dependences_in_lanes(const SharedSolved& solved, const LaneState& minimum,
                                             const Values& operands) {
    const EquationSystem& system = solved->system;
    Graph step_graph, &graph = *operands.at(0).graph;
    const Values fixed = joined(all_of(minimum), operands);
    const auto stage =
        iteration_stage(push_step(solved, step_graph), fixed.size() + system.unknowns);
    const Vector scales = inverse_u(solved->solution);
    std::vector<Dependence> found;
    for (Index j = 0; j < system.own_unknowns(); ++j) {
        const Vector push = scales[j] * Vector::Unit(system.unknowns, j);
        const Vector start = pushed(system, *solved->at.linear, solved->solution, push);
        const LaneState change =
            state_of(system, graph.call(stage, joined(joined(fixed, constants(graph, push)),
                                                      constants(graph, start))));
        const Values gradient = response(system, minimum, operands, change).second;
        Dependence own{part_of(gradient, system.unknowns + system.variables, std::ssize(operands)),
                       part_of(change.unknowns, 0, system.own_unknowns())};
        const double u = solved->solution.factor.row(j).norm();
        for (Values* each : {&own.by_operands, &own.covariances})
            for (Value& value : *each) value = value * -u;
        found.push_back(std::move(own));
    }
    return found;
}

}  // namespace equivalens
