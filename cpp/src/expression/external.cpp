#include "equivalens/external.hpp"

#include <cmath>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

using Eigen::Index;
using Table = Eigen::ArrayXXd;

constexpr double value_rounding = 4e-16;      // of a function's value
constexpr int halvings = 26, doublings = 30;  // of the first step
constexpr double rough_share = 1e-3;

template <class Numbers>
double largest(const Numbers& numbers) {
    return numbers.template maxCoeff<Eigen::PropagateNaN>();
}

/// The derivatives of one output by one input, with a row for each step and a column for each
/// point.
struct Differences {
    Table slopes;
    Eigen::ArrayXd errors;  // the change from the step before, which is twice as long, and rounding
};

/// Central differences of fourth order for each output, at all the `steps` but the first.
std::vector<Differences> differences_by(const ExternalFunction& function, Index outputs,
                                        const RowMatrix& points, Index input,
                                        const Eigen::ArrayXd& steps) {
    constexpr double multiples[] = {1, -1, 2, -2};
    const Index count = steps.size(), width = points.cols(), cases = 4 * count * width;
    RowMatrix moved = points.replicate(1, 4 * count), values(outputs, cases);
    for (Index k = 0; k < 4 * count; ++k)
        moved.row(input).segment(k * width, width).array() +=
            multiples[k / count] * steps[k % count];
    std::vector<const double*> from;
    std::vector<double*> to;
    for (Index row = 0; row < moved.rows(); ++row) from.push_back(moved.row(row).data());
    for (Index row = 0; row < outputs; ++row) to.push_back(values.row(row).data());
    function(from, to, cases);

    std::vector<Differences> found;
    for (const double* row : to) {
        const auto at = [&](int multiple) -> Table {
            return Eigen::Map<const Table>(row + multiple * count * width, width, count)
                .transpose();
        };
        const Table slopes = (8 * (at(0) - at(1)) - (at(2) - at(3))).colwise() / (12 * steps);
        const Table rounding = (value_rounding * at(0).abs()).colwise() / steps;
        Differences own{slopes.bottomRows(count - 1), Eigen::ArrayXd(count - 1)};
        for (Index k = 1; k < count; ++k)
            own.errors[k - 1] =
                largest((slopes.row(k) - slopes.row(k - 1)).abs() + rounding.row(k));
        found.push_back(std::move(own));
    }
    return found;
}

/// The error of each step's slopes, relative to their size, since far out a bounded function looks
/// flat. Steps that span whole periods of a ripple agree with each other and are all wrong, so a
/// slope must also agree with those of the shorter steps, down to the last that `counts`.
Eigen::ArrayXd relative_errors(const Differences& of, Index counts) {
    Eigen::ArrayXd relative = of.errors;
    for (Index k = 0; k < relative.size(); ++k) {
        if (!std::isfinite(relative[k])) {
            relative[k] = INFINITY;
            continue;
        }
        for (Index shorter = k + 1; shorter < counts; ++shorter) {
            const double gap = largest((of.slopes.row(k) - of.slopes.row(shorter)).abs());
            if (largest(of.slopes.row(shorter).abs()) > 0)
                relative[k] = std::fmax(relative[k], gap - 10 * of.errors[shorter]);
        }
        const double size = largest(of.slopes.row(k).abs());
        relative[k] = size > 0 ? relative[k] / size : 1;
    }
    return relative;
}

Index best_of(const std::vector<Differences>& outputs, const Eigen::ArrayXd& steps, double detail) {
    const Index count = steps.size() - 1, counts = (steps.tail(count) >= detail).count();
    Eigen::ArrayXd total = Eigen::ArrayXd::Zero(count);
    for (const Differences& each : outputs) total += relative_errors(each, counts);
    return std::ranges::min_element(total) - total.begin();
}

/// Whether even the longest step moves the values by little more than their rounding.
bool is_lost_in_rounding(const std::vector<Differences>& outputs) {
    double error = 0, size = 0;
    for (const Differences& each : outputs) {
        error = std::max(error, each.errors[0]);
        size = std::max(size, largest(each.slopes.row(0).abs()));
    }
    return size > 0 && error > 1e-7 * size;
}

/// Powers of two, so that adding a step rounds as little as it can.
Eigen::ArrayXd falling_steps(int first_exponent, int count) {
    return Eigen::ArrayXd::NullaryExpr(
        count, [=](Index k) { return std::ldexp(1.0, first_exponent - static_cast<int>(k)); });
}

double best_step(const ExternalFunction& function, Index outputs, const Neighbourhood& around,
                 Index input) {
    const double size =
        std::max(around.scales[input], 1e-4 * around.points.row(input).cwiseAbs().maxCoeff());
    const int longest = size > 0 && std::isfinite(size) ? std::ilogb(size) : 0;
    Eigen::ArrayXd steps = falling_steps(longest, halvings);
    std::vector<Differences> found = differences_by(function, outputs, around.points, input, steps);
    if (best_of(found, steps, around.details[input]) == 0 && is_lost_in_rounding(found)) {
        steps = falling_steps(longest + doublings, doublings + halvings);
        found = differences_by(function, outputs, around.points, input, steps);
    }
    return steps[1 + best_of(found, steps, around.details[input])];
}

}  // namespace

ExternalStage::ExternalStage(ExternalFunction function, std::size_t outputs, Neighbourhood around)
    : neighbourhood(std::move(around)), function_(std::move(function)), outputs_(outputs) {
    const Index inputs = neighbourhood.points.rows();
    if (!neighbourhood.points.size() || neighbourhood.scales.size() != inputs ||
        neighbourhood.details.size() != inputs)
        throw InputError("each input needs a point, a scale and a detail");
}

Stage::Runner ExternalStage::runner(const Kernels&, std::size_t width) const {
    return [this, width](InputRows in, OutputRows out) { function_(in, out, width); };
}

std::vector<double> ExternalStage::steps() const {
    if (const std::lock_guard lock(mutex_); !steps_.empty()) return steps_;
    // Not under our lock, since the function may wait for one of its own.
    std::vector<double> found;
    for (Index input = 0; input < neighbourhood.points.rows(); ++input) {
        found.push_back(best_step(function_, outputs_, neighbourhood, input));
        poll_interrupt();
    }
    const std::lock_guard lock(mutex_);
    return steps_ = found;
}

Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> ExternalStage::rough_slopes() const {
    const std::vector<double> chosen = steps();
    const RowMatrix point = neighbourhood.points.leftCols(1);
    Table errors(outputs_, point.rows()), contributions(outputs_, point.rows());
    for (Index input = 0; input < point.rows(); ++input) {
        const Eigen::Array3d around = Eigen::Array3d(2, 1, 0.5) * chosen[input];
        const double u = neighbourhood.scales[input];
        Index output = 0;
        for (const Differences& each : differences_by(function_, outputs_, point, input, around)) {
            const double change = std::abs(each.slopes(1) - each.slopes(0));
            // The error of the half step is that change, and twice the rounding of the whole one.
            errors(output, input) = std::max(change, (each.errors[1] - change) / 2) * u;
            contributions(output++, input) = u > 0 ? std::abs(each.slopes(0)) * u : 0;
        }
    }
    return errors > (rough_share * contributions.rowwise().maxCoeff()).replicate(1, point.rows());
}

}  // namespace equivalens
