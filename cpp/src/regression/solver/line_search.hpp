// Finds the slope of a straight line. Once the intercept is eliminated chi2 depends on the slope
// alone, and it can have several minima when u(x) is large.
//
// Let kappa^2 be the largest eigenvalue of M^-1 Ux, and `spread` the weighted sum of squares of
// the centred x. A change d of the slope scales no residual's uncertainty by more than
// 1 + kappa |d|. So with e = chi2 kappa^2 / spread < 1 at a minimum, any lower one lies within
// kappa |d| <= 4 e / (1 - e), and for e < 0.02 chi2 is convex over that range. Otherwise the range
// is scanned, in steps over which the weights change little.
#pragma once

#include <functional>
#include <span>

#include "regression/solver/metric.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

/// The best line of a given slope. Gradient and curvature are those of chi2 / 2.
struct LineProfile {
    double slope, intercept, chi2, gradient, curvature, spread, kappa;
    double pivot = 0;  // the fall of the intercept as the slope rises: about the mean of x
};
using LineProblem = std::function<LineProfile(double slope)>;

/// Independent points. The problem refers to its arguments, which must outlive it.
LineProblem independent_line(std::span<const LinePoint> points, const Vector& x, const Vector& y);

/// `unit` is a slope of ordinary size for the data. Throws ConvergenceError for a vertical line.
LineProfile lowest_minimum(const LineProblem& problem, double start, double unit);
/// The minimum that lies downhill from `start`.
LineProfile nearest_minimum(const LineProblem& problem, double start, double unit);

struct LineObservation {
    LinePoint point;
    double x, y;
};

/// Observations about their means, or as they are for a line through the origin. The lines that
/// it finds are in these coordinates.
class CentredLine {
public:
    /// Throws InputError if x cannot determine a slope.
    CentredLine(const Observations& data, bool has_intercept);

    LineObservation operator()(Index i) const {
        return {{c, data_.cov_x.diagonal[i], data_.cov_xy.diagonal[i], data_.cov_y.diagonal[i]},
                data_.x[i] - x_centre,
                data_.y[i] - y_centre};
    }

    /// The lowest minimum, if the points are taken as independent.
    LineProfile best_of_independent() const;
    /// The lowest minimum under the whole covariance. Leaves `metric` factorised.
    LineProfile best(Metric& metric) const;

    const double c, x_centre, y_centre;

private:
    LineProblem independent() const;

    const Observations& data_;
    double plain_slope_, unit_;
};

}  // namespace equivalens
