#pragma once

#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <span>
#include <vector>

namespace equivalens {

struct BucketMap;

/// Where one output's buckets lie, chosen from the first trials of a run.
///
/// There is an anchor in each tail. A value's bucket is given by the leading bits of its distance
/// from the nearer anchor, plus a floor. So buckets are finest where intervals end and where a
/// density has its poles, and they widen with a heavy tail.
struct Layout {
    double centre;  // the median: moments are summed about it
    double low, high;
    double low_floor, high_floor;
    double reach;  // the greatest distance that is resolved
    int bits;      // 2^bits buckets for each doubling of the distance

    static Layout from_pilot(std::vector<double> values, int bits);
};

/// The buckets of a layout, numbered in rising order.
class Buckets {
public:
    explicit Buckets(const Layout& layout);

    const Layout& layout() const { return layout_; }
    BucketMap map() const;
    std::int64_t size() const { return size_; }
    std::int64_t holding(double value) const;
    double lower_edge(std::int64_t bucket) const;

private:
    std::int64_t steps(double distance, double floor) const;

    Layout layout_;
    double split_;
    std::int64_t base_[2], first_upper_, size_;
};

struct FreeCounts {
    void operator()(void* memory) const { std::free(memory); }
};
using ZeroedCounts = std::unique_ptr<std::uint64_t[], FreeCounts>;

/// Counts of one output's trials, and their extremes.
class Histogram {
public:
    explicit Histogram(const Layout& layout);
    Histogram(Histogram&&) = default;
    Histogram& operator=(Histogram&&) = default;
    ~Histogram();

    const Buckets& buckets() const { return buckets_; }
    const Layout& layout() const { return buckets_.layout(); }
    std::uint64_t* counts() { return counts_.get(); }
    double min() const { return min_; }
    double max() const { return max_; }
    std::uint64_t total() const { return total_; }
    /// Notes values that are about to be counted.
    void include(std::uint64_t count, double min, double max);

    /// The counts from the bucket first_occupied() to that of max().
    std::span<const std::uint64_t> occupied() const;
    std::int64_t first_occupied() const;
    void merge(double min, double max, std::span<const std::uint64_t> occupied);
    void merge(const Histogram& other) { merge(other.min_, other.max_, other.occupied()); }

private:
    Buckets buckets_;
    ZeroedCounts counts_;
    std::uint64_t total_ = 0;
    double min_ = std::numeric_limits<double>::infinity(), max_ = -min_;
};

}  // namespace equivalens
