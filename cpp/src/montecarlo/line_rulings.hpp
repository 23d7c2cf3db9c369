#pragma once

#include "equivalens/judge.hpp"

namespace equivalens {

struct LineRulings {
    /// All have passed, or one has failed, or else the case is closer than any run could decide.
    std::vector<Ruling> rulings;
    std::uint64_t trials;  // of the guard
};

/// The verdicts from lines and their guard. None if they cannot vouch for them, or only at more
/// cost than trials.
std::optional<LineRulings> rule_by_lines(const Values& outputs, std::span<const Claim> claims,
                                         const Criteria& criteria, std::uint64_t seed,
                                         const Kernels& code);

}  // namespace equivalens
