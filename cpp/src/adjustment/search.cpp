#include "adjustment/search.hpp"

#include <algorithm>

#include "adjustment/refusals.hpp"
#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr int max_settling_steps = 100;
// Evaluations of the equations, of which an ordinary problem needs some tens. Large problems get
// fewer, which bounds the time that one without a minimum can take.
constexpr double most_effort = 25'000, least_effort = 100, nearby_effort = 1000, most_work = 5e10;
constexpr Index most_neighbours = 50;
constexpr int max_rough_steps = 30;
constexpr double rough_noise = 1e-16;  // in chi2, from where the search of an earlier one stops

bool is_finite(const Sparse& matrix) {
    return Eigen::Map<const Vector>(matrix.valuePtr(), matrix.nonZeros()).allFinite();
}

Vector inputs_at(const AdjustmentState& state, const Vector& operands) {
    Vector inputs(state.unknowns.size() + state.variables.size() + operands.size());
    inputs << state.unknowns, state.variables, operands;
    return inputs;
}

/// Without its triangle and chi2. With `fixed` weights, the observations do not move.
Position evaluated(const EquationSystem& system, const AdjustmentState& state,
                   const Vector& operands, const std::shared_ptr<const LinearEquations>& similar,
                   const std::shared_ptr<const Weights>& fixed = {}) {
    Position at;
    at.state = state;
    const auto [values, rounding, by_inputs] = system.tape->at(inputs_at(state, operands));
    Sparse by_unknowns = columns_of(by_inputs, 0, system.unknowns),
           by_variables = columns_of(by_inputs, system.unknowns, fixed ? 0 : system.variables);
    if (!values.allFinite() || !is_finite(by_unknowns) || !is_finite(by_variables)) return at;
    at.rounding = rounding;
    at.by_operands = columns_of(by_inputs, system.unknowns + system.variables, operands.size());
    const Vector misses = fixed ? values : Vector(values - by_variables * state.variables);
    const bool has_same_weights = similar && are_equal(by_variables, similar->by_variables);
    if (has_same_weights && are_equal(by_unknowns, similar->by_unknowns)) {
        at.linear = similar;
    } else {
        auto weights = has_same_weights ? similar->weights : fixed;
        if (!weights)
            weights =
                std::make_shared<const Weights>(Weights::of(by_variables, system.correlations));
        at.linear = std::make_shared<const LinearEquations>(std::move(by_unknowns),
                                                            std::move(by_variables), weights);
    }
    const Weights& weights = *at.linear->weights;
    at.white = weights.white * misses;
    at.exact = weights.exact * misses;
    at.noise = (weights.white.cwiseAbs2() * rounding.cwiseAbs2()).sum();
    if (system.tape->has_rough_slopes()) at.noise += rough_noise;
    at.resolution = std::max(1e-12, 16 * epsilon * weights.cancellation);
    if (!std::isfinite(at.white.squaredNorm() + at.exact.sum() + at.noise)) at.linear = {};
    return at;
}

/// Adds what a descent needs.
Position completed(Position at) {
    if (!at.linear) return at;
    const LinearEquations& linear = *at.linear;
    const Index free = std::ssize(linear.restraints.free);
    // What rounding leaves of the restraints is no misfit.
    at.white -= linear.white * (linear.restraints.particular * at.exact);
    Vector rotated = Vector::Zero(linear.factors().rows());
    rotated.head(at.white.size()) = -at.white;
    if (free) rotated.applyOnTheLeft(linear.factors().householderQ().adjoint());
    at.triangle = Matrix::Zero(free + 1, free + 1);
    at.triangle.topLeftCorner(free, free) = linear.triangle();
    at.triangle.col(free).head(free) = rotated.head(free);
    at.b.resize(free);
    for (Index k = 0; k < free; ++k) at.b[k] = at.state.unknowns[linear.restraints.free[k]];
    if (at.triangle.allFinite()) at.chi2 = at.white.squaredNorm();
    return at;
}

class Search {
public:
    Search(const EquationSystem& system, const Vector& operands, double effort,
           std::shared_ptr<const Weights> fixed = {})
        : system_(system), operands_(operands), fixed_(std::move(fixed)), effort_left_(effort) {}

