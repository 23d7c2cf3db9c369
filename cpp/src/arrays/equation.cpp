#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "arrays/estimated_parts.hpp"
#include "arrays/rows.hpp"
#include "arrays/variances.hpp"
#include "equivalens/array_equation.hpp"
#include "equivalens/array_program.hpp"
#include "equivalens/effective_dof.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "simd/kernels.hpp"
#include "support/compiler.hpp"

namespace equivalens {

namespace {

Point at_the_estimates(const Calculation& calculation, Graph& graph) {
    return Point(calculation, graph, Values(calculation.inputs(), graph.constant(0)));
}

/// The outputs at a step from the estimates and at its opposite, beside their linear models.
struct Excursion {
    Excursion(const Calculation& calculation, const Point& centre, const Calculation& steps) {
        const Values values = centre.outputs();
        Graph& graph = *values[0].graph;
        Values step = steps.express(graph, {});
        effects = centre.response(step);
        const Values forth = calculation.express(graph, step);
        for (Value& each : step) each = -each;
        const Values back = calculation.express(graph, step);
        for (std::size_t k = 0; k < values.size(); ++k)
            departures.push_back(maximum(apply(Op::absolute, {forth[k] - values[k] - effects[k]}),
                                         apply(Op::absolute, {back[k] - values[k] + effects[k]})));
    }

    Values effects, departures;
};

/// Its variance is then a formula, which is evaluated in one pass with the value.
bool is_single(const Terms& terms) { return terms.size() == 1 && terms[0].variable == 0; }

/// The variance of an output, and its terms in the effective degrees of freedom.
class VarianceSum {
public:
    explicit VarianceSum(Graph& graph) : graph_(graph), total_(graph.constant(0)) {}

    void add_single(const Term& term, const ElementSource& source) {
        if (source.dof.size == 1 && std::isinf(source.dof[0])) {
            total_ = multiply_add(term.coefficient, term.coefficient, total_);
            return;
        }
        const Value variance = square(term.coefficient);
        if (!has_own_dof(source)) return add(variance, source);
        Value dof = graph_.table(source.dof);
        if (term.indices) dof = graph_.gather(dof, *term.indices);
        add(variance, source, variance / apply(Op::sqrt, {dof}));
    }

    void add_walked(ElementVariances found, const ElementSource& source) {
        const Value variance = graph_.table(Numbers::of(std::move(found.variance)));
        if (!has_own_dof(source)) return add(variance, source);
        add(variance, source,
            apply(Op::sqrt, {graph_.table(Numbers::of(std::move(found.fourth_powers)))}));
    }

    /// For sources whose variances have been added, with the sum of their squares over dof.
    void add_estimates(std::vector<double> fourth_powers) {
        own_.push_back({apply(Op::sqrt, {graph_.table(Numbers::of(std::move(fourth_powers)))}), 1});
    }

    Value u() const { return apply(Op::sqrt, {total_}); }
    Value dof() const {
        std::vector<VarianceTerm<Value>> terms = own_;
        for (const auto& [number, term] : shared_) terms.push_back(term);
        return where(equal(total_, 0.0), graph_.constant(INFINITY),
                     1.0 / inverse_effective_dof(terms, total_));
    }

private:
    /// Elements with their own degrees of freedom count as one `equivalent` term that has one.
    void add(Value variance, const ElementSource& source, Value equivalent = {}) {
        total_ = total_ + variance;
        if (equivalent.graph) own_.push_back({equivalent, 1});
        if (source.term < 0) return;
        const auto [entry, is_new] =
            shared_.try_emplace(source.term, VarianceTerm<Value>{variance, source.dof[0]});
        if (!is_new) entry->second.variance = entry->second.variance + variance;
    }

