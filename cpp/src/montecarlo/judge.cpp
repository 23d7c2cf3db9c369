#include "equivalens/judge.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <string>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "montecarlo/limits.hpp"
#include "montecarlo/line_rulings.hpp"

namespace equivalens {

namespace {

// A verdict waits until a distance is this many standard errors clear of the tolerance.
constexpr double errors_to_pass = 3, errors_to_fail = 3.6;
// These trials miss a failure of one in ten thousand once in 3600 runs.
constexpr double fewest_with_controls = 81'920;

}  // namespace

double numerical_tolerance(double u, int digits) {
    if (!(u > 0) || std::isinf(u)) return 0;
    char written[64];
    std::snprintf(written, sizeof written, "%.*e", digits - 1, u);
    const int exponent = std::atoi(std::strchr(written, 'e') + 1);
    return std::strtod(("5e" + std::to_string(exponent - digits)).c_str(), nullptr);
}

bool has_stable_moments(const Summary& summary, int digits) {
    const Eigen::VectorXd variance = summary.variance(), errors = summary.moment_errors();
    for (Eigen::Index i = 0; i < errors.size(); ++i)
        if (!(2 * errors[i] <= numerical_tolerance(std::sqrt(variance[i]), digits))) return false;
    return true;
}

bool has_stable_ends(const Summary& summary, int digits) {
    const Eigen::VectorXd variance = summary.variance();
    for (Eigen::Index i = 0; i < variance.size(); ++i) {
        if (variance[i] == 0) continue;
        const auto [low, high] = summary.quantiles(i).standard_errors(0.95, false);
        if (!(2 * std::max(low, high) <= numerical_tolerance(std::sqrt(variance[i]), digits)))
            return false;
    }
    return true;
}

Judge::Judge(std::vector<Claim> claims, const Criteria& criteria)
    : claims_(std::move(claims)), criteria_(criteria), by_lines_(claims_.size()) {}

std::uint64_t Judge::fewest_trials(bool with_controls) const {
    const double outside = 1 - criteria_.p;
    const double fewest = with_controls ? std::max(fewest_with_controls, 1e3 / outside)
                                        : 1e4 / outside;  // JCGM 101, 7.2.2
    const double least = criteria_.plain ? 0 : fewest_with_controls;
    return static_cast<std::uint64_t>(std::ceil(std::clamp(fewest, least, 1e18)));
}

double Judge::control_tail(std::uint64_t most) const {
    // Where a shortest interval lies depends on the density, which the strata say nothing of.
    const bool helps = !criteria_.plain && !criteria_.shortest && criteria_.p >= 0.01;
    return helps && most >= fewest_trials(true) ? (1 - criteria_.p) / 2 : 0;
}

Verdict Judge::verdict(const Summary& summary, const Quantiles& quantiles,
                       const Claim& claim) const {
    const double failed = static_cast<double>(summary.failed) / summary.trials;
    if (failed >= (1 - criteria_.p) / 2) return Verdict::failed;  // they alone could fill a tail
    const Limits limits(claim, criteria_.digits);
    if (limits.tolerance == 0) {  // u is zero, so any spread at all refutes it
        const bool is_constant = std::abs(quantiles.quantile(0) - limits.low) <= limits.slack &&
                                 std::abs(quantiles.quantile(1) - limits.high) <= limits.slack;
        return is_constant ? Verdict::passed : Verdict::failed;
    }
    // The least and the most that the larger of the two distances may be.
    const auto distances = [&](double errors) {
        const auto [low, high] =
            quantiles.interval(criteria_.p, criteria_.shortest, errors, failed);
        return std::pair{std::max({low.least - limits.low, limits.low - low.most,
                                   high.least - limits.high, limits.high - high.most}),
                         std::max({low.most - limits.low, limits.low - low.least,
                                   high.most - limits.high, limits.high - high.least})};
    };
    const auto [least, most] = distances(errors_to_pass);
    if (most <= limits.tolerance - limits.blur) return Verdict::passed;
    if (!(least > limits.tolerance + limits.blur)) return Verdict::undecided;
    if (criteria_.plain) return Verdict::failed;
    // To pass needs all ends at once, but any end at any look can fail by chance.
    const double errors = std::sqrt(errors_to_fail * errors_to_fail + 2 * std::log(claims_.size()));
    return distances(errors).first > limits.tolerance + limits.blur ? Verdict::failed
                                                                    : Verdict::undecided;
}

bool Judge::is_decided(const Summary& summary, bool with_controls) const {
    bool is_open = false;
    for (std::size_t i = 0; i < claims_.size(); ++i) {
        const Verdict found = by_lines_[i] && !summary.failed
                                  ? by_lines_[i]->verdict
                                  : verdict(summary,
                                            with_controls ? summary.quantiles(i)
                                                          : Quantiles(summary.histograms.at(i)),
                                            claims_[i]);
        if (found == Verdict::failed) return true;
        const Limits limits(claims_[i], criteria_.digits);
        is_open |= found == Verdict::undecided && limits.tolerance > limits.blur;
        poll_interrupt();
    }
    return !is_open;
}

std::uint64_t Judge::trials_wanted(const Summary& summary) const {
    const std::uint64_t trials = summary.trials, plain = fewest_trials(false);
    const bool with_controls = trials ? summary.is_controlled() : !summary.strata.empty();
    if (trials < fewest_trials(with_controls)) return fewest_trials(with_controls);
    const std::uint64_t more = with_controls ? trials + trials / 2 : 2 * trials;
    if (!is_decided(summary, with_controls)) return more;
    const auto has_no_variance = [](const std::optional<Strata>& strata) {
        return strata && std::isinf(strata->control.variance);
    };
    if (!with_controls || !criteria_.with_moments || has_stable_moments(summary, criteria_.digits))
        return trials;
    // Some u never settle, so they get no more trials than the plain procedure would give them.
    if (trials < plain) return std::min(more, plain);
    return std::ranges::any_of(summary.strata, has_no_variance) || is_decided(summary, false)
               ? trials
               : more;
}

bool Judge::wants_lines(const Summary& summary) const {
    return !has_tried_lines_ && summary.trials >= fewest_trials(true) && summary.is_controlled() &&
           !is_decided(summary, true);
}

void Judge::consult_lines(const Values& outputs, const Summary& summary, std::uint64_t seed,
                          const Kernels& code) {
    has_tried_lines_ = true;
    std::vector<std::size_t> open;
    Values values;
    std::vector<Claim> claims;
    for (std::size_t i = 0; i < claims_.size(); ++i)
        if (summary.is_controlled(i) && !by_lines_[i] &&
            verdict(summary, summary.quantiles(i), claims_[i]) == Verdict::undecided)
            open.push_back(i), values.push_back(outputs.at(i)), claims.push_back(claims_[i]);
    const std::optional<LineRulings> found = rule_by_lines(values, claims, criteria_, seed, code);
    for (std::size_t k = 0; found && k < open.size(); ++k)
        if (found->rulings[k].verdict != Verdict::undecided) by_lines_[open[k]] = found->rulings[k];
}

std::vector<Ruling> Judge::rulings(const Summary& summary) const {
    std::vector<Ruling> found;
    for (std::size_t i = 0; i < claims_.size(); ++i) {
        if (by_lines_[i] && !summary.failed) {
            found.push_back(*by_lines_[i]);
            continue;
        }
        const Quantiles quantiles = summary.quantiles(i);
        const Limits limits(claims_[i], criteria_.digits);
        const auto [low, high] = quantiles.interval(criteria_.p, criteria_.shortest);
        const auto [u_low, u_high] = quantiles.standard_errors(criteria_.p, criteria_.shortest);
        found.push_back(
            {verdict(summary, quantiles, claims_[i]), limits.low, limits.high, limits.tolerance,
             low.value, high.value, u_low, u_high,
             quantiles.share_between(limits.low - limits.slack, limits.high + limits.slack)});
        poll_interrupt();
    }
    return found;
}

}  // namespace equivalens
