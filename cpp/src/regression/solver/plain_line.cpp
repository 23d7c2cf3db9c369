#include "regression/solver/plain_line.hpp"

#include <Eigen/LU>
#include <cmath>

#include "equivalens/memory.hpp"
#include "regression/solver/line_search.hpp"

namespace equivalens {

namespace {

using Pair = Eigen::Vector2d;
using Square = Eigen::Matrix2d;

Square lower_root(const Square& matrix) {
    const double first = std::sqrt(matrix(0, 0)), below = first > 0 ? matrix(1, 0) / first : 0;
    return Square{{first, 0}, {below, std::sqrt(std::max(0.0, matrix(1, 1) - below * below))}};
}

}  // namespace

bool fit_plain_line(Fit& fit) {
    const Observations& data = *fit.data;
    const bool propagates = fit.method == Method::iso6143;
    const CentredLine centred(data, fit.line == Model::Line::with_intercept);
    const LineProfile line = centred.best_of_independent();
    const double b = line.slope, c = centred.c;
    const double value_at_pivot = line.intercept + b * line.pivot;

    // The parameters are the value at the pivot and the slope, which are nearly uncorrelated.
    Square normal = Square::Zero(), scatter = Square::Zero();
    double ssd = 0, largest = 0, chi2 = 0;
    fit.x_adjusted = unset<Vector>(data.size());
    fit.y_adjusted = unset<Vector>(data.size());
    for (Index i = 0; i < data.size(); ++i) {
        const auto [point, x, y] = centred(i);
        const double pull = b * point.vx - point.vxy, variance = point.vy + b * (pull - point.vxy);
        if (!(variance * singular_ratio > point.vy + b * b * point.vx)) return false;
        const double weight = 1 / variance, residual = y - b * x - line.intercept * c;
        const double lambda = weight * residual, x_shift = pull * lambda;
        const double y_shift = (b * point.vxy - point.vy) * lambda;
        fit.x_adjusted[i] = data.x[i] + x_shift;
        fit.y_adjusted[i] = data.y[i] + y_shift;
        const double in_x = point.vx > 0 ? x_shift * x_shift / point.vx : 0;
        const double in_y = point.vy > 0 ? y_shift * y_shift / point.vy : 0;
        ssd += in_x + in_y;
        largest = std::max({largest, in_x, in_y});
        chi2 += lambda * residual;

        const Pair lever(c, x - line.pivot + (propagates ? 2 : 1) * x_shift), by_y = weight * lever;
        normal += by_y * lever.transpose();
        if (!propagates) continue;
        // The exact derivatives of the conditions for a minimum; compare exact_gains.
        const Pair by_x(-b * by_y[0], lambda - b * by_y[1]);
        normal(1, 1) -= point.vx * lambda * lambda;
        scatter += point.vx * by_x * by_x.transpose() + point.vy * by_y * by_y.transpose();
    }
    fit.ssd = ssd;
    fit.gof = std::sqrt(largest);
    fit.chi2 = propagates ? ssd : chi2;

    // From these parameters to the curve's, where the line is b0 + b1 t or b1 t.
    const Span span = *fit.curve->span();
    const double to_centre = (span.centre - centred.x_centre) - line.pivot;
    const Square to_inner{{1, to_centre}, {0, span.scale}};
    if (c == 0) normal(0, 0) = 1;
    // Balanced first, or the determinant could leave the range of a double.
    const Pair balance = normal.diagonal().cwiseSqrt().cwiseInverse();
    const auto balanced = [&](const Square& matrix) -> Square {
        return balance.asDiagonal() * matrix * balance.asDiagonal();
    };
    const Square inverse = balanced(normal).inverse();
    const Square root = lower_root(propagates ? inverse * balanced(scatter) * inverse : inverse);
    const Square factor = to_inner * balance.asDiagonal() * root;
    if (!factor.allFinite() || !(inverse(1, 1) > 0)) return false;
    const Index p = fit.curve->size();
    fit.inner = (to_inner * Pair(centred.y_centre + value_at_pivot, b)).tail(p);
    fit.inner_factor = factor.bottomRightCorner(p, p);
    return true;
}

}  // namespace equivalens
