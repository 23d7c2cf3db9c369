#pragma once

#include <cmath>

#include "equivalens/fit_batch.hpp"
#include "equivalens/instruction_set.hpp"
#include "regression/refits/covariance_view.hpp"
#include "regression/refits/line_basis.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

/// Prepares the vector kernel for lines, in units that make the uncertainties about 1.
/// It must not outlive the observations.
class LineRows {
public:
    LineRows(const Observations& shared, const Model& model, const FitOptions& options,
             bool has_own_cov_xy = false)
        : basis_(shared, model.line, options.method, balanced_slope(shared)) {
        double vx = 0, vy = 0;
        for (const LinePoint& point : basis_.points) vx += point.vx, vy += point.vy;
        const double sx = inverse_root(vx), sy = inverse_root(vy);
        for (LinePoint& point : basis_.points)
            point = {point.c, point.vx * sx * sx, point.vxy * sx * sy, point.vy * sy * sy};
        Vector terms(basis_.points.size()), x_shares(terms.size());
        bool is_plain = !has_own_cov_xy || options.method == Method::iso6143;
        for (Index i = 0; const LinePoint& point : basis_.points) {
            weights_.push_back(1 / (point.vx + point.vy));
            x_shares[i] = weights_.back() * point.vx;
            terms[i++] = weights_.back() * point.c * point.c;
            is_plain &= point.c == 1 && point.vxy == 0;
        }
        std::size_t heaviest, widest;
        x_shares.maxCoeff(&widest);
        const double inverse_total = terms.maxCoeff(&heaviest) > 0 ? 1 / terms.sum() : 0;
        batch_ = {basis_.points.size(),
                  basis_.points.data(),
                  weights_.data(),
                  inverse_total,
                  heaviest,
                  widest,
                  is_plain,
                  model.line == Model::Line::with_intercept,
                  options.scale,
                  sx,
                  sy,
                  options.method == Method::iso6143,
                  {view_of(shared.cov_x), view_of(shared.cov_y), view_of(shared.cov_xy)}};
    }

    LineRows(const LineRows&) = delete;  // the batch points into it

    /// From the observations to the basis of independent points. Empty for the identity.
    const Matrix& transform() const { return basis_.transform; }

    /// For rows in that basis.
    void fit(const Kernels& code, const PointTables& points, std::size_t first, std::size_t rows,
             const LineEstimates& estimates) const {
        Vector storage((line_scratch_rows * batch_.size + 1) * logical_lanes);
        code.fit_lines(batch_, points, first, rows, estimates, aligned(storage.data()));
    }

    /// Leaves NaN in the chi2 of rows that need the full solver.
    void fit(const BatchData& data, Index first, Index count,
             const LineEstimates& estimates) const {
        if (!basis_.transform.size()) return fit(code_, tables_of(data), first, count, estimates);
        const auto in_basis = [&](const BatchData::Table& table) -> RowMatrix {
            const bool is_shared = table.rows() == 1;
            return table.middleRows(is_shared ? 0 : first, is_shared ? 1 : count) *
                   basis_.transform.transpose();
        };
        const RowMatrix x = in_basis(data.x), y = in_basis(data.y);
        fit(code_, {table_of(x), table_of(y)}, 0, count, estimates);
    }

private:
    /// As a power of two, which scales without rounding.
    static double inverse_root(double variance) {
        return variance > 0 ? std::ldexp(1.0, -std::ilogb(variance) / 2) : 1;
    }
    static double balanced_slope(const Observations& data) {
        return inverse_root(data.cov_x.diagonal.sum()) / inverse_root(data.cov_y.diagonal.sum());
    }

    const Kernels& code_ = kernels();
    LineBasis basis_;
    std::vector<double> weights_;
    LineBatch batch_;
};

}  // namespace equivalens
