#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "equivalens/histogram.hpp"
#include "equivalens/linearisation.hpp"

namespace equivalens {

/// The end of an interval, and the bounds that Monte Carlo error leaves for it.
struct IntervalEnd {
    double value, least, most;
};

/// The trials of an output in which its linear model fell in either tail.
struct Strata {
    Control control;
    Histogram below, above;
};

/// The distribution of one output's trials, taken as uniform within each bucket.
class Quantiles {
public:
    /// With strata, the trials in each tail of the linear model and those between are weighted so
    /// that each group has its exact probability.
    explicit Quantiles(const Histogram& histogram, const Strata* strata = nullptr);

    /// NaN if no trial succeeded. Throws InputError beyond the reach of the buckets.
    double quantile(double share) const;
    double share_between(double low, double high) const;
    /// Whether far more trials lie in the bucket of this value than beside it, as when many are
    /// equal. The buckets then cannot tell how many lie on each side.
    bool is_crowded_at(double value) const;
    double fourth_moment(double mean) const;

    /// The interval for probability `p`. Its bounds are `errors` standard errors wide, and allow
    /// for a share `unknown` of trials that might lie anywhere. A bound that the trials cannot
    /// give is infinite.
    std::pair<IntervalEnd, IntervalEnd> interval(double p, bool shortest, double errors = 0,
                                                 double unknown = 0) const;
    /// Of the ends of that interval.
    std::pair<double, double> standard_errors(double p, bool shortest) const;

private:
    /// The number of trials before each bucket.
    class Running {
    public:
        Running() = default;
        explicit Running(const Histogram& histogram);
        double before(std::int64_t bucket) const;
        double total() const { return static_cast<double>(totals_.back()); }

    private:
        std::int64_t first_ = 0;
        std::vector<std::uint64_t> totals_ = {0};
    };

    struct Place {
        std::int64_t bucket;
        double fraction;
    };

    double before(std::int64_t bucket) const;
    double edge(std::int64_t bucket) const;
    Place place_of(double share) const;
    double interpolate(double share) const;
    double share_below(double value, bool inclusive) const;
    double plain_error(double share) const;
    double share_error(double share) const;
    double bound(double share, double errors, double unknown) const;
    double shortest_start(double p) const;
    double last_plausible_start(double p, double start, double limit, double errors) const;

    Buckets buckets_;
    double min_, max_;
    std::int64_t first_, end_;
    Running all_, below_, above_;
    std::optional<Control> control_;
};

}  // namespace equivalens
