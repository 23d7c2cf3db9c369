// Writes the first-order budget as a graph, which runs on many rows at once. A bound shows most
// rows to have no blind spot, and a second graph searches the others. Rows at the edge of a
// double's range are evaluated one by one.
#include <algorithm>
#include <cmath>
#include <mutex>

#include "equivalens/effective_dof.hpp"
#include "equivalens/equation.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "expression/curvature.hpp"
#include "montecarlo/scheduler.hpp"
#include "propagation/blind_rows.hpp"
#include "propagation/blind_spots.hpp"

namespace equivalens {

namespace {

constexpr std::size_t rows_per_task = 8192;
// The graph sums plain squares. A row whose figures pass these limits needs the scaled sums of
// first_order, so each is turned into a part of its risk.
constexpr double largest_square = 1e280, least_u = 1e-140, least_contribution = 1e-146;
// Fewer rows do not repay the graph of a search, and a larger graph is slower than single rows.
constexpr std::size_t fewest_searched_rows = 64, most_searched_nodes = 50'000;

/// The calculation for a row. Its inputs are the given values and then the given uncertainties.
class RowGraph {
public:
    RowGraph(const Equation& equation, const Estimates& estimates, const SweepColumns& columns)
        : equation_(equation),
          values_(general_.inputs(equation.inputs())),
          outputs_(general_.substitute(equation.outputs(), values_)),
          unit_(estimates) {
        for (std::size_t j = 0; j < equation.inputs(); ++j) {
            arguments_.push_back(argument(columns.values[j], estimates.values[j]));
            unit_.values[j] = 0;
            unit_.u[j] = columns.u[j] || estimates.u[j] != 0;
        }
        for (std::size_t j = 0; j < equation.inputs(); ++j) {
            arguments_.push_back(argument(columns.u[j], estimates.u[j]));
            const Value u = general_.input();
            u_.push_back(unit_.u[j] ? u : general_.constant(0));
        }
        directions_ = Directions(unit_);
        slopes_.assign(outputs_.size(), Values(u_.size(), general_.constant(0)));
        for (const auto& [output, input, value] : general_.gradients(outputs_))
            slopes_[output][input] = value;
    }

    const std::vector<const double*>& given() const { return given_; }

    /// Gives the wanted figures, and last a risk, which is below 1 if the row needs no search.
    /// Adds to `targets` where each figure goes.
    Program program(const SweepFigures& figures, std::size_t rows, std::vector<double*>& targets) {
        Values wanted, radii;
        for (const Value& u : u_) radii.push_back(2.0 * u);
        const Values curvatures =
            figures.value ? curvature_within(outputs_, radii).bounds : Values{};
        Value risk = general_.constant(0);
        const auto want = [&](double* target, std::size_t index, Value value) {
            if (!target) return;
            wanted.push_back(value);
            targets.push_back(target + index * rows);
        };
        for (std::size_t i = 0; i < outputs_.size(); ++i) {
            const auto [variance, dof] = combined(i);
            const Value u = apply(Op::sqrt, {variance});
            want(figures.value, i, outputs_[i]);
            want(figures.u, i, u);
            want(figures.dof, i, dof);
            for (std::size_t j = 0; j < u_.size(); ++j)
                want(figures.contributions, j * outputs_.size() + i, contribution(i, j));
            output_u_.push_back(u);
            risk = with_risk_of_overflow(i, variance, risk);
            risk = risk + (figures.value ? blindness(i, u, curvatures[i]) : least_u / u);
        }
        wanted.push_back(risk);
        return Program(graph_.substitute(wanted, arguments_));
    }

    bool can_search() const {
        return equation_.inputs() *
                   std::max(equation_.outputs()[0].graph->nodes().size(), 8 * outputs_.size()) <=
               most_searched_nodes;
    }

