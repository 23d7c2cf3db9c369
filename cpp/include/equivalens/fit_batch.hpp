// Many fits of one kind of curve to the same number of points.
#pragma once

#include "equivalens/fit.hpp"

namespace equivalens {

/// The tables belong to the caller. Each has a row for each fit or one row for all, and the
/// uncertainties may be empty.
struct BatchData {
    using Table = Eigen::Map<const RowMatrix>;

    Index rows;
    Table x, y, ux, uy, cov_xy;
    Observations shared;  // the uncertainties that have no table. Its x and y are not used

    Index points() const { return x.cols(); }
    bool has_own_uncertainties() const { return ux.size() || uy.size() || cov_xy.size(); }
    bool is_finite(Index row) const;
    /// Puts a row into a copy of `shared`. Throws InputError for uncertainties that cannot be.
    void load(Index row, Observations& into) const;
};

/// The fitted curve of each row, in a form that loses no digits wherever its points lie.
class RowCurves {
public:
    /// The inner parameters of a row vary along the columns of the basis.
    struct Frame {
        std::shared_ptr<const Curve> curve;
        Matrix basis;
    };

    /// With NaN where there is no answer. The variance is the curve's part.
    struct Readings {
        Vector value, variance, sensitivity;
    };

    RowCurves(const BatchData& data, const Model& model);

    /// Returns where the row's inner parameters go, and then the upper triangle of their covariance
    /// along the basis. A line may take its x from an `origin`. Safe on threads, for different
    /// rows.
    double* place(Index row, std::shared_ptr<const Frame> frame, double origin = 0);
    void keep(Index row, const Fit& fit);

    /// Of the published parameters, with a whole matrix in each row.
    RowMatrix covariances() const;
    Readings predict(const Vector& x) const;
    /// A row has no answer where Fit::invert would refuse.
    Readings invert(const Vector& y) const;

    Vector lowest, highest;  // x of each row

private:
    struct InGraph;
    using Express = std::function<Values(const InGraph&)>;

    /// A row for each fit. `express` is called for each frame that at least `fewest` rows have.
    Matrix evaluate(Index outputs, const Vector& given, const Express& express,
                    std::size_t fewest = 1) const;
    Vector roots(const Vector& y) const;

    Index size_;
    Model::Line line_;
    std::vector<std::shared_ptr<const Frame>> frames_;  // null for a row that failed
    RowMatrix numbers_;                                 // the origin, and what `place` is given
};

/// A row for each fit, with NaN where it failed.
struct FitBatch {
    RowMatrix params, u;
    Vector chi2;
    std::shared_ptr<RowCurves> curves = {};  // if they were asked for
};

/// Throws InputError for what is wrong with every row.
FitBatch fit_many(const BatchData& data, const Model& model, const FitOptions& options = {},
                  int threads = 1, bool with_curves = false);

}  // namespace equivalens
