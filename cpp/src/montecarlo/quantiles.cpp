#include "equivalens/quantiles.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The first bucket in [first, end) that has reached a goal, or `end`.
template <class Test>
std::int64_t first_where(std::int64_t first, std::int64_t end, Test has_reached) {
    while (first < end) {
        const std::int64_t middle = first + (end - first) / 2;
        has_reached(middle) ? end = middle : first = middle + 1;
    }
    return first;
}

}  // namespace

Quantiles::Running::Running(const Histogram& histogram)
    : first_(histogram.first_occupied()), totals_(histogram.occupied().size() + 1) {
    const std::span<const std::uint64_t> counts = histogram.occupied();
    std::partial_sum(counts.begin(), counts.end(), totals_.begin() + 1);
}

double Quantiles::Running::before(std::int64_t bucket) const {
    return static_cast<double>(
        totals_[std::clamp<std::int64_t>(bucket - first_, 0, std::ssize(totals_) - 1)]);
}

Quantiles::Quantiles(const Histogram& histogram, const Strata* strata)
    : buckets_(histogram.buckets()),
      min_(histogram.min()),
      max_(histogram.max()),
      first_(histogram.first_occupied()),
      end_(first_ + std::ssize(histogram.occupied())),
      all_(histogram) {
    if (!strata) return;
    below_ = Running(strata->below);
    above_ = Running(strata->above);
    control_ = strata->control;
}

/// The share of the distribution before a bucket.
double Quantiles::before(std::int64_t bucket) const {
    if (bucket >= end_) return 1;
    const double all = all_.before(bucket);
    if (!control_) return all / all_.total();
    const double below = below_.before(bucket), above = above_.before(bucket);
    const double between = (all - below - above) / (all_.total() - below_.total() - above_.total());
    return control_->tail * (below / below_.total() + above / above_.total()) +
           (1 - 2 * control_->tail) * between;
}

double Quantiles::edge(std::int64_t bucket) const {
    if (bucket <= first_) return min_;
    return bucket >= end_ ? max_ : std::clamp(buckets_.lower_edge(bucket), min_, max_);
}

Quantiles::Place Quantiles::place_of(double share) const {
    share = std::clamp(share, 0.0, 1.0);
    const std::int64_t bucket = first_where(first_, end_ - 1, [&](std::int64_t candidate) {
        const double through = before(candidate + 1);
        return through >= share && through > 0;
    });
    const double start = before(bucket);
    return {bucket, (share - start) / (before(bucket + 1) - start)};
}

double Quantiles::interpolate(double share) const {
    if (first_ == end_ || std::isnan(share)) return not_a_number;
    const auto [bucket, fraction] = place_of(share);
    return std::lerp(edge(bucket), edge(bucket + 1), fraction);
}

double Quantiles::quantile(double share) const {
    // Where an output rises with its linear model, a stratum ends in a gap between two trials.
    const double value = control_ && share > 0 && share < 1
                             ? std::midpoint(interpolate(share - 1e-14), interpolate(share + 1e-14))
                             : interpolate(share);
    const Layout& layout = buckets_.layout();
    if (value < layout.low - layout.reach || value > layout.high + layout.reach)
        throw InputError(text("the tail is too heavy to resolve the quantile ", share,
                              "; keep the samples and sort them instead"));
    return value;
}

double Quantiles::share_below(double value, bool inclusive) const {
    const std::int64_t bucket = first_where(first_, end_, [&](std::int64_t candidate) {
        return inclusive ? edge(candidate + 1) > value : edge(candidate + 1) >= value;
    });
    const double low = edge(bucket);
    if (bucket == end_ || value <= low) return before(bucket);
    return std::lerp(before(bucket), before(bucket + 1), (value - low) / (edge(bucket + 1) - low));
}

double Quantiles::share_between(double low, double high) const {
    return first_ == end_ ? not_a_number : share_below(high, true) - share_below(low, false);
}

bool Quantiles::is_crowded_at(double value) const {
    if (!(value >= min_ && value <= max_)) return false;
    const std::int64_t bucket = first_where(
        first_, end_, [&](std::int64_t candidate) { return edge(candidate + 1) >= value; });
    // The value may be on the edge between two, and rounding may spread equal trials over both.
    const double near = all_.before(bucket + 2) - all_.before(bucket - 1);
    const double beside = all_.before(bucket + 5) - all_.before(bucket - 4) - near;
    return near > beside + 5 * std::sqrt(beside) + 2;
}

double Quantiles::fourth_moment(double mean) const {
    double sum = 0;
    for (std::int64_t bucket = first_; bucket < end_; ++bucket)
        if (const double count = all_.before(bucket + 1) - all_.before(bucket)) {
            const double square = std::pow((edge(bucket) + edge(bucket + 1)) / 2 - mean, 2);
            sum += count * square * square;
        }
    return sum / all_.total();
}

