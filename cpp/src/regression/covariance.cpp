#include "equivalens/covariance.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "regression/solver/cholesky.hpp"

namespace equivalens {

namespace {

// What rounding alone may do to a correlation coefficient.
constexpr double rounding = 1e-11;
// Below this, the rank of a correlation matrix is in question, and its factor needs pivoting.
constexpr double least_pivot = 1e-3;
// The size from which a first, rough factorisation saves time.
constexpr Index worth_single_precision = 256;

void require_small_enough(Index size, const std::string& name) {
    if (size > max_correlated_points)
        throw InputError(text(name, " has ", size, " points; the limit for a full covariance is ",
                              max_correlated_points));
}

std::string entry(const std::string& name, Index i, Index j) {
    return text(name, ", row ", i + 1, ", column ", j + 1);
}

Vector inverse_deviations(const Matrix& matrix) {
    return matrix.diagonal().unaryExpr([](double v) { return v > 0 ? 1 / std::sqrt(v) : 0.0; });
}

/// Makes the matrix exactly symmetric. Tiles keep the transposed reads in the cache.
void symmetrise(Matrix& matrix, const std::string& name) {
    constexpr Index tile = 128;
    const Index n = matrix.rows();
    const Vector u = matrix.diagonal().cwiseSqrt();
    for (Index left = 0; left < n; left += tile)
        for (Index top = left; top < n; top += tile)
            for (Index j = left; j < std::min(left + tile, n); ++j)
                for (Index i = std::max(top, j + 1); i < std::min(top + tile, n); ++i) {
                    const double lower = matrix(i, j), upper = matrix(j, i);
                    if (lower == upper) continue;
                    if (std::abs(lower - upper) > 1e-9 * u[i] * u[j])
                        throw InputError(text(name, " is not symmetric: points ", j + 1, " and ",
                                              i + 1, " have ", upper, " one way and ", lower,
                                              " the other"));
                    matrix(i, j) = matrix(j, i) = (lower + upper) / 2;
                }
}

/// Finds Covariance::common. Empty if there is none.
Vector common_factor(const Matrix& matrix) {
    const Index n = matrix.rows();
    if (n < 3) return {};
    // The largest entry of any column that has one is in the row of the largest v.
    const auto largest_beside = [&](Index column, Index other) {
        Index best = -1;
        for (Index i = 0; i < n; ++i)
            if (i != column && i != other &&
                (best < 0 || std::abs(matrix(i, column)) > std::abs(matrix(best, column))))
                best = i;
        return best;
    };
    Index column = 0;
    while (column + 1 < n && matrix(largest_beside(column, -1), column) == 0) ++column;
    const Index a = largest_beside(column, -1), b = largest_beside(a, -1), c = largest_beside(a, b);
    const double leading = std::sqrt(matrix(a, b) * (matrix(a, c) / matrix(b, c)));
    if (!(leading > 0) || std::isinf(leading)) return {};
    Vector v = matrix.col(a) / leading;
    v[a] = leading;
    const Vector u = matrix.diagonal().cwiseSqrt();
    for (Index j = 0; j < n; ++j) {
        if (std::abs(v[j]) > u[j] * (1 + 1e-14)) return {};
        const Index below = n - j - 1;
        const auto misfit = (matrix.col(j).tail(below) - v[j] * v.tail(below)).cwiseAbs();
        if (below && (misfit - 1e-14 * u[j] * u.tail(below)).maxCoeff() > 0) return {};
    }
    return v;
}

}  // namespace

PivotedFactor pivoted_factor(const Matrix& correlation, double least_share) {
    const Index n = correlation.rows();
    Matrix factor = unset<Matrix>(n, n);
    Vector left = correlation.diagonal();
    std::vector<Index> pivots;
    Index rank = 0;
    for (Index pivot; left.maxCoeff(&pivot) > least_share; ++rank) {
        const auto done = factor.leftCols(rank);
        const Vector column =
            (correlation.col(pivot) - done * done.row(pivot).transpose()) / std::sqrt(left[pivot]);
        // Rounding must not take more from a variance than is left of it.
        const Vector most = left.cwiseMax(0.0).cwiseSqrt();
        factor.col(rank) = column.cwiseMin(most).cwiseMax(-most);
        left -= factor.col(rank).cwiseAbs2();
        left[pivot] = 0;
        pivots.push_back(pivot);
        if (rank % 64 == 63) poll_interrupt();
    }
    return {factor.leftCols(rank), pivots};
}

Matrix square_root(const Matrix& matrix) {
    const Vector scale = inverse_deviations(matrix), u = matrix.diagonal().cwiseSqrt();
    const Matrix correlation = scale.asDiagonal() * matrix * scale.asDiagonal();
    Matrix factor = correlation;
    factor.diagonal().setOnes();
    if (Vector scratch; cholesky(factor, scratch) < 0 && factor.diagonal().minCoeff() > least_pivot)
        return u.asDiagonal() * Matrix(factor.triangularView<Eigen::Lower>());
    return u.asDiagonal() * pivoted_factor(correlation, rounding_of_correlation * u.size()).factor;
}

void require_finite(const Vector& values, const std::string& name) {
    for (Index i = 0; i < values.size(); ++i)
        if (!std::isfinite(values[i]))
            throw InputError(
                text(name, ", point ", i + 1, ": ", values[i], " is not a finite number"));
}

void require_positive_semidefinite(const Matrix& matrix, const std::string& name) {
    const Index n = matrix.rows();
    const Vector scale = inverse_deviations(matrix), u = matrix.diagonal().cwiseSqrt();
    if (n > worth_single_precision && is_clearly_positive(matrix, scale)) return;
    Matrix factor = unset<Matrix>(n, n);
    for (Index j = 0; j < n; ++j) {
        if (j % 256 == 255) poll_interrupt();
        const auto column = matrix.col(j).tail(n - j).array();
        if (Index i;
            (column.abs() - u.tail(n - j).array() * (u[j] * (1 + rounding))).maxCoeff(&i) > 0)
            throw InputError(text(name, ": the covariance of points ", j + 1, " and ", j + i + 1,
                                  " is ", column[i], ", more than the product of their ",
                                  "uncertainties, ", u[j] * u[j + i]));
        factor.col(j).tail(n - j) = column * scale.tail(n - j).array() * scale[j];
        factor(j, j) = 1 + rounding * std::max(1.0, n / 10.0);
    }
    Vector scratch;
    if (const Index failed = cholesky(factor, scratch); failed >= 0)
        throw InputError(text(name, " is not positive semidefinite: no quantities can have the ",
                              "covariances that it gives point ", failed + 1,
                              " and the points before it"));
}

Spectrum spectrum(Matrix symmetric) {
    const auto result = std::make_shared<Spectrum>();
    const bool is_large = symmetric.rows() > 200;
    auto solve = [result, matrix = std::move(symmetric)] {
        const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
        if (solver.info() != Eigen::Success) throw ConvergenceError("no eigenvalues were found");
        *result = {solver.eigenvalues(), solver.eigenvectors()};
    };
    is_large ? run_abandonable(std::move(solve)) : solve();
    return std::move(*result);
}

Covariance Covariance::from_uncertainties(Vector u, const std::string& name) {
    require_finite(u, name);
    for (Index i = 0; i < u.size(); ++i) {
        if (u[i] < 0)
            throw InputError(text(name, ", point ", i + 1, ": ", u[i],
                                  " is negative; an uncertainty is zero or more"));
        if (u[i] != 0 && !std::isnormal(u[i] * u[i]))
            throw InputError(text(name, ", point ", i + 1, ": the square of ", u[i],
                                  " is beyond the range of a double; change the unit"));
    }
    u.array() *= u.array();
    return {std::move(u)};
}

Covariance Covariance::from_cross(Matrix matrix, const std::string& name) {
    if (matrix.rows() != matrix.cols())
        throw InputError(text(name, " is ", matrix.rows(), " by ", matrix.cols(), ", not square"));
    require_small_enough(matrix.rows(), name);
    if (!std::isfinite(matrix.sum()))
        for (Index j = 0; j < matrix.cols(); ++j)
            for (Index i = 0; i < matrix.rows(); ++i)
                if (!std::isfinite(matrix(i, j)))
                    throw InputError(
                        text(entry(name, i, j), ": ", matrix(i, j), " is not a finite number"));
    Covariance result{matrix.diagonal()};
    if (!matrix.isDiagonal(0)) result.full = std::move(matrix);
    return result;
}

Covariance Covariance::from_matrix(Matrix matrix, const std::string& name) {
    Covariance result = from_cross(std::move(matrix), name);
    for (Index i = 0; i < result.diagonal.size(); ++i)
        if (result.diagonal[i] < 0)
            throw InputError(text(name, ", point ", i + 1, ": ", result.diagonal[i],
                                  " is negative; a variance is zero or more"));
    if (result.is_full()) {
        symmetrise(result.full, name);
        result.is_symmetric = true;
        result.common = common_factor(result.full);
        if (!result.common.size()) require_positive_semidefinite(result.full, name);
    }
    return result;
}

Matrix Covariance::dense() const {
    if (full.size()) return full;
    if (!common.size()) return diagonal.asDiagonal();
    Matrix matrix = common * common.transpose();
    matrix.diagonal() = diagonal;
    return matrix;
}

Matrix Covariance::times(const Matrix& right) const {
    if (is_symmetric && !common.size() && right.cols() == 1)
        return full.selfadjointView<Eigen::Lower>() * right.col(0);
    if (is_full() && !common.size()) return full * right;
    if (!is_full()) return diagonal.asDiagonal() * right;
    return own().asDiagonal() * right + common * (common.transpose() * right);
}

Matrix Covariance::transposed_times(const Matrix& right) const {
    return is_full() ? Matrix(full.transpose() * right) : times(right);
}

Noise::Noise(Graph& graph, double scale, double dof)
    : graph(graph), size_(std::sqrt(scale)), dof_(dof) {
    if (std::isfinite(dof)) stretch_ = apply(Op::sqrt, {dof / 2 / graph.gamma(dof / 2)});
}

Value Noise::operator()(double deviation) {
    if (std::isinf(dof_) || size_ * deviation == 0) return graph.normal(0, size_ * deviation);
    standard_.push_back(graph.normal() * stretch_);
    return standard_.back() * (size_ * deviation);
}

void Noise::declare() {
    if (!standard_.empty()) graph.declare(Shape::student, dof_, standard_);
}

Values Covariance::draw(Noise& noise) const {
    Values deviations;
    if (!is_full()) {
        for (const double variance : diagonal) deviations.push_back(noise(std::sqrt(variance)));
    } else if (common.size()) {
        const Value shared = noise(1);
        const Vector variances = own();
        for (Index i = 0; i < common.size(); ++i) {
            const double u = variances[i] > 1e-14 * diagonal[i] ? std::sqrt(variances[i]) : 0;
            const Value factor = noise.graph.constant(common[i]);
            deviations.push_back(multiply_add(shared, factor, noise(u)));
        }
    } else {
        const Matrix factor = square_root(full);
        Values normals(factor.cols());
        for (Value& normal : normals) normal = noise(1);
        deviations = combine(noise.graph, factor, normals);
    }
    return deviations;
}

Value quadratic_form(const std::vector<Values>& matrix, const Values& v) {
    Value total = v.at(0).graph->constant(0);
    for (std::size_t j = 0; j < v.size(); ++j) {
        Value sum = total.graph->constant(0);
        for (std::size_t k = 0; k < v.size(); ++k) sum = multiply_add(matrix[j][k], v[k], sum);
        total = multiply_add(sum, v[j], total);
    }
    return total;
}

Values constants(Graph& graph, const Vector& numbers) {
    Values values;
    for (const double number : numbers) values.push_back(graph.constant(number));
    return values;
}

Values combine(Graph& graph, const Matrix& weights, const Values& operands) {
    Values results;
    for (Index i = 0; i < weights.rows(); ++i)
        results.push_back(combine(graph, 0, weights.row(i).transpose(), operands));
    return results;
}

Matrix proportional_covariance(const Vector& x, const Vector& u, double alpha) {
    require_small_enough(x.size(), "x");
    require_finite(x, "x");
    if (u.size() != x.size())
        throw InputError(text("u has ", u.size(), " values, but x has ", x.size()));
    if (!(alpha >= 0) || std::isinf(alpha))
        throw InputError(text("alpha is ", alpha, "; it is a relative variance, zero or more"));
    const Vector variances = Covariance::from_uncertainties(u, "u").diagonal;

    // diag(own) + v v' is positive semidefinite if no own variance is negative, or if just one is
    // and 1 + sum(v^2 / own) <= 0.
    std::string offenders;
    int count = 0;
    double secular = 1;
    bool is_gross = false;
    for (Index i = 0; i < x.size(); ++i) {
        const double common = alpha * x[i] * x[i], own = variances[i] * (1 + 1e-13) - common;
        if (common > 0) secular += common / own;
        is_gross |= common > 2 * variances[i];
        if (own < 0 && ++count <= 10)
            offenders +=
                text(count > 1 ? ", " : "", i + 1, " (u = ", u[i], " < ", std::sqrt(common), ")");
    }
    if (count > 1 || (count == 1 && secular > 0))
        throw InputError(text(
            "alpha·x² exceeds u² at point", count > 1 ? "s " : " ", offenders,
            ": the part common to all points cannot be larger than the whole ", "uncertainty. ",
            is_gross ? "Is alpha the square of a relative uncertainty, as it should be?"
                     : "Rounding of u is the usual cause; give u more digits"));
    Matrix matrix(x.size(), x.size());
    for (Index j = 0; j < x.size(); ++j) matrix.col(j) = alpha * (x * x[j]).eval();
    matrix.diagonal() = variances;
    return matrix;
}

Observations Observations::uncorrelated() const {
    return {x, y, {cov_x.diagonal}, {cov_y.diagonal}, {Vector::Zero(size())}};
}

Matrix Observations::joint() const {
    const Index n = size();
    Matrix matrix = unset<Matrix>(2 * n, 2 * n);
    const auto fill = [&](Index row, Index column, const Covariance& part, bool is_transposed) {
        poll_interrupt();
        auto block = matrix.block(row, column, n, n);
        if (!part.is_full())
            block = part.diagonal.asDiagonal();
        else if (is_transposed)
            block = part.full.transpose();
        else
            block = part.full;
    };
    fill(0, 0, cov_x, false);
    fill(0, n, cov_xy, false);
    fill(n, 0, cov_xy, true);
    fill(n, n, cov_y, false);
    return matrix;
}

void Observations::check_covariances() const {
    for (const auto& [name, length] : {std::pair{"y", y.size()},
                                       {"the uncertainty of x", cov_x.diagonal.size()},
                                       {"the uncertainty of y", cov_y.diagonal.size()},
                                       {"cov_xy", cov_xy.diagonal.size()}})
        if (length != size())
            throw InputError(text(name, " has ", length, " points, but x has ", size()));
    if (cov_xy.is_zero()) return;
    require_finite(cov_xy.diagonal, "cov_xy");
    for (Index i = 0; i < size(); ++i) {
        const double product = std::sqrt(cov_x.diagonal[i]) * std::sqrt(cov_y.diagonal[i]);
        if (std::abs(cov_xy.diagonal[i]) > product * (1 + rounding))
            throw InputError(text("cov_xy, point ", i + 1, ": ", cov_xy.diagonal[i],
                                  " is more than the product of ux and uy, ", product));
    }
    if (has_full())
        require_positive_semidefinite(joint(),
                                      "the joint covariance of x and then y, with cov_xy,");
}

}  // namespace equivalens
