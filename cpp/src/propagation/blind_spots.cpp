#include "propagation/blind_spots.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "equivalens/interrupt.hpp"
#include "propagation/excursions.hpp"

namespace equivalens {

namespace {

// Beyond this many independent directions, several share a step, with mixed signs.
constexpr std::size_t most_steps = 16;

double finite_or_zero(double number) { return std::isfinite(number) ? number : 0; }

class Search {
public:
    Search(const Estimates& estimates, const Directions& directions, const FirstOrder& found,
           std::span<const double> rounding)
        : rounding_(rounding),
          estimates_(estimates),
          directions_(directions),
          found_(found),
          inputs_(estimates.u.size()),
          marks_(found.value.size() * inputs_),
          hidden_(found.value.size()) {}

    /// Marks the inputs along which an output curves, jumps or leaves its domain within 2 u.
    void try_each_direction(const Values& outputs) {
        const TriedDirections directions(estimates_, directions_);
        const Directions& tried = directions.all;
        const auto visit = [&](std::size_t index, std::size_t output, double up, double down) {
            double tangent = 0;
            for (const auto [input, size] : tried[index])
                tangent += 2 * size * found_.sensitivities(output, input);
            const double departure =
                std::isnan(up + down) ? INFINITY
                                      : std::max(std::abs(up - tangent), std::abs(down + tangent));
            if (tried[index].size() == 1)
                note_effect(output, tried[index][0].input, finite_or_zero(departure));
            if (is_notable(output, added_by_departure * departure))
                mark_bent(output, directions.blamed(index));
        };
        make_excursions(outputs, estimates_.values, tried, visit);
    }

    /// `slopes` are those of one output.
    void try_slopes(std::span<const Slope> slopes, Eigen::Ref<const RowMatrix> probed) {
        const std::size_t output = slopes[0].output;
        const Eigen::Index steps = (probed.cols() - first_step) / 2;
        changes_.setZero(inputs_, steps);
        double largest_contribution = 0;
        for (std::size_t row = 0; row < slopes.size(); ++row) {
            const int input = slopes[row].input;
            if (estimates_.u[input] == 0) continue;
            const auto at = probed.row(row).unaryExpr(&finite_or_zero);
            note_effect(output, input,
                        at.segment(1, nearby_points).cwiseAbs().maxCoeff() * estimates_.u[input]);
            changes_.row(input) = (at.segment(first_step, steps) - at.tail(steps)) / 2;
            largest_contribution =
                std::max(largest_contribution, found_.contribution(output, input));
        }
        mark_hidden(output);
        // This would only repeat a warning that the output already has.
        if (!std::ranges::any_of(marks_of(output), is_marked))
            weigh_second_order(output, noise_share * largest_contribution);
    }

    std::vector<BlindSpot> spots() {
        std::vector<BlindSpot> found;
        for (int output = 0; output < std::ssize(hidden_); ++output) {
            mark_hidden(output);
            for (int input = 0; input < static_cast<int>(inputs_); ++input)
                if (const Blindness mark = marks_of(output)[input]; is_marked(mark))
                    found.push_back({output, mark, input});
        }
        return found;
    }

private:
    static bool is_marked(Blindness mark) { return mark != Blindness::none; }
    std::span<Blindness> marks_of(std::size_t output) {
        return {&marks_[output * inputs_], inputs_};
    }

    double rounding(std::size_t output) const {
        return std::max(least_rounding(found_, output), rounding_.empty() ? 0 : rounding_[output]);
    }
    bool is_notable(std::size_t output, double added, double noise = 0) const {
        return added > std::max(notable_share * found_.u[output], noise + rounding(output));
    }

    void note_effect(std::size_t output, int input, double effect) {
        if (effect > rounding(output) && found_.contribution(output, input) < hidden_share * effect)
            hidden_[output][input] = std::max(hidden_[output][input], effect);
    }

    /// Marks the inputs that first order does not see, if together they could matter.
    void mark_hidden(std::size_t output) {
        double total = 0;
        for (const auto& [input, effect] : hidden_[output]) total += effect;
        if (total < negligible_share * found_.u[output]) return;
        for (const auto& [input, effect] : hidden_[output])
            marks_of(output)[input] = Blindness::hidden;
    }

