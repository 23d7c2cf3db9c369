#include <cmath>
#include <numeric>
#include <optional>

#include "equivalens/errors.hpp"
#include "equivalens/instruction_set.hpp"
#include "equivalens/memory.hpp"
#include "montecarlo/scheduler.hpp"
#include "regression/fit_checked.hpp"
#include "regression/refits/curve_rows.hpp"
#include "regression/refits/line_basis.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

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

/// The rows of a call and their results. A row is open while its chi2 is NaN.
class ManyFits {
public:
    ManyFits(Rows x, Rows y, const Observations& shared, const Model& model,
             const FitOptions& options, int threads)
        : results{unset<RowMatrix>(x.rows(), model.size), unset<RowMatrix>(x.rows(), model.size),
                  unset<Vector>(x.rows())},
          x_(x),
          y_(y),
          shared_(shared),
          model_(model),
          options_(options),
          threads_(threads),
          chunk_(std::max<Index>(8, 4096 / x.cols() / 8 * 8)) {}

    void fit_lines() {
        const LineKernel kernel(shared_, model_, options_);
        run_tasks((x_.rows() + chunk_ - 1) / chunk_, threads_, [&]() -> Task {
            return [&, own = std::make_shared<Observations>(shared_)](std::uint64_t index) {
                const Index first = index * chunk_, count = std::min(chunk_, x_.rows() - first);
                kernel.fit(x_.middleRows(first, count), y_.middleRows(first, count), results,
                           first);
                if (!std::isnan(results.chi2.segment(first, count).sum())) return;  // none is left
                for (Index row = first; row < first + count; ++row)
                    if (std::isnan(results.chi2[row])) solve(row, own);
            };
        });
    }

    /// Each round settles the rows that resemble one of them. The full solver has the rest.
    void fit_curves() {
        results.chi2.setConstant(not_a_number);
        std::vector<Index> open(x_.rows());
        std::iota(open.begin(), open.end(), 0);
        for (int idle = 0;
             open.size() >= fewest_rows && idle < 3 && model_.line == Model::Line::no;) {
            const std::size_t before = open.size();
            if (const std::optional<Fit> reference = typical_fit(open, idle))
                if (!fit_like(*reference, open)) break;
            std::erase_if(open, [&](Index row) { return !std::isnan(results.chi2[row]); });
            if (before - open.size() < std::max(fewest_rows / 2, before / 50)) ++idle;
        }
        run_tasks(open.size(), threads_, [&]() -> Task {
            return [&, own = std::make_shared<Observations>(shared_)](std::uint64_t index) {
                solve(open[index], own);
            };
        });
    }

    FitBatch results;

private:
    static constexpr std::size_t fewest_rows = 24;  // that repay the preparation of a round

    std::optional<Fit> solve(Index row, const std::shared_ptr<Observations>& own) {
        results.params.row(row).setConstant(not_a_number);
        results.u.row(row).setConstant(not_a_number);
        own->x = x_.row(row);
        own->y = y_.row(row);
        std::optional<Fit> one;
        unless_unsolvable([&] {
            one = fit_checked(own, model_, options_);
            results.params.row(row) = one->params;
            results.u.row(row) = one->covariance.diagonal().cwiseSqrt();
            results.chi2[row] = one->chi2;
        });
        return one;
    }

    /// Of three rows, the one with the middle chi2. Another `attempt` takes other rows.
    std::optional<Fit> typical_fit(const std::vector<Index>& open, int attempt) {
        std::vector<Fit> fits;
        for (std::size_t k = 0; k < 3; ++k)
            if (std::optional<Fit> one = solve(open[open.size() * (3 * k + attempt) / 9],
                                               std::make_shared<Observations>(shared_)))
                fits.push_back(std::move(*one));
        if (fits.empty()) return {};
        std::ranges::sort(fits, {}, &Fit::chi2);
        return fits[(fits.size() - 1) / 2];
    }

    /// False if the vector refit cannot serve this kind of fit.
    bool fit_like(const Fit& reference, std::span<const Index> open) {
        const ObservedFit observed(reference, CurveRows::worst_condition);
        if (!VectorRefit::exists(observed)) return false;
        const CurveRows plan(observed, options_.scale);
        if (plan.is_external()) return false;
        const std::size_t chunk = chunk_;
        run_tasks((open.size() + chunk - 1) / chunk, threads_, [&]() -> Task {
            return [&, worker = std::make_shared<CurveRows::Worker>(plan)](std::uint64_t index) {
                const std::span<const Index> rest = open.subspan(index * chunk);
                worker->fit(x_, y_, rest.first(std::min(chunk, rest.size())), results);
            };
        });
        return true;
    }

    Rows x_, y_;
    const Observations& shared_;
    const Model& model_;
    const FitOptions& options_;
    int threads_;
    Index chunk_;
};

}  // namespace

FitBatch fit_many(Eigen::Ref<const RowMatrix> x, Eigen::Ref<const RowMatrix> y, Observations shared,
                  const Model& model, const FitOptions& options, int threads) {
    if (x.rows() != y.rows() || x.cols() != y.cols())
        throw InputError(
            text("X is ", x.rows(), " by ", x.cols(), ", but Y is ", y.rows(), " by ", y.cols()));
    shared.x = shared.y = Vector::Ones(x.cols());
    check_design(shared, model, options);
    ManyFits fits(x, y, shared, model, options, threads);
    // The change of basis costs as much as some tens of single fits.
    if (LineBasis::exists(shared, model.line, options.method) &&
        (x.rows() > 32 || !shared.has_full()))
        fits.fit_lines();
    else
        fits.fit_curves();
    return std::move(fits.results);
}

}  // namespace equivalens
