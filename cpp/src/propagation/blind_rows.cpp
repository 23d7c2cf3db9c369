#include "propagation/blind_rows.hpp"

#include <cmath>

#include "expression/rounding.hpp"
#include "propagation/blind_spots.hpp"

namespace equivalens {

namespace {

Value zero_unless_finite(Value x) {
    return where(less(absolute(x), INFINITY), x, x.graph->constant(0));
}
/// Also 1 where x is NaN.
Value exceeds(Value x, Value limit) { return 1.0 - apply(Op::less_equal, {x, limit}); }

/// The model at all the points where it is tried. They serve every output.
struct Probes {
    Probes(const Equation& equation, const Estimates& unit, const RowBudget& budget)
        : directions(unit), tried(unit, directions) {
        Graph& graph = *budget.values.at(0).graph;
        const auto moved = [&](std::size_t input, double step) {
            return multiply_add(budget.u[input], graph.constant(step), budget.values[input]);
        };
        for (std::size_t index = 0; index < tried.all.size(); ++index)
            for (const double reach : {2, -2}) {
                Values at = budget.values;
                for (const auto [input, size] : tried.all[index])
                    at[input] = moved(input, reach * size);
                (reach > 0 ? up : down).push_back(graph.substitute(equation.outputs(), at));
            }
        const RowMatrix points = probing_points(unit, directions);
        for (Eigen::Index point = 0; point < points.cols(); ++point) {
            Values at;
            for (const double step : points.col(point)) at.push_back(moved(at.size(), step));
            auto& found =
                slopes.emplace_back(budget.outputs.size(), Values(at.size(), graph.constant(0)));
            for (const auto& [output, input, slope] : equation.express(at).second)
                found[output][input] = zero_unless_finite(slope);
        }
    }

    Directions directions;
    TriedDirections tried;
    std::vector<Values> up, down;             // by tried direction and output
    std::vector<std::vector<Values>> slopes;  // by point, output and input
};

/// For one output. A mark is 1 or 0.
class RowSearch {
public:
    RowSearch(const Probes& probes, const RowBudget& budget, std::size_t output,
              Value rounding_bound)
        : probes_(probes),
          budget_(budget),
          output_(output),
          zero_(rounding_bound.graph->constant(0)),
          effects_(budget.u.size(), zero_),
          bent_(effects_) {
        Value magnitude = absolute(budget.outputs[output]);
        for (std::size_t input = 0; input < budget.u.size(); ++input) {
            const Value u = budget.u[input], slope = absolute(budget.slopes[output][input]);
            contributions_.push_back(slope * u);
            magnitude = magnitude +
                        where(less(0.0, u), slope * (absolute(budget.values[input]) + u), zero_);
        }
        rounding_ = maximum(rounding_share * magnitude, rounding_per_bound * rounding_bound);
    }

    Values marks() {
        try_each_direction();
        const Values hidden = hidden_inputs();
        Value is_marked = zero_;
        for (const Value mark : joined(hidden, bent_)) is_marked = maximum(is_marked, mark);
        weigh_second_order(1.0 - is_marked);
        const auto number = [&](Blindness cause) {
            return zero_.graph->constant(static_cast<int>(cause));
        };
        Values found;
        for (std::size_t input = 0; input < bent_.size(); ++input)
            found.push_back(where(hidden[input], number(Blindness::hidden),
                                  bent_[input] * number(Blindness::bent)));
        return found;
    }

private:
    Value is_notable(Value added, Value noise) const {
        return exceeds(added,
                       maximum(notable_share * budget_.output_u[output_], noise + rounding_));
    }

    void mark_bent(std::span<const Directions::Step> steps, Value mark) {
        for (const auto [input, size] : steps)
            bent_[input] = maximum(bent_[input], mark * less(0.0, budget_.u[input]));
    }

    void try_each_direction() {
        const Value centre = budget_.outputs[output_];
        for (std::size_t index = 0; index < probes_.tried.all.size(); ++index) {
            const Value up = probes_.up[index][output_], down = probes_.down[index][output_];
            if (up.id == centre.id) continue;  // the output does not depend on it
            const auto steps = probes_.tried.all[index];
            Value tangent = zero_;
            for (const auto [input, size] : steps)
                tangent = tangent + budget_.slopes[output_][input] * budget_.u[input] * (2 * size);
            const Value departure =
                maximum(absolute(up - centre - tangent), absolute(down - centre + tangent));
            if (steps.size() == 1)
                effects_[steps[0].input] =
                    maximum(effects_[steps[0].input], zero_unless_finite(departure));
            mark_bent(probes_.tried.blamed(index),
                      is_notable(added_by_departure * departure, zero_));
        }
    }

    Values hidden_inputs() const {
        Values marks;
        Value total = zero_;
        for (std::size_t input = 0; input < effects_.size(); ++input) {
            Value effect = effects_[input];
            for (Eigen::Index point = 1; point <= nearby_points; ++point)
                effect = maximum(
                    effect, absolute(probes_.slopes[point][output_][input]) * budget_.u[input]);
            marks.push_back(
                less(maximum(rounding_, contributions_[input] * (1 / hidden_share)), effect));
            total = multiply_add(marks.back(), effect, total);
        }
        const Value matters = 1.0 - less(total, negligible_share * budget_.output_u[output_]);
        for (Value& mark : marks) mark = mark * matters;
        return marks;
    }

    void weigh_second_order(Value is_wanted) {
        const std::size_t steps = (probes_.slopes.size() - first_step) / 2;
        Values squares;
        Value total = zero_, largest = zero_, largest_contribution = zero_;
        for (std::size_t index = 0; index < probes_.directions.size(); ++index) {
            Value sum = zero_;
            for (std::size_t point = first_step; point < first_step + steps; ++point) {
                const Values &forward = probes_.slopes[point][output_],
                             &back = probes_.slopes[point + steps][output_];
                Value along = zero_;
                for (const auto [input, size] : probes_.directions[index])
                    if (forward[input].id != back[input].id)
                        along = multiply_add(forward[input] - back[input],
                                             budget_.u[input] * (size / 2), along);
                sum = multiply_add(along, along, sum);
            }
            squares.push_back(sum);
            total = total + sum, largest = maximum(largest, sum);
        }
        for (const Value each : contributions_)
            largest_contribution = maximum(largest_contribution, each);
        const Value is_large = is_wanted * is_notable(apply(Op::sqrt, {0.5 * total}),
                                                      noise_share * largest_contribution);
        for (std::size_t index = 0; index < squares.size(); ++index)
            mark_bent(probes_.directions[index],
                      is_large * less(named_share * named_share * largest, squares[index]));
    }

    const Probes& probes_;
    const RowBudget& budget_;
    std::size_t output_;
    Value zero_, rounding_;
    Values contributions_, effects_, bent_;  // by input
};

}  // namespace

Values express_blindness(const Equation& equation, const Estimates& unit, const RowBudget& budget) {
    const Values rounding = rounding_bounds(budget.outputs, budget.values);
    const Probes probes(equation, unit, budget);
    Values marks;
    for (std::size_t output = 0; output < budget.outputs.size(); ++output)
        marks =
            joined(std::move(marks), RowSearch(probes, budget, output, rounding[output]).marks());
    return marks;
}

}  // namespace equivalens
