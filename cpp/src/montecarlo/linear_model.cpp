// The quantiles of a sum, from its characteristic function by Davies's series (1973).
#include <algorithm>
#include <cmath>
#include <numbers>

#include "equivalens/interrupt.hpp"
#include "equivalens/linearisation.hpp"

namespace equivalens {

namespace {

// Errors are in shares of the probability of a tail.
constexpr double wanted_error = 1e-5, useful_error = 2e-3;
// Of a series that may still be doubled. Failing to converge then costs about a millisecond.
constexpr double most_terms = 2048, most_work = 2e4;

/// The distribution function of a sum, if it is wrapped around a period.
///
/// The last terms are faded out, so that a corner of the density does no harm far from it.
class DaviesSeries {
public:
    DaviesSeries(const LinearModel& model, double period, std::size_t count)
        : period_(period), step_(2 * std::numbers::pi / period), terms_(count), late_(count) {
        for (std::size_t k = 0; k < count; ++k)
            terms_[k] = std::exp(-0.5 * model.normal_variance * std::pow((k + 0.5) * step_, 2));
        for (const Summand& summand : model.others)
            if (!summand.atom) summand.multiply(step_, terms_);
        // The terms of a table can fall to nothing and rise again, unless the others damp them.
        double damping = 0, atom = 0;
        for (std::size_t k = count / 2; k < count; ++k)
            damping = std::max(damping, std::norm(terms_[k]));
        for (const Summand& summand : model.others)
            if (summand.atom) {
                summand.multiply(step_, terms_);
                atom = atom ? std::min(atom, summand.atom) : summand.atom;
            }
        unseen_ = atom * std::sqrt(damping);

        for (std::size_t k = 0; k < count; ++k) {
            const double square = std::pow((k + 0.5) / count, 2),
                         eighth = std::pow(square * square, 2);
            const double fade = std::exp(-25 * eighth);
            terms_[k] *= 1 / (std::numbers::pi * (k + 0.5));
            late_[k] = terms_[k] * (fade - (2 * k < count ? std::exp(-25 * 256 * eighth) : 0));
            terms_[k] *= fade;
        }
        poll_interrupt();
    }

    struct Point {
        double below, density;
        double error;  // what the second half of the terms could change
    };

    Point at(double x) const {
        std::complex<double> phase = std::polar(1.0, -step_ * x / 2), late = 0;
        const std::complex<double> turn = phase * phase;
        double below = 0.5, density = 0;
        for (std::size_t k = 0; k < terms_.size(); ++k, phase *= turn) {
            const std::complex<double> term = terms_[k] * phase;
            below -= term.imag();
            density += (k + 0.5) * term.real();
            late += late_[k] * phase;
        }
        return {below, density * step_, std::abs(late) + unseen_};
    }

    /// Moves x towards the point with this share below it, by Newton's method within a bracket.
    Point seek(double share, double tolerance, double& x) const {
        double left = -period_ / 2, right = period_ / 2;
        for (int count = 0;; ++count) {
            Point point = at(x);
            const double miss = point.below - share;
            if (std::abs(miss) < std::max(tolerance, point.error / 8) || count == 60) {
                point.error += std::abs(miss);
                return point;
            }
            (miss < 0 ? left : right) = x;
            x -= miss / point.density;
            if (!(x > left && x < right)) x = (left + right) / 2;
        }
    }

private:
    double period_, step_, unseen_;
    std::vector<std::complex<double>> terms_, late_;
};

/// Newton's method on the logarithm of the tail, which is concave.
double normal_end(double tail) {
    double z = std::sqrt(-2 * std::log(tail));
    for (int count = 0; count < 8; ++count) {
        const double beyond = std::erfc(z / std::numbers::sqrt2) / 2;
        z += std::log(beyond / tail) * beyond * std::sqrt(2 * std::numbers::pi) *
             std::exp(z * z / 2);
    }
    return z;
}

}  // namespace

std::optional<Control> LinearModel::control(double tail) const {
    double variance = normal_variance, spread = std::sqrt(normal_variance), cost = 2;
    for (const Summand& summand : others) {
        variance += summand.variance;
        spread = std::hypot(spread, summand.spread);
        cost += summand.cost;
    }
    if (!(spread > 1e-100 && spread < 1e100)) return {};
    if (!normal_variance && std::ranges::all_of(others, &Summand::atom)) return {};  // steps alone
    const double z = normal_end(tail);
    Control found{centre, variance, -z * spread, z * spread, tail, 0};
    double density = tail * (z + 1) / spread;

    if (!others.empty()) {
        const double wanted = wanted_error * tail;
        double period = 12 * spread, cut = 0, wrapped = 0;
        std::size_t count = 64;
        DaviesSeries::Point low, high;
        const auto can_double = [&] { return count <= most_terms && cost * count <= most_work; };
        const auto find_ends = [&](const DaviesSeries& series) {
            low = series.seek(tail, wanted / 8, found.low);
            high = series.seek(1 - tail, wanted / 8, found.high);
            cut = std::max(low.error, high.error);
            density = std::max(low.density, high.density);
        };
        find_ends({*this, period, count});
        // Twice the period shows what the tails had added, and more terms resolve finer detail.
        do {
            const DaviesSeries series(*this, period *= 2, count *= 2);
            wrapped = std::max(std::abs(series.at(found.low).below - low.below),
                               std::abs(series.at(found.high).below - high.below));
            find_ends(series);
        } while (wrapped > wanted && can_double());
        while (cut > std::max(wanted, wrapped) && can_double())
            find_ends({*this, period, count *= 2});
        found.error = cut + wrapped;
    }
    found.error += rounding * density;
    if (!(found.error <= useful_error * tail)) return {};
    return found;
}

}  // namespace equivalens
