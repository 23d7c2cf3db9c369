#include "adjustment/products.hpp"

#include <algorithm>
#include <utility>

#include "equivalens/calculation.hpp"
#include "equivalens/instruction_set.hpp"
#include "equivalens/interrupt.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

constexpr double small_product = 2e6;  // multiplications
constexpr Index product_tile = 256;    // a square of this side stays in the second-level cache
// So many dense multiplications take the time of a sparse one, by a dense matrix or a sparse one.
constexpr double gain_over_half_sparse = 8, gain_over_sparse = 60;
constexpr double most_dense_entries = 6e7;

double entries(Index rows, Index columns) { return static_cast<double>(rows) * columns; }

}  // namespace

Matrix product(const Matrix& left, const Matrix& right) {
    if (entries(left.rows(), left.cols()) * right.cols() < small_product) return left * right;
    Matrix found = Matrix::Zero(left.rows(), right.cols());
    std::vector<double> tile_room, part_room;
    Eigen::Map<Matrix> tile(aligned_room(tile_room, product_tile * product_tile), product_tile,
                            product_tile);
    Eigen::Map<Matrix> part(aligned_room(part_room, product_tile * right.cols()), product_tile,
                            right.cols());
    for (Index first = 0; first < left.cols(); first += product_tile)
        for (Index top = 0; top < left.rows(); top += product_tile) {
            const Index span = std::min(product_tile, left.cols() - first),
                        rows = std::min(product_tile, left.rows() - top);
            if (left.block(top, first, rows, span).isZero(0)) continue;  // as in a triangle
            tile.topLeftCorner(rows, span) = left.block(top, first, rows, span);
            const RowWeights weights{right.data() + first,
                                     std::size_t(right.cols()),
                                     std::size_t(span),
                                     std::size_t(right.rows()),
                                     0,
                                     false};
            kernels().weigh_rows(weights, tile.data(), product_tile, part.data());
            found.middleRows(top, rows) += part.topRows(rows);
            poll_interrupt();
        }
    return found;
}

Matrix product(const Sparse& left, const Matrix& right) {
    if (gain_over_half_sparse * left.nonZeros() > entries(left.rows(), left.cols()))
        return product(Matrix(left), right);
    return left * right;
}

Sparse product(const Sparse& left, const Sparse& right) {
    double work = 0;
    for (Index row = 0; row < left.rows(); ++row)
        for (Sparse::InnerIterator entry(left, row); entry; ++entry)
            work += right.outerIndexPtr()[entry.col() + 1] - right.outerIndexPtr()[entry.col()];
    const double most =
        std::max({entries(left.rows(), left.cols()), entries(right.rows(), right.cols()),
                  entries(left.rows(), right.cols())});
    if (work > small_product && most < most_dense_entries &&
        gain_over_sparse * work > entries(left.rows(), left.cols()) * right.cols())
        return sparse(product(Matrix(left), Matrix(right)));
    SparseRows found(right.cols());
    Vector sums = Vector::Zero(right.cols());
    std::vector<Index> last_row(right.cols(), -1), touched;
    for (Index row = 0; row < left.rows(); ++row) {
        for (Sparse::InnerIterator first(left, row); first; ++first)
            for (Sparse::InnerIterator second(right, first.col()); second; ++second) {
                if (std::exchange(last_row[second.col()], row) != row)
                    touched.push_back(second.col());
                sums[second.col()] += first.value() * second.value();
            }
        if (!std::ranges::is_sorted(touched)) std::ranges::sort(touched);
        for (const Index column : touched) found.add(column, std::exchange(sums[column], 0));
        found.end_row();
        if (touched.size() > product_tile) poll_interrupt();
        touched.clear();
    }
    return found.matrix();
}

Sparse sparse(const Matrix& dense) {
    const RowMatrix by_rows = dense;
    SparseRows found(dense.cols());
    for (Index row = 0; row < dense.rows(); ++row) {
        for (Index column = 0; column < dense.cols(); ++column)
            found.add(column, by_rows(row, column));
        found.end_row();
    }
    return found.matrix();
}

Sparse transposed(const Sparse& matrix) { return matrix.transpose(); }

Sparse sparse_identity(Index size) {
    Sparse found(size, size);
    found.setIdentity();
    return found;
}

Sparse columns_of(const Sparse& matrix, Index first, Index count) {
    SparseRows found(count);
    for (Index row = 0; row < matrix.rows(); ++row) {
        for (Sparse::InnerIterator entry(matrix, row); entry; ++entry)
            if (entry.col() >= first && entry.col() < first + count)
                found.add(entry.col() - first, entry.value());
        found.end_row();
    }
    return found.matrix();
}

bool are_equal(const Sparse& first, const Sparse& second) {
    const Index count = first.nonZeros();
    return count == second.nonZeros() && first.rows() == second.rows() &&
           std::equal(first.valuePtr(), first.valuePtr() + count, second.valuePtr()) &&
           std::equal(first.innerIndexPtr(), first.innerIndexPtr() + count,
                      second.innerIndexPtr()) &&
           std::equal(first.outerIndexPtr(), first.outerIndexPtr() + first.rows(),
                      second.outerIndexPtr());
}

Matrix inverse_of_lower(const Eigen::Ref<const Matrix>& triangle) {
    const Index size = triangle.rows(), top = size / 2, bottom = size - top;
    Matrix inverse = Matrix::Identity(size, size);
    if (size <= product_tile / 2) {
        for (auto column : inverse.colwise())
            triangle.triangularView<Eigen::Lower>().solveInPlace(column);
        return inverse;
    }
    const Matrix first = inverse_of_lower(triangle.topLeftCorner(top, top)),
                 last = inverse_of_lower(triangle.bottomRightCorner(bottom, bottom));
    inverse.topLeftCorner(top, top) = first;
    inverse.bottomRightCorner(bottom, bottom) = last;
    inverse.bottomLeftCorner(bottom, top) =
        -product(last, product(Matrix(triangle.bottomLeftCorner(bottom, top)), first));
    return inverse;
}

Sparse SparseRows::matrix() const {
    Sparse found(std::ssize(starts_) - 1, columns_);
    found.resizeNonZeros(std::ssize(values_));
    std::ranges::copy(starts_, found.outerIndexPtr());
    std::ranges::copy(indices_, found.innerIndexPtr());
    std::ranges::copy(values_, found.valuePtr());
    return found;
}

Values sum_of(Graph& graph, const Values& base, std::initializer_list<MatrixTerm> terms) {
    Values sums(terms.begin()->matrix.rows());
    for (Index row = 0; row < std::ssize(sums); ++row) {
        std::vector<double> weights;
        Values operands;
        if (!base.empty()) weights.push_back(1), operands.push_back(base[row]);
        for (const auto& [sign, matrix, values] : terms)
            for (Sparse::InnerIterator entry(matrix, row); entry; ++entry) {
                weights.push_back(sign * entry.value());
                operands.push_back(values[entry.col()]);
            }
        sums[row] = graph.linear(0, weights, operands);
    }
    return sums;
}

}  // namespace equivalens
