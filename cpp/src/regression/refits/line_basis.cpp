#include "regression/refits/line_basis.hpp"

#include "equivalens/interrupt.hpp"
#include "regression/solver/metric.hpp"

namespace equivalens {

LineBasis::LineBasis(const Observations& data, Model::Line line, Method method, double slope) {
    const Index n = data.size();
    Vector vx = data.cov_x.diagonal, vy = data.cov_y.diagonal;
    const Vector vxy = method == Method::wtls ? data.cov_xy.diagonal : Vector::Zero(n);
    if (method == Method::wtls && data.has_full()) {
        Metric metric(data);
        if (!metric.set_slopes(Vector::Constant(n, slope))) metric.refuse();
        Matrix whitened = data.cov_x.dense();
        metric.whiten(whitened);
        whitened.transposeInPlace();
        metric.whiten(whitened);
        Spectrum parts = data.cov_x.is_zero() ? Spectrum{vx, Matrix::Identity(n, n)}
                                              : spectrum(std::move(whitened));
        metric.unwhiten(parts.vectors);
        transform = parts.vectors.transpose();
        vx = parts.values.cwiseMax(0.0);
        vy = (1 - slope * slope * vx.array()).max(0.0);
        // A small share has lost its digits, and may yet count at a slope far from this one.
        constexpr double small_share = 1e-6;
        const auto variance = [&](const Covariance& of, Index i) {
            poll_interrupt();
            return std::max(0.0, parts.vectors.col(i).dot(of.times(parts.vectors.col(i)).col(0)));
        };
        for (Index i = 0; i < n; ++i) {
            if (vy[i] < small_share) vy[i] = variance(data.cov_y, i);
            if (slope * slope * vx[i] < small_share) vx[i] = variance(data.cov_x, i);
        }
    }
    const Vector c = apply(Vector::Constant(n, line == Model::Line::with_intercept));
    for (Index i = 0; i < n; ++i) points.push_back({c[i], vx[i], vxy[i], vy[i]});
}

}  // namespace equivalens
