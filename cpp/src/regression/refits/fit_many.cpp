#include <cmath>
#include <numeric>
#include <optional>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"
#include "equivalens/memory.hpp"
#include "equivalens/row_verdicts.hpp"
#include "equivalens/trials.hpp"
#include "montecarlo/scheduler.hpp"
#include "regression/fit_checked.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/refits/curve_rows.hpp"
#include "regression/refits/line_rows.hpp"

namespace equivalens {

namespace {

/// The observations of one row, which have passed check_design.
void load_checked(const BatchData& data, Index row, Observations& into, const Model& model,
                  const FitOptions& options) {
    data.load(row, into);
    if (data.has_own_uncertainties()) check_design(into, model, options);
}

/// The uncertainties that all rows share, or else those of the first row that has sound ones.
Observations typical_design(const BatchData& data, const Model& model, const FitOptions& options) {
    Observations typical = data.shared;
    typical.x = typical.y = Vector::Ones(data.points());
    if (!data.has_own_uncertainties()) return check_design(typical, model, options), typical;
    std::string first_cause;
    for (Index row = 0; row < data.rows; ++row) {
        try {
            return load_checked(data, row, typical, model, options), typical;
        } catch (const InputError& error) {
            if (!row) first_cause = error.what();
        }
        poll_interrupt();
    }
    throw InputError(text("no row can be fitted. In row 1, ", first_cause));
}

/// The rows of a call and their results. A row is open while its chi2 is NaN.
class ManyFits {
public:
    ManyFits(const BatchData& data, const Model& model, const FitOptions& options, int threads,
             bool with_curves)
        : typical_(typical_design(data, model, options)),
          results_{unset<RowMatrix>(data.rows, model.size), unset<RowMatrix>(data.rows, model.size),
                   unset<Vector>(data.rows),
                   with_curves ? std::make_shared<RowCurves>(data, model) : nullptr},
          data_(data),
          model_(model),
          options_(options),
          threads_(threads),
          job_(data.has_own_uncertainties()  ? FitJob::own_rows
               : data.rows <= few_rows_limit ? FitJob::few_rows
                                             : FitJob::rows) {}

    FitBatch fit() && {
        // The typical row may have no cov_xy where others have.
        const bool needs_checks =
            data_.cov_xy.size() &&
            (typical_.has_full() || (options_.scale && options_.method == Method::iso6143));
        const FitKernel kernel = needs_checks
                                     ? FitKernel::full_solver
                                     : choose_kernel(job_, typical_, model_.line, options_.method);
        if (kernel == FitKernel::line_lanes || kernel == FitKernel::line_in_basis)
            fit_lines();
        else
            fit_curves(kernel);
        return std::move(results_);
    }

private:
    static constexpr std::size_t fewest_rows = 24;  // that repay the preparation of a round

    /// The rows of one task.
    Index chunk_of(Index fewest) const {
        return std::max<Index>(fewest, 4096 / data_.points() / fewest * fewest);
    }

    void fit_lines() {
        const LineRows kernel(typical_, model_, options_, data_.cov_xy.size());
        const Index chunk = chunk_of(logical_lanes), p = model_.size;
        const auto frame = std::make_shared<RowCurves::Frame>(
            RowCurves::Frame{model_.make(Eigen::Vector2d(-1, 1)), Matrix::Identity(p, p)});
        run_tasks((data_.rows + chunk - 1) / chunk, threads_, [&]() -> Task {
            return [&, own = std::make_shared<Observations>(typical_),
                    centred = RowMatrix(results_.curves ? chunk : 0, centred_line_size)](
                       std::uint64_t index) mutable {
                const Index first = index * chunk, count = std::min(chunk, data_.rows - first);
                kernel.fit(data_, first, count,
                           {.params = &results_.params(first, 0),
                            .u = &results_.u(first, 0),
                            .chi2 = &results_.chi2[first],
                            .centred = results_.curves ? centred.data() : nullptr});
                if (!results_.curves && !std::isnan(results_.chi2.segment(first, count).sum()))
                    return;  // none is left
                for (Index row = first; row < first + count; ++row)
                    if (std::isnan(results_.chi2[row]))
                        solve(row, own);
                    else if (results_.curves)
                        keep_line(row, frame, &centred(row - first, 0));
            };
        });
    }

    void keep_line(Index row, const std::shared_ptr<const RowCurves::Frame>& frame,
                   const double* centred) {
        double* const place = results_.curves->place(row, frame, centred[0]);
        if (model_.line == Model::Line::with_intercept)
            std::copy(centred + 1, centred + centred_line_size, place);
        else
            place[0] = centred[2], place[1] = centred[centred_line_size - 1];
    }

