#pragma once

#include <span>
#include <vector>

#include "equivalens/equation.hpp"

namespace equivalens {

/// Fully correlated terms may cancel. What is left below this share of them is their rounding.
constexpr double cancelled_share = 1e-14;

/// The Euclidean norm, whose squares may lie beyond the range of a double.
double safe_norm(std::span<const double> numbers);

/// A list of directions in which the inputs may move.
class Directions {
public:
    struct Step {
        int input;
        double size;
    };

    Directions() = default;
    /// The independent ones: the columns of a factor of the inputs' covariance.
    explicit Directions(const Estimates& estimates);

    std::size_t size() const { return starts_.size() - 1; }
    std::span<const Step> operator[](std::size_t index) const {
        return {steps_.data() + starts_[index], steps_.data() + starts_[index + 1]};
    }
    void add(Step step) {
        steps_.push_back(step);
        starts_.push_back(steps_.size());
    }

    /// One input, or one group. For the degrees of freedom it is one term, with its fewest.
    struct Term {
        std::size_t first, end;
        double dof;
    };
    const std::vector<Term>& terms() const { return terms_; }

private:
    std::vector<Step> steps_;
    std::vector<std::size_t> starts_ = {0};
    std::vector<Term> terms_;
};

inline Directions::Directions(const Estimates& estimates) {
    std::vector<const CorrelatedGroup*> group_of(estimates.u.size());
    for (const CorrelatedGroup& group : estimates.groups)
        for (const int member : group.members) group_of.at(member) = &group;
    steps_.reserve(group_of.size());
    starts_.reserve(group_of.size() + 1);
    terms_.reserve(group_of.size());
    for (int input = 0; input < std::ssize(group_of); ++input) {
        const CorrelatedGroup* const group = group_of[input];
        if (group ? group->members[0] != input : estimates.u[input] == 0) continue;
        Term term{size(), 0, estimates.dof[input]};
        if (!group) add({input, estimates.u[input]});
        for (Eigen::Index column = 0; group && column < group->factor.cols(); ++column) {
            for (Eigen::Index row = 0; row < group->factor.rows(); ++row) {
                const int member = group->members[row];
                const double step = estimates.u[member] * group->factor(row, column);
                if (step != 0) steps_.push_back({member, step});
                term.dof = std::min(term.dof, estimates.dof[member]);
            }
            starts_.push_back(steps_.size());
        }
        term.end = size();
        terms_.push_back(term);
    }
}

}  // namespace equivalens
