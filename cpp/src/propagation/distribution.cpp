#include "equivalens/distribution.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <unsupported/Eigen/FFT>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

using Kind = Distribution::Kind;
using Eigen::ArrayXd;
using std::numbers::pi, std::numbers::sqrt2, std::numbers::sqrt3;

double normal_share_below(double z) { return std::erfc(-z / sqrt2) / 2; }

/// Of a shape that has limits.
double half_width(const Distribution& of) {
    switch (of.kind) {
        case Kind::rectangular:
            return of.u * sqrt3;
        case Kind::triangular:
            return of.u * std::sqrt(6.0);
        case Kind::arcsine:
            return of.u * sqrt2;
        case Kind::trapezoidal:
            return of.u * std::sqrt(6.0) / std::hypot(1.0, of.parameters.at(0));
        default:
            return of.u / std::hypot(1 / sqrt3, of.parameters.at(0) / 3);
    }
}

/// The standard deviation of a log-normal's logarithm.
double log_deviation(const Distribution& of) {
    return std::sqrt(std::log1p(std::pow(of.u / of.value, 2)));
}

double gamma_shape(const Distribution& of) { return std::pow(of.value / of.u, 2); }

/// Linear between the points, whose `from` do not fall, and level beyond them.
double interpolated(double x, const ArrayXd& from, const ArrayXd& to) {
    const Eigen::Index next = std::upper_bound(from.begin(), from.end(), x) - from.begin();
    if (next == 0 || next == from.size()) return to[next ? next - 1 : 0];
    const double share = (x - from[next - 1]) / (from[next] - from[next - 1]);
    return to[next - 1] + share * (to[next] - to[next - 1]);
}

/// For a symmetric shape with limits, the deviations that these shares of the draws exceed.
ArrayXd deviations_beyond(const Distribution& of, const ArrayXd& tails) {
    const double a = half_width(of);
    if (of.kind == Kind::triangular) return a * (1 - (2 * tails).sqrt());
    if (of.kind == Kind::arcsine) return a * (pi * tails).cos();
    if (of.kind == Kind::trapezoidal) {
        const double b = a * of.parameters[0];
        const ArrayXd on_top = (a + b) * (0.5 - tails);
        return (on_top <= b).select(on_top, a - (2 * tails * (a * a - b * b)).sqrt());
    }
    if (of.kind == Kind::rectangular || of.parameters[0] < 1e-7) return a * (1 - 2 * tails);
    // The curved sides are tabled. The flat top is one straight piece, which ends in the middle.
    constexpr Eigen::Index points = 20'001;
    const double d = a * of.parameters[0];
    ArrayXd x = ArrayXd::Zero(points + 1);
    x.head(points).setLinSpaced(a + d, std::max(a - d, 1e-12 * a));
    ArrayXd beyond = (a + d - x - x * ((a + d) / x).log()) / (4 * d);
    beyond[points] = 0.5;
    return tails.unaryExpr([&](double tail) { return interpolated(tail, beyond, x); });
}

/// By convolving the probabilities of the parts on a fine grid.
ArrayXd deviations_of_sum(const std::vector<Distribution>& parts, const ArrayXd& z,
                          const Distribution::SpecialQuantiles& special) {
    constexpr double reach = 6;
    constexpr Eigen::Index bins = 1 << 18, middle = bins / 2;
    const ArrayXd ranks = ArrayXd::LinSpaced(4801, -reach, reach);
    ArrayXd shares = ranks.unaryExpr(&normal_share_below);
    shares[0] = 0, shares[shares.size() - 1] = 1;
    std::vector<ArrayXd> tables;
    double widest = 0;
    for (const Distribution& part : parts)
        widest += tables.emplace_back(part.deviations_at(ranks, special)).abs().maxCoeff();
    const ArrayXd edges =
        2.01 * widest / bins * (ArrayXd::LinSpaced(bins + 1, 0, bins) - middle - 0.5);

    // The transform wants the bin of zero first, so the halves of the grid change places.
    Eigen::FFT<double> fft;
    Eigen::VectorXcd product = Eigen::VectorXcd::Ones(bins), transform;
    Eigen::VectorXd masses(bins);
    for (const ArrayXd& table : tables) {
        const ArrayXd below =
            edges.unaryExpr([&](double x) { return interpolated(x, table, shares); });
        for (Eigen::Index k = 0; k < bins; ++k)
            masses[(k + middle) % bins] = below[k + 1] - below[k];
        fft.fwd(transform, masses);
        product.array() *= transform.array();
    }
    fft.inv(masses, product);
    ArrayXd below = ArrayXd::Zero(bins + 1);
    for (Eigen::Index k = 0; k < bins; ++k)
        below[k + 1] = below[k] + std::max(masses[(k + middle) % bins], 0.0);
    return z.unaryExpr([&](double at) {
        const double share = normal_share_below(std::clamp(at, -reach, reach));
        return interpolated(share * below[bins], below, edges);
    });
}

/// The sum of two uniform draws, from `low` on.
Value two_uniforms(Graph& graph, double low, double first_width, double second_width) {
    const Value first = graph.uniform(low, first_width);
    return first + graph.uniform(0, second_width);
}

}  // namespace

