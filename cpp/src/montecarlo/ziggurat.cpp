#include "montecarlo/ziggurat.hpp"

#include <cmath>
#include <map>
#include <numbers>
#include <utility>

#include "equivalens/errors.hpp"
#include "montecarlo/random.hpp"

namespace equivalens {

const Ziggurat& Ziggurat::normal() {
    static const Ziggurat* const built =
        new Ziggurat(INFINITY);  // a thread may draw during the exit
    return *built;
}

std::shared_ptr<const Ziggurat> Ziggurat::student(double dof) {
    // For each thread, so that no lock can be left held by a fork.
    thread_local std::map<double, std::shared_ptr<const Ziggurat>> kept;
    if (!kept.contains(dof) && kept.size() >= 32) kept.clear();
    std::shared_ptr<const Ziggurat>& found = kept[dof];
    if (!found) found = std::make_shared<const Ziggurat>(dof);
    return found;
}

Ziggurat::Ziggurat(double dof) : dof_(dof) {
    double half_area = std::sqrt(std::numbers::pi / 2);
    if (std::isfinite(dof)) {
        // The ratio of two gamma functions, by its recurrence from where its series is exact.
        double a = dof / 2;
        for (; a < 200; ++a) half_area *= (a + 0.5) / a;
        half_area *= std::sqrt(dof / 2 / a) *
                     std::exp((1.0 / 8 - (1.0 / 192 - 1 / (640 * a * a)) / (a * a)) / a);
    }
    const double area = half_area / ziggurat_layers;
    widths_.fill(not_a_number);
    while (add_layer(area)) widths_[x_.size() - 1] = x_.back();
    const double uncovered = half_area - area * x_.size();
    x_.push_back(0);
    y_.push_back(1);

    cumulative_.resize(x_.size());
    for (std::size_t region = 1; region < x_.size(); ++region)
        cumulative_[region] = cumulative_[region - 1] + sliver_area(region);
    const double slivers = cumulative_.back();
    for (double& share : cumulative_) share = 1 - (slivers - share) / uncovered;
    std::uint16_t region = 0;
    for (std::size_t i = 0; i < guide_.size(); ++i) {
        while (cumulative_[region] < static_cast<double>(i) / guide_.size()) ++region;
        guide_[i] = region;
    }
}

double Ziggurat::height(double x) const {
    return std::exp(std::isinf(dof_) ? -0.5 * x * x : -0.5 * (dof_ + 1) * std::log1p(x * x / dof_));
}

double Ziggurat::width_at(double height) const {
    const double fall = -2 * std::log(height);
    return std::sqrt(std::isinf(dof_) ? fall : dof_ * std::expm1(fall / (dof_ + 1)));
}

/// From the outer side: a narrower layer must be higher, and so narrower still.
bool Ziggurat::add_layer(double area) {
    const double base = y_.empty() ? 0 : y_.back();
    double width = x_.empty() ? 1e4 : x_.back();
    for (int count = 0; count < 500 && base + area / width < 1; ++count) {
        const double last = std::exchange(width, width_at(base + area / width));
        if (last - width > 1e-15 * width) continue;
        x_.push_back(width);
        y_.push_back(base + area / width);
        return true;
    }
    return false;
}

/// By Gauss's rule, which needs several pieces only far out in a heavy tail.
double Ziggurat::sliver_area(std::size_t region) const {
    constexpr double places[] = {0.3399810435848563, 0.8611363115940526};
    constexpr double shares[] = {0.6521451548625461, 0.3478548451374538};
    const double left = x_[region], width = x_[region - 1] - left;
    const int pieces = 1 + static_cast<int>(30 * width / (1 + left));
    const double half = width / pieces / 2;
    double sum = 0;
    for (int piece = 0; piece < pieces; ++piece)
        for (int j = 0; j < 2; ++j)
            for (const double place : {-places[j], places[j]})
                sum += shares[j] * (height(left + half * (2 * piece + 1 + place)) - y_[region - 1]);
    return sum * half;
}

/// Marsaglia's exact methods, for the normal (1964) and for t (1980).
double Ziggurat::draw_tail(Stream& stream) const {
    const double start = x_[0];
    for (;;) {
        const double fall = -2 * std::log(next_uniform(stream)), chance = next_uniform(stream);
        const double square =
            start * start +
            (std::isinf(dof_) ? fall : (dof_ + start * start) * std::expm1(fall / dof_));
        if (chance * chance * (1 / (start * start) + 1 / dof_) < 1 / square + 1 / dof_)
            return std::sqrt(square);
    }
}

double Ziggurat::draw_sliver(Stream& stream, std::size_t region) const {
    const double left = x_[region], width = x_[region - 1] - left;
    const double bottom = y_[region - 1], rise = y_[region] - bottom;
    // The curve bends most at its summit, so it leaves the diagonal by less than this share.
    const double bulge = (1 + 1 / dof_) * width * width / (8 * rise);
    for (;;) {
        const double along = next_uniform(stream), up = next_uniform(stream);
        const double x = left + width * along, clearance = 1 - along - up;
        if (clearance > bulge || (clearance > -bulge && bottom + rise * up < height(x))) return x;
    }
}

double Ziggurat::draw_remainder(Stream& stream) const {
    const std::uint64_t bits = next_bits(stream);
    std::size_t region = guide_[bits >> 52];
    while (cumulative_[region] < open_unit(bits)) ++region;
    const double size = region ? draw_sliver(stream, region) : draw_tail(stream);
    return bits & 1 ? -size : size;
}

const double* ziggurat_widths(const Ziggurat& ziggurat) { return ziggurat.widths(); }

double draw_remainder(const Ziggurat& ziggurat, Stream& stream) {
    return ziggurat.draw_remainder(stream);
}

}  // namespace equivalens
