// The verdicts on many results with the same outputs: the rows of a sweep, or of a batch of fits.
#pragma once

#include "equivalens/equation.hpp"
#include "equivalens/fit_batch.hpp"
#include "equivalens/judge.hpp"
#include "equivalens/source.hpp"

namespace equivalens {

/// Each matrix has a row for each result, and a column for each output. A row with NaN is left out.
struct RowClaims {
    RowMatrix value, u, k;
};

struct RowOptions {
    Criteria criteria;
    std::uint64_t seed;        // the same for every row
    std::uint64_t trials = 0;  // for each row, or zero for as many as its verdict needs
    int threads = 1;
    /// Called now and then on the caller's thread, with the rows that are done.
    std::function<void(std::uint64_t)> progress = {};
};

struct RowVerdict {
    std::vector<Ruling> rulings;  // none if the row has no result
    std::uint64_t trials = 0, failed = 0;
    bool is_controlled = false;
};

/// Writes a trial of one row into a graph, and gives its outputs, or none. It may add the
/// magnitudes to the claims. It is called on several threads.
using RowTrial = std::function<Values(Graph& graph, std::size_t row, std::vector<Claim>& claims)>;

/// Lines answer the clear rows, and trials the others. No row's bits depend on the other rows.
std::vector<RowVerdict> judge_rows(const RowTrial& trial, const RowClaims& claims,
                                   const RowOptions& options);

RowTrial batch_trial(const BatchData& data, const Model& model, const FitOptions& options);

/// A source that changes from row to row, with the places of its members among the inputs.
struct SweptSource {
    Source source;
    std::vector<int> places;
    /// For each member that is a sum: how much of the value each part's u is, or zero if that is
    /// fixed.
    std::vector<std::vector<double>> relative_u;
};

/// `inputs` are values of a graph that draws every source that does not change. The result refers
/// to all the arguments.
RowTrial sweep_trial(const Equation& equation, const Estimates& estimates, const Values& inputs,
                     const std::vector<SweptSource>& swept, const SweepColumns& columns);

}  // namespace equivalens
