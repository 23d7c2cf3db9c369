#include "regression/refits/vector_refit.hpp"

#include <bit>

#include "equivalens/interrupt.hpp"
#include "regression/refits/covariance_view.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

/// The rows that Kernels::curve_covariances reads.
Program bends_program(const ObservedFit& reference) {
    Graph graph;
    const Value x = graph.input();
    const Values in_lanes = graph.inputs(reference.fit.inner.size());
    const Values at = reference.curve_at(x, VectorRefit::inner(reference, in_lanes));
    const Values first(at.begin() + 1, at.end());
    Values rows = joined(first, graph.derivatives(first, x));
    for (std::size_t j = 0; j < in_lanes.size(); ++j)
        rows = joined(rows, graph.derivatives({first.begin() + 1 + j, first.end()}, in_lanes[j]));
    return Program(rows);
}

}  // namespace

VectorRefit::VectorRefit(const ObservedFit& observed, bool with_covariance, const PointTables& rows)
    : start(observed.start()) {
    const Observations& data = *observed.data;
    const std::size_t n = data.size(), p = start.size();
    const std::optional<Span> own_span = observed.fit.curve->span();
    const bool is_polynomial = own_span && !observed.basis.size() && (p == 3 || p == 4);
    const Span span = is_polynomial ? *own_span : Span{0, 1};
    const double scale = 1 / span.scale;
    const Vector vx = data.cov_x.own(), vy = data.cov_y.own();
    const auto common = [](const Covariance& of, Index i) {
        return of.is_full() ? of.common[i] : 0;
    };
    for (Index i = 0; i < data.size(); ++i) {
        const double total = data.cov_x.diagonal[i] * scale * scale;
        const double vxy = data.cov_xy.diagonal[i] * scale;
        points.push_back({(data.x[i] - span.centre) * scale, data.y[i],
                          (observed.fit.x_adjusted[i] - data.x[i]) * scale, vx[i] * scale * scale,
                          vxy, 2 * vxy, vy[i], total > 0 ? 1 / total : 0,
                          common(data.cov_x, i) * scale, common(data.cov_y, i)});
    }
    settings = {
        .size = n,
        .parameters = p,
        .state_size = curve_state_size(n, p, has_own_uncertainties(rows)),
        .points = points.data(),
        .start = start.data(),
        .is_polynomial = is_polynomial,
        .has_common = data.has_full(),
        .x_centre = span.centre,
        .x_scale = scale,
        .tolerance = refit_tolerance * refit_tolerance * observed.fit.scale,
        .rounding = observed.rounding,
        .y_squares = data.y.squaredNorm(),
        .has_own = {rows.ux.data != nullptr, rows.uy.data != nullptr, rows.cov_xy.data != nullptr},
        .has_any_own = has_own_uncertainties(rows)};
    if (with_covariance && observed.fit.method == Method::iso6143) {
        whole = observed.fit.data;
        propagated = {view_of(whole->cov_x), view_of(whole->cov_y), view_of(whole->cov_xy)};
        settings.propagated = propagated.data();
        bends.emplace(bends_program(observed));
    }
    if (is_polynomial) return;
    Graph graph;
    const Value x = graph.input();
    curve.emplace(observed.curve_at(x, inner(observed, graph.inputs(p))));
}

Values VectorRefit::inner(const ObservedFit& observed, const Values& in_lanes) {
    if (!observed.basis.size()) return in_lanes;
    Values b = combine(*in_lanes[0].graph, observed.basis, in_lanes);
    for (std::size_t j = 0; j < b.size(); ++j) b[j] = observed.fit.inner[j] + b[j];
    return b;
}

CurveTable::CurveTable(const Program& program, const VectorRefit& refit, const Kernels& code,
                       std::size_t groups)
    : settings_(refit.settings),
      code_(code),
      machine_(program, code, whole_vectors(groups * settings_.size * code.lanes)) {
    const std::size_t width = whole_vectors(groups * settings_.size * code.lanes);
    for (std::size_t i = 0; i < program.inputs(); ++i) {
        inputs_.push_back(machine_.input(i));
        // A user's function is also called on the padding.
        std::fill_n(inputs_[i], width, i ? refit.start[i - 1] : refit.points[0].x);
    }
    for (std::size_t i = 0; i < program.outputs(); ++i) outputs_.push_back(machine_.output(i));
}

void CurveTable::fill(CurveBatch& batch) {
    code_.place_curves(settings_, batch, inputs_.data());
    machine_.run();
    batch.curve = outputs_.data();
}

RefitLanes::RefitLanes(const VectorRefit& refit, const Kernels& code, std::size_t most)
    : settings_(refit.settings), code_(code) {
    const std::size_t n = settings_.size, p = settings_.parameters;
    const std::size_t cases = refit.is_external() ? 16384 : 256;  // points of all the fits
    capacity_ = std::min(std::bit_floor(std::max(cases / n, code.lanes)), most & (~most + 1));
    const std::size_t groups = capacity_ / code.lanes, states = capacity_ * settings_.state_size;
    const std::size_t scratch = curve_scratch_size(settings_.propagated ? n : 0, p) * code.lanes;
    double* const room = aligned_room(storage_, states + scratch);
    batch = {groups, room, room + states, nullptr};
    if (refit.curve) table_.emplace(*refit.curve, refit, code, groups);
    if (refit.bends) bends_.emplace(*refit.bends, refit, code, groups);
}

void RefitLanes::write_fits(double* const* rows) {
    if (bends_) bends_->fill(batch);
    code_.finish_curves(settings_, batch, rows, 0);
    code_.curve_covariances(settings_, batch, rows + settings_.parameters);
}

void RefitLanes::settle() {
    for (int count = 0; count < max_refit_steps; ++count) {
        if (table_) table_->fill(batch);
        if (!code_.step_curves(settings_, batch)) return;
        if (settings_.size > 1000) poll_interrupt();
    }
}

}  // namespace equivalens
