#pragma once

#include "equivalens/fit_batch.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/refits/dense_refit.hpp"
#include "regression/refits/vector_refit.hpp"

namespace equivalens {

/// Fits rows in vector lanes, starting from the fit of one that resembles them.
///
/// It keeps a result only if the steps shrank quickly, and the fit is about as good and as well
/// determined as the first. The full solver would then have found the same minimum.
class CurveRows {
public:
    /// The kernel is curve_lanes or dense_steps.
    CurveRows(const Fit& reference, FitKernel kernel, const BatchData& data, bool scale,
              bool with_curves);

    bool is_external() const { return refit_ ? refit_->is_external() : dense_->is_external(); }

    class Worker {
    public:
        explicit Worker(const CurveRows& plan);
        /// Leaves the results of the rows that it cannot settle as they were.
        void fit(std::span<const Index> rows, FitBatch& results);

    private:
        void keep(std::span<const Index> rows, FitBatch& results);

        const CurveRows& plan_;
        const Kernels& code_;
        std::optional<RefitLanes> lanes_;
        std::optional<DenseRefit::Lanes> dense_;
        std::vector<std::size_t> rows_;  // of each lane
        std::optional<Machine> publisher_;
        std::vector<double*> found_;
        std::vector<const double*> published_;
        Vector inner_;
    };

private:
    const BatchData& data_;
    const Kernels& code_ = kernels();
    ObservedFit reference_;
    std::shared_ptr<const RowCurves::Frame> frame_;
    std::optional<VectorRefit> refit_;
    std::optional<DenseRefit> dense_;
    /// From the lanes' parameters, chi2 and covariance to a risk, chi2, params, u, the inner
    /// parameters and, for RowCurves, the scaled covariance. A row is kept if its risk is under 1.
    Program publisher_;
};

}  // namespace equivalens
