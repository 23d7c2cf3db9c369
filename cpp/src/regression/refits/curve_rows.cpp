#include "regression/refits/curve_rows.hpp"

#include <cmath>

#include "equivalens/errors.hpp"
#include "regression/refits/covariance_view.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

/// The largest eigenvalue of M^-1 Ux, by the power method.
double squared_kappa(const ObservedFit& line) {
    const Index n = line.data->size();
    Vector v = Vector::LinSpaced(n, 1, n).array().square().sin();
    double growth = 0;
    for (int count = 0; count < 30 && v.norm() > 0; ++count) {
        v.normalize();
        line.metric.unwhiten(v);
        v = line.data->cov_x.times(v);
        line.metric.whiten(v);
        growth = v.norm();
    }
    return growth;
}

/// Under 1, a line has no other minimum; see line_search.hpp.
Value risk_of_other_minima(const ObservedFit& reference, const BatchData& data, Value chi2,
                           Value slope, Value variance) {
    constexpr double margin = 4;  // for a row's own M, and what the power method leaves
    // Rows with their own uncertainties have no cov_xy here, so that M is at least slope^2 Ux.
    const Value kappa2 = data.has_own_uncertainties()
                             ? 1.0 / square(slope)
                             : chi2.graph->constant(squared_kappa(reference));
    const bool has_exact_x = reference.data->cov_x.is_zero() && !data.ux.size();
    return chi2 * kappa2 * variance * (has_exact_x ? 0 : margin / unique_minimum_bound);
}

Program publishing_program(const ObservedFit& reference, const BatchData& data, bool scale,
                           bool with_curves) {
    const Fit& fit = reference.fit;
    const Index p = fit.inner.size();
    const auto dof = static_cast<double>(fit.data->size() - p);
    Graph graph;
    const Values in_lanes = graph.inputs(p), inner = VectorRefit::inner(reference, in_lanes);
    const Value chi2 = graph.input();
    std::vector<Values> covariance(p, Values(p)), slopes;
    for (Index j = 0; j < p; ++j)
        for (Index k = j; k < p; ++k) covariance[j][k] = covariance[k][j] = graph.input();
    const Values params = fit.curve->express_published(inner);
    for (const Value by : in_lanes) slopes.push_back(graph.derivatives(params, by));

    Value risk = graph.constant(0);
    if (fit.curve->linear_size() < p) {
        risk = chi2 / std::max(25 * fit.chi2, scale ? 0 : 3 * dof + 30);
        Matrix white = reference.local.by_params;
        reference.metric.whiten(white);
        for (Index j = 0; j < p; ++j)  // a parameter that has lost its effect
            risk = risk + covariance[j][j] * (1e-12 * white.col(j).squaredNorm());
    }
    const Value factor = scale ? chi2 * (1 / dof) : graph.constant(1);
    Values u, scaled;
    for (Index i = 0; i < p; ++i) {
        Values by_each;
        for (const Values& all : slopes) by_each.push_back(all[i]);
        const Value variance = quadratic_form(covariance, by_each);
        if (fit.line != Model::Line::no && i + 1 == p)
            risk = risk + risk_of_other_minima(reference, data, chi2, params[i], variance);
        for (Index k = i; with_curves && k < p; ++k) scaled.push_back(covariance[i][k] * factor);
        u.push_back(apply(Op::sqrt, {variance * factor}));
        // At the edges of a double's range, the full solver decides.
        risk = risk + (apply(Op::absolute, {params[i]}) + u[i]) * 1e-140 + less(u[i], 1e-140);
    }
    return Program(joined(joined(joined({risk, chi2}, params), u), joined(inner, scaled)));
}

}  // namespace

CurveRows::CurveRows(const Fit& reference, FitKernel kernel, const BatchData& data, bool scale,
                     bool with_curves)
    : data_(data),
      reference_(reference,
                 kernel == FitKernel::dense_steps ? always_a_basis : condition_for_covariance),
      publisher_(publishing_program(reference_, data, scale, with_curves)) {
    const Index p = reference.inner.size();
    frame_ = std::make_shared<RowCurves::Frame>(RowCurves::Frame{
        reference.curve, reference_.basis.size() ? reference_.basis : Matrix::Identity(p, p)});
    const double tolerance = refit_tolerance * refit_tolerance, fixed = scale ? 0 : tolerance;
    const double by_chi2 = scale ? tolerance / static_cast<double>(data.points() - p) : 0;
    if (kernel == FitKernel::dense_steps) {
        DenseProblem& problem = dense_.emplace(reference_, true).problem;
        problem.tolerance = fixed + reference_.rounding, problem.tolerance_by_chi2 = by_chi2;
        return;
    }
    CurveRefit& settings = refit_.emplace(reference_, true, tables_of(data)).settings;
    settings.contraction = 0.25;
    settings.tolerance = fixed, settings.tolerance_by_chi2 = by_chi2;
}

CurveRows::Worker::Worker(const CurveRows& plan)
    : plan_(plan), code_(plan.code_), inner_(plan.frame_->curve->size()) {
    constexpr std::size_t most_lanes = 64;
    rows_.resize(plan.refit_ ? lanes_.emplace(*plan.refit_, code_, most_lanes).capacity()
                             : dense_.emplace(*plan.dense_, code_, most_lanes).capacity());
    publisher_.emplace(plan.publisher_, code_, whole_vectors(rows_.size()));
    for (std::size_t i = 0; i < plan.publisher_.inputs(); ++i)
        found_.push_back(publisher_->input(i));
    for (std::size_t i = 0; i < plan.publisher_.outputs(); ++i)
        published_.push_back(publisher_->output(i));
}

void CurveRows::Worker::fit(std::span<const Index> rows, FitBatch& results) {
    while (!rows.empty()) {
        const std::size_t count = std::min(rows.size(), rows_.size());
        for (std::size_t lane = 0; lane < rows_.size(); ++lane)
            rows_[lane] = rows[std::min(lane, count - 1)];
        if (lanes_) {
            code_.start_rows(plan_.refit_->settings, lanes_->batch, tables_of(plan_.data_),
                             rows_.data());
            lanes_->settle();
            lanes_->write_fits(found_.data());
        } else {
            dense_->start_rows(tables_of(plan_.data_), rows_.data());
            dense_->fit(found_, 0);
        }
        publisher_->run();
        keep(rows.first(count), results);
        rows = rows.subspan(count);
    }
}

void CurveRows::Worker::keep(std::span<const Index> rows, FitBatch& results) {
    const Index p = inner_.size();
    for (std::size_t lane = 0; lane < rows.size(); ++lane) {
        const double chi2 = published_[1][lane];
        if (!(published_[0][lane] < 1) || std::isnan(chi2)) continue;
        for (Index j = 0; j < p; ++j) inner_[j] = published_[2 + 2 * p + j][lane];
        unless_unsolvable([&] {
            plan_.frame_->curve->require_publishable(inner_);
            for (Index j = 0; j < p; ++j) {
                results.params(rows[lane], j) = published_[2 + j][lane];
                results.u(rows[lane], j) = published_[2 + p + j][lane];
            }
            results.chi2[rows[lane]] = chi2;
            if (!results.curves) return;
            double* next = results.curves->place(rows[lane], plan_.frame_);
            for (const double* const figure : std::span(published_).subspan(2 + 2 * p))
                *next++ = figure[lane];
        });
    }
}

}  // namespace equivalens
