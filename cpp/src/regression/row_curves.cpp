#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "equivalens/errors.hpp"
#include "equivalens/fit_batch.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "equivalens/roots.hpp"
#include "regression/curves/expression_curve.hpp"
#include "regression/inverter.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

// The places at which a curve is seen to rise or fall. A cubic needs fewer than any curve might.
constexpr int places_of_a_polynomial = 33, places_of_any_curve = 1025;
constexpr std::size_t fewest_to_invert_together = 32;

}  // namespace

/// A row's figures as the inputs of a graph.
struct RowCurves::InGraph {
    InGraph(Graph& graph, const Frame& frame, Index size)
        : frame(frame),
          origin(graph.input()),
          inner(graph.inputs(size)),
          covariance(size, Values(size)),
          curve_(express_with_derivatives(curve_graph_, *frame.curve)) {
        for (Index j = 0; j < size; ++j)
            for (Index k = j; k < size; ++k) covariance[j][k] = covariance[k][j] = graph.input();
        lowest = graph.input(), highest = graph.input(), given = graph.input();
    }

    /// f, df/dx and each df/db.
    Values at(Value x) const { return x.graph->substitute(curve_, joined({x - origin}, inner)); }

    /// Of two values that have these slopes by the inner parameters.
    Value covariance_of(const Values& left, const Values& right) const {
        const auto along = [&](const auto& slopes) {
            return combine(*origin.graph, frame.basis.transpose(), slopes);
        };
        const Values first = along(left), second = along(right);
        Value sum = origin.graph->constant(0);
        for (std::size_t j = 0; j < first.size(); ++j)
            for (std::size_t k = 0; k < first.size(); ++k)
                sum = multiply_add(first[j] * covariance[j][k], second[k], sum);
        return sum;
    }

    const Frame& frame;
    Value origin;
    Values inner;
    std::vector<Values> covariance;
    Value lowest, highest, given;

private:
    Graph curve_graph_;
    Values curve_;
};

RowCurves::RowCurves(const BatchData& data, const Model& model)
    : lowest(data.x.rowwise().minCoeff().replicate(data.x.rows() == 1 ? data.rows : 1, 1)),
      highest(data.x.rowwise().maxCoeff().replicate(data.x.rows() == 1 ? data.rows : 1, 1)),
      size_(model.size),
      line_(model.line),
      frames_(data.rows),
      numbers_(unset<RowMatrix>(data.rows, (size_ + 1) * (size_ + 2) / 2)) {}

double* RowCurves::place(Index row, std::shared_ptr<const Frame> frame, double origin) {
    frames_[row] = std::move(frame);
    numbers_(row, 0) = origin;
    return &numbers_(row, 1);
}

void RowCurves::keep(Index row, const Fit& fit) {
    double* next =
        std::ranges::copy(fit.inner,
                          place(row, std::make_shared<Frame>(Frame{fit.curve, fit.inner_factor})))
            .out;
    for (Index j = 0; j < size_; ++j)
        for (Index k = j; k < size_; ++k) *next++ = j == k;
}

Matrix RowCurves::evaluate(Index outputs, const Vector& given, const Express& express,
                           std::size_t fewest) const {
    if (given.size() != numbers_.rows()) throw InputError("each row needs one value");
    std::unordered_map<const Frame*, std::vector<Index>> by_frame;
    for (Index row = 0; row < numbers_.rows(); ++row)
        if (frames_[row]) by_frame[frames_[row].get()].push_back(row);
    Matrix found = stored(Matrix::Constant(numbers_.rows(), outputs, not_a_number));
    const Kernels& code = kernels();
    for (const auto& [frame, rows] : by_frame) {
        if (rows.size() < fewest) continue;
        Graph graph;
        const Program program(express(InGraph(graph, *frame, size_)));
        const std::size_t width = std::min(program.width(), whole_vectors(rows.size()));
        Machine machine(program, code, width);
        for (std::size_t first = 0; first < rows.size(); first += width) {
            const std::size_t count = std::min(width, rows.size() - first);
            std::size_t input = 0;
            const auto load = [&](const auto& column) {
                double* const lanes = machine.input(input++);
                for (std::size_t lane = 0; lane < width; ++lane)
                    lanes[lane] = column[rows[first + std::min(lane, count - 1)]];
            };
            for (const auto column : numbers_.colwise()) load(column);
            load(lowest), load(highest), load(given);
            machine.run();
            for (Index k = 0; k < outputs; ++k)
                for (std::size_t lane = 0; lane < count; ++lane)
                    found(rows[first + lane], k) = machine.output(k)[lane];
            poll_interrupt();
        }
    }
    return found;
}