    /// Each round settles the rows that resemble one of them. The full solver has the rest.
    void fit_curves(FitKernel kernel) {
        results_.chi2.setConstant(not_a_number);
        std::vector<Index> open(data_.rows);
        std::iota(open.begin(), open.end(), 0);
        for (int idle = 0;
             kernel == FitKernel::curve_lanes && open.size() >= fewest_rows && idle < 3;) {
            const std::size_t before = open.size();
            if (const std::optional<Fit> reference = typical_fit(open, idle))
                if (!fit_like(*reference, open)) break;
            std::erase_if(open, [&](Index row) { return !std::isnan(results_.chi2[row]); });
            if (before - open.size() < std::max(fewest_rows / 2, before / 50)) ++idle;
        }
        run_tasks(open.size(), threads_, [&]() -> Task {
            return [&, own = std::make_shared<Observations>(typical_)](std::uint64_t index) {
                solve(open[index], own);
            };
        });
    }

    std::optional<Fit> solve(Index row, const std::shared_ptr<Observations>& own) {
        results_.params.row(row).setConstant(not_a_number);
        results_.u.row(row).setConstant(not_a_number);
        std::optional<Fit> one;
        if (!data_.is_finite(row)) return one;  // an exception would take far longer
        unless_unsolvable([&] {
            load_checked(data_, row, *own, model_, options_);
            one = fit_checked(own, model_, options_);
            results_.params.row(row) = one->params;
            results_.u.row(row) = one->covariance.diagonal().cwiseSqrt();
            results_.chi2[row] = one->chi2;
            if (results_.curves) results_.curves->keep(row, *one);
        });
        return one;
    }

    /// Of three rows, the one with the middle chi2. Another `attempt` takes other rows.
    std::optional<Fit> typical_fit(const std::vector<Index>& open, int attempt) {
        std::vector<Fit> fits;
        for (std::size_t k = 0; k < 3; ++k)
            if (std::optional<Fit> one = solve(open[open.size() * (3 * k + attempt) / 9],
                                               std::make_shared<Observations>(typical_)))
                fits.push_back(std::move(*one));
        if (fits.empty()) return {};
        std::ranges::sort(fits, {}, &Fit::chi2);
        return fits[(fits.size() - 1) / 2];
    }

    /// False if the vector refit cannot serve this kind of fit.
    bool fit_like(const Fit& reference, std::span<const Index> open) {
        const FitKernel kernel = choose_kernel(job_, reference);
        if (kernel == FitKernel::full_solver) return false;
        const CurveRows plan(reference, kernel, data_, options_.scale, results_.curves != nullptr);
        if (plan.is_external()) return false;
        const std::size_t chunk = chunk_of(kernel == FitKernel::dense_steps ? 64 : logical_lanes);
        run_tasks((open.size() + chunk - 1) / chunk, threads_, [&]() -> Task {
            return [&, worker = std::make_shared<CurveRows::Worker>(plan)](std::uint64_t index) {
                const std::span<const Index> rest = open.subspan(index * chunk);
                worker->fit(rest.first(std::min(chunk, rest.size())), results_);
            };
        });
        return true;
    }

    const Observations typical_;
    FitBatch results_;
    const BatchData& data_;
    const Model& model_;
    const FitOptions& options_;
    int threads_;
    FitJob job_;
};

}  // namespace

bool BatchData::is_finite(Index row) const {
    for (const Table* table : {&x, &y, &ux, &uy, &cov_xy})
        if (table->size() && !table->row(table->rows() == 1 ? 0 : row).allFinite()) return false;
    return true;
}

void BatchData::load(Index row, Observations& into) const {
    const auto own = [row](const Table& table) {
        return table.row(table.rows() == 1 ? 0 : row).transpose();
    };
    into.x = own(x), into.y = own(y);
    if (ux.size()) into.cov_x = Covariance::from_uncertainties(own(ux), "ux");
    if (uy.size()) into.cov_y = Covariance::from_uncertainties(own(uy), "uy");
    if (cov_xy.size()) into.cov_xy = {own(cov_xy)};
}

FitBatch fit_many(const BatchData& data, const Model& model, const FitOptions& options, int threads,
                  bool with_curves) {
    return ManyFits(data, model, options, threads, with_curves).fit();
}

RowTrial batch_trial(const BatchData& data, const Model& model, const FitOptions& options) {
    return [&](Graph& graph, std::size_t row, std::vector<Claim>& claims) {
        const auto own = std::make_shared<Observations>(data.shared);
        Values outputs;
        unless_unsolvable([&] {
            data.load(row, *own);
            const Fit fit = fit_checked(own, model, options);
            for (Claim& claim : claims) claim.magnitude = fit.y_adjusted.cwiseAbs().maxCoeff();
            outputs = fit.curve->express_published(draw_trial(graph, fit).inner);
        });
        return outputs;
    };
}

}  // namespace equivalens
