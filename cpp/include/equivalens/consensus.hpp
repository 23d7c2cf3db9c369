// Consensus values. Each estimator is written once, as a graph, and serves both for the observed
// results and for every Monte Carlo trial.
#pragma once

#include <vector>

#include "equivalens/covariance.hpp"

namespace equivalens {

struct ConsensusValues {
    Value value;
    Value tau_squared;  // the variance between laboratories; zero if the estimator has none
    /// Of an estimator with tau or with `stretches`: its variance, and chi2, with tau^2 added.
    Value variance = {}, chi2 = {};
    /// Of the results in it. Given only on request, as correlated results make them costly.
    Values weights = {};
};

/// Results `x` with their covariance. They should be given about a centre, since some estimators
/// sum their squares.
struct ConsensusProblem {
    Values x;
    const Covariance& covariance;
    double spread;  // their rough range
    bool with_weights = false;
    Values stretches = {};  // for independent results: a factor on each variance, varying by trial
};

struct Estimator {
    std::string_view name;
    ConsensusValues (*rule)(const ConsensusProblem&);
    bool needs_independence = false;

    ConsensusValues operator()(const ConsensusProblem& problem) const;
};

/// One of weighted_mean, mean, median, dersimonian_laird, paule_mandel, reml and
/// power_moderated_mean.
const Estimator& estimator_named(std::string_view name);

struct WeightedMean {
    Vector weights;  // sum to 1
    double chi2;     // of the results about their weighted mean
};

/// Throws InputError if the covariance is singular.
WeightedMean weighted_mean(const Vector& x, const Covariance& covariance);

struct Subset {
    std::vector<Index> members;
    double chi2;
};

/// The largest subsets whose chi2 about their weighted mean is at most critical[size - 1]: the one
/// with the lowest chi2, and then others, up to `most` in all (Cox, Metrologia 44, 187, 2007).
std::vector<Subset> largest_consistent_subsets(const Vector& x, const Covariance& covariance,
                                               const Vector& critical, std::size_t most);

/// The weights of the results in the mean of the first of those subsets, and then its variance.
/// A trial fails if no two results are consistent.
Values subset_weights(const Values& x, const Covariance& covariance, const Vector& critical,
                      const Values& stretches = {});

}  // namespace equivalens