RowMatrix RowCurves::covariances() const {
    return evaluate(size_ * size_, lowest, [this](const InGraph& row) {
        Values params = row.frame.curve->express_published(row.inner), entries(size_ * size_);
        if (line_ == Model::Line::with_intercept) params[0] = params[0] - params[1] * row.origin;
        std::vector<Values> slopes(size_);
        for (const Value by : row.inner)
            for (Index j = 0; const Value slope : by.graph->derivatives(params, by))
                slopes[j++].push_back(slope);
        for (Index j = 0; j < size_; ++j)
            for (Index k = j; k < size_; ++k)
                entries[j * size_ + k] = entries[k * size_ + j] =
                    row.covariance_of(slopes[j], slopes[k]);
        return entries;
    });
}

RowCurves::Readings RowCurves::predict(const Vector& x) const {
    const Matrix found = evaluate(3, x, [](const InGraph& row) {
        const Values at = row.at(row.given), by_params(at.begin() + 2, at.end());
        return Values{at[0], maximum(row.covariance_of(by_params, by_params), 0), at[1]};
    });
    return {found.col(0), found.col(1), found.col(2)};
}

/// Of the rows whose curve only rises or only falls, over its points and on to the root.
Vector RowCurves::roots(const Vector& y) const {
    if (line_ != Model::Line::no)
        return evaluate(1, y, [](const InGraph& row) {
            const Values at = row.at(row.lowest);
            return Values{row.lowest + (row.given - at[0]) / at[1]};
        });
    const auto express = [this](const InGraph& row) {
        Graph& graph = *row.given.graph;
        const Value first = row.at(row.lowest)[0], rise = row.at(row.highest)[0] - first,
                    unknown = graph.unknown();
        const Value start = row.lowest + (row.highest - row.lowest) * ((row.given - first) / rise);
        const Value root = solve({unknown}, {row.at(unknown)[0] - row.given}, {start})[0];
        const Value from = minimum(root, row.lowest), span = maximum(root, row.highest) - from;
        const int places =
            row.frame.curve->span() && size_ <= 4 ? places_of_a_polynomial : places_of_any_curve;
        const Value sign = apply(Op::sign, {rise});
        Value least = graph.constant(INFINITY), before;
        for (int k = 0; k < places; ++k) {
            const Values at = row.at(from + span * (k / (places - 1.0)));
            least = minimum(least, sign * at[1]);
            if (k)
                least = minimum(
                    least, sign * (at[0] - before));  // across a pole it moves against the slope
            before = at[0];
        }
        return Values{where(less(0, least), root, graph.constant(not_a_number))};
    };
    return evaluate(1, y, express, fewest_to_invert_together);
}

RowCurves::Readings RowCurves::invert(const Vector& y) const {
    Vector x = roots(y);
    for (Index row = 0; line_ == Model::Line::no && row < x.size(); ++row) {
        if (!frames_[row] || !std::isnan(x[row]) || !std::isfinite(y[row])) continue;
        const Vector inner = numbers_.row(row).segment(1, size_);
        unless_unsolvable([&] {
            x[row] =
                Inverter(*frames_[row]->curve, inner, lowest[row], highest[row]).solve(y[row], 0);
        });
        poll_interrupt();
    }
    const Readings forward = predict(x);
    const Vector sensitivity = forward.sensitivity.cwiseInverse();
    return {x, forward.variance.cwiseProduct(sensitivity.cwiseAbs2()), sensitivity};
}

}  // namespace equivalens
