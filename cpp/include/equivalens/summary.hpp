#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <vector>

#include "equivalens/block_sums.hpp"
#include "equivalens/quantiles.hpp"

namespace equivalens {

/// What a run keeps, besides the mean and the variance of every output.
struct Statistics {
    bool covariance = true;
    /// How many outputs, from the first on, have a histogram and thus quantiles.
    std::size_t histograms = SIZE_MAX;
    /// Given the probability of a tail, each of those has a control if it follows its linear model.
    double control_tail = 0;
};

/// What remains of any number of trials, in memory that does not grow with them.
///
/// Summaries of separate blocks merge in any order to the same bits. A trial fails if any of its
/// outputs is not finite. It is then counted, and left out of every figure.
struct Summary {
    Summary(std::vector<double> centres, const std::vector<Layout>& layouts, bool with_covariance);
    Summary(Summary&&) = default;  // and no copy, as the counts are large
    Summary& operator=(Summary&&) = default;

    std::size_t outputs() const { return centres.size(); }

    /// For other blocks of the same run.
    Summary emptied() const;
    void merge(const Summary& other);

    /// Before the first trial, has an output's figures corrected by its linear model.
    void add_control(std::size_t output, const Control& control);
    /// Whether they are corrected. The trials may have shown that they should not be.
    bool is_controlled(std::size_t output) const;
    bool is_controlled() const;

    Eigen::VectorXd mean() const;
    Eigen::VectorXd variance() const;
    Eigen::MatrixXd covariance() const;
    Quantiles quantiles(std::size_t output) const;
    /// For each output, the larger of the standard errors of the mean and of u.
    Eigen::VectorXd moment_errors() const;

    /// A block's sums are the deviations, their squares, the products of pairs, and then the
    /// ControlSums of each output if there are strata.
    std::size_t plain_sum_count() const;
    std::size_t sum_count() const;

    std::vector<double> centres;  // about which the moments of each output are summed
    bool with_covariance;
    std::uint64_t trials = 0, failed = 0;
    std::vector<Histogram> histograms;  // of the first outputs
    /// Empty, or with an entry for each histogram. Clearing it leaves the summary of a plain run.
    std::vector<std::optional<Strata>> strata;
    BlockSums sums;
};

}  // namespace equivalens
