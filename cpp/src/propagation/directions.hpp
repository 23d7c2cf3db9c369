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

    void add(std::span<const Step> steps) {
        steps_.insert(steps_.end(), steps.begin(), steps.end());
        starts_.push_back(steps_.size());
    }

    /// One input, or one group. It is one term of the effective degrees of freedom.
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
    std::vector<bool> is_grouped(estimates.u.size());
    steps_.reserve(is_grouped.size());
    starts_.reserve(is_grouped.size() + 1);
    terms_.reserve(is_grouped.size());
    for (const auto& [members, factor, dof] : estimates.groups) {
        for (const int member : members) is_grouped.at(member) = true;
        const std::size_t first = size();
        for (Eigen::Index column = 0; column < factor.cols(); ++column) {
            for (Eigen::Index row = 0; row < factor.rows(); ++row) {
                const int member = members.at(row);
                const double step = estimates.u[member] * factor(row, column);
                if (step != 0) steps_.push_back({member, step});
            }
            starts_.push_back(steps_.size());
        }
        terms_.push_back({first, size(), dof});
    }
    for (int input = 0; input < std::ssize(is_grouped); ++input) {
        if (is_grouped[input] || estimates.u[input] == 0) continue;
        add({input, estimates.u[input]});
        terms_.push_back({size() - 1, size(), estimates.dof[input]});
    }
}

}  // namespace equivalens
