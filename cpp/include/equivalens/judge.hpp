// Compares linear coverage intervals with Monte Carlo ones (JCGM 101, clause 8).
#pragma once

#include <cstdint>
#include <vector>

#include "equivalens/summary.hpp"

namespace equivalens {

/// The linear interval of an output, value +- k u.
struct Claim {
    double value, u, k;
    double magnitude = 0;  // of the terms that make up the value, whose rounding is not a spread
};

/// Where a run that is not told its trials gives up.
constexpr std::uint64_t most_verdict_trials = 100'000'000;

struct Criteria {
    double p = 0.95;
    int digits = 2;
    bool shortest = false;
    bool plain = false;        // the procedure of JCGM 101, with no help from the linear model
    bool with_moments = true;  // whether the mean and u must become stable too
};

enum class Verdict { passed, undecided, failed };

struct Ruling {
    Verdict verdict;
    double linear_low, linear_high, tolerance;
    double low, high, u_low, u_high;
    double coverage;          // the share of trials inside the linear interval
    std::uint64_t lines = 0;  // that gave these figures, if the trials did not
};

/// Half a unit in the last place of u, when it is written with this many digits.
double numerical_tolerance(double u, int digits);

/// Whether twice the standard errors of each mean and u are within the tolerance (JCGM 101, 7.9).
bool has_stable_moments(const Summary& summary, int digits);
/// The same for the ends of the 95 % intervals.
bool has_stable_ends(const Summary& summary, int digits);

class Judge {
public:
    Judge(std::vector<Claim> claims, const Criteria& criteria);

    /// The tail for which a run of at most so many trials should have controls, or zero.
    double control_tail(std::uint64_t most) const;
    /// How many trials the run should grow to. If it has them, more cannot decide more.
    std::uint64_t trials_wanted(const Summary& summary) const;
    /// Whether the trials so far leave a close case that lines might settle for less.
    bool wants_lines(const Summary& summary) const;
    /// Tries that, on the `outputs` of a trial. What they settle stands unless a trial fails.
    void consult_lines(const Values& outputs, const Summary& summary, std::uint64_t seed,
                       const Kernels& code);
    std::vector<Ruling> rulings(const Summary& summary) const;

private:
    Verdict verdict(const Summary& summary, const Quantiles& quantiles, const Claim& claim) const;
    bool is_decided(const Summary& summary, bool with_controls) const;
    std::uint64_t fewest_trials(bool with_controls) const;

    std::vector<Claim> claims_;
    Criteria criteria_;
    std::vector<std::optional<Ruling>> by_lines_;
    bool has_tried_lines_ = false;
};

}  // namespace equivalens
