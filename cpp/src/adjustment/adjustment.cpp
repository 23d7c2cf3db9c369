#include "adjustment/solved.hpp"
#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

// Of a variance. Below the first, what is left after the unknowns have taken their part is found
// again without a subtraction. Below the second, nothing is left but rounding.
constexpr double small_redundancy = 1e-4, no_redundancy = 1e-20;
// Of the uncertainty of an unknown, below which the effect of an equation is rounding.
constexpr double no_effect = 1e-14;
constexpr Index columns_at_a_time = 256;

Position defined(Position at) {
    if (!at.is_defined()) throw InputError("the equations are not finite at their solution");
    return at;
}

/// The diagonal of J R J'.
Vector variances_of(const Sparse& slopes, const Sparse& correlations) {
    return Sparse(product(slopes, correlations).cwiseProduct(slopes)) * Vector::Ones(slopes.cols());
}

/// The variance of each J t, where t are the variables that an adjustment finds.
Vector variances_of_moves(const Adjustment::Solved& solved, const Sparse& slopes) {
    const LinearEquations& linear = *solved.at.linear;
    // The triangles of the weights stand on the left, where their zeros cost nothing.
    const Sparse with_equations =
        product(linear.by_variables, transposed(product(slopes, solved.system.correlations)));
    const Sparse white = transposed(product(linear.weights->white, with_equations));
    const Vector whole = white.cwiseAbs2() * Vector::Ones(white.cols());
    const Matrix& orthonormal = solved.solution.orthonormal;
    Vector left = whole;
    if (orthonormal.cols()) left -= product(white, orthonormal).rowwise().squaredNorm();
    std::vector<Index> close;
    for (Index row = 0; row < left.size(); ++row)
        if (left[row] < small_redundancy * whole[row]) close.push_back(row);
    const Matrix across = orthonormal.transpose();
    for (Index first = 0; first < std::ssize(close); first += columns_at_a_time) {
        const Index count = std::min(columns_at_a_time, std::ssize(close) - first);
        Matrix columns(white.cols(), count);
        for (Index k = 0; k < count; ++k) columns.col(k) = white.row(close[first + k]).transpose();
        columns -= product(orthonormal, product(across, columns));
        for (Index k = 0; k < count; ++k) left[close[first + k]] = columns.col(k).squaredNorm();
    }
    return left;
}

}  // namespace

Adjustment::Solved::Solved(EquationSystem given, const AdjustmentState& state,
                           const Position* similar)
    : system(std::move(given)),
      at(defined(linearise_at(system, state, system.problem.operands, similar))),
      solution(*at.linear) {
    const Index dof = system.equations - system.unknowns;
    if (system.problem.is_scaled && dof < 1)
        throw InputError("scale=True needs more equations than unknowns");
    scale = system.problem.is_scaled ? at.chi2 / dof : 1;
}

Matrix Adjustment::Solved::sensitivities() const {
    Matrix by_equations = solution.gain.topRows(system.own_unknowns()).transpose();
    const auto sizes = at.linear->weights->sizes.array();
    for (Index j = 0; j < by_equations.cols(); ++j) {
        auto column = by_equations.col(j).array();
        const double least = no_effect * solution.factor.row(j).norm();
        column = (sizes > 0 && column.abs() * sizes < least).select(0.0, column);
    }
    return -product(transposed(at.by_operands), by_equations).transpose();
}

Adjustment::Adjustment(AdjustmentProblem problem, const Vector& start) {
    EquationSystem system(std::move(problem));
    const Position found = find_minimum(system, start);
    solved_ = std::make_shared<const Solved>(std::move(system), found.state, &found);
}

Adjustment::Adjustment(AdjustmentProblem problem, const AdjustmentState& state) {
    EquationSystem system(std::move(problem));
    if (state.unknowns.size() != system.unknowns || state.variables.size() != system.variables)
        throw InputError("the state is of another adjustment");
    solved_ = std::make_shared<const Solved>(std::move(system), state, nullptr);
}

const AdjustmentProblem& Adjustment::problem() const { return solved_->system.problem; }
AdjustmentState Adjustment::state() const { return solved_->at.state; }
Index Adjustment::dof() const { return solved_->system.equations - solved_->system.unknowns; }
double Adjustment::chi2() const { return dof() ? solved_->at.chi2 : 0; }
bool Adjustment::is_linear() const { return solved_->system.tape->is_linear(); }

bool Adjustment::is_at_minimum() const {
    const Position& at = solved_->at;
    const Position found = follow_minimum(solved_->system, at.state, problem().operands);
    if (!found.is_defined()) return false;
    const Vector move = (found.state.unknowns - at.state.unknowns).head(unknowns().size());
    const Vector allowed = 1e-2 * solved_->solution.factor.topRows(move.size()).rowwise().norm() +
                           1e-9 * Vector::Constant(move.size(), unknowns().norm());
    return (move.cwiseAbs().array() <= allowed.array()).all() &&
           std::abs(found.chi2 - at.chi2) <= 1e-4 * (1 + at.chi2) + at.blur() &&
           (found.state.variables - at.state.variables).norm() <= 1e-2 * (1 + std::sqrt(at.chi2));
}

Vector Adjustment::unknowns() const {
    return solved_->at.state.unknowns.head(solved_->system.own_unknowns());
}

Matrix Adjustment::factor() const {
    return std::sqrt(solved_->scale) *
           solved_->solution.factor.topRows(solved_->system.own_unknowns());
}

Matrix Adjustment::sensitivities() const { return solved_->sensitivities(); }

AdjustedValues Adjustment::adjusted(const Calculation& quantities) const {
    const EquationSystem& system = solved_->system;
    const Vector& found = solved_->at.state.variables;
    Vector inputs(found.size() + system.problem.operands.size());
    if (Index(quantities.inputs()) != inputs.size())
        throw InputError("the quantities must be of the variables and the operands");
    const Tape tape(quantities);
    inputs << Vector::Zero(found.size()), system.problem.operands;
    const Tape::Slopes before = tape.at(inputs);
    inputs.head(found.size()) = found;
    const Tape::Slopes after = tape.at(inputs);
    const Sparse slopes = columns_of(after.by_inputs, 0, found.size());
    const Vector variances = variances_of(slopes, system.correlations),
                 of_moves = variances_of_moves(*solved_, slopes), moves = slopes * found;
    const Vector stated =
        tape.is_linear()
            ? variances
            : variances_of(columns_of(before.by_inputs, 0, found.size()), system.correlations);
    AdjustedValues values{(solved_->scale * stated.cwiseMax(0.0)).cwiseSqrt(), after.values,
                          Vector::Zero(moves.size()), Vector::Zero(moves.size())};
    // Where the points fit to their rounding, a scale is no measure of anything.
    const bool has_scale = !system.problem.is_scaled || solved_->at.chi2 > 100 * solved_->at.noise;
    for (Index k = 0; k < moves.size(); ++k) {
        if (!(variances[k] > 0 && of_moves[k] > no_redundancy * variances[k])) continue;
        values.redundancies[k] = of_moves[k] / variances[k];
        if (has_scale) values.deviations[k] = -moves[k] / std::sqrt(solved_->scale * of_moves[k]);
    }
    return values;
}

}  // namespace equivalens
