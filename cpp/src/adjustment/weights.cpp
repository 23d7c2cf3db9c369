#include "adjustment/weights.hpp"

#include <algorithm>
#include <numeric>

#include "equivalens/errors.hpp"
#include "regression/solver/cholesky.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

namespace {

// Below this, the rank of a block is in question, and its factor needs pivoting.
constexpr double least_plain_pivot = 1e-4;

using Block = std::vector<Index>;

Vector row_norms(const Sparse& matrix) {
    Vector norms(matrix.rows());
    for (Index row = 0; row < norms.size(); ++row) norms[row] = matrix.row(row).norm();
    return norms;
}

/// The sets of equations that share variables, or have correlated ones.
std::vector<Block> blocks_of(const Sparse& by_variables, const Sparse& correlations) {
    const Index count = by_variables.rows();
    std::vector<Index> parent(count + by_variables.cols());
    std::iota(parent.begin(), parent.end(), 0);
    const auto root = [&](Index item) {
        while (parent[item] != item) item = parent[item] = parent[parent[item]];
        return item;
    };
    const auto join = [&](const Sparse& matrix, Index offset) {
        for (Index row = 0; row < matrix.rows(); ++row)
            for (Sparse::InnerIterator entry(matrix, row); entry; ++entry) {
                const Index first = root(offset + row), second = root(count + entry.col());
                parent[std::max(first, second)] = std::min(first, second);
            }
    };
    join(by_variables, 0);
    join(correlations, count);
    std::vector<Block> blocks(count);
    for (Index row = 0; row < count; ++row) blocks[root(row)].push_back(row);
    std::erase_if(blocks, [](const Block& block) { return block.empty(); });
    for (const Block& block : blocks)
        if (std::ssize(block) > max_correlated_points)
            throw InputError(
                text(block.size(), " equations are correlated with each other, by more ",
                     "than a few common errors; the limit is ", max_correlated_points));
    return blocks;
}

/// T, with T M T' the identity in its first `rank` rows and columns, and zero in the others.
RowMatrix decorrelation(const Matrix& covariance, Index& rank) {
    const Index size = covariance.rows();
    Matrix factor = covariance;
    rank = size;
    if (Vector scratch;
        cholesky(factor, scratch) < 0 && factor.diagonal().minCoeff() > least_plain_pivot)
        return inverse_of_lower(factor);
    const double least = std::max(1 / singular_ratio, rounding_of_correlation * size);
    auto [columns, order] = pivoted_factor(covariance, least);
    rank = columns.cols();
    std::vector<bool> is_pivot(size);
    for (const Index pivot : order) is_pivot[pivot] = true;
    for (Index row = 0; row < size; ++row)
        if (!is_pivot[row]) order.push_back(row);
    factor.setIdentity();
    for (Index row = 0; row < size; ++row) factor.row(row).head(rank) = columns.row(order[row]);
    const Matrix inverse = inverse_of_lower(factor);
    RowMatrix found(size, size);
    for (Index column = 0; column < size; ++column) found.col(order[column]) = inverse.col(column);
    // An equation that takes no part in a restraint has only rounding there.
    auto exact = found.bottomRows(size - rank).array();
    exact = (exact.abs() < 1e-10).select(0.0, exact);
    return found;
}

}  // namespace

Weights Weights::of(const Sparse& by_variables, const Sparse& correlations) {
    const std::vector<Block> blocks = blocks_of(by_variables, correlations);
    const Index count = by_variables.rows();
    const Sparse covariance =
        product(product(by_variables, correlations), transposed(by_variables));
    Weights found{{}, {}, row_norms(by_variables)};
    const Vector scales = (found.sizes.array() > 0).select(found.sizes.cwiseInverse(), 1.0);
    SparseRows white(count), exact(count);
    std::vector<Index> place(count);
    for (const Block& block : blocks) {
        const Index size = std::ssize(block);
        for (Index k = 0; k < size; ++k) place[block[k]] = k;
        Matrix own = Matrix::Zero(size, size);
        for (const Index row : block)
            for (Sparse::InnerIterator entry(covariance, row); entry; ++entry)
                own(place[entry.col()], place[row]) =
                    entry.value() * scales[row] * scales[entry.col()];
        Index rank = own(0, 0) > 1 / singular_ratio;
        const RowMatrix rows = size > 1
                                   ? decorrelation(own, rank)
                                   : RowMatrix::Constant(1, 1, rank ? 1 / std::sqrt(own(0, 0)) : 1);
        for (Index row = 0; row < size; ++row) {
            SparseRows& into = row < rank ? white : exact;
            for (Index k = 0; k < size; ++k) into.add(block[k], rows(row, k) * scales[block[k]]);
            into.end_row();
            if (row < rank)
                found.cancellation = std::max(found.cancellation, rows.row(row).squaredNorm());
        }
    }
    found.white = white.matrix();
    found.exact = exact.matrix();
    return found;
}

Weights Weights::rough(const Sparse& by_variables, const std::vector<bool>& has_variables) {
    Weights found{{}, {}, row_norms(by_variables)};
    const Index count = found.sizes.size(), uncertain = (found.sizes.array() > 0).count();
    const double usual = uncertain ? found.sizes.sum() / uncertain : 1;
    SparseRows white(count), exact(count);
    for (Index row = 0; row < count; ++row) {
        SparseRows& into = has_variables[row] ? white : exact;
        into.add(row, 1 / (found.sizes[row] > 0 ? found.sizes[row] : usual));
        into.end_row();
    }
    found.white = white.matrix();
    found.exact = exact.matrix();
    return found;
}

}  // namespace equivalens