    /// Newton's method for the restraints and the variables, with shorter steps where it fails.
    Position settle(AdjustmentState state, std::shared_ptr<const LinearEquations> similar) const {
        AdjustmentState last, move;
        double share = 1, last_change = INFINITY, last_miss = INFINITY;
        Vector scales;  // of the restraints
        for (int count = 0; count < max_settling_steps && has_effort(); ++count) {
            --effort_left_;
            Position at = evaluated(system_, state, operands_, similar, fixed_);
            const double excess = at.linear ? restraints_excess(at) : INFINITY;
            const bool is_comparable = at.linear && scales.size() == at.exact.size();
            const bool is_worse = excess > stalled_excess && is_comparable && last_miss > 0 &&
                                  !(at.exact.cwiseProduct(scales).norm() < last_miss);
            if (!at.linear || is_worse) {
                if (!count || (share /= 2) < 1e-6) break;
            } else {
                similar = at.linear;
                move = move_from(at);
                const double change = move.variables.squaredNorm(), chi2 = at.white.squaredNorm();
                const bool is_settled =
                    change <= descent_tolerance / 100 * chi2 + at.noise ||
                    (change >= last_change && change <= stalled_tolerance * chi2 + 1e4 * at.noise);
                if (is_settled && excess <= (count > 3 ? stalled_excess : 1))
                    return completed(std::move(at));
                const bool is_slow =
                    change > 0.8 * last_change && count > 2 && excess <= stalled_excess;
                share = is_slow ? std::max(0.7 * share, 0.02) : excess > stalled_excess ? 1 : share;
                last = state, last_change = change;
                scales = restraint_scales(at);
                // Restraints that hold may be disturbed by the move of the variables.
                last_miss = excess > stalled_excess ? at.exact.cwiseProduct(scales).norm() : 0;
            }
            state = {last.unknowns + share * move.unknowns,
                     last.variables + share * move.variables};
            poll_interrupt();
        }
        return {};
    }

    Position moved(const Position& at, const Vector& step) const {
        Position next = stepped(at, step);
        // A common variable makes a narrow, bent valley. One more step leads back down into it.
        if (system_.unknowns == system_.own_unknowns() || !next.is_defined() || next.chi2 < at.chi2)
            return next;
        Position further = stepped(next, full_step(next));
        return further.chi2 < next.chi2 ? further : next;
    }

    bool has_effort() const { return effort_left_ > 0; }

    /// True if it arrives where every unknown is determined. `at` is left at the lowest position.
    bool minimise(Position& at, bool is_distant) const {
        const Position first = at;
        const auto is_sound_from = [&](Position from, double damping) {
            const bool is_sound = arrives(from, damping) && is_determined(from, dependent);
            if (is_sound || from.chi2 <= at.chi2) at = std::move(from);
            return is_sound;
        };
        if (is_sound_from(first, 0)) return true;
        if (!is_distant) return false;
        // A bold first step from a poor start can land where the equations have lost an unknown.
        if (is_sound_from(first, 1) || is_sound_from(first, 1e3)) return true;
        Position far = first;
        follow_valley(*this, far);
        return is_sound_from(std::move(far), 0);
    }

    /// The last step is too small to judge, but it gains digits.
    void polish(Position& at) const {
        effort_left_ = std::max(effort_left_, least_effort);
        Position next = stepped(at, full_step(at));
        if (next.chi2 <= at.chi2 + at.blur()) at = std::move(next);
    }

private:
    // Where steps keep failing, the bound on the rounding of a restraint was too hopeful.
    static constexpr double stalled_excess = 1e3;

    /// With rough slopes, chi2 need not fall on the last steps. Those are then taken in full.
    bool arrives(Position& at, double damping) const {
        if (system_.tape->has_rough_slopes()) {
            if (descend(*this, at, max_rough_steps, damping)) return true;
            Position next = at;
            for (int count = 0; count < max_rough_steps && next.is_defined(); ++count) {
                if (next.promise() <= stalled_tolerance * next.chi2 + next.noise)
                    return at = std::move(next), true;
                next = stepped(next, full_step(next));
                if (next.chi2 > 2 * at.chi2 + at.blur()) break;
            }
        }
        return descend(*this, at, max_descent_steps, damping);
    }

