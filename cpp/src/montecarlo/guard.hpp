// Trials of a wider spread, which look for what lines cannot see: a pole, a step or a failure away
// from the ends of an interval.
#pragma once

#include "equivalens/linearisation.hpp"
#include "equivalens/program.hpp"

namespace equivalens {

/// A number of samples misses an event of this many expected cases about once in a thousand runs.
constexpr double cases_to_be_seen = 7;

struct Range {
    double least = INFINITY, most = -INFINITY;
};

class Guard {
public:
    Guard(const Values& outputs, const Linearisation& linear, std::uint64_t seed,
          const Kernels& code);

    /// Runs on to this many trials. False if one has failed.
    bool extend(std::uint64_t trials);
    std::uint64_t trials() const { return trials_; }

    /// Whether no pole, step or narrow peak lies within their reach.
    bool is_smooth() const { return is_smooth_; }
    /// Of Y - centre - L, over the trials so far.
    Range departures(std::size_t output) const { return ranges_[output]; }
    /// The largest share of ordinary trials that may behave unlike any of so many wide ones.
    double unseen_share(std::uint64_t trials) const;

private:
    Program wide_program(const Linearisation& linear);
    bool find_smoothness() const;

    Values outputs_;
    Values checked_;  // the outputs, and what goes into smooth stages
    Values leaves_;   // from which those are calculated: sources, and the results of such stages
    Program program_;
    const Kernels& code_;
    std::uint64_t seed_, trials_ = 0;
    std::vector<Range> ranges_;  // of the departures, and then of the leaves
    double least_dof_ = INFINITY;
    bool has_table_ = false, is_smooth_ = false;
};

}  // namespace equivalens
