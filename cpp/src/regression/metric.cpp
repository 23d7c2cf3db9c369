#include "regression/metric.hpp"

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "regression/cholesky.hpp"

namespace equivalens {

Vector Metric::variances() const {
    const auto s = slopes_.array();
    return data_.cov_y.diagonal.array() +
           s * (s * data_.cov_x.diagonal.array() - 2 * data_.cov_xy.diagonal.array());
}

void Metric::assemble() {
    const Index n = data_.size();
    if (!factor_.size()) factor_ = unset<Matrix>(n, n);
    for (Index j = 0; j < n; ++j) {
        const Index below = n - j;
        auto column = factor_.col(j).tail(below);
        const auto s = slopes_.tail(below);
        if (data_.cov_x.is_full())
            column = slopes_[j] * s.cwiseProduct(data_.cov_x.full.col(j).tail(below));
        else
            column.setZero();
        if (data_.cov_y.is_full()) column += data_.cov_y.full.col(j).tail(below);
        if (const Matrix& cross = data_.cov_xy.full; data_.cov_xy.is_full())
            column -= s.cwiseProduct(cross.col(j).tail(below)) +
                      slopes_[j] * cross.row(j).tail(below).transpose();
    }
    factor_.diagonal() = variances();
}

bool Metric::set_slopes(const Vector& slopes) {
    Vector effective = (data_.cov_x.diagonal.array() > 0).select(slopes, 0.0);
    // A line's slope comes back from its inner parameters with a last bit changed.
    if (effective.size() == slopes_.size() &&
        ((effective - slopes_).array().abs() <=
         1e-15 * effective.array().abs().min(slopes_.array().abs()))
            .all())
        return singular_at_ < 0;
    slopes_ = std::move(effective);
    singular_at_ = -1;
    if (data_.has_full()) {
        poll_interrupt();
        assemble();
        singular_at_ = cholesky(factor_, scratch_);
        inverse_roots_ = factor_.diagonal().cwiseInverse();
    } else {
        inverse_roots_ = variances().array().rsqrt();
    }
    for (Index i = 0; i < data_.size() && singular_at_ < 0; ++i) {
        const double terms =
            data_.cov_y.diagonal[i] + slopes_[i] * slopes_[i] * data_.cov_x.diagonal[i];
        if (!(terms * inverse_roots_[i] * inverse_roots_[i] < singular_ratio)) singular_at_ = i;
    }
    return singular_at_ < 0;
}

void Metric::refuse() const {
    const Index i = singular_at_;
    if (data_.cov_y.diagonal[i] == 0 && slopes_[i] == 0)
        throw InputError(text("point ", i + 1, " is exact in y where the curve is flat, so its ",
                              "distance from the curve has no uncertainty; give it a uy"));
    throw InputError(text("the covariance of the residuals is singular at point ", i + 1,
                          ": its distance from the curve is fully correlated with other points, ",
                          "or cancels between x and y. Give it an independent uncertainty, or use ",
                          "method=\"iso6143\""));
}

// Column by column: for so few columns, a blocked solve spends more time on packing L.
void Metric::whiten(Eigen::Ref<Matrix> columns) const {
    for (Index j = 0; j < columns.cols(); ++j)
        if (data_.has_full()) {
            factor_.triangularView<Eigen::Lower>().solveInPlace(columns.col(j));
            if (j % 16 == 15) poll_interrupt();
        } else {
            columns.col(j).array() *= inverse_roots_.array();
        }
}

void Metric::unwhiten(Eigen::Ref<Matrix> columns) const {
    if (!data_.has_full()) return whiten(columns);
    for (Index j = 0; j < columns.cols(); ++j) {
        factor_.triangularView<Eigen::Lower>().transpose().solveInPlace(columns.col(j));
        if (j % 16 == 15) poll_interrupt();
    }
}

Vector Metric::x_shift(const Vector& lambda) const {
    return data_.cov_x.times(slopes_.cwiseProduct(lambda)) - data_.cov_xy.times(lambda);
}

Vector Metric::y_shift(const Vector& lambda) const {
    return data_.cov_xy.transposed_times(slopes_.cwiseProduct(lambda)) - data_.cov_y.times(lambda);
}

}  // namespace equivalens
