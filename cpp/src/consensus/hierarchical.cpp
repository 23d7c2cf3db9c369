// The trapezoid rule in two stretched coordinates. tau = c sinh(s) makes the integrand even in s,
// and mu = centre + width sinh(t) follows heavy tails. The rule then converges very fast.
#include "equivalens/hierarchical.hpp"

#include <algorithm>
#include <deque>
#include <map>

#include "consensus/laboratory.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

constexpr double negligible = 22;  // in the logarithm of a share
constexpr int coarse = 8;          // nodes of tau in one step of the first scan

double middle_of(Vector values) {
    std::ranges::sort(values);
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

/// A density at even steps, with its integral by the cubic through each four nodes.
class Tabulated {
public:
    Tabulated() = default;
    /// The nodes beyond the first are their mirror image if `is_even`, and else zero.
    Tabulated(const std::vector<double>& values, bool is_even) {
        padded_ = {is_even && values.size() > 1 ? values[1] : 0};
        padded_.insert(padded_.end(), values.begin(), values.end());
        padded_.insert(padded_.end(), {0, 0});
        for (std::size_t k = 0; k < values.size(); ++k)
            sums_.push_back(sums_.back() + within(k, 1).second);
    }

    /// The density for each step, and the share below, at a place that counts the nodes from 0.
    std::pair<double, double> at(double place) const {
        if (!(place > 0)) return {place == 0 ? padded_[1] / sums_.back() : 0, 0};
        if (place >= sums_.size() - 1) return {0, 1};
        const auto k = static_cast<std::size_t>(place);
        const auto [density, part] = within(k, place - k);
        return {std::max(0.0, density) / sums_.back(), (sums_[k] + part) / sums_.back()};
    }

private:
    std::pair<double, double> within(std::size_t k, double f) const {
        const double *y = &padded_[k], second = (y[0] + y[2]) / 2 - y[1];
        const double third = (y[3] - y[0]) / 6 + (y[1] - y[2]) / 2,
                     first = y[2] - y[1] - second - third;
        return {y[1] + f * (first + f * (second + f * third)),
                f * (y[1] + f * (first / 2 + f * (second / 3 + f * third / 4)))};
    }

    std::vector<double> padded_, sums_ = {0};
};

/// The posterior of mu for one tau.
struct Slice {
    double tau, log_weight;
    double centre, width, first;  // the first node lies this many steps below the centre
    Tabulated density;
    double mean, variance;
    Vector sigma_squares;
};

/// Its results are about their median, in units of the prior of sigma.
class Quadrature {
public:
    Quadrature(const HierarchicalModel& model, double origin)
        : x_((model.x.array() - origin) / model.sigma_prior),
          u_(model.u / model.sigma_prior),
          prior_(model.tau_prior / model.sigma_prior),
          value_centre_((model.value_centre - origin) / model.sigma_prior),
          value_scale_(model.value_scale / model.sigma_prior),
          reach_(x_.maxCoeff() - x_.minCoeff() + 3 * u_.maxCoeff()),
          is_laplace_(model.is_laplace),
          tau_unit(std::min(prior_, u_.minCoeff()) / 2),
          tau_step(std::min(0.15, 0.5 / std::sqrt(2.0 * x_.size()))),
          mu_step(is_laplace_ ? 0.1 : 0.15) {
        if (!(std::max(reach_, prior_) / tau_unit < 1e60))
            throw InputError("the results, their uncertainties and the prior differ too widely");
        const double worst_cost = (x_.size() + 1) * (1 + std::log(reach_ / tau_unit));
        for (Index i = 0; i < x_.size(); ++i)
            labs_.emplace_back(x_[i], u_[i], model.dof[i], 1, reach_, worst_cost);
    }

    /// By the place of their tau. Those that are left out weigh nothing.
    std::map<int, Slice> slices() {
        std::map<int, Slice> found;
        double most = -INFINITY, most_squared = -INFINITY;
        const auto squared = [](const Slice& s) { return s.log_weight + 2 * std::log(s.tau); };
        const auto matters = [&](const Slice& slice) {
            return slice.log_weight > most - negligible ||
                   squared(slice) > most_squared - negligible + 8;
        };
        for (int place = 0;; place += coarse) {
            const Slice& slice = found[place] = slice_at(place);
            most = std::max(most, slice.log_weight);
            most_squared = std::max(most_squared, squared(slice));
            if (slice.tau > std::max(reach_, prior_) && !matters(slice)) break;
            if (!(slice.tau < 1e100)) throw ConvergenceError("the posterior of tau has no end");
        }
        for (int place = 0, last = found.rbegin()->first; place < last; place += coarse)
            if (matters(found[place]) || matters(found[place + coarse]))
                for (int k = place + 1; k < place + coarse; ++k) found[k] = slice_at(k);
        return found;
    }

private:
    double log_density(double mu, Vector& sigma_squares) {
        double sum = -2 * std::log1p(std::pow((mu - value_centre_) / value_scale_, 2) / 3);
        for (Index i = 0; i < x_.size(); ++i) sum += labs_[i].log_likelihood(mu, sigma_squares[i]);
        return sum;
    }

    /// A point near the highest mode, and a step over which the density changes little.
    std::pair<double, double> mode(double tau) {
        Vector unused(x_.size());
        const auto height_at = [&](double mu) { return log_density(mu, unused); };
        const Vector weights = (u_.array().square() + tau * tau).inverse();
        Index heaviest;
        weights.maxCoeff(&heaviest);
        double centre = 0, height = -INFINITY, step = 1 / std::sqrt(weights.sum());
        for (const double start : {weights.dot(x_) / weights.sum(), 0.0, x_[heaviest], last_mode_})
            if (const double own = height_at(start); own > height) centre = start, height = own;
        for (int count = 0; count < 1000; ++count) {
            const double up = height_at(centre + step), down = height_at(centre - step);
            const bool rises = std::max(up, down) > height + 1e-13 * std::abs(height) + 1e-3;
            if (rises)
                centre += up > down ? step : -step, height = std::max(up, down), step *= 2;
            else if (height - std::min(up, down) > 1 + 1e-13 * std::abs(height))
                step /= 2;
            else
                break;
        }
        return {last_mode_ = centre, step};
    }

    Slice slice_at(int place) {
        poll_interrupt();
        const double tau = tau_unit * std::sinh(place * tau_step);
        for (Laboratory& lab : labs_) lab.set_tau(tau, is_laplace_);
        const auto [centre, step] = mode(tau);
        struct Node {
            double offset, log_density;
            Vector sigma_squares;
        };
        std::deque<Node> nodes;
        double top = -INFINITY, first = 0;
        for (const int side : {1, -1})
            for (int k = side > 0 ? 0 : -1; std::abs(k * mu_step) < 30; k += side) {
                const double t = k * mu_step, stretch = std::log(std::cosh(t));
                Node node{2 * step * std::sinh(t), 0, Vector(x_.size())};
                node.log_density = log_density(centre + node.offset, node.sigma_squares) + stretch;
                top = std::max(top, node.log_density);
                if (node.log_density + 2 * stretch < top - negligible + 4) break;
                if (side > 0)
                    nodes.push_back(std::move(node));
                else
                    nodes.push_front(std::move(node)), ++first;
            }
        std::vector<double> density;
        double total = 0, sum = 0, squares = 0;
        Vector sigma_squares = Vector::Zero(x_.size());
        for (const Node& node : nodes) {
            const double weight = density.emplace_back(std::exp(node.log_density - top));
            total += weight, sum += weight * node.offset,
                squares += weight * node.offset * node.offset;
            sigma_squares += weight * node.sigma_squares;
        }
        const double of_tau = std::cosh(place * tau_step) / (1 + tau * tau / (prior_ * prior_));
        return {tau,
                top + std::log(total * step * of_tau),
                centre,
                2 * step,
                first,
                Tabulated(density, false),
                centre + sum / total,
                squares / total - std::pow(sum / total, 2),
                sigma_squares / total};
    }

    Vector x_, u_;
    double prior_, value_centre_, value_scale_, reach_;
    bool is_laplace_;
    std::vector<Laboratory> labs_;
    double last_mode_ = 0;

public:
    const double tau_unit, tau_step, mu_step;
};

using Weighted = std::vector<std::pair<double, const Slice*>>;

Marginal marginal_of_mu(const Weighted& slices, double mean, double u, double mu_step) {
    constexpr Index count = 4001;
    const auto& likeliest = *std::ranges::max_element(slices, {}, &Weighted::value_type::first);
    const double centre = likeliest.second->mean, width = std::sqrt(likeliest.second->variance) / 2;
    const double end = std::asinh(300 * u / width);
    Marginal found{Vector::LinSpaced(count, -end, end).array().sinh() * width + centre,
                   Vector::Zero(count), Vector::Zero(count)};
    for (const auto& [weight, slice] : slices)
        for (Index k = 0; weight > 1e-10 && k < count; ++k) {
            const double z = (found.points[k] - slice->centre) / slice->width;
            const auto [density, below] = slice->density.at(std::asinh(z) / mu_step + slice->first);
            found.density[k] += weight * density / (mu_step * slice->width * std::sqrt(1 + z * z));
            found.share_below[k] += weight * below;
        }
    found.points.array() -= mean;
    return found;
}

Marginal marginal_of_tau(const std::vector<double>& weights, double unit, double step) {
    constexpr Index parts = 32;
    const Tabulated table(weights, true);
    const Index count = parts * std::ssize(weights);
    Marginal found{Vector(count), Vector(count), Vector(count)};
    for (Index k = 0; k < count; ++k) {
        const double place = static_cast<double>(k) / parts;
        const auto [density, below] = table.at(place);
        found.points[k] = unit * std::sinh(place * step);
        found.density[k] = density / (step * unit * std::cosh(place * step));
        found.share_below[k] = below;
    }
    return found;
}

double median_of(const Marginal& of) {
    Index k = 1;
    while (of.share_below[k] < 0.5) ++k;
    const double part = (0.5 - of.share_below[k - 1]) / (of.share_below[k] - of.share_below[k - 1]);
    return std::lerp(of.points[k - 1], of.points[k], part);
}

}  // namespace

