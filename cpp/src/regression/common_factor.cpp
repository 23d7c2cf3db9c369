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

/// Calls `visit` for the pairs of some points that are spread over the group.
void for_sampled_pairs(const Group& group, const auto& visit) {
    const Index size = std::ssize(group), count = std::min(size, most_sampled);
    for (Index a = 0; a < count; ++a)
        for (Index b = 0; b < a; ++b) visit(group[a * size / count], group[b * size / count]);
}

/// It gives two points the covariance alpha (y_i - zero) (y_j - zero).
struct Factor {
    double alpha = 0, zero = 0;
};

/// Fits the covariances beside what an offset or a factor on smooth values would add. None unless
/// they follow the noise of the measured values.
Factor factor_of_group(const Matrix& matrix, const Vector& measured, const Vector& adjusted,
                       const Group& group) {
    enum Column { offset, sum, smooth, noisy_sum, noisy, given, columns };
    const Index count = std::min(std::ssize(group), most_sampled);
    Matrix pairs(count * (count - 1) / 2, Index{columns});
    Index row = 0;
    for_sampled_pairs(group, [&](Index i, Index j) {
        pairs.row(row) << 1, adjusted[i] + adjusted[j], adjusted[i] * adjusted[j],
            measured[i] + measured[j], measured[i] * measured[j], matrix(i, j);
        pairs.row(row++) /= std::sqrt(matrix(i, i)) * std::sqrt(matrix(j, j));
    });
    const Vector sizes = pairs.colwise().norm().transpose();
    const auto is_left = [&](Index column) {
        return pairs.col(column).norm() > 1e-10 * sizes[column];
    };
    const auto take_out = [&](Index column) {
        if (!is_left(column)) return;
        const Vector unit = pairs.col(column).normalized();
        for (Index later = column + 1; later < columns; ++later)
            pairs.col(later) -= unit.dot(pairs.col(later)) * unit;
    };
    const auto slope = [&](Index of, Index on) {
        return pairs.col(on).dot(pairs.col(of)) / pairs.col(on).squaredNorm();
    };
    const auto misfit = [&](double alpha) {
        return (pairs.col(given) - alpha * pairs.col(noisy)).norm();
    };
    const auto explains = [&](double alpha, double left) {
        return left < allowed_misfit * alpha * pairs.col(noisy).norm();
    };
    // The few pairs of a small group would fit anything with more terms.
    const Index terms = count < 4 ? 0 : count < 5 ? 1 : 3;
    for (Index column = 0; column < terms; ++column) take_out(column);
    const double of_values = slope(given, noisy), left = misfit(of_values);
    if (terms <= smooth) take_out(smooth);
    const Factor plain{explains(of_values, left) ? of_values : 0};
    if (terms <= smooth || !is_left(noisy_sum) || left < 1e-10 * sizes[given]) return plain;
    const double given_by_sum = slope(given, noisy_sum), noisy_by_sum = slope(noisy, noisy_sum);
    take_out(noisy_sum);
    // With one more term the fit must be far closer, all the more in a small group.
    const double alpha = slope(given, noisy), rest = misfit(alpha) * (count < 8 ? 1e3 : 2);
    if (!(rest < left && explains(alpha, rest))) return plain;
    return {alpha, noisy_by_sum - given_by_sum / alpha};
}

/// Whether unequal covariances are often equal as shares of the measured values. Several factors
/// do that, each of which is common to some of the points.
bool has_equal_shares(const Matrix& matrix, const Vector& measured, const Group& group) {
    std::vector<std::pair<double, double>> shares;  // with their covariances
    for_sampled_pairs(group, [&](Index i, Index j) {
        const double share = matrix(i, j) / (measured[i] * measured[j]);
        if (share != 0 && std::isfinite(share)) shares.emplace_back(share, matrix(i, j));
    });
    std::ranges::sort(shares);
    std::size_t ties = 0;
    for (std::size_t k = 1; k < shares.size(); ++k)
        ties += std::abs(shares[k].first / shares[k - 1].first - 1) < 1e-10 &&
                std::abs(shares[k].second / shares[k - 1].second - 1) > 1e-7;
    return ties && 3 * ties >= shares.size();
}

