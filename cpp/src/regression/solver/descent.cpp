#include "regression/solver/descent.hpp"

#include <Eigen/QR>
#include <cmath>
#include <utility>

namespace equivalens {

Matrix upper_triangle(Matrix matrix) {
    const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(matrix);
    const Index rows = std::min(matrix.rows(), matrix.cols());
    Matrix triangle = Matrix::Zero(matrix.cols(), matrix.cols());
    triangle.topRows(rows) = matrix.topRows(rows).triangularView<Eigen::Upper>();
    return triangle;
}

Matrix inverse_triangle(const Matrix& triangle, Index size) {
    Matrix inverse = Matrix::Identity(size, size);
    for (Index j = 0; j < size; ++j)
        triangle.topLeftCorner(size, size)
            .triangularView<Eigen::Upper>()
            .solveInPlace(inverse.col(j));
    return inverse;
}

Vector damped_step(const Matrix& triangle, Index count, double damping, const Vector& scales) {
    const Index p = triangle.cols() - 1;
    Matrix stacked = Matrix::Zero(p + count, count + 1);
    stacked.topLeftCorner(p, count) = triangle.topLeftCorner(p, count);
    stacked.col(count).head(p) = triangle.col(p).head(p);
    for (Index j = 0; j < count; ++j)
        stacked(p + j, j) = scales[j] > 0 ? std::sqrt(damping) * scales[j] : 1;
    const Matrix reduced = upper_triangle(std::move(stacked));
    Vector step = Vector::Zero(p);
    step.head(count) = reduced.topLeftCorner(count, count)
                           .triangularView<Eigen::Upper>()
                           .solve(reduced.col(count).head(count));
    return step;
}

Vector bounded_step(const Matrix& triangle, const Vector& scales, double radius, double& damping) {
    Vector step;
    const auto excess = [&](double trial) {
        step = damped_step(triangle, scales.size(), trial, scales);
        return scales.cwiseProduct(step).norm() / radius;
    };
    double low = least_damping, high = 1e26;
    const double guess = std::exchange(damping, 0);
    if (excess(low) < 1.1) return step;
    damping = guess > 0 ? guess : 1e-6;
    for (int count = 0; count < 30; ++count) {
        const double ratio = excess(damping);
        if (std::abs(ratio - 1) < 0.1) break;
        (ratio > 1 ? low : high) = damping;
        damping *= ratio * ratio;
        if (count > 2 || !(low < damping && damping < high)) damping = std::sqrt(low * high);
    }
    return step;
}

bool is_better(const Quadratic& next, const Quadratic& at) {
    if (!next.is_defined()) return false;
    return next.chi2 < at.chi2 - at.blur() ||
           (next.chi2 <= at.chi2 + at.blur() && next.promise() < at.promise());
}

bool has_overshot(const Quadratic& next, const Quadratic& at) {
    return next.b.size() == at.b.size() && next.chi2 > at.chi2 - at.promise() / 2 &&
           next.removable().dot(at.removable()) < 0 && next.promise() > at.promise() / 4;
}

Vector grown_scales(const Vector& earlier, const Quadratic& at) {
    Vector norms = at.column_norms();
    if (earlier.size() == norms.size()) norms = norms.cwiseMax(earlier);
    return norms;
}

}  // namespace equivalens
