#pragma once

#include <Eigen/Core>
#include <cmath>
#include <string>

#include "equivalens/graph.hpp"

namespace equivalens {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Index = Eigen::Index;

constexpr Index max_correlated_points = 5000;
/// For each row of a correlation matrix. A smaller share of a variance does not count in the rank.
constexpr double rounding_of_correlation = 2e-15;

/// Independent normal deviations, stretched by one scale. If that was estimated with finite `dof`,
/// it is drawn too, and they are jointly Student's t.
class Noise {
public:
    explicit Noise(Graph& graph, double scale = 1, double dof = INFINITY);

    Value operator()(double deviation);
    /// Tells the graph their joint shape, once all are drawn.
    void declare();

    Graph& graph;

private:
    double size_, dof_;
    Value stretch_;
    Values standard_;
};

/// A matrix that is stored in full only if it has entries off its diagonal.
struct Covariance {
    Vector diagonal;
    Matrix full = {};
    /// v, if the matrix is v v' off its diagonal and no v_i^2 exceeds the diagonal, as a factor
    /// common to all points makes it. Products, draws and fits then cost O(n). One that serves
    /// only a Metric or dense() may then leave `full` empty.
    Vector common = {};
    bool is_symmetric = false;  // of `full`: a product then reads half of it

    /// From standard uncertainties. These functions check their input, and call it `name`.
    static Covariance from_uncertainties(Vector u, const std::string& name);
    /// From a symmetric, positive semidefinite matrix.
    static Covariance from_matrix(Matrix matrix, const std::string& name);
    /// From a matrix of covariances between two sets of values.
    static Covariance from_cross(Matrix matrix, const std::string& name);

    bool is_full() const { return full.size() > 0 || common.size() > 0; }
    bool is_zero() const { return !is_full() && diagonal.isZero(0); }
    Matrix dense() const;
    /// The variances without the common factor.
    Vector own() const { return common.size() ? Vector(diagonal - common.cwiseAbs2()) : diagonal; }
    Matrix times(const Matrix& right) const;
    Matrix transposed_times(const Matrix& right) const;

    /// Deviations from zero with this covariance, which may be singular.
    Values draw(Noise& noise) const;
};

/// u^2 on the diagonal and alpha x_i x_j off it.
Matrix proportional_covariance(const Vector& x, const Vector& u, double alpha);

/// Points with the covariances of their coordinates; cov_xy(i, j) is cov(x_i, y_j).
struct Observations {
    Vector x, y;
    Covariance cov_x, cov_y, cov_xy;

    Index size() const { return x.size(); }
    bool has_full() const { return cov_x.is_full() || cov_y.is_full() || cov_xy.is_full(); }
    bool is_correlated() const { return has_full() || !cov_xy.is_zero(); }

    /// The same points with the variances alone.
    Observations uncorrelated() const;
    /// The covariance of x followed by y.
    Matrix joint() const;
    /// Throws InputError unless the parts fit together as one covariance matrix.
    void check_covariances() const;
};

/// F with F F' = `matrix`, which is positive semidefinite. It has as many columns as the matrix has
/// rank, and is triangular unless that is nearly singular.
Matrix square_root(const Matrix& matrix);

/// Its rows, taken in the order of the pivots, are a triangle.
struct PivotedFactor {
    Matrix factor;
    std::vector<Index> pivots;
};
/// Cholesky's method, which takes the largest variance that is left first, and ends when none is
/// above `least_share`.
PivotedFactor pivoted_factor(const Matrix& correlation, double least_share);

void require_finite(const Vector& values, const std::string& name);
void require_positive_semidefinite(const Matrix& matrix, const std::string& name);

/// The symmetric eigenproblem, in rising order. An interrupt abandons a large one.
struct Spectrum {
    Vector values;
    Matrix vectors;
};
Spectrum spectrum(Matrix symmetric);

/// offset + weights . operands, as a node of the graph.
template <class Weights>
Value combine(Graph& graph, double offset, const Weights& weights, const Values& operands) {
    std::vector<double> list(weights.size());
    Eigen::Map<Vector>(list.data(), weights.size()) = weights;
    return graph.linear(offset, list, operands);
}

Values constants(Graph& graph, const Vector& numbers);

/// v' matrix v.
Value quadratic_form(const std::vector<Values>& matrix, const Values& v);

/// The product of a matrix and a column of values.
Values combine(Graph& graph, const Matrix& weights, const Values& operands);

}  // namespace equivalens