    Graph& graph_;
    Value total_;
    std::vector<VarianceTerm<Value>> own_;
    std::map<int, VarianceTerm<Value>> shared_;
};

/// Calls `visit` with the number of each element, once its row is in the expansion.
template <class Visit>
void visit_rows(Jacobian jacobian, const std::vector<std::size_t>& sizes,
                const ElementSource& source, Visit visit) {
    std::vector<std::size_t> all(sizes.size());
    std::iota(all.begin(), all.end(), 0);
    jacobian.evaluate(all);
    Expansion expansion(jacobian, source.correlations);
    for (std::size_t output = 0, number = 0; output < sizes.size(); ++output)
        for (std::size_t element = 0; element < sizes[output]; ++element) {
            expansion.add(jacobian.outputs[output], element, 1);
            visit(number++, expansion.row(), expansion);
            expansion.clear();
            if (number % 16 == 0) poll_interrupt();
        }
}

}  // namespace

ArrayEquation::ArrayEquation(std::shared_ptr<const Calculation> calculation,
                             std::vector<std::size_t> sizes, std::vector<ElementSource> sources)
    : calculation_(std::move(calculation)), sizes_(std::move(sizes)), sources_(std::move(sources)) {
    if (sizes_.size() != calculation_->outputs().size() ||
        sources_.size() != calculation_->inputs())
        throw InputError("each output needs a size, and each input a source");
    for (std::size_t source = 0; source < sources_.size(); ++source)
        if (const std::size_t count = sources_[source].dof.size;
            count != 1 && count != size_of(source))
            throw InputError("each element of a source needs its degrees of freedom");
}

std::size_t ArrayEquation::elements() const { return std::reduce(sizes_.begin(), sizes_.end()); }

std::size_t ArrayEquation::size_of(std::size_t source) const {
    return calculation_->graph().nodes()[calculation_->graph().input_nodes().at(source)].size;
}

bool ArrayEquation::first_order(double* value, double* u, double* dof, const Calculation* steps,
                                double linear_share) const {
    Graph graph;
    const Point point = at_the_estimates(*calculation_, graph);
    std::vector<VarianceSum> sums(sizes_.size(), VarianceSum(graph));
    for (std::size_t source = 0; source < sources_.size(); ++source) {
        // The work on an element grows with the square of its terms, or with their fourth power.
        Jacobian jacobian(*calculation_, point, source, has_own_dof(sources_[source]) ? 8 : 32);
        std::vector<std::size_t> walked;
        for (std::size_t output = 0; output < sizes_.size(); ++output)
            if (const Terms& terms = jacobian.outputs[output]; is_single(terms))
                sums[output].add_single(terms[0], sources_[source]);
            else if (!terms.empty())
                walked.push_back(output);
        jacobian.evaluate(walked);
        for (const std::size_t output : walked)
            sums[output].add_walked(
                variances_of(jacobian, output, sizes_[output], sources_[source]), sources_[source]);
        poll_interrupt();
    }
    for (const auto& group : estimated_together(sources_)) {
        if (!dof || sources_[group[0]].term != ElementSource::by_pair) continue;
        EstimatedParts parts(*calculation_, point, sources_, group);
        for (std::size_t output = 0; output < sizes_.size(); ++output) {
            std::vector<double> fourth_powers(sizes_[output]);
            for (std::size_t element = 0; element < sizes_[output]; ++element)
                fourth_powers[element] = parts.of(output, output, element).spread / 6;
            sums[output].add_estimates(std::move(fourth_powers));
        }
    }
    const Values outputs = point.outputs();
    const Values departed = steps ? Excursion(*calculation_, point, *steps).departures : Values();
    std::vector<Outlet> outlets;
    for (std::size_t output = 0; output < sizes_.size(); ++output) {
        const Value own = sums[output].u();
        outlets.push_back({{outputs[output], own, dof ? sums[output].dof() : own}, sizes_[output]});
        // It is positive or NaN where the screen fails, also for an infinite u.
        if (steps)
            outlets.back().values.push_back(departed[output] - linear_share * own + (own - own));
    }
    std::vector<std::size_t> starts(sizes_.size());
    std::exclusive_scan(sizes_.begin(), sizes_.end(), starts.begin(), std::size_t{0});
    const Kernels& code = kernels();
    bool is_linear = true;
    const auto read = [&](std::size_t output, std::size_t first, std::size_t count,
                          const double* const* rows) {
        for (std::size_t k = 0; double* const figure : {value, u, dof})
            if (const double* const row = rows[k++]; figure) {
                double* const into = figure + starts[output] + first;
                std::copy_n(row, count, into);
                for (std::size_t next = count; next < 2 * count; next += logical_lanes)
                    EQUIVALENS_PREFETCH(into + next);
            }
        const RowSums excess = steps ? code.sum_row(rows[3], count, 0) : RowSums{};
        is_linear &= excess.max <= 0 && std::isfinite(excess.sum);
    };
    ArrayMachine(ArrayProgram(outlets), code, 1).run(0, 0, read);
    return is_linear;
}

void ArrayEquation::departures(const Calculation& steps, double* departure, double* effect) const {
    Graph graph;
    const Excursion excursion(*calculation_, at_the_estimates(*calculation_, graph), steps);
    std::vector<std::span<double>> targets;
    for (double* next : {departure, effect})
        for (const std::size_t size : sizes_)
            targets.emplace_back(std::exchange(next, next + size), size);
    evaluate_arrays(joined(excursion.departures, excursion.effects), targets);
}

void ArrayEquation::sensitivities(std::size_t source, double* matrix) const {
    Graph graph;
    const std::size_t columns = size_of(source);
    visit_rows(Jacobian(*calculation_, at_the_estimates(*calculation_, graph), source), sizes_,
               sources_[source], [&](std::size_t number, const SparseVector& row, Expansion&) {
                   for (const std::size_t entry : row.entries())
                       matrix[number * columns + entry] = row[entry];
               });
}

void ArrayEquation::complex_dof(std::size_t real, std::size_t imaginary, double* dof) const {
    if (sizes_.at(real) != sizes_.at(imaginary)) throw InputError("the parts differ in size");
    Graph graph;
    const Point point = at_the_estimates(*calculation_, graph);
    std::vector<PairCovariance> totals(sizes_[real]);
    std::fill_n(dof, totals.size(), 0.0);
    for (const auto& group : estimated_together(sources_)) {
        EstimatedParts parts(*calculation_, point, sources_, group);
        for (std::size_t element = 0; element < totals.size(); ++element) {
            const auto [covariance, spread] = parts.of(real, imaginary, element);
            totals[element] += covariance;
            dof[element] += spread;
        }
    }
    for (std::size_t element = 0; element < totals.size(); ++element)
        dof[element] = dof[element] == 0 ? INFINITY : totals[element].spread() / dof[element];
}

void ArrayEquation::single_slopes(std::size_t source, double* slopes) const {
    Graph graph;
    const Jacobian jacobian(*calculation_, at_the_estimates(*calculation_, graph), source);
    Values values;
    std::vector<std::span<double>> targets;
    for (std::size_t output = 0; output < sizes_.size(); slopes += sizes_[output++]) {
        const Terms& terms = jacobian.outputs[output];
        values.push_back(is_single(terms) ? terms[0].coefficient
                                          : graph.constant(terms.empty() ? 0 : not_a_number));
        targets.emplace_back(slopes, sizes_[output]);
    }
    evaluate_arrays(values, targets);
}

/// Row i of J R J' is the response of all outputs to the change R j_i of the source.
void ArrayEquation::add_covariance(double* matrix) const {
    const std::size_t count = elements();
    for (std::size_t source = 0; source < sources_.size(); ++source) {
        Graph graph, responding;
        Values changes(sources_.size(), responding.constant(0));
        changes[source] = responding.input(size_of(source));
        const Values responses = at_the_estimates(*calculation_, responding).response(changes);
        std::vector<Outlet> outlets;
        std::vector<std::size_t> starts{0};
        for (const std::size_t size : sizes_) {
            outlets.push_back({{responses[outlets.size()]}, size});
            starts.push_back(starts.back() + size);
        }
        Graph folded(Graph::Form::as_written);
        const ArrayProgram program(with_constants_folded(outlets, folded));
        ArrayMachine machine(program, kernels(), 1);
        double* const change = machine.input(0);
        std::fill_n(change, size_of(source), 0.0);
        const auto add_row = [&](std::size_t number, const SparseVector& row,
                                 Expansion& expansion) {
            if (row.entries().empty()) return;
            const SparseVector& correlated = expansion.correlated_row();
            for (const std::size_t entry : correlated.entries()) change[entry] = correlated[entry];
            machine.run(0, 0,
                        [&](std::size_t outlet, std::size_t first, std::size_t size,
                            const double* const* rows) {
                            double* const into = matrix + number * count + starts[outlet] + first;
                            std::transform(into, into + size, rows[0], into, std::plus());
                        });
            for (const std::size_t entry : correlated.entries()) change[entry] = 0;
        };
        visit_rows(Jacobian(*calculation_, at_the_estimates(*calculation_, graph), source), sizes_,
                   sources_[source], add_row);
    }
}

}  // namespace equivalens
