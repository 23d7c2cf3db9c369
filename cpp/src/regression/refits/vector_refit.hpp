// The refit of any curve in vector lanes, for Monte Carlo trials and for the rows of fit_many. Its
// steps have no safeguards: what they do not settle goes to the full solver.
#pragma once

#include <optional>

#include "equivalens/program.hpp"
#include "regression/refits/observed_fit.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

/// The lanes hold the inner parameters or, if the observed fit has a basis, the way along it.
struct VectorRefit {
    /// The points must be independent, but for common factors. `rows` may have their own
    /// uncertainties.
    VectorRefit(const ObservedFit& observed, bool with_covariance, const PointTables& rows = {});
    VectorRefit(const VectorRefit&) = delete;  // `settings` points into it

    /// The inner parameters, from those in the lanes.
    static Values inner(const ObservedFit& observed, const Values& in_lanes);

    bool is_external() const { return curve && curve->is_external(); }

    std::vector<CurvePoint> points;
    Vector start;
    CurveRefit settings;
    std::optional<Program> curve;  // none for a polynomial, which the kernel evaluates
    // Only for a covariance that is propagated.
    std::optional<Program> bends;
    std::shared_ptr<const Observations> whole;
    std::array<CovarianceView, 3> propagated;
};

/// A program of x and the parameters, with a case for each point of each lane.
class CurveTable {
public:
    CurveTable(const Program& program, const VectorRefit& refit, const Kernels& code,
               std::size_t groups);
    /// Evaluates it where `batch` stands, and hands it the rows.
    void fill(CurveBatch& batch);

private:
    const CurveRefit& settings_;
    const Kernels& code_;
    Machine machine_;
    std::vector<double*> inputs_;
    std::vector<const double*> outputs_;
};

/// One thread's fits in progress.
class RefitLanes {
public:
    /// Holds as many fits as suit the cache, and no more than `most`, a multiple of logical_lanes.
    RefitLanes(const VectorRefit& refit, const Kernels& code, std::size_t most);
    RefitLanes(const RefitLanes&) = delete;

    std::size_t capacity() const { return capacity_; }
    void settle();
    /// The parameters, chi2 (NaN if the full solver is needed), and their covariance's triangle.
    void write_fits(double* const* rows);

    CurveBatch batch;

private:
    const CurveRefit& settings_;
    const Kernels& code_;
    std::size_t capacity_;
    std::vector<double> storage_;
    std::optional<CurveTable> table_, bends_;
};

}  // namespace equivalens
