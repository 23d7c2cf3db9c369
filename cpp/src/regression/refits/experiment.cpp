#include "equivalens/experiment.hpp"

#include <Eigen/LU>

#include "equivalens/errors.hpp"
#include "regression/fit_checked.hpp"
#include "regression/kernel_choice.hpp"
#include "regression/refits/dense_refit.hpp"
#include "regression/refits/line_rows.hpp"
#include "regression/refits/vector_refit.hpp"

namespace equivalens {

namespace {

/// From deviations to coordinates, chi2, and the upper triangle of the coordinates' covariance.
/// The inner parameters are origin + basis coordinates.
class WholeFit : public Stage {
public:
    explicit WholeFit(const Fit& truth)
        : origin(Vector::Zero(truth.inner.size())),
          basis(Matrix::Identity(origin.size(), origin.size())),
          data_(truth.data),
          model_{[curve = truth.curve](const Vector&) { return curve; }, origin.size(), truth.line},
          method_(truth.method) {}

    std::size_t outputs() const override { return (origin.size() + 1) * (origin.size() + 2) / 2; }

    Runner runner(const Kernels& code, std::size_t width) const override {
        const Rescue rescue = std::bind_front(&WholeFit::solve, this);
        return [=, this, quickly = in_lanes(code, width)](InputRows in, OutputRows out) {
            quickly(in, out);
            for (std::size_t trial = 0; trial < width; ++trial)
                if (std::isnan(out[origin.size()][trial])) rescue_trial(rescue, in, out, trial);
        };
    }

    Vector origin;
    Matrix basis;  // upper triangular

protected:
    /// Leaves NaN in the chi2 of trials that need the full solver.
    virtual Runner in_lanes(const Kernels&, std::size_t) const = 0;

    std::shared_ptr<const Observations> data_;
    Model model_;
    Method method_;
    Matrix to_points_;  // from the basis of the deviations; empty for the identity

private:
    void solve(std::span<const double> deviations, std::span<double> results) const {
        const Index n = data_->size(), p = origin.size();
        Matrix moves = Eigen::Map<const Matrix>(deviations.data(), n, 2);
        if (to_points_.size()) moves = to_points_ * moves;
        const auto data = std::make_shared<Observations>(*data_);
        data->x += moves.col(0);
        data->y += moves.col(1);
        unless_unsolvable([&] {
            const Fit found = fit_checked(data, model_, {method_});
            Matrix both(p, 1 + p);
            both << found.inner - origin, found.inner_factor;
            for (auto column : both.colwise())
                basis.triangularView<Eigen::Upper>().solveInPlace(column);
            auto next = std::ranges::copy(both.col(0), results.begin()).out;
            *next++ = found.chi2;
            for (Index j = 0; j < p; ++j)
                for (Index k = j; k < p; ++k)
                    *next++ = both.row(j).tail(p).dot(both.row(k).tail(p));
        });
    }
};

/// The coordinates are the level in the middle of the points, and the slope.
class WholeLine : public WholeFit {
public:
    explicit WholeLine(const Fit& truth)
        : WholeFit(truth), rows_(*data_, model_, {method_}), x_(data_->x), y_(data_->y) {
        const Span span = *truth.curve->span();
        basis.bottomRightCorner<1, 1>()(0) = span.scale;
        x_.array() -= span.centre;
        if (!transform().size()) return;
        x_ = transform() * x_;
        y_ = transform() * y_;
        to_points_ = transform().inverse();
    }

    const Matrix& transform() const { return rows_.transform(); }

private:
    // That step is still taken, and Newton's method leaves about its square.
    static constexpr double settled = 1e-8;

    /// Two trials at a time, of which there is always an even number.
    static void transpose(InputRows deviations, const Vector& centre, Matrix& points) {
        const Index n = centre.size();
        for (Index i = 0; i < n; ++i) {
            const double *from = deviations[i], at = centre[i];
            double* to = points.data() + i;
            for (Index left = points.cols(); left; left -= 2, from += 2, to += 2 * n)
                to[0] = from[0] + at, to[n] = from[1] + at;
        }
    }

    Runner in_lanes(const Kernels& code, std::size_t width) const override {
        const Index n = x_.size(), p = origin.size();
        return
            [=, this, &code, x = Matrix(n, width), y = Matrix(n, width), params = Matrix(p, width),
             u = Matrix(p, width)](InputRows in, OutputRows out) mutable {
                const auto row = [=](double* first) {
                    return Eigen::Map<Eigen::RowVectorXd>(first, width);
                };
                transpose(in.first(n), x_, x);
                transpose(in.last(n), y_, y);
                const std::size_t stride = n;
                rows_.fit(code, {{x.data(), stride}, {y.data(), stride}}, 0, width,
                          {params.data(), u.data(), out[p], p == 2 ? out[4] : nullptr, settled});
                for (Index j = 0; j < p; ++j) {
                    row(out[j]) = params.row(j);
                    row(out[p + 1 + 2 * j]) = u.row(j).cwiseAbs2();
                }
            };
    }

