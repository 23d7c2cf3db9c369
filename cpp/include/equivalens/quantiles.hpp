#pragma once

#include <utility>
#include <vector>

#include "equivalens/histogram.hpp"

namespace equivalens {

/// The end of an interval, and the bounds that Monte Carlo error leaves for it.
struct IntervalEnd {
    double value, least, most;
};

/// The distribution of one output's trials, taken as uniform within each bucket.
class Quantiles {
public:
    explicit Quantiles(const Histogram& histogram);

    /// NaN if no trial succeeded. Throws InputError beyond the reach of the buckets.
    double quantile(double share) const;
    double share_between(double low, double high) const;
    double central_moment(int order, double mean) const;

    /// The interval for probability `p`. Its bounds are `errors` standard errors wide, and allow
    /// for a share `unknown` of trials that might lie anywhere. A bound that the trials cannot
    /// give is infinite.
    std::pair<IntervalEnd, IntervalEnd> interval(double p, bool shortest, double errors = 0,
                                                 double unknown = 0) const;

private:
    struct Bucket {
        double low, high, before, through;  // the last two are shares of the trials
    };

    double interpolate(double share) const;
    double share_below(double value, bool inclusive) const;
    double shortest_start(double p) const;
    double last_plausible_start(double p, double start, double limit, double errors) const;

    std::vector<Bucket> buckets_;
    double trials_ = 0, resolved_low_, resolved_high_;
};

}  // namespace equivalens
