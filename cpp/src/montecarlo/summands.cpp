// The moments and the characteristic function of each shape of source.
#include <math.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "equivalens/linearisation.hpp"

namespace equivalens {

namespace {

using Complex = std::complex<double>;
using Entries = std::span<Complex>;

template <class Function>
Summand with_function(double mean, double spread, Function function) {
    return {mean, spread * spread, spread, [function](double step, Entries entries) {
                for (std::size_t k = 0; k < entries.size(); ++k)
                    entries[k] *= function((k + 0.5) * step);
            }};
}

/// For the function sum of shares * exp(i t places).
void multiply_by_points(const Eigen::ArrayXcd& shares, const Eigen::ArrayXcd& places, double step,
                        Entries entries) {
    const Eigen::ArrayXcd half_turn = (places * Complex(0, step / 2)).exp();
    const Eigen::ArrayXcd turn = half_turn.square();
    Eigen::ArrayXcd terms = shares * half_turn;
    for (std::size_t k = 0; k < entries.size(); ++k) {
        entries[k] *= terms.sum();
        terms *= turn;
        if (k % 16 == 0) terms = (terms.abs2() < 1e-60).select(0, terms);  // subnormals are slow
    }
}

/// A mixture of normals, by the trapezoidal rule in the logarithm of their precision.
Summand student_summand(double dof, double centre, double scale) {
    const double shape = dof / 2, stride = std::min(0.4, 0.6 / std::sqrt(shape));
    const auto height = [&](double s) { return std::exp(shape * (s - std::expm1(s))); };
    int first = 0, last = 0;
    while (height(first * stride) > 1e-12 && first > -200) --first;
    while (height(last * stride) > 1e-12) ++last;
    const Eigen::ArrayXd logs = stride * Eigen::ArrayXd::LinSpaced(last - first + 1, first, last);
    Eigen::ArrayXd shares = logs.unaryExpr(height);
    shares /= shares.sum();
    const Eigen::ArrayXd rates = -0.5 * scale * scale * (-logs).exp();
    const auto multiply = [shares, rates](double step, Entries entries) {
        // exp(rate t^2) at equal steps of t has ratios that themselves have a constant ratio.
        const Eigen::ArrayXd growth = (2 * step * step * rates).max(-70.0).exp();
        Eigen::ArrayXd terms = shares * (step * step / 4 * rates).max(-70.0).exp(), ratio = growth;
        Eigen::Index count = terms.size();
        for (Complex& entry : entries) {
            while (count && terms[terms.size() - count] < 1e-20) --count;
            entry *= terms.tail(count).sum();
            terms.tail(count) *= ratio.tail(count);
            ratio.tail(count) *= growth.tail(count);
        }
    };
    const double variance = dof > 2 ? scale * scale * dof / (dof - 2) : INFINITY;
    return {centre, variance, scale, multiply, 4};
}

/// The path of the integral over the normal variable is raised, so that it does not oscillate.
Summand log_normal_summand(double sigma, double weight) {
    const double lift = std::min(2.0, std::numbers::pi / 2 / sigma), stride = lift / 4;
    const int reach = static_cast<int>(std::min(7.5 / stride, 1000.0));
    Eigen::ArrayXcd shares(2 * reach + 1), places(2 * reach + 1);
    for (int j = -reach; j <= reach; ++j) {
        const Complex z(j * stride, std::copysign(lift, weight));
        const Complex half = (sigma * z - sigma * sigma / 2) / 2.0;
        shares[j + reach] = std::exp(-z * z / 2.0);
        places[j + reach] = 2 * weight * std::exp(half) * std::sinh(half);
    }
    shares /= shares.sum();
    const double spread = std::abs(weight) * std::sqrt(std::expm1(sigma * sigma));
    return {
        weight, spread * spread, spread,
        [=](double step, Entries entries) { multiply_by_points(shares, places, step, entries); },
        8};
}

Summand gamma_summand(double shape, double weight) {
    return with_function(shape * weight, std::sqrt(shape) * std::abs(weight), [=](double t) {
        const double x = weight * t, square = x * x;
        const double lag = square < 1e-4 ? x * square * (-1.0 / 3 + square * (0.2 - square / 7))
                                         : std::atan(x) - x;
        return std::polar(std::exp(-shape / 2 * std::log1p(square)), shape * lag);
    });
}

double sinc(double x) { return x == 0 ? 1 : std::sin(x) / x; }

/// The mean of sinc over the half-widths is a difference of sine integrals, which grows from each
/// entry to the next by a short Gauss rule.
Summand curvilinear_summand(double d, double weight) {
    const double spread = std::abs(weight) * std::hypot(1 / std::numbers::sqrt3, d / 3);
    const auto multiply = [=](double step, Entries entries) {
        constexpr double places[] = {0.3399810435848563, 0.8611363115940526};
        constexpr double shares[] = {0.6521451548625461, 0.3478548451374538};
        double integral = 0, from = 0;
        for (std::size_t k = 0; k < entries.size(); ++k) {
            const double to = (k + 0.5) * step * weight, half = (to - from) / 2;
            for (int j = 0; j < 2; ++j)
                for (const double t : {to - half * (1 + places[j]), to - half * (1 - places[j])})
                    integral += half * shares[j] * std::cos(t) * sinc(d * t);
            entries[k] *= integral / to;
            from = to;
        }
    };
    return {0, spread * spread, spread, multiply, 8};
}

/// A long table is gathered on a grid, in a way that keeps its mean and its variance.
Summand table_summand(Eigen::ArrayXd values) {
    constexpr Eigen::Index grid = 2048;
    const double mean = values.mean(), each = 1.0 / values.size();
    values -= mean;
    const double variance = values.square().mean();
    const double least = values.minCoeff(), range = values.maxCoeff() - least;
    if (!(range > 0)) return {mean};
    const double stride = range / (grid - 3);
    Eigen::ArrayXd gathered = Eigen::ArrayXd::Zero(grid);
    for (const double value : values) {
        const double position = (value - least) / stride + 1;
        const auto nearest = static_cast<Eigen::Index>(position + 0.5);
        const double s = position - nearest;
        gathered.segment<3>(nearest - 1) +=
            each * Eigen::Array3d(s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2);
    }
    const double atom = gathered.maxCoeff();
    if (values.size() > grid)
        values = Eigen::ArrayXd::LinSpaced(grid, least - stride, least + range + stride);
    else
        gathered.setConstant(values.size(), each);
    const Eigen::ArrayXcd shares = gathered.cast<Complex>(), places = values.cast<Complex>();
    return {
        mean,
        variance,
        std::max(std::sqrt(variance), range / 12),
        [=](double step, Entries entries) { multiply_by_points(shares, places, step, entries); },
        values.size() / 16.0,
        atom};
}

}  // namespace

Summand summand_of(const Graph& graph, const Draws& source, std::span<const double> weights) {
    const std::vector<double>& data = graph.nodes()[source.nodes[0]].data;
    const double weight = weights[0], size = std::abs(weight);
    switch (source.shape) {
        case Shape::normal: {
            const double spread = std::abs(weight * data[1]);
            return {weight * data[0], spread * spread, spread};
        }
        case Shape::uniform: {
            const double half = std::abs(weight * data[1]) / 2;
            return with_function(weight * (data[0] + data[1] / 2), half / std::numbers::sqrt3,
                                 [=](double t) { return sinc(half * t); });
        }
        case Shape::student:
            if (graph.nodes()[source.nodes[0]].op == Op::student)
                return student_summand(source.parameter, weight * data[0],
                                       std::abs(weight * data[1]));
            return student_summand(
                source.parameter, 0,
                Eigen::Map<const Eigen::VectorXd>(weights.data(), weights.size()).norm());
        case Shape::gamma:
            return gamma_summand(source.parameter, weight);
        case Shape::arcsine:
            return with_function(0, size / std::numbers::sqrt2,
                                 [=](double t) { return ::j0(size * t); });
        case Shape::curvilinear:
            return curvilinear_summand(source.parameter, weight);
        case Shape::log_normal:
            return log_normal_summand(source.parameter, weight);
        case Shape::table:
            break;
    }
    Eigen::ArrayXd values = Eigen::ArrayXd::Zero(data.size());
    for (std::size_t j = 0; j < weights.size(); ++j)
        if (weights[j] != 0)
            values += weights[j] * Eigen::Map<const Eigen::ArrayXd>(
                                       graph.nodes()[source.nodes[j]].data.data(), data.size());
    return table_summand(std::move(values));
}

}  // namespace equivalens