/// The length is piecewise linear in the share below the interval, so its minimum is at a corner.
double Quantiles::shortest_start(double p) const {
    double best = 0, best_length = infinity;
    const auto consider = [&](double start) {
        if (start < 0 || start > 1 - p) return;
        const double length = interpolate(start + p) - interpolate(start);
        if (length < best_length) {
            best = start;
            best_length = length;
        }
    };
    consider(0);
    consider(1 - p);
    for (std::int64_t bucket = first_; bucket < end_; ++bucket) {
        if (all_.before(bucket + 1) == all_.before(bucket)) continue;
        // A gap may follow a bucket. The interval then starts just beyond it, or ends just before.
        const double through = before(bucket + 1);
        consider(through + 1e-15);
        consider(through - p - 1e-15);
    }
    return best;
}

/// The length is flat about its minimum, so where the shortest interval lies is known far less
/// well than a quantile. Walks towards `limit` while the length is within its noise of the least.
double Quantiles::last_plausible_start(double p, double start, double limit, double errors) const {
    const double stride = (limit - start) / 512;
    if (stride == 0) return start;
    double low = interpolate(start), high = interpolate(start + p), variance = 0, last = start;
    const double least = high - low;
    for (int i = 1; i < 512; ++i) {
        const double share = start + i * stride;
        const double next_low = interpolate(share), next_high = interpolate(share + p);
        // The distance across k order statistics has a relative variance of 1 / k.
        variance += (std::pow(next_low - low, 2) + std::pow(next_high - high, 2)) /
                    (std::abs(stride) * all_.total());
        low = next_low;
        high = next_high;
        if (high - low - least > errors * std::sqrt(variance)) break;
        last = share;
    }
    return last;
}

double Quantiles::plain_error(double share) const {
    return std::sqrt(std::max(0.0, share * (1 - share)) / all_.total());
}

/// The standard error of the share of the distribution that was found to be `share`.
///
/// It comes from the spread within each stratum, so only the trials count on which the output and
/// its linear model disagree. Those in the bucket of the share count with their fraction.
double Quantiles::share_error(double share) const {
    if (!control_) return plain_error(share);
    const auto [bucket, fraction] = place_of(share);
    const auto counts = [&](const Running& running) {
        const double start = running.before(bucket);
        return Eigen::Array3d(start, running.before(bucket + 1) - start, running.total());
    };
    const auto variance = [&](const Eigen::Array3d& count, double weight) {
        const double mean = (count[0] + fraction * count[1]) / count[2];
        const double squares = (count[0] + fraction * fraction * count[1]) / count[2];
        return weight * weight * std::max(squares - mean * mean, 0.0) / count[2];
    };
    const Eigen::Array3d below = counts(below_), above = counts(above_);
    const double gap = 0.5 / std::pow(all_.total(), 2);  // an end lies somewhere between two trials
    return std::sqrt(variance(below, control_->tail) + variance(above, control_->tail) +
                     variance(counts(all_) - below - above, 1 - 2 * control_->tail) + gap);
}

/// The furthest share whose own error could have made it `share`. The signs give the direction.
double Quantiles::bound(double share, double errors, double unknown) const {
    double moved = share + (errors * plain_error(share) + unknown);
    if (control_ && errors != 0)
        for (int count = 0; count < 12; ++count)
            moved = share + errors * share_error(moved) + unknown +
                    std::copysign(control_->error, errors);
    return moved;
}

std::pair<IntervalEnd, IntervalEnd> Quantiles::interval(double p, bool shortest, double errors,
                                                        double unknown) const {
    if (!(p > 0 && p < 1)) throw InputError(text("p is ", p, "; it must lie between 0 and 1"));
    const double start = shortest ? shortest_start(p) : (1 - p) / 2;
    const bool wanders = shortest && errors > 0;
    const double first = wanders ? last_plausible_start(p, start, 0, errors) : start;
    const double last = wanders ? last_plausible_start(p, start, 1 - p, errors) : start;

    const auto limit = [&](double share, double direction) {
        const double moved = bound(share, direction * errors, direction * unknown);
        // A shortest interval may truly end at the edge of the distribution.
        const bool is_beyond = !shortest && (moved < 0 || moved > 1);
        return is_beyond ? direction * infinity : interpolate(moved);
    };
    const auto end = [&](double offset) {
        return IntervalEnd{quantile(start + offset), limit(first + offset, -1),
                           limit(last + offset, 1)};
    };
    return {end(0), end(p)};
}

std::pair<double, double> Quantiles::standard_errors(double p, bool shortest) const {
    if (first_ == end_) return {not_a_number, not_a_number};
    if (shortest) {
        const auto [low, high] = interval(p, true, 2);
        return {(low.most - low.least) / 4, (high.most - high.least) / 4};
    }
    const auto error = [&](double share) {
        const double reach = 2 * plain_error(share);
        if (share < reach || share + reach > 1) return infinity;
        const double slope =
            (interpolate(share + reach) - interpolate(share - reach)) / (2 * reach);
        if (!control_) return slope * plain_error(share);
        // Few trials may disagree just at the end, so look beside it too, and at the gap there.
        const double near = share_error(share), half = 0.5 / all_.total();
        const double beside = std::hypot(share_error(share - near), share_error(share + near));
        const double gap = interpolate(share + half) - interpolate(share - half);
        return std::hypot(slope * beside / std::sqrt(2), slope * control_->error,
                          gap / std::sqrt(12));
    };
    return {error((1 - p) / 2), error((1 + p) / 2)};
}

}  // namespace equivalens
