#include "adjustment/refusals.hpp"

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr std::size_t most_named = 12;
constexpr double least_part = 1e-6;  // of a combination, below which a member takes no part in it

/// Such as "a, b and c".
std::string listed(std::vector<std::string> names) {
    if (const std::size_t count = names.size(); count > most_named) {
        names.resize(most_named - 1);
        names.push_back(text(count - names.size(), " more"));
    }
    std::string found;
    for (std::size_t k = 0; k < names.size(); ++k)
        found += (k == 0 ? "" : k + 1 == names.size() ? " and " : ", ") + names[k];
    return found;
}

/// The changes of the free unknowns that no equation sees, as columns.
Matrix unseen_changes(const Position& at, double least_share) {
    const Index size = at.b.size();
    const Vector& norms = at.linear->restraints.free_norms;
    const Vector scales = (norms.array() > 0).select(norms.cwiseInverse(), 1.0);
    const Eigen::ColPivHouseholderQR<Matrix> factors(at.triangle.topLeftCorner(size, size) *
                                                     scales.asDiagonal());
    const Matrix& triangle = factors.matrixQR();
    const Index rank =
        std::min((triangle.diagonal().array().abs() > least_share).count(), size - 1);
    Matrix changes(size, size - rank);
    changes << -inverse_triangle(triangle, rank) * triangle.topRightCorner(rank, size - rank),
        Matrix::Identity(size - rank, size - rank);
    changes = (changes.array().abs() > least_part).select(changes, 0.0);
    return scales.asDiagonal() * (factors.colsPermutation() * changes);
}

std::vector<std::string> unknowns_in(const EquationSystem& system, const Position& at,
                                     const Matrix& changes) {
    const Sparse& basis = at.linear->restraints.basis;
    const Matrix all = product(basis, changes),
                 terms = product(Sparse(basis.cwiseAbs()), Matrix(changes.cwiseAbs()));
    std::vector<std::string> names;
    for (Index j = 0; j < system.own_unknowns(); ++j)
        if ((all.row(j).array().abs() > least_part * terms.row(j).array()).any())
            names.push_back(system.problem.unknown_names[j]);
    return names;
}

}  // namespace

bool is_determined(const Position& at, double least_share) {
    const Matrix scaled =
        at.linear->restraints.free_norms.asDiagonal() * inverse_triangle(at.triangle, at.b.size());
    return (scaled.array().abs() * least_share < 1).all();
}

void require_determined(const EquationSystem& system, const Position& at, double least_share) {
    if (is_determined(at, least_share)) return;
    const Matrix changes = unseen_changes(at, least_share);
    const std::vector<std::string> names = unknowns_in(system, at, changes);
    const Index missing = changes.cols();
    throw InputError(text("the data cannot determine ", listed(names), ": ",
                          std::ssize(names) <= missing
                              ? text("no equation changes with ", missing > 1 ? "them" : "it")
                              : "they can change together and leave every equation as it is",
                          ". Add ",
                          missing > 1 ? text(missing, " observations or restraints")
                                      : "an observation or a restraint",
                          system.tape->is_linear() ? "" : ", or try other starting values"));
}

bool dependence_holds(const Position& at) {
    const Vector& dependence = at.linear->restraints.dependence;
    const Vector weights = at.linear->weights->exact.transpose() * dependence;
    return std::abs(dependence.dot(at.exact)) <= 1e4 * weights.cwiseAbs().dot(at.rounding);
}

void require_independent(const EquationSystem& system, const Position& at) {
    const Vector& dependence = at.linear->restraints.dependence;
    if (!dependence.size()) return;
    const LinearEquations& linear = *at.linear;
    const Vector weights = linear.weights->exact.transpose() * dependence;
    Vector parts = linear.weights->sizes;
    for (Index row = 0; row < parts.size(); ++row)
        parts[row] = std::abs(weights[row]) * (parts[row] + linear.by_unknowns.row(row).norm());
    std::vector<std::string> names;
    for (Index row = 0; row < system.own_equations(); ++row)
        if (weights[row] != 0 && parts[row] >= 1e-12 * parts.maxCoeff())
            names.push_back(system.problem.equation_names[row]);
    const bool holds = dependence_holds(at);
    if (names.size() == 1)
        throw InputError(text("equation ", names[0], " changes with no unknown and no uncertain ",
                              "observation", holds ? ", so it says nothing" : ", and is not zero",
                              ". In a function, write left - right, and no comparison"));
    throw InputError(text("the equations ", listed(names),
                          holds ? " repeat each other: one follows from the rest, so leave it out"
                                : " contradict each other: no values of the unknowns and the "
                                  "observations satisfy them all"));
}

void refuse_end(const EquationSystem& system, const Position& at) {
    std::string cause = text("chi2 was ", at.chi2, " at the last step");
    if (at.linear->restraints.dependence.size())
        cause = "a restraint was not satisfied at the last step";
    else if (!is_determined(at, nearly_dependent))
        cause = "it ended where the data cannot determine " +
                listed(unknowns_in(system, at, unseen_changes(at, nearly_dependent)));
    throw ConvergenceError(text("the adjustment did not converge: ", cause, ". The equations may ",
                                "have no solution; if they have, try other starting values"));
}

void refuse_start(const EquationSystem& system, const Vector& inputs) {
    const auto [values, rounding, by_inputs] = system.tape->at(inputs);
    for (Index row = 0; row < system.own_equations(); ++row)
        if (const bool has_value = std::isfinite(values[row]);
            !has_value || !std::isfinite(by_inputs.row(row).sum()))
            throw InputError(text(has_value ? "a derivative of " : "", "equation ",
                                  system.problem.equation_names[row],
                                  " is not finite at the starting values"));
    throw ConvergenceError(
        "the adjustment did not converge: no values near the start were found that satisfy the "
        "equations. They may have no solution; if they have, try other starting values");
}

}  // namespace equivalens