    /// After `program`. Gives the marks of express_blindness, their sum, and last a risk, which is
    /// below 1 if the row needs no fallback.
    Program search() {
        Values found =
            express_blindness(equation_, unit_, {values_, u_, outputs_, output_u_, slopes_});
        Value total = general_.constant(0), risk = total;
        for (const Value mark : found) total = total + mark;
        for (std::size_t i = 0; i < outputs_.size(); ++i)
            risk = with_risk_of_overflow(i, square(output_u_[i]), risk) + least_u / output_u_[i];
        return Program(graph_.substitute(joined(std::move(found), {total, risk}), arguments_));
    }

private:
    /// What it adds is small or else large, infinite or NaN.
    Value with_risk_of_overflow(std::size_t output, Value variance, Value risk) {
        return multiply_add(square(outputs_[output]) + variance,
                            general_.constant(1 / largest_square), risk);
    }

    Value argument(const double* column, double fixed) {
        if (!column) return graph_.constant(fixed);
        given_.push_back(column);
        return graph_.input();
    }

    Value contribution(std::size_t output, std::size_t input) {
        return apply(Op::absolute, {slopes_[output][input]}) * u_[input];
    }

    std::pair<Value, Value> combined(std::size_t output) {
        const Value zero = general_.constant(0);
        Value variance = zero;
        std::vector<VarianceTerm<Value>> uncertain_terms;
        for (const auto [first, end, dof] : directions_.terms()) {
            Value term = std::isfinite(dof) ? zero : variance;
            for (std::size_t index = first; index < end; ++index) {
                Value part = zero, size = zero;
                for (const auto [input, step] : directions_[index]) {
                    part = part + slopes_[output][input] * u_[input] * step;
                    size = size + contribution(output, input) * std::abs(step);
                }
                if (directions_[index].size() == 1)
                    part = size;  // which the bounds need anyway
                else
                    part = where(less(apply(Op::absolute, {part}), cancelled_share * size), zero,
                                 part);
                term = multiply_add(part, part, term);
            }
            variance = std::isfinite(dof) ? variance + term : term;
            if (std::isfinite(dof)) uncertain_terms.push_back({term, dof});
        }
        return {variance, 1.0 / inverse_effective_dof(uncertain_terms, variance)};
    }

    /// Below 1, no test of blind_spots can mark an input. A convex model adds at most its curvature
    /// bound over sqrt(2) in quadrature, and a hidden input's effect is under four such bounds.
    Value blindness(std::size_t output, Value u, Value curvature) {
        Value least = u * (4 * hidden_share * std::numbers::sqrt2 * notable_share);
        const std::vector<bool> is_used = general_.needed_for({outputs_[output]});
        for (std::size_t j = 0; j < u_.size(); ++j) {
            const double* const slope = general_.as_constant(slopes_[output][j]);
            const bool may_hide = is_used[general_.input_nodes()[j]] && (!slope || *slope == 0);
            if (may_hide && !general_.is(u_[j], 0) && !general_.is(curvature, 0))
                least = minimum(least, contribution(output, j));
        }
        return multiply_add(curvature, general_.constant(4 * hidden_share),
                            general_.constant(least_contribution)) /
               least;
    }

    const Equation& equation_;
    Graph general_, graph_;
    Values values_, outputs_, output_u_, arguments_, u_;
    Estimates unit_;
    std::vector<Values> slopes_;
    Directions directions_;
    std::vector<const double*> given_;
};

/// One thread's means of evaluating a row alone.
class Fallback {
public:
    Fallback(const Equation& equation, const Estimates& estimates, const SweepColumns& columns,
             const SweepFigures& figures)
        : equation_(equation), at_(estimates), columns_(columns), figures_(figures) {}

