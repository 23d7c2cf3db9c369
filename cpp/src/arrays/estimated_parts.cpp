#include "arrays/estimated_parts.hpp"

#include <map>
#include <numeric>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

std::size_t source_size(const Calculation& calculation, std::size_t source) {
    return calculation.graph().nodes()[calculation.graph().input_nodes().at(source)].size;
}

}  // namespace

std::vector<std::vector<std::size_t>> estimated_together(
    const std::vector<ElementSource>& sources) {
    std::vector<std::vector<std::size_t>> groups;
    std::map<int, std::size_t> group_of_term;
    for (std::size_t source = 0; source < sources.size(); ++source) {
        if (const int term = sources[source].term; term == ElementSource::by_pair) {
            groups.push_back({source, source + 1});
            if (++source == sources.size()) throw InputError("a source lacks its pair");
        } else if (term == ElementSource::by_element) {
            groups.push_back({source});
        } else {
            const auto [entry, is_new] = group_of_term.try_emplace(term, groups.size());
            if (is_new) groups.emplace_back();
            groups[entry->second].push_back(source);
        }
    }
    return groups;
}

EstimatedParts::EstimatedParts(const Calculation& calculation, const Point& point,
                               const std::vector<ElementSource>& sources,
                               const std::vector<std::size_t>& group)
    : leader_(sources[group[0]]),
      first_(source_size(calculation, group[0])),
      mixed_(first_),
      second_(first_) {
    std::vector<std::size_t> outputs(calculation.outputs().size());
    std::iota(outputs.begin(), outputs.end(), 0);
    for (const std::size_t source : group) {
        if (leader_.term < 0 &&
            source_size(calculation, source) != source_size(calculation, group[0]))
            throw InputError("the sources of a pair differ in size");
        jacobians_.emplace_back(calculation, point, source).evaluate(outputs);
        firsts_.emplace_back(jacobians_.back(), sources[source].correlations);
        seconds_.emplace_back(jacobians_.back(), sources[source].correlations);
        is_correlated_.push_back(!sources[source].correlations.empty());
    }
}

EstimatedParts::Part EstimatedParts::of(std::size_t first, std::size_t second,
                                        std::size_t element) {
    const bool is_one_estimate = leader_.term >= 0;
    for (std::size_t k = 0; k < jacobians_.size(); ++k) {
        firsts_[k].add(jacobians_[k].outputs[first], element, 1);
        seconds_[k].add(jacobians_[k].outputs[second], element, 1);
        const SparseVector &a = firsts_[k].row(), &b = seconds_[k].row();
        const SparseVector& spread_a = is_correlated_[k] ? firsts_[k].correlated_row() : a;
        const SparseVector& spread_b = is_correlated_[k] ? seconds_[k].correlated_row() : b;
        for (const std::size_t entry : a.entries()) {
            first_.add(is_one_estimate ? 0 : entry, a[entry] * spread_a[entry]);
            mixed_.add(is_one_estimate ? 0 : entry, a[entry] * spread_b[entry]);
        }
        for (const std::size_t entry : b.entries()) {
            first_.add(is_one_estimate ? 0 : entry, 0);  // so that it lists every estimate
            second_.add(is_one_estimate ? 0 : entry, b[entry] * spread_b[entry]);
        }
        firsts_[k].clear(), seconds_[k].clear();
    }
    Part found;
    for (const std::size_t estimate : first_.entries()) {
        const PairCovariance own{first_[estimate], mixed_[estimate], second_[estimate]};
        found.covariance += own;
        found.spread += own.spread() / leader_.dof[estimate];
    }
    first_.clear(), mixed_.clear(), second_.clear();
    if (++visits_ % 64 == 0) poll_interrupt();
    return found;
}

}  // namespace equivalens
