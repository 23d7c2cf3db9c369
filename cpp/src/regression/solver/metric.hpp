#pragma once

#include "equivalens/covariance.hpp"

namespace equivalens {

/// A variance this many times below its terms is what rounding leaves of a zero.
constexpr double singular_ratio = 1e13;

/// M = Uy + S Ux S - S Uxy - Uxy' S: the covariance of the residuals from a curve with slopes S.
///
/// Only M is ever factorised, so exact coordinates and a singular Ux or Uy need no special case.
/// With no correlation between points it is diagonal, and everything here costs O(n). So it does
/// where x and y are correlated through one common factor each.
class Metric {
public:
    explicit Metric(const Observations& data) : data_(data) {}

    /// Factorises M = L L', unless it already has for these slopes. False if M is singular.
    bool set_slopes(const Vector& slopes);
    /// Throws the InputError that explains the last failure of set_slopes.
    [[noreturn]] void refuse() const;

    /// The slopes, with zero wherever x is exact.
    const Vector& slopes() const { return slopes_; }
    /// Whether M had to be factorised in full.
    bool is_dense() const { return is_dense_; }
    /// Whether it would have to be at these slopes. Costs O(n).
    static bool is_dense_at(const Observations& data, const Vector& slopes);
    Vector variances() const;
    /// One over the part of each residual's uncertainty that other points do not share.
    const Vector& inverse_roots() const { return inverse_roots_; }
    /// How many times a variance can exceed that part of it.
    double cancellation() const {
        return variances().cwiseProduct(inverse_roots_.cwiseAbs2()).maxCoeff();
    }

    void whiten(Eigen::Ref<Matrix> columns) const;    // by L^-1
    void unwhiten(Eigen::Ref<Matrix> columns) const;  // by L^-T, so that both together solve M

    /// From the observations to the adjusted points, for lambda = M^-1 residuals.
    Vector x_shift(const Vector& lambda) const;
    Vector y_shift(const Vector& lambda) const;

private:
    /// I - weight d d', which whitens I + d d'.
    struct Shrink {
        Vector direction;
        double weight;

        void apply(Eigen::Ref<Vector> column) const {
            column -= weight * direction.dot(column) * direction;
        }
    };

    bool split_common_factors();
    void assemble();

    const Observations& data_;
    Vector slopes_, inverse_roots_, scratch_;
    std::vector<Shrink> shrinks_;
    Matrix factor_;
    bool is_dense_ = false;
    Index singular_at_ = -1;
};

}  // namespace equivalens
