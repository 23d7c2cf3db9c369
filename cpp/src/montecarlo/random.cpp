// Seeding, and the rare draws that the vector code leaves to be made one by one.
#include "montecarlo/random.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <numbers>
#include <vector>

namespace equivalens {

namespace {

/// Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014).
std::uint64_t split_mix(std::uint64_t key, std::uint64_t index) {
    std::uint64_t z = key + (index + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

std::uint64_t next_bits(Stream& stream) {
    auto& [s0, s1, s2, s3] = stream.spare;
    const std::uint64_t result = std::rotl(s0 + s3, 23) + s0, shifted = s1 << 17;
    s2 ^= s0;
    s3 ^= s1;
    s1 ^= s2;
    s0 ^= s3;
    s2 ^= shifted;
    s3 = std::rotl(s3, 45);
    return result;
}

double open_unit(std::uint64_t bits) {
    return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
}
double next_uniform(Stream& stream) { return open_unit(next_bits(stream)); }

double bell(double x) { return std::exp(-0.5 * x * x); }
constexpr double half_area = 1.2533141373155002512;  // sqrt(pi / 2)
double area_beyond(double x) { return half_area * std::erfc(x / std::numbers::sqrt2); }

/// Rectangles of equal area, stacked under the right half of the bell for as long as one fits.
/// Left over are the tail (region 0), a sliver beside each further layer, and the cap.
struct Ziggurat {
    alignas(64) std::array<double, ziggurat_layers> widths;
    std::vector<double> x, y;               // the layers' corners on the curve, and the summit
    std::vector<double> cumulative;         // the share of the remainder up to each region
    std::array<std::uint16_t, 4096> guide;  // the first region that a uniform draw can fall in

    Ziggurat() {
        widths.fill(std::numeric_limits<double>::quiet_NaN());
        while (add_layer()) widths[x.size() - 1] = x.back();
        x.push_back(0);
        y.push_back(1);

        cumulative.push_back(area_beyond(x[0]));
        for (std::size_t i = 1; i < x.size(); ++i)
            cumulative.push_back(cumulative.back() + (area_beyond(x[i]) - area_beyond(x[i - 1])) -
                                 (x[i - 1] - x[i]) * y[i - 1]);
        const double total = cumulative.back();
        for (double& share : cumulative) share /= total;
        std::uint16_t region = 0;
        for (std::size_t i = 0; i < guide.size(); ++i) {
            while (cumulative[region] < static_cast<double>(i) / guide.size()) ++region;
            guide[i] = region;
        }
    }

    /// Newton's method from the outer side, where the area falls with the width.
    bool add_layer() {
        const double base = y.empty() ? 0 : y.back();
        double width = x.empty() ? 4 : x.back();
        for (int settled = 0; settled < 2;) {
            const double height = bell(width), slope = height * (1 - width * width) - base;
            if (slope >= 0 || width <= 0) return false;
            const double step = (width * (height - base) - half_area / ziggurat_layers) / slope;
            width -= step;
            settled += std::abs(step) < 1e-10;
        }
        x.push_back(width);
        y.push_back(bell(width));
        return true;
    }
};

const Ziggurat& ziggurat() {
    static const Ziggurat* const built = new Ziggurat;  // a thread may draw during the exit
    return *built;
}

/// Marsaglia's exact method (1964) for the tail beyond `start`.
double draw_tail(Stream& stream, double start) {
    for (;;) {
        const double excess = -std::log(next_uniform(stream)) / start;
        if (-2 * std::log(next_uniform(stream)) > excess * excess) return start + excess;
    }
}

double draw_sliver(Stream& stream, const Ziggurat& table, std::size_t region) {
    const double left = table.x[region], right = table.x[region - 1];
    const double bottom = table.y[region - 1], top = table.y[region];
    // The bell leaves the sliver's diagonal by less than this share of its height, as |bell''|
    // <= 1.
    const double bulge = (right - left) * (right - left) / (8 * (top - bottom));
    for (;;) {
        const double along = next_uniform(stream), up = next_uniform(stream);
        const double x = left + (right - left) * along, clearance = 1 - along - up;
        if (clearance > bulge) return x;
        if (clearance > -bulge && bottom + (top - bottom) * up < bell(x)) return x;
    }
}

double draw_normal(Stream& stream) {
    const std::uint64_t bits = next_bits(stream);
    const double width = ziggurat().widths[bits % ziggurat_layers];
    return std::isnan(width) ? draw_normal_remainder(stream) : width * (2 * open_unit(bits) - 1);
}

}  // namespace

Stream stream_for_block(std::uint64_t seed, std::uint64_t block) {
    // Each block takes its own 64 outputs of one sequence, so no two states of a run are equal.
    const std::uint64_t key = split_mix(seed, 0);
    std::uint64_t index = block * 64;
    Stream stream;
    for (std::size_t lane = 0; lane < logical_lanes; ++lane)
        for (auto& word : stream.lanes) word[lane] = split_mix(key, index++);
    for (std::uint64_t& word : stream.spare) word = split_mix(key, index++);
    return stream;
}

const double* ziggurat_widths() { return ziggurat().widths.data(); }

double draw_normal_remainder(Stream& stream) {
    const Ziggurat& table = ziggurat();
    const std::uint64_t bits = next_bits(stream);
    std::size_t region = table.guide[bits >> 52];
    while (table.cumulative[region] < open_unit(bits)) ++region;
    const double size = region ? draw_sliver(stream, table, region) : draw_tail(stream, table.x[0]);
    return std::bit_cast<double>(std::bit_cast<std::uint64_t>(size) | bits << 63);
}

double draw_gamma(Stream& stream, double shape) {
    const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    for (;;) {
        const double z = draw_normal(stream), root = 1 + c * z, cube = root * root * root;
        if (root > 0 &&
            std::log(next_uniform(stream)) < 0.5 * z * z + d * (1 - cube + std::log(cube)))
            return d * cube;
    }
}

}  // namespace equivalens
