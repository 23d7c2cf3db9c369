#include "equivalens/common_factor.hpp"

#include <algorithm>
#include <numeric>

#include "equivalens/errors.hpp"
#include "regression/solver/solver.hpp"

namespace equivalens {

namespace {

constexpr double negligible_pull = 0.05;
constexpr Index most_sampled = 32;  // points of a group, whose pairs show its factor
// What a factor leaves unexplained must be below this share of the trace that the noise leaves.
constexpr double allowed_misfit = 0.25;
// Of a variance that is printed with three digits.
constexpr double printed_rounding = 0.01;

using Group = std::vector<Index>;

/// The sets of two or more points that covariances join.
std::vector<Group> correlated_groups(const Matrix& matrix) {
    std::vector<Group> groups;
    Group left(matrix.rows());
    std::iota(left.begin(), left.end(), 0);
    while (!left.empty()) {
        Group group{left.back()};
        left.pop_back();
        for (std::size_t k = 0; k < group.size() && !left.empty(); ++k)
            std::erase_if(left, [&](Index other) {
                if (matrix(other, group[k]) != 0) group.push_back(other);
                return group.back() == other;
            });
        if (group.size() > 1) groups.push_back(std::move(group));
    }
    return groups;
}

/// One covariance fits a factor as well as an offset. It is a factor if the two relative
/// uncertainties are equal, or if the points are alone and no offset could be so large.
double alpha_of_pair(const Matrix& matrix, const Vector& measured, Index i, Index j) {
    const double first = matrix(i, i) / (measured[i] * measured[i]),
                 second = matrix(j, j) / (measured[j] * measured[j]);
    const bool are_alike = std::abs(first / second - 1) < 1e-6;
    const bool is_no_offset =
        matrix.rows() == 2 && matrix(i, j) > std::min(matrix(i, i), matrix(j, j));
    return are_alike || is_no_offset ? matrix(i, j) / (measured[i] * measured[j]) : 0;
}

/// Fits the covariances as alpha y_i y_j, beside what an offset or a factor on smooth values would
/// add. Zero unless they follow the noise of the measured values.
double alpha_of_group(const Matrix& matrix, const Vector& measured, const Vector& adjusted,
                      const Group& group) {
    enum Column { offset, sum, smooth, noisy, given, columns };
    const Index size = std::ssize(group), count = std::min(size, most_sampled);
    Matrix pairs(count * (count - 1) / 2, Index{columns});
    for (Index a = 0, row = 0; a < count; ++a)
        for (Index b = 0; b < a; ++b, ++row) {
            const Index i = group[a * size / count], j = group[b * size / count];
            pairs.row(row) << 1, adjusted[i] + adjusted[j], adjusted[i] * adjusted[j],
                measured[i] * measured[j], matrix(i, j);
            pairs.row(row) /= std::sqrt(matrix(i, i)) * std::sqrt(matrix(j, j));
        }
    const Vector sizes = pairs.colwise().norm().transpose();
    const auto take_out = [&](Index column) {
        if (!(pairs.col(column).norm() > 1e-10 * sizes[column])) return;
        const Vector unit = pairs.col(column).normalized();
        for (Index later = column + 1; later < columns; ++later)
            pairs.col(later) -= unit.dot(pairs.col(later)) * unit;
    };
    // The few pairs of a small group would fit anything with more terms.
    const Index terms = count < 4 ? 0 : count < 5 ? 1 : 3;
    for (Index column = 0; column < terms; ++column) take_out(column);
    const double alpha = pairs.col(noisy).dot(pairs.col(given)) / pairs.col(noisy).squaredNorm();
    const double misfit = (pairs.col(given) - alpha * pairs.col(noisy)).norm();
    if (terms <= smooth) take_out(smooth);
    return misfit < allowed_misfit * alpha * pairs.col(noisy).norm() ? alpha : 0;
}

}  // namespace

std::optional<Covariance> with_factors_moved(const Covariance& covariance, const Vector& measured,
                                             const Vector& adjusted, double least_alpha) {
    if (measured.size() != covariance.diagonal.size() || adjusted.size() != measured.size())
        throw InputError("each point needs a measured and an adjusted value");
    if (!covariance.is_full()) return {};
    const Matrix& given = covariance.full;
    Matrix moved;
    for (const Group& group : correlated_groups(given)) {
        double most_alpha = INFINITY;
        for (const Index i : group)
            most_alpha = std::min(most_alpha, given(i, i) / (measured[i] * measured[i]));
        if (!(most_alpha > least_alpha)) continue;
        const double alpha = group.size() == 2 ? alpha_of_pair(given, measured, group[0], group[1])
                                               : alpha_of_group(given, measured, adjusted, group);
        if (!(alpha > least_alpha && alpha <= most_alpha * (1 + printed_rounding))) continue;
        if (!moved.size()) moved = given;
        for (const Index j : group)
            for (const Index i : group)
                moved(i, j) += alpha * (adjusted[i] * adjusted[j] - measured[i] * measured[j]);
    }
    std::optional<Covariance> found;
    if (moved.size())
        unless_unsolvable([&] { found = Covariance::from_matrix(std::move(moved), "cov"); });
    return found;
}

double pull_of_common_factor(const Fit& fit) {
    const Observations& given = *fit.data;
    if (fit.method != Method::wtls || !given.has_full() || !(fit.chi2 > 0)) return 0;
    // The pull is at most about chi2 times the root of alpha.
    const double least_alpha = fit.scale * std::pow(negligible_pull / fit.chi2, 2);
    auto cov_x = with_factors_moved(given.cov_x, given.x, fit.x_adjusted, least_alpha),
         cov_y = with_factors_moved(given.cov_y, given.y, fit.y_adjusted, least_alpha);
    if (!cov_x && !cov_y) return 0;
    const Observations data{given.x, given.y, std::move(cov_x).value_or(given.cov_x),
                            std::move(cov_y).value_or(given.cov_y), given.cov_xy};
    double pull = 0;
    unless_unsolvable([&] {
        Metric metric(data);
        const Vector shift = minimise(*fit.curve, data, metric, fit.inner).b - fit.inner;
        pull = fit.inner_factor.triangularView<Eigen::Upper>().solve(shift).norm();
    });
    return pull;
}

}  // namespace equivalens
