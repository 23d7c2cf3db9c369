// The equations of an adjustment as the solver has them, and their linearisation.
#pragma once

#include <Eigen/QR>

#include "adjustment/restraints.hpp"
#include "adjustment/tape.hpp"
#include "adjustment/weights.hpp"
#include "equivalens/adjustment.hpp"

namespace equivalens {

/// A variable that many equations share would make M dense, and lose its small parts in rounding.
/// So a few such variables each become one more unknown, with one more equation that joins the two.
struct EquationSystem {
    explicit EquationSystem(AdjustmentProblem given);

    /// The unknowns and equations that the problem has itself.
    Index own_unknowns() const { return std::ssize(problem.unknown_names); }
    Index own_equations() const { return std::ssize(problem.equation_names); }

    AdjustmentProblem problem;
    Index unknowns, variables, equations;
    std::shared_ptr<const Calculation> calculation;
    std::unique_ptr<const Tape> tape;
    Sparse correlations;
    std::vector<bool> has_variables;  // of each equation
};

/// The linear equations w + A step = error, where the errors have the given weights.
class LinearEquations {
public:
    LinearEquations(Sparse by_unknowns, Sparse by_variables,
                    std::shared_ptr<const Weights> weights);

    using Factors = Eigen::HouseholderQR<Matrix>;
    /// Of the whitened derivatives by the free unknowns, with rows of zeros if there are too few.
    /// They are found at the first call, so one thread must make that alone.
    const Factors& factors() const;
    Matrix triangle() const;

    Sparse by_unknowns, by_variables;
    std::shared_ptr<const Weights> weights;
    Matrix white;  // by all unknowns
    Restraints restraints;

private:
    mutable std::optional<Factors> factors_;
};

/// Its solution, as matrices on w.
struct LinearSolution {
    explicit LinearSolution(const LinearEquations& linear);

    Matrix orthonormal;  // the Q of the factors, as far as it spans the unknowns
    Matrix factor;       // of the covariance of the unknowns
    Matrix gain;         // the step is -gain w
    Matrix restrained;   // what a miss of each restraint adds to the whitened residuals, negated
    double condition;    // of the unknowns, each in its own scale
};

}  // namespace equivalens