    void mark_bent(std::size_t output, std::span<const Directions::Step> steps) {
        for (const auto [input, size] : steps)
            if (Blindness& mark = marks_of(output)[input]; !is_marked(mark)) mark = Blindness::bent;
    }

    /// Marks the inputs in large second-order terms, products included (JCGM 100, note to 5.1.2).
    void weigh_second_order(std::size_t output, double noise) {
        Eigen::VectorXd added(directions_.size());
        Eigen::Matrix<double, 1, Eigen::Dynamic, Eigen::RowMajor, 1, most_steps> along(
            changes_.cols());
        for (std::size_t index = 0; index < directions_.size(); ++index) {
            along.setZero();
            for (const auto [input, size] : directions_[index]) along += size * changes_.row(input);
            added[index] =
                safe_norm({along.data(), along.data() + along.size()}) / std::numbers::sqrt2;
        }
        if (!is_notable(output, safe_norm({added.data(), directions_.size()}), noise)) return;
        const double largest = added.maxCoeff();
        for (std::size_t index = 0; index < directions_.size(); ++index)
            if (added[index] > named_share * largest) mark_bent(output, directions_[index]);
    }

    std::span<const double> rounding_;
    const Estimates& estimates_;
    const Directions& directions_;
    const FirstOrder& found_;
    std::size_t inputs_;
    std::vector<Blindness> marks_;
    std::vector<std::map<int, double>> hidden_;  // for each output, the effects by input
    RowMatrix changes_;
};

}  // namespace

TriedDirections::TriedDirections(const Estimates& estimates, const Directions& independent)
    : all(independent), first_led(all.size()) {
    for (const auto& [members, factor, dof] : estimates.groups)
        for (Eigen::Index leader = 0; leader < factor.rows() && members.size() <= most_steps;
             ++leader) {
            const double length = factor.row(leader).norm();
            const bool leads_already = factor.row(leader).cwiseAbs().maxCoeff() > 0.99 * length;
            if (leads_already || !(length * estimates.u[members[leader]] > 0)) continue;
            std::vector<Directions::Step> steps{
                {members[leader], length * estimates.u[members[leader]]}};
            for (Eigen::Index other = 0; other < factor.rows(); ++other)
                if (const double size = estimates.u[members[other]] *
                                        factor.row(other).dot(factor.row(leader)) / length;
                    other != leader && size != 0)
                    steps.push_back({members[other], size});
            all.add(steps);
        }
    first_alone = all.size();
    for (const CorrelatedGroup& group : estimates.groups)
        for (const int member : group.members) all.add({member, estimates.u[member]});
}

RowMatrix probing_points(const Estimates& estimates, const Directions& directions) {
    const Eigen::Index inputs = estimates.u.size(), steps = std::min(directions.size(), most_steps);
    RowMatrix points(inputs, first_step + 2 * steps);
    points.colwise() = Eigen::Map<const Eigen::VectorXd>(estimates.values.data(), inputs);
    points.leftCols(first_step) = nearby(estimates.values, estimates.u, nearby_points);
    for (std::size_t index = 0; index < directions.size(); ++index) {
        const double sign = std::sin(static_cast<double>(index * index)) < 0 ? -1 : 1;
        for (const auto [input, size] : directions[index]) {
            points(input, first_step + index % most_steps) += sign * size;
            points(input, first_step + steps + index % most_steps) -= sign * size;
        }
    }
    return points;
}

std::vector<BlindSpot> blind_spots(const Values& outputs, std::span<const Slope> slopes,
                                   Eigen::Ref<const RowMatrix> probed, const Estimates& estimates,
                                   const Directions& directions, const FirstOrder& found,
                                   std::span<const double> rounding) {
    Search search(estimates, directions, found, rounding);
    search.try_each_direction(outputs);
    for (std::size_t first = 0, end = 0; first < slopes.size(); first = end) {
        while (end < slopes.size() && slopes[end].output == slopes[first].output) ++end;
        search.try_slopes(slopes.subspan(first, end - first),
                          probed.middleRows(first, end - first));
        if (end < slopes.size()) poll_interrupt();
    }
    return search.spots();
}

}  // namespace equivalens