    static Vector full_step(const Position& at) {
        return damped_step(at.triangle, at.b.size(), least_damping, at.column_norms());
    }

    Position stepped(const Position& at, const Vector& step) const {
        const LinearEquations& linear = *at.linear;
        const Vector change = linear.restraints.basis * step;
        return settle(
            {at.state.unknowns + change, variables_for(linear, at.white + linear.white * change)},
            at.linear);
    }

    /// The least that take up these whitened misses.
    Vector variables_for(const LinearEquations& linear, const Vector& white) const {
        if (fixed_) return Vector::Zero(system_.variables);
        const Vector multipliers = -(linear.weights->white.transpose() * white);
        return system_.correlations * (linear.by_variables.transpose() * multipliers);
    }

    AdjustmentState move_from(const Position& at) const {
        const LinearEquations& linear = *at.linear;
        const Vector change = -(linear.restraints.particular * at.exact);
        return {change,
                variables_for(linear, at.white + linear.white * change) - at.state.variables};
    }

    /// The largest miss of a restraint, in units of its rounding. That of the others reaches it
    /// through the unknowns, even where all its own terms are zero.
    static double restraints_excess(const Position& at) {
        const LinearEquations& linear = *at.linear;
        if (!at.exact.size()) return 0;
        const Sparse exact = linear.weights->exact.cwiseAbs();
        const Vector of_unknowns = linear.restraints.particular.cwiseAbs() * (exact * at.rounding);
        const Vector rounding =
            exact * at.rounding.cwiseMax(linear.by_unknowns.cwiseAbs() * of_unknowns);
        double most = 0;
        for (const Index row : at.linear->restraints.independent)
            if (at.exact[row] != 0)
                most = std::max(most, std::abs(at.exact[row]) / (4 * rounding[row]));
        return most;
    }

    /// They make the misses comparable, whatever their units.
    static Vector restraint_scales(const Position& at) {
        const Vector rounding = at.linear->weights->exact.cwiseAbs() * at.rounding;
        Vector scales = Vector::Zero(rounding.size());
        for (const Index row : at.linear->restraints.independent)
            if (at.exact[row] != 0)
                scales[row] = 1 / (rounding[row] / epsilon + std::abs(at.exact[row]));
        return scales;
    }

    const EquationSystem& system_;
    const Vector& operands_;
    std::shared_ptr<const Weights> fixed_;
    mutable double effort_left_;
};

double effort_for(const EquationSystem& system) {
    const double size = system.unknowns + 30.0;
    return std::clamp(most_work / (system.equations * size * size), least_effort, most_effort);
}

/// Starting values, from adjustments that leave the observations where they are. Far from the
/// minimum, weights that follow the unknowns would reward a step towards larger errors.
AdjustmentState rough_start(const EquationSystem& system, AdjustmentState state) {
    const Vector& operands = system.problem.operands;
    Sparse earlier;
    for (int round = 0; round < 2; ++round) {  // the second has the weights that the first found
        const Sparse by_variables =
            columns_of(system.tape->at(inputs_at(state, operands)).by_inputs, system.unknowns,
                       system.variables);
        if (round && are_equal(by_variables, earlier)) break;
        const Search search(
            system, operands, effort_for(system),
            std::make_shared<const Weights>(Weights::rough(by_variables, system.has_variables)));
        Position at = search.settle(state, {});
        if (!at.is_defined()) break;
        search.minimise(at, !round);
        state = at.state;
        earlier = by_variables;
    }
    return state;
}

/// The lowest position that some searches have found.
struct Best {
    void search_from(const EquationSystem& system, const AdjustmentState& state, bool is_distant) {
        const Search search(system, system.problem.operands, effort_for(system));
        Position found = search.settle(state, {});
        if (!found.is_defined() || (has_arrived && found.chi2 >= at.chi2 - at.blur())) return;
        bool arrives = search.minimise(found, is_distant);
        // A start may be stationary without being a minimum.
        if (arrives && found.b.size() <= most_neighbours)
            if (std::optional<Position> lower = lower_neighbour(search, found))
                arrives = search.minimise(found = std::move(*lower), false);
        if (arrives) search.polish(found);
        if (std::pair{!arrives, found.chi2} < std::pair{!has_arrived, at.chi2})
            at = std::move(found), has_arrived = arrives;
    }

