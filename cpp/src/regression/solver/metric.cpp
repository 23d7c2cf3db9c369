#include "regression/solver/metric.hpp"

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "regression/solver/cholesky.hpp"

namespace equivalens {

// Beyond this, a factorisation costs more than the rest of a step.
constexpr Index many_points = 256;

Vector Metric::variances() const {
    const auto s = slopes_.array();
    return data_.cov_y.diagonal.array() +
           s * (s * data_.cov_x.diagonal.array() - 2 * data_.cov_xy.diagonal.array());
}

bool Metric::split_common_factors() {
    const Covariance &x = data_.cov_x, &y = data_.cov_y;
    if (data_.cov_xy.is_full() || (x.is_full() && !x.common.size()) ||
        (y.is_full() && !y.common.size()))
        return false;
    const auto s = slopes_.array();
    const Eigen::ArrayXd own =
        y.own().array() + s * (s * x.own().array() - 2 * data_.cov_xy.diagonal.array());
    // Beyond this, whitening by the own variances first would lose digits.
    if (!(own > 1e-5 * variances().array()).all()) return false;
    inverse_roots_ = own.rsqrt();
    const auto add = [&](Vector direction) {
        whiten(direction);
        const double root = std::sqrt(1 + direction.squaredNorm());
        shrinks_.push_back({std::move(direction), 1 / (root * (root + 1))});
    };
    if (x.is_full()) add(slopes_.cwiseProduct(x.common));
    if (y.is_full()) add(y.common);
    return true;
}

bool Metric::is_dense_at(const Observations& data, const Vector& slopes) {
    Metric metric(data);
    metric.slopes_ = (data.cov_x.diagonal.array() > 0).select(slopes, 0.0);
    return data.has_full() && !metric.split_common_factors();
}

void Metric::assemble() {
    const Index n = data_.size();
    if (!factor_.size()) factor_ = unset<Matrix>(n, n);
    for (Index j = 0; j < n; ++j) {
        const Index below = n - j;
        auto column = factor_.col(j).tail(below);
        const auto s = slopes_.tail(below);
        const Covariance &x = data_.cov_x, &y = data_.cov_y;
        if (x.full.size())
            column = slopes_[j] * s.cwiseProduct(x.full.col(j).tail(below));
        else if (x.common.size())
            column = slopes_[j] * x.common[j] * s.cwiseProduct(x.common.tail(below));
        else
            column.setZero();
        if (y.full.size())
            column += y.full.col(j).tail(below);
        else if (y.common.size())
            column += y.common[j] * y.common.tail(below);
        if (const Matrix& cross = data_.cov_xy.full; data_.cov_xy.is_full())
            column -= s.cwiseProduct(cross.col(j).tail(below)) +
                      slopes_[j] * cross.row(j).tail(below).transpose();
    }
    factor_.diagonal() = variances();
}

bool Metric::set_slopes(const Vector& slopes) {
    Vector effective = (data_.cov_x.diagonal.array() > 0).select(slopes, 0.0);
    // A line's slope comes back from its inner parameters with a last bit changed. A large factor
    // is also kept for the last Newton step, which changes the uncertainties in their eighth digit.
    const double alike = is_dense_ && data_.size() > many_points ? 2e-8 : 1e-15;
    if (effective.size() == slopes_.size() &&
        ((effective - slopes_).array().abs() <=
         alike * effective.array().abs().min(slopes_.array().abs()))
            .all())
        return singular_at_ < 0;
    slopes_ = std::move(effective);
    singular_at_ = -1;
    shrinks_.clear();
    is_dense_ = false;
    if (!data_.has_full()) {
        inverse_roots_ = variances().array().rsqrt();
    } else if (!split_common_factors()) {
        poll_interrupt();
        is_dense_ = true;
        assemble();
        singular_at_ = cholesky(factor_, scratch_);
        inverse_roots_ = factor_.diagonal().cwiseInverse();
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
        if (is_dense_) {
            factor_.triangularView<Eigen::Lower>().solveInPlace(columns.col(j));
            if (j % 16 == 15) poll_interrupt();
        } else {
            columns.col(j).array() *= inverse_roots_.array();
            for (const Shrink& shrink : shrinks_) shrink.apply(columns.col(j));
            if (j % 256 == 255) poll_interrupt();
        }
}

void Metric::unwhiten(Eigen::Ref<Matrix> columns) const {
    for (Index j = 0; j < columns.cols(); ++j)
        if (is_dense_) {
            factor_.triangularView<Eigen::Lower>().transpose().solveInPlace(columns.col(j));
            if (j % 16 == 15) poll_interrupt();
        } else {
            for (std::size_t k = shrinks_.size(); k-- > 0;) shrinks_[k].apply(columns.col(j));
            columns.col(j).array() *= inverse_roots_.array();
        }
}

Vector Metric::x_shift(const Vector& lambda) const {
    return data_.cov_x.times(slopes_.cwiseProduct(lambda)) - data_.cov_xy.times(lambda);
}

Vector Metric::y_shift(const Vector& lambda) const {
    return data_.cov_xy.transposed_times(slopes_.cwiseProduct(lambda)) - data_.cov_y.times(lambda);
}

}  // namespace equivalens