    void evaluate(std::size_t row, std::vector<BlindRow>& blind) {
        const std::size_t inputs = equation_.inputs(), outputs = equation_.outputs().size();
        for (std::size_t j = 0; j < inputs; ++j) {
            if (columns_.values[j]) at_.values[j] = columns_.values[j][row];
            if (columns_.u[j]) at_.u[j] = columns_.u[j][row];
        }
        const FirstOrder found = equation_.first_order(at_, figures_.value);
        const auto has_result = [&](std::size_t i) {
            return std::isfinite(found.value[i] + found.u[i] * found.u[i]);
        };
        for (std::size_t i = 0; i < outputs; ++i) {
            const auto write = [&](double* target, std::size_t index, double figure) {
                if (target)
                    target[index * columns_.rows + row] = has_result(i) ? figure : not_a_number;
            };
            write(figures_.value, i, found.value[i]);
            write(figures_.u, i, found.u[i]);
            write(figures_.dof, i, found.dof[i]);
            for (std::size_t j = 0; j < inputs; ++j)
                write(figures_.contributions, j * outputs + i, found.contribution(i, j));
        }
        for (const BlindSpot& spot : found.blind_spots)
            if (has_result(spot.output)) blind.push_back({row, spot});
        poll_interrupt();
    }

private:
    const Equation& equation_;
    Estimates at_;
    const SweepColumns& columns_;
    const SweepFigures& figures_;
};

/// Adds the blind spots of some rows to `blind`, in their order.
void search_rows(const Program& search, const std::vector<const double*>& given, std::size_t inputs,
                 std::span<const std::size_t> rows, const Kernels& code, Fallback& fallback,
                 std::vector<BlindRow>& blind) {
    const std::size_t width = search.width(), marks = search.outputs() - 2;
    Machine machine(search, code, width);
    const double *const totals = machine.output(marks), *const risks = machine.output(marks + 1);
    for (std::size_t first = 0; first < rows.size(); first += width) {
        const std::size_t count = std::min(width, rows.size() - first);
        for (std::size_t k = 0; k < given.size(); ++k) {
            double* const input = machine.input(k);
            for (std::size_t lane = 0; lane < width; ++lane)
                input[lane] = given[k][rows[first + std::min(lane, count - 1)]];
        }
        machine.run();
        for (std::size_t lane = 0; lane < count; ++lane) {
            if (!(risks[lane] < 1)) {
                fallback.evaluate(rows[first + lane], blind);
                continue;
            }
            for (std::size_t k = 0; totals[lane] > 0 && k < marks; ++k)
                if (const int mark = static_cast<int>(machine.output(k)[lane]))
                    blind.push_back({rows[first + lane],
                                     {static_cast<int>(k / inputs), static_cast<Blindness>(mark),
                                      static_cast<int>(k % inputs)}});
        }
        if (width < 64) poll_interrupt();
    }
}

}  // namespace

std::vector<BlindRow> sweep(const Equation& equation, const Estimates& estimates,
                            const SweepColumns& columns, const SweepFigures& figures, int threads) {
    RowGraph graph(equation, estimates, columns);
    std::vector<double*> targets;
    const Program program = graph.program(figures, columns.rows, targets);
    const Kernels& code = kernels();
    const bool can_search = figures.value && graph.can_search();
    std::mutex mutex;
    std::optional<Program> search;
    std::vector<std::vector<BlindRow>> by_task((columns.rows + rows_per_task - 1) / rows_per_task);
    run_tasks(by_task.size(), program.is_external() ? 1 : threads, [&]() -> Task {
        return [&, fallback = Fallback(equation, estimates, columns, figures),
                risks = std::vector<double>(rows_per_task)](std::uint64_t task) mutable {
            const std::size_t first = task * rows_per_task;
            const std::size_t count = std::min(rows_per_task, columns.rows - first);
            std::vector<const double*> from = graph.given();
            for (const auto& [original, copy] : columns.copies)
                std::ranges::replace(from, copy, original);
            std::vector<double*> to = targets;
            for (const double*& column : from) column += first;
            for (double*& column : to) column += first;
            to.push_back(risks.data());
            program.evaluate(from, to, count, code);
            for (const auto& [original, copy] : columns.copies)
                std::copy_n(original + first, count, copy + first);
            const Eigen::Map<const Eigen::ArrayXd> found(risks.data(), count);
            if (std::isfinite(found.sum()) && found.maxCoeff() < 1) return;
            std::vector<std::size_t> open;
            open.reserve(count);
            for (std::size_t row = 0; row < count; ++row)
                if (!(risks[row] < 1)) open.push_back(first + row);
            if (!can_search || open.size() < fewest_searched_rows) {
                for (const std::size_t row : open) fallback.evaluate(row, by_task[task]);
                return;
            }
            if (const std::lock_guard lock(mutex); !search) search = graph.search();
            search_rows(*search, graph.given(), equation.inputs(), open, code, fallback,
                        by_task[task]);
        };
    });
    std::vector<BlindRow> blind;
    for (const std::vector<BlindRow>& part : by_task)
        blind.insert(blind.end(), part.begin(), part.end());
    return blind;
}

}  // namespace equivalens
