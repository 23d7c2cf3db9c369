#include "arrays/rows.hpp"

#include <algorithm>
#include <utility>

#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {
std::size_t line_start(const Axis& axis, std::size_t element) {
    return element - axis.position(element) * axis.inner;
}
}  // namespace

void SparseVector::add_line(std::size_t first, const Axis& axis, const double* weights,
                            double factor) {
    if (values_.empty() || !is_entry_[first])
        for (std::size_t j = 0; j < axis.length; ++j) add(first + j * axis.inner, 0);
    double* const line = values_.data() + first;
    if (weights && axis.inner == 1)  // which the compiler can vectorise
        for (std::size_t j = 0; j < axis.length; ++j) line[j] += factor * weights[j];
    else
        for (std::size_t j = 0; j < axis.length; ++j)
            line[j * axis.inner] += factor * (weights ? weights[j] : 1);
}

void SparseVector::clear() {
    for (const std::int32_t index : entries_) values_[index] = 0, is_entry_[index] = 0;
    entries_.clear();
}

Expansion::Expansion(const Jacobian& jacobian, const std::vector<SharedArray>& correlations)
    : jacobian_(jacobian),
      correlations_(correlations),
      products_(2, SparseVector(jacobian.variables[0].size)) {
    for (const LinearArray& variable : jacobian.variables) {
        weights_.emplace_back(variable.size);
        of_operands_.emplace_back(variable.data ? variable.data->axis.size() : 0);
    }
}

void Expansion::add(const Terms& terms, std::size_t element, double weight) {
    if (weight == 0) return;  // whatever the coefficients are
    for (const Term& term : terms)
        if (const double coefficient = term.numbers[element]; coefficient != 0)
            add(term.variable, term.index(element), weight * coefficient);
}

void Expansion::pass_back(const LinearArray& variable, const SparseVector& weights,
                          SparseVector& operand) {
    const ArrayData& data = *variable.data;
    const auto [outer, length, inner] = data.axis;
    if (variable.op == Op::cumsum) {
        // From the last entry of each line back to its start, which passes the other entries.
        Indices order = weights.entries();
        std::ranges::sort(order, std::greater(),
                          [&](std::size_t at) { return std::pair{line_start(data.axis, at), at}; });
        std::size_t done = SIZE_MAX;
        for (const std::size_t last : order) {
            if (const std::size_t start = line_start(data.axis, last);
                std::exchange(done, start) == start)
                continue;
            double total = 0;
            for (std::size_t at = last + inner; at != done;)
                at -= inner, operand.add(at, total += weights[at]);
        }
        return;
    }
    for (const std::size_t element : weights.entries()) {
        const std::size_t row = element / inner % data.rows, block = element / inner / data.rows;
        const std::size_t first = block * length * inner + element % inner;
        if (!data.is_convolution)
            operand.add_line(first, data.axis,
                             data.numbers.size ? data.numbers.begin() + row * length : nullptr,
                             weights[element]);
        for (std::size_t j = 0; data.is_convolution && j < data.span; ++j)
            operand.add(first + (row + j) * inner, weights[element] * data.numbers.begin()[j]);
    }
}

const SparseVector& Expansion::row() {
    std::size_t work = 0;
    for (std::size_t index = weights_.size(); index-- > 1;) {
        if (weights_[index].entries().empty()) continue;
        const LinearArray& variable = jacobian_.variables[index];
        if (variable.data) pass_back(variable, weights_[index], of_operands_[index]);
        SparseVector& operand = variable.data ? of_operands_[index] : weights_[index];
        for (const std::size_t element : operand.entries())
            add(variable.operand, element, operand[element]);
        work += operand.entries().size();
        operand.clear();
        weights_[index].clear();
    }
    if (work > 500) poll_interrupt();
    return weights_[0];
}

const SparseVector& Expansion::correlated_row() {
    const SparseVector* found = &weights_[0];
    if (const Indices& entries = found->entries(); correlations_.size() > 1 && !entries.empty())
        // The axis along which the entries lie comes first, as it adds no new lines.
        std::ranges::stable_partition(correlations_, [&](const SharedArray& each) {
            return line_start(each->axis, entries.front()) ==
                   line_start(each->axis, entries.back());
        });
    for (std::size_t k = 0; k < correlations_.size(); ++k) {
        const ArrayData& data = *correlations_[k];
        SparseVector& product = products_[k % 2];
        product.clear();
        for (const std::size_t element : found->entries())
            product.add_line(line_start(data.axis, element), data.axis,
                             data.numbers.begin() + data.axis.position(element) * data.span,
                             (*found)[element]);
        found = &product;
        poll_interrupt();
    }
    return *found;
}

double Expansion::correlation(std::size_t first, std::size_t second) const {
    double product = 1;
    for (const SharedArray& each : correlations_) {
        product *=
            each->numbers[each->axis.position(first) * each->span + each->axis.position(second)];
        first = line_start(each->axis, first), second = line_start(each->axis, second);
    }
    return first == second ? product : 0;
}

}  // namespace equivalens
