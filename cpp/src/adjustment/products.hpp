// Products of matrices that are sparse in most adjustments, and dense in some.
#pragma once

#include <Eigen/SparseCore>

#include "equivalens/covariance.hpp"

namespace equivalens {

using Sparse = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// Large dense ones are multiplied by the vector kernels, since Eigen has only the baseline.
Matrix product(const Matrix& left, const Matrix& right);
Matrix product(const Sparse& left, const Matrix& right);
Sparse product(const Sparse& left, const Sparse& right);

Sparse sparse(const Matrix& dense);
Sparse transposed(const Sparse& matrix);
Sparse sparse_identity(Index size);
Sparse columns_of(const Sparse& matrix, Index first, Index count);
bool are_equal(const Sparse& first, const Sparse& second);

/// Of a lower triangle. The entries above it are not read.
Matrix inverse_of_lower(const Eigen::Ref<const Matrix>& triangle);

/// Fills a sparse matrix row by row, and each row from left to right.
class SparseRows {
public:
    explicit SparseRows(Index columns) : columns_(columns) {}

    void add(Index column, double value) {
        if (value == 0) return;
        indices_.push_back(static_cast<int>(column));
        values_.push_back(value);
    }
    void end_row() { starts_.push_back(static_cast<int>(values_.size())); }
    Sparse matrix() const;

private:
    Index columns_;
    std::vector<int> starts_ = {0}, indices_;
    std::vector<double> values_;
};

/// A constant matrix times values of a graph, with a sign.
struct MatrixTerm {
    double sign;
    const Sparse& matrix;
    const Values& values;
};

/// `base`, which may be empty, plus the terms. Each row is one node.
Values sum_of(Graph& graph, const Values& base, std::initializer_list<MatrixTerm> terms);

}  // namespace equivalens
