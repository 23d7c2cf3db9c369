// General least squares: the unknowns b that make g(b, t, z) = 0 with the least t' R^-1 t.
//
// z are the observed values, and t the standard variables that make up their errors, with the
// correlation matrix R. With A = dg/db, C = dg/dt and M = C R C', the covariance of b is
// (A' M^-1 A)^-1. Where M is singular, the combinations of equations that have no error are exact
// restraints.
#pragma once

#include <memory>
#include <string>

#include "equivalens/calculation.hpp"
#include "equivalens/source.hpp"

namespace equivalens {

struct AdjustmentProblem {
    /// Its inputs are b, t and z, which are all single values. Each output is an equation.
    std::shared_ptr<const Calculation> equations;
    std::vector<std::string> unknown_names, equation_names;
    std::vector<CorrelationBlock> correlations;  // among the t
    Vector operands;                             // z
    bool is_scaled = false;                      // the covariance is multiplied by chi2 / dof
    /// Whether the sensitivities to z are the exact derivatives of b, as ISO 6143 has them. If not,
    /// they are those of the linearised equations, which give the covariance above.
    bool has_exact_slopes = false;
};

/// Where an adjustment has arrived. It is all that is needed to make it again.
struct AdjustmentState {
    Vector unknowns;  // b, and then any that the solver has added
    Vector variables;
};

/// Quantities that are calculated from the observations, before and after the adjustment.
struct AdjustedValues {
    Vector u, adjusted;   // the first as they were observed
    Vector deviations;    // observed - adjusted, in units of the u of that difference
    Vector redundancies;  // the share of each variance that is in that difference
};

class Adjustment {
public:
    /// The minimum downhill from `start`. Throws InputError if the equations repeat or contradict
    /// each other or leave an unknown open, and otherwise ConvergenceError if there is none.
    Adjustment(AdjustmentProblem problem, const Vector& start);
    Adjustment(AdjustmentProblem problem, const AdjustmentState& state);

    const AdjustmentProblem& problem() const;
    AdjustmentState state() const;

    Vector unknowns() const;
    /// F, with F F' the covariance of the unknowns.
    Matrix factor() const;
    /// Of the unknowns to the operands, by the linearised equations.
    Matrix sensitivities() const;
    double chi2() const;
    Index dof() const;
    bool is_linear() const;
    /// For one that was made from a state: whether a search from there stays there.
    bool is_at_minimum() const;

    /// For the outputs of a calculation of t and z.
    AdjustedValues adjusted(const Calculation& quantities) const;

    /// The unknowns for other operands, with the same weights. They have derivatives.
    Values repeated(const Values& operands) const;
    /// The same, from one array to another.
    Value repeated(Value operands) const;

    /// All that an experiment states. It has no derivatives.
    struct Repeat {
        Values unknowns;
        std::vector<Values> covariance;
    };
    Repeat experiment(const Values& operands) const;

    /// The one whose `repeated` made this node, if any did.
    static std::optional<Adjustment> behind(const Node& node);

    struct Solved;

private:
    explicit Adjustment(std::shared_ptr<const Solved> solved) : solved_(std::move(solved)) {}

    std::shared_ptr<const Solved> solved_;
};

}  // namespace equivalens