Value Distribution::draw(Graph& graph, double centre) const {
    // A validation is faster if it is told the shape of a draw that is made of others.
    const auto placed = [&](Shape shape, double parameter, Value standard, double size, double at) {
        graph.declare(shape, parameter, {standard});
        return graph.linear(at, {size}, {standard});
    };
    switch (kind) {
        case Kind::student:
            return graph.student(dof, centre, u);
        case Kind::log_normal: {
            const double sigma = log_deviation(*this);
            const Value standard = apply(Op::exp, {graph.normal(-sigma * sigma / 2, sigma)});
            return placed(Shape::log_normal, sigma, standard, value, centre - value);
        }
        case Kind::gamma:
            return graph.linear(centre - value, {value / gamma_shape(*this)},
                                {graph.gamma(gamma_shape(*this))});
        case Kind::exponential:
            return placed(Shape::gamma, 1, -apply(Op::log, {graph.uniform()}), value,
                          centre - value);
        case Kind::samples: {
            const Value drawn = sample(graph.uniform(0, sample_count()), centre);
            graph.declare(Shape::table, 0, {drawn});
            return drawn;
        }
        case Kind::sum: {
            Values drawn;
            for (const Distribution& part : stretched_parts())
                drawn.push_back(part.draw(graph, drawn.size() + 1 == parts.size() ? centre : 0));
            return graph.linear(0, std::vector<double>(drawn.size(), 1), drawn);
        }
        default:
            break;
    }
    const double a = half_width(*this), ratio = parameters.empty() ? 0 : parameters[0];
    if (kind == Kind::triangular || kind == Kind::trapezoidal)
        return two_uniforms(graph, centre - a, a + a * ratio, a - a * ratio);
    if (kind == Kind::arcsine)
        return placed(Shape::arcsine, 0, apply(Op::sin, {graph.uniform(-pi / 2, pi)}), a, centre);
    if (ratio == 0) return graph.uniform(centre - a, 2 * a);
    const Value width = graph.uniform(1 - ratio, 2 * ratio);
    return placed(Shape::curvilinear, ratio, width * graph.uniform(-1, 2), a, centre);
}

Value Distribution::sample(Value row, double centre) const {
    const double mean = parameters.at(0), deviation = parameters.at(1);
    std::vector<double> table(parameters.begin() + 2, parameters.end());
    if (centre != mean || u != deviation)
        for (double& each : table) each = centre + (each - mean) * (u / deviation);
    return row.graph->lookup(std::move(table), row);
}

ArrayXd Distribution::deviations_at(const ArrayXd& z, const SpecialQuantiles& special) const {
    switch (kind) {
        case Kind::student:
            return u * (std::isinf(dof) ? z : special(kind, dof, z));
        case Kind::log_normal:
            return value * (log_deviation(*this) * (z - log_deviation(*this) / 2)).expm1();
        case Kind::gamma:
        case Kind::exponential:
            // Beyond this shape, the skew is smaller than the rounding of the quantiles.
            if (gamma_shape(*this) > 1e16) return u * z;
            return value * (special(Kind::gamma, gamma_shape(*this), z) / gamma_shape(*this) - 1);
        case Kind::samples: {
            std::vector<double> sorted(parameters.begin() + 2, parameters.end());
            std::ranges::sort(sorted);
            return z.unaryExpr([&](double at) {
                const auto rank = static_cast<std::size_t>(normal_share_below(at) * sorted.size());
                return (sorted[std::min(rank, sorted.size() - 1)] - parameters[0]) *
                       (u / parameters[1]);
            });
        }
        case Kind::sum:
            return parts.size() == 1 ? stretched_parts()[0].deviations_at(z, special)
                                     : deviations_of_sum(stretched_parts(), z, special);
        default:
            return z.sign() * deviations_beyond(*this, (-z.abs()).unaryExpr(&normal_share_below));
    }
}

std::optional<double> Distribution::student_dof() const {
    if (kind == Kind::student) return dof;
    if (kind != Kind::sum) return {};
    if (parts.size() == 1) return parts[0].student_dof();
    const auto is_normal = [](const Distribution& part) { return part.student_dof() == INFINITY; };
    return std::ranges::all_of(parts, is_normal) ? std::optional<double>(INFINITY) : std::nullopt;
}

bool Distribution::has_variance() const {
    if (u == 0) return true;
    return kind == Kind::student ? dof > 2
                                 : std::ranges::all_of(parts, &Distribution::has_variance);
}

Distribution Distribution::with_known_u() const {
    Distribution known = *this;
    known.dof = INFINITY;
    for (Distribution& part : known.parts) part = part.with_known_u();
    return known;
}

std::vector<Distribution> Distribution::stretched_parts() const {
    double own = 0;
    for (const Distribution& part : parts) own = std::hypot(own, part.u);
    std::vector<Distribution> stretched = parts;
    if (std::abs(u - own) <= 1e-15 * parts.size() * u) return stretched;  // but for rounding
    for (Distribution& part : stretched) part.value *= u / own, part.u *= u / own;
    return stretched;
}

}  // namespace equivalens