    LineRows rows_;
    Vector x_, y_;
};

class WholeCurve : public WholeFit {
public:
    explicit WholeCurve(const ObservedFit& truth) : WholeFit(truth.fit), refit_(truth, true) {
        if (truth.basis.size()) origin = truth.fit.inner, basis = truth.basis;
    }

    bool is_external() const override { return refit_.is_external(); }

private:
    Runner in_lanes(const Kernels& code, std::size_t width) const override {
        const auto lanes = std::make_shared<RefitLanes>(refit_, code, width);
        return [=, this, &code, rows = std::vector<double*>(outputs())](InputRows in,
                                                                        OutputRows out) mutable {
            for (std::size_t first = 0; first < width; first += lanes->capacity()) {
                code.start_trials(refit_.settings, lanes->batch, in.data(), first);
                lanes->settle();
                for (std::size_t k = 0; k < rows.size(); ++k) rows[k] = out[k] + first;
                lanes->write_fits(rows.data());
            }
        };
    }

    VectorRefit refit_;
};

class WholeDenseFit : public WholeFit {
public:
    explicit WholeDenseFit(const ObservedFit& truth) : WholeFit(truth.fit), refit_(truth) {
        origin = truth.fit.inner, basis = truth.basis;
    }

    bool is_external() const override { return refit_.is_external(); }

private:
    Runner in_lanes(const Kernels& code, std::size_t width) const override {
        return refit_.runner(code, width);
    }

    DenseRefit refit_;
};

/// The same fit, of points that lie on its curve.
Fit truth_of(Fit fit) {
    const auto data = std::make_shared<Observations>(*fit.data);
    data->x = fit.x_adjusted;
    data->y = fit.y_adjusted;
    fit.data = data;
    fit.lambda.setZero();
    return fit;
}

}  // namespace

Experiment::Experiment(const Fit& fit, const Values& dx, const Values& dy) {
    const Index n = fit.data->size(), p = fit.inner.size();
    if (std::ssize(dx) != n || dy.size() != dx.size())
        throw InputError("an experiment needs one deviation for each coordinate");
    Graph& graph = *dx[0].graph;
    const Fit truth = truth_of(fit);
    Values deviations = joined(dx, dy);
    std::shared_ptr<const WholeFit> stage;
    switch (choose_kernel(FitJob::experiments, truth)) {
        case FitKernel::line_lanes:
            stage = std::make_shared<WholeLine>(truth);
            break;
        case FitKernel::line_in_basis: {
            const auto line = std::make_shared<WholeLine>(truth);
            deviations = combine(graph, line->transform(), dx);
            deviations = joined(deviations, combine(graph, line->transform(), dy));
            stage = line;
            break;
        }
        case FitKernel::curve_lanes:
            stage = std::make_shared<WholeCurve>(ObservedFit(truth, condition_for_covariance));
            break;
        default:
            stage = std::make_shared<WholeDenseFit>(ObservedFit(truth, always_a_basis));
    }
    const Values found = graph.call(stage, deviations);
    coordinates_.assign(found.begin(), found.begin() + p);
    curve_ = fit.curve;
    origin_ = stage->origin;
    basis_ = stage->basis;
    inner_ = inner_of(coordinates_);
    scale_ = std::isfinite(fit.scale_dof) ? found[p] * (1 / fit.scale_dof) : graph.constant(1);
    covariance_.assign(p, Values(p));
    for (Index j = 0, next = p + 1; j < p; ++j)
        for (Index k = j; k < p; ++k)
            covariance_[j][k] = covariance_[k][j] = found[next++] * scale_;
}

Values Experiment::inner_of(const Values& coordinates) const {
    Values inner;
    for (Index j = 0; j < origin_.size(); ++j)
        inner.push_back(
            combine(*coordinates[0].graph, origin_[j], basis_.row(j).transpose(), coordinates));
    return inner;
}

std::pair<Value, Value> Experiment::at(Value x) const {
    Graph graph;
    const Values inputs = graph.inputs(1 + coordinates_.size());
    const Value value = curve_->express(inputs[0], inner_of({inputs.begin() + 1, inputs.end()}));
    Values slopes;
    for (const Value by : inputs) slopes.push_back(graph.derivatives({value}, by)[0]);
    slopes = x.graph->substitute(slopes, joined({x}, coordinates_));
    return {slopes[0], quadratic_form(covariance_, {slopes.begin() + 1, slopes.end()})};
}

Value Experiment::variance(Value value) const {
    Values slopes;
    for (const Value by : coordinates_) slopes.push_back(value.graph->derivatives({value}, by)[0]);
    return quadratic_form(covariance_, slopes);
}

}  // namespace equivalens
