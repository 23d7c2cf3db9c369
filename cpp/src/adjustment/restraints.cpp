// Gauss-Jordan elimination, row by row.
#include "adjustment/restraints.hpp"

#include <algorithm>

#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

using Row = Eigen::Array<double, 1, Eigen::Dynamic>;

// Of the terms that cancel in an entry. The first decides whether a restraint is a new one.
constexpr double no_entry = 1e-10, rounded_entry = 1e-14;

/// A restraint with 1 for its own unknown, and 0 for those of the others.
struct Eliminated {
    Index unknown;
    Row entries, origin;  // the second are its weights on the independent rows
};

Row dense_row(const Sparse& matrix, Index row) {
    Row found = Row::Zero(matrix.cols());
    for (Sparse::InnerIterator entry(matrix, row); entry; ++entry)
        found[entry.col()] = entry.value();
    return found;
}

/// An unknown that no observation sees comes first. -1 if the row is empty.
Index pivot_of(const Row& row, const Vector& norms, const Vector& largest) {
    Index best = -1;
    std::pair<bool, double> highest{false, 0};
    for (Index j = 0; j < row.size(); ++j) {
        if (row[j] == 0) continue;
        const bool is_unseen = norms[j] == 0;
        const std::pair score{is_unseen, std::abs(row[j]) / (is_unseen ? largest[j] : norms[j])};
        if (best < 0 || score > highest) best = j, highest = score;
    }
    return best;
}

}  // namespace

Restraints::Restraints(const Sparse& restraints, const Sparse& terms, Vector norms) {
    const Index count = restraints.rows(), size = norms.size();
    Vector largest = Vector::Zero(size);
    for (Index i = 0; i < count; ++i)
        for (Sparse::InnerIterator entry(terms, i); entry; ++entry)
            largest[entry.col()] = std::max(largest[entry.col()], entry.value());
    std::vector<Eliminated> solved;
    for (Index i = 0; i < count; ++i) {
        Row row = dense_row(restraints, i), sizes = dense_row(terms, i);
        Row origin = Row::Zero(std::min(count, size));
        for (const Eliminated& earlier : solved)
            if (const double factor = row[earlier.unknown]; factor != 0) {
                row -= factor * earlier.entries;
                sizes += (factor * earlier.entries).abs();
                origin -= factor * earlier.origin;
            }
        row = (row.abs() > no_entry * sizes).select(row, 0.0);
        const Index pivot = pivot_of(row, norms, largest);
        if (pivot < 0) {
            if (dependence.size()) continue;
            dependence = Vector::Unit(count, i);
            for (std::size_t k = 0; k < solved.size(); ++k) dependence[independent[k]] = origin[k];
            continue;
        }
        origin[std::ssize(solved)] = 1;
        const Eliminated next{pivot, row / row[pivot], origin / row[pivot]};
        for (Eliminated& earlier : solved)
            if (const double factor = earlier.entries[pivot]; factor != 0) {
                const Row left = earlier.entries - factor * next.entries;
                earlier.entries =
                    (left.abs() > rounded_entry * earlier.entries.abs()).select(left, 0.0);
                earlier.origin -= factor * next.origin;
            }
        norms += double(norms[pivot]) * next.entries.abs().matrix().transpose();
        solved.push_back(next);
        independent.push_back(i);
        if (i % 64 == 63) poll_interrupt();
    }

    std::vector<const Eliminated*> solution_of(size);
    for (const Eliminated& each : solved) solution_of[each.unknown] = &each;
    for (Index j = 0; j < size; ++j)
        if (!solution_of[j]) free.push_back(j);
    free_norms.resize(std::ssize(free));
    SparseRows of_restraints(count), of_free(std::ssize(free));
    for (Index j = 0, place = 0; j < size; ++j) {
        if (const Eliminated* const own = solution_of[j]) {
            for (std::size_t k = 0; k < solved.size(); ++k)
                of_restraints.add(independent[k], own->origin[k]);
            for (Index k = 0; k < std::ssize(free); ++k) of_free.add(k, -own->entries[free[k]]);
        } else {
            free_norms[place] = norms[j];
            of_free.add(place++, 1);
        }
        of_restraints.end_row();
        of_free.end_row();
    }
    particular = of_restraints.matrix();
    basis = of_free.matrix();
}

}  // namespace equivalens
