// The refit under a dense covariance, whose steps cost O(n^2).
//
// The slopes of a trial are S + D, where S are those of the observed fit. With A = Ux S - Uxy, its
// residuals have the covariance M + A' D + D A + D Ux D. Each step finds the true residual of the
// conditions for a minimum, and corrects by the inverse of the observed M, scaled to the
// mean change of its diagonal. The error then falls by
// about D / S, and the minimum is the same.
#pragma once

#include <optional>

#include "equivalens/calculation.hpp"
#include "equivalens/program.hpp"
#include "regression/refits/observed_fit.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

/// The parameters are those of VectorRefit::inner. For a covariance, the observed fit needs a
/// basis.
class DenseRefit {
public:
    explicit DenseRefit(const ObservedFit& observed, bool for_rows = false);
    DenseRefit(const DenseRefit&) = delete;  // `problem` points into it

    bool is_external() const { return curve_.is_external(); }
    /// From rows of deviations to what Lanes::fit writes.
    Stage::Runner runner(const Kernels& code, std::size_t width) const;

    /// One thread's fits in progress.
    class Lanes {
    public:
        /// Holds as many fits as suit the cache, and no more than `most`, a multiple of
        /// logical_lanes.
        Lanes(const DenseRefit& refit, const Kernels& code, std::size_t most);
        Lanes(const Lanes&) = delete;

        std::size_t capacity() const { return work_.width; }
        /// From the rows dx and then dy.
        void start_trials(InputRows deviations, std::size_t first);
        void start_rows(const PointTables& points, const std::size_t* rows);
        /// Writes the parameters, chi2 (NaN if the full solver is needed), and their covariance's
        /// triangle, as far as there are `rows` for them.
        void fit(OutputRows rows, std::size_t first);

    private:
        const DenseRefit& refit_;
        const Kernels& code_;
        DenseWork work_;
        std::vector<double> storage_;
        std::optional<Machine> machine_;
        std::vector<double*> curve_inputs_;
        std::vector<const double*> curve_outputs_;
    };

    DenseProblem problem;

private:
    /// Holds the numbers for the problem, row by row.
    const double* kept(RowMatrix numbers) {
        return tables_.emplace_back(std::move(numbers)).data();
    }

    void add_rough(SquareView& matrix, const Vector& row_sizes, const Vector& column_sizes);

    std::shared_ptr<const Observations> data_;
    Program curve_;
    std::vector<RowMatrix> tables_;
    std::vector<std::vector<float>> rough_tables_;
};

}  // namespace equivalens
