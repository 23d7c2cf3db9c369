#include "equivalens/equation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "equivalens/effective_dof.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "expression/rounding.hpp"
#include "propagation/blind_spots.hpp"

namespace equivalens {

namespace {

Values with_slopes(Values outputs, const std::vector<Slope>& slopes) {
    for (const Slope& slope : slopes) outputs.push_back(slope.value);
    return outputs;
}

/// Fills in the figures of an output from its sensitivities.
void combine(FirstOrder& found, Eigen::Index output, const Estimates& estimates,
             const Directions& directions) {
    const auto sensitivities = found.sensitivities.row(output);
    const std::span<double> parts(found.parts.row(output).data(), directions.size());
    for (std::size_t index = 0; index < parts.size(); ++index) {
        double sum = 0, size = 0;
        for (const auto [input, step] : directions[index]) {
            sum += sensitivities[input] * step;
            size += std::abs(sensitivities[input] * step);
        }
        parts[index] = std::abs(sum) < cancelled_share * size ? 0 : sum;
    }
    const double u = found.u[output] = safe_norm(parts);
    std::vector<VarianceTerm<double>> shares;  // as the variances may be beyond a double's range
    for (const auto [first, end, dof] : directions.terms())
        if (u > 0 && std::isfinite(dof))
            shares.push_back({std::pow(safe_norm(parts.subspan(first, end - first)) / u, 2), dof});
    found.dof[output] = 1 / inverse_effective_dof(shares, 1.0);
    found.magnitude[output] = 0;
    for (std::size_t input = 0; input < estimates.u.size(); ++input) {
        if (estimates.u[input] == 0) continue;  // its sensitivity may be undefined
        found.magnitude[output] += std::abs(sensitivities[input]) *
                                   (std::abs(estimates.values[input]) + estimates.u[input]);
        found.is_defined &= std::isfinite(sensitivities[input]);
    }
}

}  // namespace

double safe_norm(std::span<const double> numbers) {
    const Eigen::Map<const Eigen::VectorXd> vector(numbers.data(), numbers.size());
    const double norm = vector.norm();
    return (norm > 1e-140 && norm < 1e140) || std::isnan(norm) ? norm : vector.stableNorm();
}

double effective_dof(std::span<const double> contributions, std::span<const double> dof) {
    if (dof.size() != contributions.size()) throw InputError("each contribution needs a dof");
    const double u = safe_norm(contributions);
    std::vector<VarianceTerm<double>> shares;
    for (std::size_t k = 0; k < dof.size() && u > 0; ++k)
        shares.push_back({std::pow(contributions[k] / u, 2), dof[k]});
    return 1 / inverse_effective_dof(shares, 1.0);
}

RowMatrix FirstOrder::contributions() const {
    return RowMatrix::NullaryExpr(
        sensitivities.rows(), sensitivities.cols(),
        [this](Eigen::Index output, Eigen::Index input) { return contribution(output, input); });
}

void FirstOrder::drop_rounding(const Eigen::VectorXd& sizes) {
    if (sizes.size() != parts.rows()) throw InputError("each output needs a size");
    for (Eigen::Index output = 0; output < sizes.size(); ++output) {
        if (u[output] > cancelled_share * sizes[output]) continue;
        u[output] = 0;
        dof[output] = INFINITY;
        parts.row(output).setZero();
    }
}

RowMatrix nearby(std::span<const double> values, std::span<const double> u, Eigen::Index count) {
    RowMatrix points(values.size(), count + 1);
    for (std::size_t input = 0; input < values.size(); ++input) {
        // The sines of the multiples of an angle that has no simple ratio to any other.
        const double angle = 2 * std::sqrt(input + 2.0), twice_cosine = 2 * std::cos(angle);
        double sine = 0, next = std::sin(angle);
        for (Eigen::Index k = 0; k <= count; ++k) {
            const double step = u[input] * sine;  // adding zero would lose the sign of a zero
            points(input, k) = step == 0 ? values[input] : values[input] + step;
            sine = std::exchange(next, twice_cosine * next - sine);
        }
    }
    return points;
}

Equation::Equation(const Calculation& calculation)
    : outputs_(calculation.express(graph_, graph_.inputs(calculation.inputs()))),
      slopes_(graph_.gradients(outputs_)),
      values_and_slopes_(with_slopes(outputs_, slopes_)) {}

std::pair<Values, std::vector<Slope>> Equation::express(const Values& arguments) const {
    Values all = outputs_;
    for (const Slope& slope : slopes_) all.push_back(slope.value);
    all = arguments.at(0).graph->substitute(all, arguments);
    std::vector<Slope> slopes = slopes_;
    for (std::size_t k = 0; k < slopes.size(); ++k) slopes[k].value = all[outputs_.size() + k];
    all.resize(outputs_.size());
    return {all, slopes};
}

FirstOrder Equation::first_order(const Estimates& estimates, bool with_blind_spots) const {
    const Eigen::Index count = outputs_.size();
    if (estimates.values.size() != inputs() || estimates.u.size() != inputs() ||
        estimates.dof.size() != inputs())
        throw InputError("each input needs a value, a u and a dof");
    const Directions directions(estimates);
    with_blind_spots &= directions.size() > 0;
    const RowMatrix rows = evaluate_rows(
        values_and_slopes_, with_blind_spots ? probing_points(estimates, directions)
                                             : nearby(estimates.values, estimates.u, 0));
    FirstOrder found{rows.col(0).head(count),
                     Eigen::VectorXd(count),
                     Eigen::VectorXd(count),
                     Eigen::VectorXd(count),
                     RowMatrix::Zero(count, inputs()),
                     RowMatrix(count, directions.size()),
                     Eigen::Map<const Eigen::VectorXd>(estimates.u.data(), inputs()),
                     rows.col(0).head(count).allFinite()};
    for (std::size_t k = 0; k < slopes_.size(); ++k)
        found.sensitivities(slopes_[k].output, slopes_[k].input) = rows(count + k, 0) + 0.0;
    for (Eigen::Index output = 0; output < count; ++output) {
        combine(found, output, estimates, directions);
        if (output) poll_interrupt();
    }
    if (!with_blind_spots) return found;
    const auto search = [&](std::span<const double> rounding) {
        return blind_spots(outputs_, slopes_, rows.bottomRows(slopes_.size()), estimates,
                           directions, found, rounding);
    };
    found.blind_spots = search({});
    if (found.blind_spots.empty()) return found;
    // Where terms cancel altogether, what looks like an effect may be their rounding.
    const std::vector<double> rounding = rounding_at(estimates.values);
    const auto may_be_rounding = [&](const BlindSpot& spot) {
        return rounding[spot.output] > least_rounding(found, spot.output);
    };
    if (std::ranges::any_of(found.blind_spots, may_be_rounding))
        found.blind_spots = search(rounding);
    return found;
}

std::vector<double> Equation::rounding_at(std::span<const double> values) const {
    std::call_once(has_rounding_, [this] {
        Graph graph;
        const Values arguments = graph.inputs(inputs());
        rounding_.emplace(rounding_bounds(graph.substitute(outputs_, arguments), arguments));
    });
    std::vector<double> bounds = rounding_->evaluate(values);
    for (double& bound : bounds) bound *= rounding_per_bound;
    return bounds;
}

}  // namespace equivalens
