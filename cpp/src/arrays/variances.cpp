// The row of an element is a + sum b_k c_k. Here a has a few entries, and each c_k is the long row
// of an element of a variable, which many outputs share. So the outputs are visited in the order of
// those elements, the rows c_k are held, and their products with each other are kept up to date.
#include "arrays/variances.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "arrays/rows.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

// Of the sum of the squares that make up a variance. What is left below it is their rounding.
constexpr double cancelled_variance = 4e-15;

class VarianceWalk {
public:
    VarianceWalk(const Jacobian& jacobian, std::size_t output, const ElementSource& source)
        : jacobian_(jacobian), source_(source), expansion_(jacobian, source.correlations) {
        const std::size_t size = jacobian.variables[0].size;
        for (const Term& term : jacobian.outputs[output])
            if (term.variable)
                held_.push_back({&term, SparseVector(size), SparseVector(size)});
            else
                direct_.push_back(&term);
        // Those with the fewest elements are to change least often.
        std::ranges::stable_sort(held_, {},
                                 [&](const Held& each) { return variable_of(each).size; });
        products_.resize(held_.size() * held_.size());
        factors_.resize(held_.size());
        if (has_own_dof(source)) list_monomials();
    }

    ElementVariances of_all(std::size_t size) {
        ElementVariances found{std::vector<double>(size),
                               std::vector<double>(has_own_dof(source_) ? size : 0)};
        Indices order(size);
        std::iota(order.begin(), order.end(), 0);
        const auto is_before = [&](std::size_t a, std::size_t b) {
            for (const Held& each : held_)
                if (const std::size_t i = each.term->index(a), j = each.term->index(b); i != j)
                    return rank(each, i) < rank(each, j);
            return false;
        };
        if (!std::ranges::is_sorted(order, is_before)) std::ranges::stable_sort(order, is_before);
        for (std::size_t done = 0; const std::size_t element : order) {
            take_element(element);
            found.variance[element] = variance();
            if (!found.fourth_powers.empty()) found.fourth_powers[element] = fourth_powers();
            if (++done % 1024 == 0) poll_interrupt();
        }
        return found;
    }

private:
    struct Held {
        const Term* term;
        SparseVector row, correlated;  // the second only if the source has correlations
        std::size_t index = SIZE_MAX;
    };
    /// A term of the fourth power of sum b_k c_k.
    struct Monomial {
        std::array<std::size_t, 4> rows;
        double count, sum = 0;
    };

    const LinearArray& variable_of(const Held& held) const {
        return jacobian_.variables[held.term->variable];
    }
    const SparseVector& correlated(const Held& held) const {
        return source_.correlations.empty() ? held.row : held.correlated;
    }
    double& product(std::size_t k, std::size_t l) {
        return products_[std::max(k, l) * held_.size() + std::min(k, l)];
    }

    /// The elements of a running sum are best visited along its axis.
    std::size_t rank(const Held& held, std::size_t index) const {
        const LinearArray& variable = variable_of(held);
        if (variable.op != Op::cumsum) return index;
        const std::size_t inner = variable.data->axis.inner;
        return index % inner * variable.size + index / inner;
    }

    void list_monomials() {
        const std::size_t n = held_.size();
        for (std::size_t code = 0; code < n * n * n * n; ++code) {
            Monomial monomial{{code % n, code / n % n, code / n / n % n, code / n / n / n}, 1};
            if (!std::ranges::is_sorted(monomial.rows)) continue;
            while (std::ranges::next_permutation(monomial.rows).found) ++monomial.count;
            monomials_.push_back(monomial);
        }
    }

    /// Adds or takes away what one element of the source gives to the monomials that have row k.
    void count_powers(std::size_t k, std::size_t entry, double sign) {
        for (Monomial& monomial : monomials_) {
            if (std::ranges::find(monomial.rows, k) == monomial.rows.end()) continue;
            double power = sign / source_.dof[entry];
            for (const std::size_t l : monomial.rows) power *= held_[l].row[entry];
            monomial.sum += power;
        }
    }