/// Takes each covariance as a share of the values, and as much of each variance as its largest.
void move_shares(Matrix& matrix, const Vector& measured, const Vector& adjusted,
                 const Group& group) {
    for (const Index j : group) {
        double common = 0;
        for (const Index i : group) {
            if (i == j) continue;
            common = std::max(common, std::abs(matrix(i, j) * measured[j] / measured[i]));
            matrix(i, j) *= (adjusted[i] / measured[i]) * (adjusted[j] / measured[j]);
        }
        matrix(j, j) +=
            std::min(common, matrix(j, j)) * (std::pow(adjusted[j] / measured[j], 2) - 1);
    }
}

/// That which the variances leave room for.
double largest_alpha(const Matrix& matrix, const Vector& measured, const Group& group,
                     double zero) {
    double most = INFINITY;
    for (const Index i : group)
        most = std::min(most, matrix(i, i) / std::pow(measured[i] - zero, 2));
    return most;
}

/// The same for any zero, which cannot be near both ends.
double largest_alpha(const Matrix& matrix, const Vector& measured, const Group& group) {
    const auto [low, high] = std::ranges::minmax(group, {}, [&](Index i) { return measured[i]; });
    const double ends = std::sqrt(matrix(low, low)) + std::sqrt(matrix(high, high));
    return std::pow(ends / (measured[high] - measured[low]), 2);
}

/// If the factor is all that correlates the points, no matrix is needed.
std::optional<Covariance> sole_factor_moved(const Covariance& covariance, Factor factor,
                                            const Vector& measured, const Vector& adjusted) {
    const Vector& common = covariance.common;
    if (!common.size()) return {};
    const Vector before = std::sqrt(factor.alpha) * (measured.array() - factor.zero),
                 after = std::sqrt(factor.alpha) * (adjusted.array() - factor.zero);
    const Vector gaps = common - std::copysign(1.0, common.dot(before)) * before;
    if (!(gaps.array().square() <= 1e-12 * covariance.own().array()).all()) return {};
    return Covariance{covariance.own() + after.cwiseAbs2(), {}, after};
}

Covariance light_copy(const Covariance& given) {
    return given.common.size() ? Covariance{given.diagonal, {}, given.common} : given;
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
        if (!(largest_alpha(given, measured, group) > least_alpha)) continue;
        const auto [alpha, zero] = group.size() == 2
                                       ? Factor{alpha_of_pair(given, measured, group[0], group[1])}
                                       : factor_of_group(given, measured, adjusted, group);
        const double room = largest_alpha(given, measured, group, zero);
        if (!(room > least_alpha)) continue;
        if (alpha > least_alpha && alpha <= room * (1 + printed_rounding)) {
            if (auto alone = sole_factor_moved(covariance, {alpha, zero}, measured, adjusted))
                return alone;
            if (!moved.size()) moved = given;
            for (const Index j : group)
                for (const Index i : group)
                    moved(i, j) += alpha * ((adjusted[i] - zero) * (adjusted[j] - zero) -
                                            (measured[i] - zero) * (measured[j] - zero));
        } else if (std::ranges::all_of(group, [&](Index i) { return measured[i] != 0; }) &&
                   has_equal_shares(given, measured, group)) {
            if (!moved.size()) moved = given;
            move_shares(moved, measured, adjusted, group);
        }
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
    const Observations data{given.x, given.y, cov_x ? std::move(*cov_x) : light_copy(given.cov_x),
                            cov_y ? std::move(*cov_y) : light_copy(given.cov_y), given.cov_xy};
    double pull = 0;
    unless_unsolvable([&] {
        Metric metric(data);
        const Vector shift = minimise(*fit.curve, data, metric, fit.inner).b - fit.inner;
        pull = fit.inner_factor.triangularView<Eigen::Upper>().solve(shift).norm();
    });
    return pull;
}

}  // namespace equivalens
