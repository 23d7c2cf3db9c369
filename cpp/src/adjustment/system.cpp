#include "adjustment/system.hpp"

#include <algorithm>
#include <utility>

#include "equivalens/errors.hpp"
#include "regression/solver/descent.hpp"

namespace equivalens {

namespace {

// So many equations cost little as a dense block.
constexpr int small_block = 256;
constexpr Index most_common = 256;

Sparse correlation_matrix(const std::vector<CorrelationBlock>& blocks, Index size) {
    std::vector<std::pair<const CorrelationBlock*, Index>> row_of(size);
    for (const CorrelationBlock& block : blocks) {
        if (block.correlation.rows() != std::ssize(block.places) ||
            block.correlation.cols() != block.correlation.rows() ||
            !std::ranges::is_sorted(block.places))
            throw InputError("each variable of a block needs a row and a column, in their order");
        for (Index k = 0; const int place : block.places) row_of.at(place) = {&block, k++};
    }
    SparseRows rows(size);
    for (Index row = 0; row < size; ++row) {
        const auto [block, own] = row_of[row];
        if (!block) rows.add(row, 1);
        for (Index k = 0; block && k < std::ssize(block->places); ++k)
            rows.add(block->places[k], block->correlation(k, own));
        rows.end_row();
    }
    return rows.matrix();
}

/// The variables that become unknowns: the few that are in most equations.
std::vector<Index> common_variables(const Sparse& pattern, const Sparse& correlations) {
    std::vector<int> counts(pattern.cols());
    for (Index k = 0; k < pattern.nonZeros(); ++k) ++counts[pattern.innerIndexPtr()[k]];
    for (Index variable = 0; variable < pattern.cols(); ++variable)
        if (correlations.row(variable).nonZeros() > 1) counts[variable] = 0;
    int least = 2;
    const auto is_common = [&](int count) { return count >= least; };
    while (std::ranges::count_if(counts, is_common) >
           std::min(16 + pattern.rows() / 16, most_common))
        least *= 2;
    // An equation that loses all its variables becomes a restraint, which is harder to solve.
    for (Index row = 0; row < pattern.rows(); ++row) {
        Index rarest = -1;
        for (Sparse::InnerIterator entry(pattern, row); entry; ++entry)
            if (rarest < 0 || counts[entry.col()] < counts[rarest]) rarest = entry.col();
        if (rarest >= 0 && counts[rarest] <= small_block) counts[rarest] = 0;
    }
    std::vector<Index> found;
    for (Index variable = 0; variable < pattern.cols(); ++variable)
        if (is_common(counts[variable])) found.push_back(variable);
    return found;
}

std::shared_ptr<const Calculation> with_common_unknowns(const Calculation& equations,
                                                        Index unknowns,
                                                        const std::vector<Index>& common) {
    Graph graph;
    Values arguments = graph.inputs(unknowns), joining;
    const Values added = graph.inputs(common.size());
    arguments = joined(arguments, graph.inputs(equations.inputs() - unknowns));
    for (std::size_t k = 0; k < common.size(); ++k)
        joining.push_back(added[k] - std::exchange(arguments[unknowns + common[k]], added[k]));
    return std::make_shared<const Calculation>(
        joined(equations.express(graph, arguments), joining));
}

Vector column_norms(const Matrix& matrix) {
    return matrix.rows() ? Vector(matrix.colwise().norm()) : Vector::Zero(matrix.cols());
}

}  // namespace

EquationSystem::EquationSystem(AdjustmentProblem given)
    : problem(std::move(given)),
      unknowns(own_unknowns()),
      variables(Index(problem.equations->inputs()) - unknowns - problem.operands.size()),
      equations(own_equations()),
      calculation(problem.equations) {
    if (variables < 0 || equations != std::ssize(calculation->outputs()))
        throw InputError("each unknown and each equation needs a name, and each operand a value");
    tape = std::make_unique<const Tape>(*calculation);
    correlations = correlation_matrix(problem.correlations, variables);
    const Sparse pattern = columns_of(tape->pattern(), unknowns, variables);
    for (Index row = 0; row < equations; ++row)
        has_variables.push_back(pattern.row(row).nonZeros());
    // A function that is not compiled seems to have every variable in every equation.
    if (tape->is_external()) return;
    const std::vector<Index> common = common_variables(pattern, correlations);
    if (common.empty()) return;
    calculation = with_common_unknowns(*calculation, unknowns, common);
    tape = std::make_unique<const Tape>(*calculation);
    unknowns += std::ssize(common);
    equations += std::ssize(common);
    has_variables.resize(equations, true);
}

LinearEquations::LinearEquations(Sparse unknowns, Sparse variables,
                                 std::shared_ptr<const Weights> given)
    : by_unknowns(std::move(unknowns)),
      by_variables(std::move(variables)),
      weights(std::move(given)),
      white(product(weights->white, Matrix(by_unknowns))),
      restraints(product(weights->exact, by_unknowns),
                 product(Sparse(weights->exact.cwiseAbs()), Sparse(by_unknowns.cwiseAbs())),
                 column_norms(white)) {}

const LinearEquations::Factors& LinearEquations::factors() const {
    if (factors_) return *factors_;
    const Index free = restraints.basis.cols();
    Matrix padded = Matrix::Zero(std::max(white.rows(), free), free);
    padded.topRows(white.rows()) = white * restraints.basis;
    return factors_.emplace(padded);
}

Matrix LinearEquations::triangle() const {
    return factors().matrixQR().topRows(restraints.basis.cols()).triangularView<Eigen::Upper>();
}

LinearSolution::LinearSolution(const LinearEquations& linear) {
    const Restraints& restraints = linear.restraints;
    const Index free = restraints.basis.cols();
    const Matrix inverse = inverse_triangle(linear.triangle(), free);
    condition = (restraints.free_norms.asDiagonal() * inverse).norm();
    orthonormal = Matrix::Identity(linear.white.rows(), free);
    if (free) orthonormal.applyOnTheLeft(linear.factors().householderQ());
    factor = product(restraints.basis, inverse);
    restrained = linear.white * restraints.particular;
    const Matrix of_white = product(factor, Matrix(orthonormal.transpose()));
    const Matrix of_exact = Matrix(restraints.particular) - product(of_white, restrained);
    gain = (product(transposed(linear.weights->white), Matrix(of_white.transpose())) +
            product(transposed(linear.weights->exact), Matrix(of_exact.transpose())))
               .transpose();
}

}  // namespace equivalens
