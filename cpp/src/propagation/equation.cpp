#include "equivalens/equation.hpp"

#include <cmath>
#include <utility>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "propagation/blind_spots.hpp"

namespace equivalens {

namespace {

Values copied_into(Graph& graph, const Values& outputs) {
    return graph.substitute(outputs, graph.inputs(outputs.at(0).graph->input_nodes().size()));
}

Values with_slopes(Values outputs, const std::vector<Slope>& slopes) {
    for (const Slope& slope : slopes) outputs.push_back(slope.value);
    return outputs;
}

RowMatrix rows_of(const Program& program, const RowMatrix& points) {
    RowMatrix results(program.outputs(), points.cols());
    std::vector<const double*> from(points.rows());
    std::vector<double*> to(results.rows());
    for (std::size_t i = 0; i < from.size(); ++i) from[i] = points.row(i).data();
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = results.row(i).data();
    program.evaluate(from, to, points.cols());
    return results;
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
    double inverse_dof = 0;  // JCGM 100, G.2b
    for (const auto [first, end, dof] : directions.terms())
        if (u > 0 && std::isfinite(dof))
            inverse_dof += std::pow(safe_norm(parts.subspan(first, end - first)) / u, 4) / dof;
    found.dof[output] = 1 / inverse_dof;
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

RowMatrix nearby(std::span<const double> values, std::span<const double> u, Eigen::Index count) {
    RowMatrix points(values.size(), count + 1);
    for (std::size_t input = 0; input < values.size(); ++input) {
        // The sines of the multiples of an angle that has no simple ratio to any other.
        const double angle = 2 * std::sqrt(input + 2.0), twice_cosine = 2 * std::cos(angle);
        double sine = 0, next = std::sin(angle);
        for (Eigen::Index k = 0; k <= count; ++k) {
            points(input, k) = values[input] + u[input] * sine;
            sine = std::exchange(next, twice_cosine * next - sine);
        }
    }
    return points;
}

Equation::Equation(const Values& outputs)
    : outputs_(copied_into(graph_, outputs)),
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
    const RowMatrix rows =
        rows_of(values_and_slopes_, with_blind_spots ? probing_points(estimates, directions)
                                                     : nearby(estimates.values, estimates.u, 0));
    FirstOrder found{rows.col(0).head(count),
                     Eigen::VectorXd(count),
                     Eigen::VectorXd(count),
                     Eigen::VectorXd(count),
                     RowMatrix::Zero(count, inputs()),
                     RowMatrix(count, directions.size()),
                     rows.col(0).head(count).allFinite()};
    for (std::size_t k = 0; k < slopes_.size(); ++k)
        found.sensitivities(slopes_[k].output, slopes_[k].input) = rows(count + k, 0) + 0.0;
    for (Eigen::Index output = 0; output < count; ++output) {
        combine(found, output, estimates, directions);
        if (output) poll_interrupt();
    }
    if (with_blind_spots)
        found.blindness = blind_spots(outputs_, slopes_, rows.bottomRows(slopes_.size()), estimates,
                                      directions, found);
    return found;
}

}  // namespace equivalens
