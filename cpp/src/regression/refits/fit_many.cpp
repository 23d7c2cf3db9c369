#include <cmath>
#include <numeric>
#include <optional>

#include "equivalens/errors.hpp"
#include "equivalens/memory.hpp"
#include "montecarlo/scheduler.hpp"
#include "regression/fit_checked.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/refits/curve_rows.hpp"
#include "regression/refits/line_rows.hpp"

namespace equivalens {

namespace {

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
        const LineRows kernel(shared_, model_, options_);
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
    void fit_curves(FitKernel kernel) {
        results.chi2.setConstant(not_a_number);
        std::vector<Index> open(x_.rows());
        std::iota(open.begin(), open.end(), 0);
        for (int idle = 0;
             kernel == FitKernel::curve_lanes && open.size() >= fewest_rows && idle < 3;) {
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
        if (choose_kernel(FitJob::rows, reference) != FitKernel::curve_lanes) return false;
        const ObservedFit observed(reference, condition_for_covariance);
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
    const FitJob job = x.rows() <= few_rows_limit ? FitJob::few_rows : FitJob::rows;
    const FitKernel kernel = choose_kernel(job, shared, model.line, options.method);
    if (kernel == FitKernel::line_lanes || kernel == FitKernel::line_in_basis)
        fits.fit_lines();
    else
        fits.fit_curves(kernel);
    return std::move(fits.results);
}

}  // namespace equivalens