    Position at;
    bool has_arrived = false;
};

/// With each unknown moved by an irregular part of `share`, and off zero.
AdjustmentState beside(const EquationSystem& system, AdjustmentState state, double share) {
    for (Index j = 0; j < system.own_unknowns(); ++j) {
        double& unknown = state.unknowns[j];
        const double irregular = 1 + 0.5 * std::sin(j + 1.0);
        unknown = unknown == 0 ? 0.1 * irregular : unknown * (1 + share * irregular);
    }
    return state;
}

/// An unknown that is open both at the start and beside it is taken to be so everywhere.
void require_determined_nearby(const EquationSystem& system, const AdjustmentState& start) {
    const Vector& operands = system.problem.operands;
    const Position first = linearise_at(system, start, operands);
    if (first.is_defined() && is_determined(first, dependent)) return;
    const Position second = linearise_at(system, beside(system, start, 0.01), operands);
    if (second.is_defined()) require_determined(system, second, dependent);
}

bool is_dependent_nearby(const EquationSystem& system, const AdjustmentState& start) {
    const Position at = linearise_at(system, beside(system, start, 0.01), system.problem.operands);
    return at.is_defined() && at.linear->restraints.dependence.size();
}

Position linear_minimum(const EquationSystem& system, const AdjustmentState& start) {
    const Search search(system, system.problem.operands, least_effort);
    Position at = search.settle(start, {});
    if (!at.is_defined()) refuse_start(system, inputs_at(start, system.problem.operands));
    require_independent(system, at);
    require_determined(system, at, dependent);
    search.minimise(at, false);
    search.polish(at);
    return at;
}

}  // namespace

Vector Position::multipliers() const {
    const Vector of_restraints =
        linear->restraints.particular.transpose() * (linear->white.transpose() * white);
    return linear->weights->exact.transpose() * of_restraints -
           linear->weights->white.transpose() * white;
}

Position linearise_at(const EquationSystem& system, const AdjustmentState& state,
                      const Vector& operands, const Position* similar) {
    return completed(evaluated(system, state, operands, similar ? similar->linear : nullptr));
}

Position find_minimum(const EquationSystem& system, const Vector& start) {
    if (start.size() != system.own_unknowns()) throw InputError("each unknown needs a start");
    AdjustmentState state{Vector::Zero(system.unknowns), Vector::Zero(system.variables)};
    state.unknowns.head(start.size()) = start;
    if (system.tape->is_linear()) return linear_minimum(system, state);

    // A large problem would take minutes to find that it has no single minimum.
    if (effort_for(system) < nearby_effort) require_determined_nearby(system, state);
    Best best;
    best.search_from(system, rough_start(system, state), false);
    // From a distant start, an earlier adjustment would be solved for absurd data, and slowly.
    if (!best.has_arrived || !system.tape->has_rough_slopes())
        best.search_from(system, state, true);
    if (!best.has_arrived && (start.array() == 0).any())  // a product is flat at zero
        best.search_from(system, rough_start(system, beside(system, state, 0)), true);
    if (!best.at.is_defined()) refuse_start(system, inputs_at(state, system.problem.operands));
    const Position& at = best.at;
    const bool has_dependence = at.linear->restraints.dependence.size();
    if (has_dependence && (dependence_holds(at) || is_dependent_nearby(system, state)))
        require_independent(system, at);
    if (best.has_arrived && !has_dependence) return at;
    require_determined_nearby(system, state);
    if (!has_dependence && at.chi2 <= 1e4 * at.noise)
        require_determined(system, at, nearly_dependent);
    refuse_end(system, at);
}

Position follow_minimum(const EquationSystem& system, const AdjustmentState& earlier,
                        const Vector& operands) {
    const Search search(system, operands, std::min(nearby_effort, effort_for(system)));
    Position at = search.settle(earlier, {});
    const bool is_sound =
        at.is_defined() && search.minimise(at, false) && !at.linear->restraints.dependence.size();
    return is_sound ? at : Position{};
}

}  // namespace equivalens
