#include "regression/refits/dense_refit.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "equivalens/interrupt.hpp"
#include "regression/refits/vector_refit.hpp"
#include "simd/aligned.hpp"

namespace equivalens {

namespace {

// Of a variance over the part that no other point explains. Up to it, M^-1 has the digits needed.
constexpr double worst_cancellation = 1e4, worst_rough_cancellation = 100;
constexpr Index fewest_rough_points = 48;  // that repay the conversions to single precision
// A row may start any number of u from its minimum. Its first steps then say nothing of the rate of
// the later ones, and their rounding must not stay in the residual.
constexpr double least_rate_of_rows = 0.03, largest_correction_of_rows = 1e6;
constexpr std::size_t most_dense_lanes = 32, cases_of_a_tile = 256;

Program curve_with_twists(const ObservedFit& observed) {
    Graph graph;
    const Value x = graph.input();
    const Values at =
        observed.curve_at(x, VectorRefit::inner(observed, graph.inputs(observed.fit.inner.size())));
    return Program(joined(at, graph.derivatives({at.begin() + 2, at.end()}, x)));
}

}  // namespace

DenseRefit::DenseRefit(const ObservedFit& observed, bool for_rows)
    : data_(observed.data), curve_(curve_with_twists(observed)) {
    const Observations& data = *data_;
    const Metric& metric = observed.metric;
    const Vector &slopes = metric.slopes(), &lambda = observed.fit.lambda;
    Matrix inverse = Matrix::Identity(data.size(), data.size()),
           weighted = observed.local.by_params;
    metric.whiten(inverse), metric.unwhiten(inverse);
    metric.whiten(weighted);
    const Matrix normal = weighted.transpose() * weighted;
    metric.unwhiten(weighted);
    const Vector shift = metric.x_shift(lambda);
    problem = {.size = static_cast<std::size_t>(data.size()),
               .parameters = static_cast<std::size_t>(normal.rows()),
               .inverse = {kept(inverse)},
               .x_covariance = {},
               .a = {},
               .a_transposed = {},
               .whole = {},
               .largest_correction = INFINITY,
               .slopes = kept(slopes),
               .vxy = data.cov_xy.diagonal.data(),
               .vx = data.cov_x.diagonal.data(),
               .weights = kept((metric.variances() * data.size()).cwiseInverse()),
               .has_vxy = !data.cov_xy.is_zero(),
               .start = kept(observed.start()),
               .lambda = kept(lambda),
               .m_lambda = kept(slopes.cwiseProduct(shift) - metric.y_shift(lambda)),
               .shift = kept(shift),
               .by_params = kept(observed.local.by_params),
               .weighted = kept(weighted),
               .weighted_shifts = kept(data.cov_x.times(slopes.asDiagonal() * weighted) -
                                       data.cov_xy.times(weighted)),
               .inverse_normal = kept(normal.inverse()),
               .tolerance = observed.squared_tolerance(),
               .tolerance_by_chi2 = 0,
               .least_rate = for_rows ? least_rate_of_rows : 0,
               .most_steps = max_refit_steps};
    if (const Covariance& x = data.cov_x; x.is_full() && !x.common.size())
        problem.x_covariance = {x.full.data()};
    else
        problem.x_covariance = {nullptr, kept(x.own()), x.is_full() ? x.common.data() : nullptr};
    const double cancellation = metric.variances().cwiseProduct(inverse.diagonal()).maxCoeff();
    if (for_rows) problem.largest_correction = largest_correction_of_rows;
    if (cancellation > worst_cancellation) problem.largest_correction = 0;
    if (const bool needs_whole = std::isfinite(problem.largest_correction);
        needs_whole || data.cov_xy.is_full()) {
        const Matrix a = data.cov_x.dense() * slopes.asDiagonal() - data.cov_xy.dense();
        if (data.cov_xy.is_full())
            problem.a = {kept(a)}, problem.a_transposed = {kept(a.transpose())};
        if (needs_whole)
            problem.whole = {kept(data.cov_y.dense() + slopes.asDiagonal() * a -
                                  data.cov_xy.dense().transpose() * slopes.asDiagonal())};
    }
    // The corrections of a trial are small shares of u, unless it is very uncertain.
    const bool is_ordinary =
        std::abs(std::log10(observed.fit.scale)) < 8 && cancellation < worst_rough_cancellation;
    if (for_rows || !is_ordinary || data.size() < fewest_rough_points) return;
    const Vector u = metric.variances().cwiseSqrt(), ux = data.cov_x.diagonal.cwiseSqrt();
    add_rough(problem.inverse, u.cwiseInverse(), u.cwiseInverse());
    add_rough(problem.x_covariance, ux, ux);
    add_rough(problem.a, ux, u);
    add_rough(problem.a_transposed, u, ux);
}

void DenseRefit::add_rough(SquareView& matrix, const Vector& row_sizes,
                           const Vector& column_sizes) {
    constexpr double negligible =
        1e-12;  // and products with less could be subnormal, which is slow
    if (!matrix.full) return;
    const Index n = row_sizes.size();
    std::vector<float>& entries = rough_tables_.emplace_back(n * n);
    for (Index i = 0; i < n; ++i)
        for (Index j = 0; j < n; ++j)
            if (const double entry = matrix.full[i * n + j], size = row_sizes[i] * column_sizes[j];
                size > 0 && std::abs(entry) > negligible * size)
                entries[i * n + j] = static_cast<float>(entry / size);
    matrix.rough = entries.data(), matrix.row_sizes = kept(row_sizes),
    matrix.column_sizes = kept(column_sizes);
}

Stage::Runner DenseRefit::runner(const Kernels& code, std::size_t width) const {
    return
        [width, lanes = std::make_shared<Lanes>(*this, code, width)](InputRows in, OutputRows out) {
            for (std::size_t first = 0; first < width; first += lanes->capacity()) {
                lanes->start_trials(in, first);
                lanes->fit(out, first);
            }
        };
}

DenseRefit::Lanes::Lanes(const DenseRefit& refit, const Kernels& code, std::size_t most)
    : refit_(refit), code_(code) {
    const std::size_t n = refit.problem.size, p = refit.problem.parameters;
    const std::size_t width = std::min(most_dense_lanes, most & (~most + 1)),
                      results = (p + 1) * (p + 2) / 2;
    const std::size_t tiles = refit.is_external() ? 1 : (n * width - 1) / cases_of_a_tile + 1,
                      tile = (n - 1) / tiles + 1;
    double* const room =
        aligned_room(storage_, (2 * n + results + dense_scratch_size(n, p)) * width);
    machine_.emplace(refit.curve_, code, tile * width);
    for (std::size_t k = 0; k < refit.curve_.inputs(); ++k)
        curve_inputs_.push_back(machine_->input(k));
    for (std::size_t k = 0; k < refit.curve_.outputs(); ++k)
        curve_outputs_.push_back(machine_->output(k));
    const auto evaluate = [](void* context) {
        Lanes& self = *static_cast<Lanes*>(context);
        self.machine_->run();
        if (self.refit_.problem.size > 1000) poll_interrupt();
    };
    work_ = {width,
             room,
             room + n * width,
             room + 2 * n * width,
             room + (2 * n + results) * width,
             tile,
             curve_inputs_.data(),
             curve_outputs_.data(),
             evaluate,
             this};
}

void DenseRefit::Lanes::start_trials(InputRows deviations, std::size_t first) {
    const Observations& data = *refit_.data_;
    const Index n = data.size(), width = work_.width;
    for (Index i = 0; i < 2 * n; ++i)  // y follows x
        Eigen::Map<Eigen::ArrayXd>(work_.x + i * width, width) =
            Eigen::Map<const Eigen::ArrayXd>(deviations[i] + first, width) +
            (i < n ? data.x[i] : data.y[i - n]);
}

void DenseRefit::Lanes::start_rows(const PointTables& points, const std::size_t* rows) {
    const std::size_t n = refit_.problem.size, width = work_.width;
    for (const auto& [table, into] : {std::pair{points.x, work_.x}, {points.y, work_.y}})
        for (std::size_t lane = 0; lane < width; ++lane)
            for (std::size_t i = 0; i < n; ++i)
                into[i * width + lane] = table.data[rows[lane] * table.stride + i];
}

void DenseRefit::Lanes::fit(OutputRows rows, std::size_t first) {
    const std::size_t p = refit_.problem.parameters, width = work_.width;
    code_.refit_densely(refit_.problem, work_, rows.size() > p);
    for (std::size_t k = 0; k < rows.size(); ++k)
        std::copy_n(work_.results + k * width, width, rows[k] + first);
    for (std::size_t lane = 0; lane < width; ++lane)
        if (const double chi2 = work_.results[p * width + lane]; std::isnan(chi2))
            rows[0][first + lane] = chi2;
    if (refit_.problem.size > 100) poll_interrupt();
}

}  // namespace equivalens
