#include "regression/refits/curve_rows.hpp"

#include <cmath>

#include "equivalens/errors.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

Program publishing_program(const ObservedFit& reference, bool scale) {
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

    Value doubt = graph.constant(0);
    if (fit.curve->linear_size() < p) {
        doubt = chi2 / std::max(25 * fit.chi2, scale ? 0 : 3 * dof + 30);
        Matrix white = reference.local.by_params;
        reference.metric.whiten(white);
        for (Index j = 0; j < p; ++j)  // a parameter that has lost its effect
            doubt = doubt + covariance[j][j] * (1e-12 * white.col(j).squaredNorm());
    }
    Values u;
    for (Index i = 0; i < p; ++i) {
        Values by_each;
        for (const Values& all : slopes) by_each.push_back(all[i]);
        Value variance = quadratic_form(covariance, by_each);
        if (scale) variance = variance * (chi2 * (1 / dof));
        u.push_back(apply(Op::sqrt, {variance}));
        // At the edges of a double's range, the full solver decides.
        doubt = doubt + (apply(Op::absolute, {params[i]}) + u[i]) * 1e-140 + less(u[i], 1e-140);
    }
    return Program(joined(joined(joined({doubt, chi2}, params), u), inner));
}

}  // namespace

CurveRows::CurveRows(const ObservedFit& reference, bool scale)
    : curve_(reference.fit.curve),
      refit_(reference, true),
      publisher_(publishing_program(reference, scale)) {
    const Observations& data = *reference.fit.data;
    CurveRefit& settings = refit_.settings;
    settings.contraction = 0.25;
    if (scale) {
        settings.tolerance = 0;
        settings.tolerance_by_chi2 =
            refit_tolerance * refit_tolerance / static_cast<double>(data.size() - curve_->size());
    }
}

CurveRows::Worker::Worker(const CurveRows& plan)
    : plan_(plan),
      lanes_(plan.refit_, code_, 64),
      publisher_(plan.publisher_, code_, whole_vectors(lanes_.capacity())),
      x_(lanes_.capacity()),
      y_(lanes_.capacity()),
      inner_(plan.curve_->size()) {
    for (std::size_t i = 0; i < plan.publisher_.inputs(); ++i)
        found_.push_back(publisher_.input(i));
    for (std::size_t i = 0; i < plan.publisher_.outputs(); ++i)
        published_.push_back(publisher_.output(i));
}

void CurveRows::Worker::fit(Rows x, Rows y, std::span<const Index> rows, FitBatch& results) {
    const CurveRefit& settings = plan_.refit_.settings;
    while (!rows.empty()) {
        const std::size_t count = std::min(rows.size(), lanes_.capacity());
        for (std::size_t lane = 0; lane < lanes_.capacity(); ++lane) {
            const Index row = rows[std::min(lane, count - 1)];
            x_[lane] = x.row(row).data();
            y_[lane] = y.row(row).data();
        }
        code_.start_rows(settings, lanes_.batch, x_.data(), y_.data());
        lanes_.settle();
        lanes_.write_fits(found_.data());
        publisher_.run();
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
            plan_.curve_->require_publishable(inner_);
            for (Index j = 0; j < p; ++j) {
                results.params(rows[lane], j) = published_[2 + j][lane];
                results.u(rows[lane], j) = published_[2 + p + j][lane];
            }
            results.chi2[rows[lane]] = chi2;
        });
    }
}

}  // namespace equivalens
