#pragma once

#include "regression/refits/vector_refit.hpp"

namespace equivalens {

/// Fits rows in vector lanes, starting from the fit of one that resembles them.
///
/// It keeps a result only if each step was under half the last, and the fit is about as good and
/// as well determined as the first. The full solver would then have found the same minimum.
class CurveRows {
public:
    CurveRows(const ObservedFit& reference, bool scale);

    bool is_external() const { return refit_.is_external(); }

    class Worker {
    public:
        explicit Worker(const CurveRows& plan);
        /// Leaves the results of the rows that it cannot settle as they were.
        void fit(Rows x, Rows y, std::span<const Index> rows, FitBatch& results);

    private:
        void keep(std::span<const Index> rows, FitBatch& results);

        const CurveRows& plan_;
        const Kernels& code_ = kernels();
        RefitLanes lanes_;
        Machine publisher_;
        std::vector<double*> found_;
        std::vector<const double*> x_, y_, published_;
        Vector inner_;
    };

private:
    std::shared_ptr<const Curve> curve_;
    VectorRefit refit_;
    /// From the lanes' parameters, chi2 and covariance to a doubt, chi2, params, u and the inner
    /// parameters. A row is kept if its doubt is under 1.
    Program publisher_;
};

}  // namespace equivalens
