#include "equivalens/quantiles.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {
constexpr double infinity = std::numeric_limits<double>::infinity();
}  // namespace

Quantiles::Quantiles(const Histogram& histogram)
    : resolved_low_(histogram.layout().low - histogram.layout().reach),
      resolved_high_(histogram.layout().high + histogram.layout().reach) {
    const std::span<const std::uint64_t> counts = histogram.occupied();
    const std::vector<double> edges = histogram.edges();
    for (std::size_t i = 0; i < counts.size(); ++i) {
        if (!counts[i]) continue;
        buckets_.push_back({edges[i], edges[i + 1], trials_, trials_ + counts[i]});
        trials_ += counts[i];
    }
    for (Bucket& bucket : buckets_) {
        bucket.before /= trials_;
        bucket.through /= trials_;
    }
}

double Quantiles::interpolate(double share) const {
    if (buckets_.empty() || std::isnan(share)) return not_a_number;
    share = std::clamp(share, 0.0, 1.0);
    const Bucket& bucket = *std::ranges::lower_bound(buckets_, share, {}, &Bucket::through);
    return std::lerp(bucket.low, bucket.high,
                     (share - bucket.before) / (bucket.through - bucket.before));
}

double Quantiles::quantile(double share) const {
    const double value = interpolate(share);
    if (value < resolved_low_ || value > resolved_high_)
        throw InputError(text("the tail is too heavy to resolve the quantile ", share,
                              "; keep the samples and sort them instead"));
    return value;
}

double Quantiles::share_below(double value, bool inclusive) const {
    const auto bucket = inclusive ? std::ranges::upper_bound(buckets_, value, {}, &Bucket::high)
                                  : std::ranges::lower_bound(buckets_, value, {}, &Bucket::high);
    if (bucket == buckets_.end()) return 1;
    if (value <= bucket->low) return bucket->before;
    return std::lerp(bucket->before, bucket->through,
                     (value - bucket->low) / (bucket->high - bucket->low));
}

double Quantiles::share_between(double low, double high) const {
    return buckets_.empty() ? not_a_number : share_below(high, true) - share_below(low, false);
}

double Quantiles::central_moment(int order, double mean) const {
    double sum = 0;
    for (const Bucket& bucket : buckets_)
        sum += (bucket.through - bucket.before) *
               std::pow(std::midpoint(bucket.low, bucket.high) - mean, order);
    return sum;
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
    for (const Bucket& bucket : buckets_) {
        // A gap may follow a bucket. The interval then starts just beyond it, or ends just before.
        consider(bucket.through + 1e-15);
        consider(bucket.through - p - 1e-15);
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
                    (std::abs(stride) * trials_);
        low = next_low;
        high = next_high;
        if (high - low - least > errors * std::sqrt(variance)) break;
        last = share;
    }
    return last;
}

std::pair<IntervalEnd, IntervalEnd> Quantiles::interval(double p, bool shortest, double errors,
                                                        double unknown) const {
    if (!(p > 0 && p < 1)) throw InputError(text("p is ", p, "; it must lie between 0 and 1"));
    const double start = shortest ? shortest_start(p) : (1 - p) / 2;
    const bool wanders = shortest && errors > 0;
    const double first = wanders ? last_plausible_start(p, start, 0, errors) : start;
    const double last = wanders ? last_plausible_start(p, start, 1 - p, errors) : start;

    const auto bound = [&](double share, double direction) {
        const double spread = std::sqrt(std::max(0.0, share * (1 - share)) / trials_);
        const double moved = share + direction * (errors * spread + unknown);
        // A shortest interval may truly end at the edge of the distribution.
        const bool is_beyond = !shortest && (moved < 0 || moved > 1);
        return is_beyond ? direction * infinity : interpolate(moved);
    };
    const auto end = [&](double offset) {
        return IntervalEnd{quantile(start + offset), bound(first + offset, -1),
                           bound(last + offset, 1)};
    };
    return {end(0), end(p)};
}

}  // namespace equivalens
