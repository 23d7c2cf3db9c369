#include <cmath>
#include <optional>

#include "equivalens/errors.hpp"
#include "equivalens/instruction_set.hpp"
#include "equivalens/memory.hpp"
#include "montecarlo/scheduler.hpp"
#include "regression/fit_checked.hpp"
#include "regression/refits/line_basis.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

using Rows = const Eigen::Ref<const RowMatrix>&;

/// Prepares the vector kernel for lines, in units that make the uncertainties about 1.
class LineKernel {
public:
    LineKernel(const Observations& shared, const Model& model, const FitOptions& options)
        : basis_(shared, model.line, options.method, balanced_slope(shared)) {
        double vx = 0, vy = 0;
        for (const LinePoint& point : basis_.points) vx += point.vx, vy += point.vy;
        const double sx = inverse_root(vx), sy = inverse_root(vy);
        for (LinePoint& point : basis_.points)
            point = {point.c, point.vx * sx * sx, point.vxy * sx * sy, point.vy * sy * sy};
        Vector terms(basis_.points.size()), x_shares(terms.size());
        bool is_plain = true;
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
                  {},
                  {}};
        const Covariance* parts[] = {&shared.cov_x, &shared.cov_y, &shared.cov_xy};
        const double factors[] = {sx * sx, sy * sy, sx * sy};
        for (int k = 0; k < 3 && batch_.propagate; ++k) {
            if (parts[k]->is_zero()) continue;
            batch_.is_full[k] = parts[k]->is_full();
            covariances_[k] =
                factors[k] * (batch_.is_full[k] ? parts[k]->full : Matrix(parts[k]->diagonal));
            batch_.covariance[k] = covariances_[k].data();
        }
    }

    /// Leaves NaN in the chi2 of rows that need the full solver.
    void fit(Rows x, Rows y, FitBatch& results, Index first) const {
        RowMatrix own_x, own_y;
        const bool is_ready =
            !basis_.transform.size() && x.outerStride() == x.cols() && y.outerStride() == y.cols();
        if (!is_ready) own_x = in_basis(x), own_y = in_basis(y);
        Vector storage(((2 + 3 * lines_in_flight) * batch_.size + 1) * logical_lanes);
        code_.fit_lines(batch_, is_ready ? x.data() : own_x.data(),
                        is_ready ? y.data() : own_y.data(), x.rows(),
                        {&results.params(first, 0), &results.u(first, 0), &results.chi2[first]},
                        aligned(storage.data()));
    }

private:
    RowMatrix in_basis(Rows rows) const {
        return basis_.transform.size() ? RowMatrix(rows * basis_.transform.transpose())
                                       : RowMatrix(rows);
    }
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
    Matrix covariances_[3];
};

}  // namespace

FitBatch fit_many(Eigen::Ref<const RowMatrix> x, Eigen::Ref<const RowMatrix> y, Observations shared,
                  const Model& model, const FitOptions& options, int threads) {
    if (x.rows() != y.rows() || x.cols() != y.cols())
        throw InputError(
            text("X is ", x.rows(), " by ", x.cols(), ", but Y is ", y.rows(), " by ", y.cols()));
    shared.x = shared.y = Vector::Ones(x.cols());
    check_design(shared, model, options);

    std::optional<LineKernel> kernel;
    // The change of basis costs as much as some tens of single fits.
    if (LineBasis::exists(shared, model.line, options.method) &&
        (x.rows() > 32 || !shared.has_full()))
        kernel.emplace(shared, model, options);
    FitBatch results{unset<RowMatrix>(x.rows(), model.size), unset<RowMatrix>(x.rows(), model.size),
                     unset<Vector>(x.rows())};
    const Index chunk = kernel ? std::max<Index>(8, 4096 / x.cols() / 8 * 8) : 1;

    run_tasks((x.rows() + chunk - 1) / chunk, threads, [&]() -> Task {
        return [&, own = std::make_shared<Observations>(shared)](std::uint64_t index) {
            const Index first = index * chunk, count = std::min(chunk, x.rows() - first);
            if (kernel)
                kernel->fit(x.middleRows(first, count), y.middleRows(first, count), results, first);
            else
                results.chi2.segment(first, count).setConstant(not_a_number);
            if (!std::isnan(results.chi2.segment(first, count).sum())) return;  // none is left
            for (Index row = first; row < first + count; ++row) {
                if (!std::isnan(results.chi2[row])) continue;
                results.params.row(row).setConstant(not_a_number);
                results.u.row(row).setConstant(not_a_number);
                own->x = x.row(row);
                own->y = y.row(row);
                unless_unsolvable([&] {
                    const Fit one = fit_checked(own, model, options);
                    results.params.row(row) = one.params;
                    results.u.row(row) = one.covariance.diagonal().cwiseSqrt();
                    results.chi2[row] = one.chi2;
                });
            }
        };
    });
    return results;
}

}  // namespace equivalens
