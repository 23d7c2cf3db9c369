#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "equivalens/block_sums.hpp"
#include "equivalens/histogram.hpp"

namespace equivalens {

/// What remains of any number of trials, in memory that does not grow with them.
///
/// Summaries of separate blocks merge in any order to the same bits. A trial fails if any of its
/// outputs is not finite. It is then counted, and left out of every figure.
struct Summary {
    Summary(const std::vector<Layout>& layouts, bool with_covariance);
    Summary(Summary&&) = default;  // and no copy, as the counts are large
    Summary& operator=(Summary&&) = default;

    /// Adds other blocks of the same run.
    void merge(const Summary& other);
    std::vector<Layout> layouts() const;

    Eigen::VectorXd mean() const;
    Eigen::VectorXd variance() const;
    Eigen::MatrixXd covariance() const;

    /// The length of a block's sums: deviations, their squares, and then the products of pairs.
    std::size_t sum_count() const;

    bool with_covariance;
    std::uint64_t trials = 0, failed = 0;
    std::vector<Histogram> histograms;
    BlockSums sums;
};

}  // namespace equivalens
