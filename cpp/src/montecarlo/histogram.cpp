#include "equivalens/histogram.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "equivalens/errors.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

namespace {

constexpr int mantissa_bits = 52;

// Clearing new counts can take as long as a short run, so each thread keeps a few clean ones.
constexpr std::int64_t usual_size = 100'000;
constexpr std::size_t most_spares = 12;
thread_local bool has_no_spares = false;  // any more, as the thread is ending
thread_local struct Spares {
    std::vector<ZeroedCounts> kept;
    ~Spares() { has_no_spares = true; }
} spares;

double power_of_two_below(double value) { return std::ldexp(1.0, std::ilogb(value)); }

struct Tail {
    double anchor, floor;
};

/// A light tail is anchored at its extreme, which lies close to any pole there. A heavy tail's
/// extreme is far from everything else, so the end of the 95 % interval serves instead.
template <class Quantile>
Tail choose_tail(Quantile quantile) {
    const double extreme = quantile(0), end = quantile(0.025);
    if (std::abs(extreme - end) > 2 * std::abs(end - quantile(0.5)))
        return {end, std::abs(quantile(0.05) - end) / 4};
    // A tail that falls towards zero may do so through any number of decades.
    if (const double fall = extreme / end; fall > 0 && fall < 1e-3)
        return {0, std::abs(extreme) * fall};
    return {extreme, std::abs(quantile(0.005) - extreme) / 4};
}

}  // namespace

Layout Layout::from_pilot(std::vector<double> values, int bits) {
    if (values.empty()) values.push_back(0);
    std::ranges::sort(values);
    const auto rank = [&](double share) {
        return static_cast<std::size_t>(share * static_cast<double>(values.size() - 1));
    };
    const Tail low = choose_tail([&](double share) { return values[rank(share)]; });
    const Tail high = choose_tail([&](double share) { return values.rbegin()[rank(share)]; });
    const double centre = values[rank(0.5)], range = high.anchor - low.anchor;
    // With no spread to go by, cover every size of deviation, more coarsely.
    if (!(range > 0x1p-900 && range < 0x1p900))
        return {centre, centre, centre, 0x1p-1000, 0x1p-1000, 0x1p1000, 6};
    const auto floor = [&](const Tail& tail) {
        return power_of_two_below(tail.floor > 0 ? std::max(tail.floor, 0x1p-1000)
                                                 : range * 0x1p-30);
    };
    return {centre, low.anchor, high.anchor, floor(low), floor(high), range * 0x1p32, bits};
}

Buckets::Buckets(const Layout& layout)
    : layout_(layout), split_(layout.low + (layout.high - layout.low) / 2) {
    const auto is_sound = [&](double floor) {
        return std::isnormal(floor) && floor > 0 && floor <= layout.reach;
    };
    if (!(layout.low <= layout.high && layout.high - layout.low <= layout.reach &&
          layout.reach <= 0x1p1000 && is_sound(layout.low_floor) && is_sound(layout.high_floor) &&
          layout.bits >= 0 && layout.bits <= 16))
        throw InputError("the layout of a histogram is damaged");
    base_[0] = steps(layout.reach, layout.low_floor) + 1;
    first_upper_ = base_[0] + steps(split_ - layout.low, layout.low_floor) + 1;
    base_[1] = first_upper_ + steps(layout.high - split_, layout.high_floor) + 1;
    size_ = base_[1] + steps(layout.reach, layout.high_floor) + 1;
}

BucketMap Buckets::map() const {
    return {split_,
            layout_.reach,
            {layout_.low, layout_.high},
            {layout_.low_floor, layout_.high_floor},
            {base_[0], base_[1]},
            mantissa_bits - layout_.bits};
}

std::int64_t Buckets::steps(double distance, double floor) const {
    const double raised = std::min(std::abs(distance), layout_.reach) + floor;
    return (std::bit_cast<std::int64_t>(raised) - std::bit_cast<std::int64_t>(floor)) >>
           (mantissa_bits - layout_.bits);
}

std::int64_t Buckets::holding(double value) const {
    const bool upper = value > split_;
    const double distance = value - (upper ? layout_.high : layout_.low);
    const std::int64_t count = steps(distance, upper ? layout_.high_floor : layout_.low_floor);
    return base_[upper] + (std::signbit(distance) ? ~count : count);
}

double Buckets::lower_edge(std::int64_t bucket) const {
    if (bucket == first_upper_) return split_;
    const bool upper = bucket > first_upper_;
    const std::int64_t count = bucket - base_[upper];
    const double floor = upper ? layout_.high_floor : layout_.low_floor;
    const std::int64_t raise = std::abs(count) << (mantissa_bits - layout_.bits);
    const double distance =
        std::bit_cast<double>(std::bit_cast<std::int64_t>(floor) + raise) - floor;
    return (upper ? layout_.high : layout_.low) + (count < 0 ? -distance : distance);
}

Histogram::Histogram(const Layout& layout) : buckets_(layout) {
    if (buckets_.size() <= usual_size && !has_no_spares && !spares.kept.empty()) {
        counts_ = std::move(spares.kept.back());
        spares.kept.pop_back();
        return;
    }
    // Most buckets stay empty, and calloc's pages cost no memory until they are written.
    const std::int64_t size = std::max(buckets_.size(), usual_size);
    counts_.reset(static_cast<std::uint64_t*>(std::calloc(size, sizeof(std::uint64_t))));
    if (!counts_) throw std::bad_alloc();
}

Histogram::~Histogram() {
    if (!counts_ || buckets_.size() > usual_size || has_no_spares ||
        spares.kept.size() >= most_spares)
        return;
    std::fill_n(counts_.get() + first_occupied(), occupied().size(), 0);
    spares.kept.push_back(std::move(counts_));
}

void Histogram::include(std::uint64_t count, double min, double max) {
    total_ += count;
    // Adding zero turns -0 into 0, whose order would otherwise depend on the threads.
    min_ = std::min(min_, min + 0.0);
    max_ = std::max(max_, max + 0.0);
}

std::int64_t Histogram::first_occupied() const {
    // One bucket early, where a -0 at an anchor of 0 is counted.
    return min_ > max_ ? 0 : std::max<std::int64_t>(buckets_.holding(min_) - 1, 0);
}

std::span<const std::uint64_t> Histogram::occupied() const {
    if (min_ > max_) return {};
    return {counts_.get() + first_occupied(), counts_.get() + buckets_.holding(max_) + 1};
}

void Histogram::merge(double min, double max, std::span<const std::uint64_t> counts) {
    if (counts.empty()) return;
    const std::int64_t end = min <= max ? buckets_.holding(max) + 1 : 0;
    if (std::ssize(counts) > end) throw InputError("the counts of a histogram are damaged");
    include(std::reduce(counts.begin(), counts.end()), min, max);
    std::uint64_t* const first = counts_.get() + (end - std::ssize(counts));
    for (std::size_t i = 0; i < counts.size(); ++i)
        if (counts[i]) first[i] += counts[i];
}

}  // namespace equivalens