    /// Makes row k that of another element of its variable.
    void move(std::size_t k, std::size_t index) {
        Held& held = held_[k];
        const LinearArray& variable = variable_of(held);
        const Axis axis = variable.data ? variable.data->axis : Axis{};
        if (variable.op == Op::cumsum && held.index < index &&
            index - held.index <= axis.position(index) * axis.inner &&
            (index - held.index) % axis.inner == 0) {
            for (std::size_t at = index; at != held.index; at -= axis.inner)
                expansion_.add(variable.operand, at, 1);
        } else {
            held.row.clear(), held.correlated.clear();
            for (std::size_t l = 0; l < held_.size(); ++l) product(k, l) = 0;
            for (Monomial& monomial : monomials_)
                if (std::ranges::find(monomial.rows, k) != monomial.rows.end()) monomial.sum = 0;
            expansion_.add(held.term->variable, index, 1);
        }
        held.index = index;
        const SparseVector& change = expansion_.row();
        const auto times_change = [&](const SparseVector& other) {
            double sum = 0;
            for (const std::size_t entry : change.entries()) sum += change[entry] * other[entry];
            return sum;
        };
        for (std::size_t l = 0; l < held_.size(); ++l)
            product(k, l) += times_change(correlated(held_[l]));
        for (const std::size_t entry : change.entries()) {
            count_powers(k, entry, -1);
            held.row.add(entry, change[entry]);
            count_powers(k, entry, 1);
        }
        if (!source_.correlations.empty()) {
            const SparseVector& spread = expansion_.correlated_row();
            for (const std::size_t entry : spread.entries())
                held.correlated.add(entry, spread[entry]);
        }
        product(k, k) += times_change(correlated(held));
        expansion_.clear();
    }

    void take_element(std::size_t element) {
        for (std::size_t k = 0; k < held_.size(); ++k) {
            factors_[k] = held_[k].term->numbers[element];
            if (const std::size_t index = held_[k].term->index(element);
                factors_[k] != 0 && index != held_[k].index)
                move(k, index);
        }
        entries_.clear();
        for (const Term* term : direct_) {
            const auto same = std::ranges::find(entries_, term->index(element), &Entry::first);
            if (same != entries_.end())
                same->second += term->numbers[element];
            else if (term->numbers[element] != 0)
                entries_.emplace_back(term->index(element), term->numbers[element]);
        }
    }

    double variance() {
        double squares = 0, mixed = 0;
        for (std::size_t i = 0; i < entries_.size(); ++i) {
            const auto [index, slope] = entries_[i];
            squares += slope * slope;
            for (std::size_t j = 0; j < i && !source_.correlations.empty(); ++j)
                mixed +=
                    slope * entries_[j].second * expansion_.correlation(index, entries_[j].first);
        }
        for (std::size_t k = 0; k < held_.size(); ++k) {
            if (factors_[k] == 0) continue;
            squares += factors_[k] * factors_[k] * product(k, k);
            for (std::size_t l = 0; l < k; ++l)
                if (factors_[l] != 0) mixed += factors_[k] * factors_[l] * product(k, l);
            for (const auto& [index, slope] : entries_)
                mixed += factors_[k] * slope * correlated(held_[k])[index];
        }
        const double total = squares + 2 * mixed;
        return total < cancelled_variance * std::abs(squares) ? 0 : total;
    }

    double fourth_powers() const {
        double total = 0;
        for (const Monomial& monomial : monomials_) {
            double factor = monomial.count;
            for (const std::size_t k : monomial.rows) factor *= factors_[k];
            if (factor != 0) total += factor * monomial.sum;
        }
        for (const auto& [index, slope] : entries_) {
            double shared = 0;
            for (std::size_t k = 0; k < held_.size(); ++k)
                if (factors_[k] != 0) shared += factors_[k] * held_[k].row[index];
            const double with = (shared + slope) * (shared + slope), without = shared * shared;
            total += (with * with - without * without) / source_.dof[index];
        }
        return std::max(total, 0.0);
    }

    using Entry = std::pair<std::size_t, double>;

    const Jacobian& jacobian_;
    const ElementSource& source_;
    Expansion expansion_;
    std::vector<const Term*> direct_;
    std::vector<Held> held_;
    std::vector<double> products_;  // of the held rows, through the correlations
    std::vector<Monomial> monomials_;
    std::vector<Entry> entries_;   // a, of the element at hand
    std::vector<double> factors_;  // and its b
};

}  // namespace

bool has_own_dof(const ElementSource& source) {
    return source.term == ElementSource::by_element &&
           (source.dof.size > 1 || std::isfinite(source.dof[0]));
}

ElementVariances variances_of(const Jacobian& jacobian, std::size_t output, std::size_t size,
                              const ElementSource& source) {
    return VarianceWalk(jacobian, output, source).of_all(size);
}

}  // namespace equivalens