Posterior hierarchical_posterior(const HierarchicalModel& model) {
    const Index n = model.x.size();
    if (n < 3 || model.u.size() != n || model.dof.size() != n || !(model.u.minCoeff() > 0) ||
        !(model.dof.minCoeff() > 0) ||
        !(std::min({model.tau_prior, model.sigma_prior, model.value_scale}) > 0))
        throw InputError(
            "a hierarchical model needs three results, with positive u, dof and priors");
    const double origin = middle_of(model.x), unit = model.sigma_prior;
    Quadrature quadrature(model, origin);
    const std::map<int, Slice> slices = quadrature.slices();

    double most = -INFINITY, total = 0, mean = 0, variance = 0, tau_square = 0;
    for (const auto& [place, slice] : slices) most = std::max(most, slice.log_weight);
    std::vector<double> by_place(slices.rbegin()->first + 1);
    Weighted weighted;
    for (const auto& [place, slice] : slices) {
        by_place[place] = std::exp(slice.log_weight - most);
        total += weighted.emplace_back(by_place[place] / (place ? 1 : 2), &slice).first;
    }
    for (auto& [weight, slice] : weighted) mean += (weight /= total) * slice->mean;
    Vector sigma_squares = Vector::Zero(n);
    for (const auto& [weight, slice] : weighted) {
        if (!weight) continue;
        variance += weight * (slice->variance + std::pow(slice->mean - mean, 2));
        tau_square += weight * slice->tau * slice->tau;
        sigma_squares += weight * slice->sigma_squares;
    }
    Marginal of_mu = marginal_of_mu(weighted, mean, std::sqrt(variance), quadrature.mu_step);
    of_mu.points *= unit;
    of_mu.density /= unit;
    const Marginal of_tau =
        marginal_of_tau(by_place, unit * quadrature.tau_unit, quadrature.tau_step);
    return {origin + unit * mean,
            unit * std::sqrt(variance),
            median_of(of_tau),
            unit * unit * tau_square,
            unit * unit * sigma_squares,
            std::move(of_mu),
            of_tau};
}

}  // namespace equivalens
