// The covariance of the curves that have settled in the lanes, by either method of fit.cpp.
#pragma once

#include "simd/curve_step.hpp"
#include "simd/spread.hpp"

namespace equivalens::EQUIVALENS_TARGET {

template <std::size_t known>
class CurveCovariance {
public:
    EQUIVALENS_FLATTEN EQUIVALENS_NOINLINE static void write(const CurveRefit& fit,
                                                             const CurveBatch& batch,
                                                             std::size_t group,
                                                             double* const* out) {
        CurveCovariance(fit, batch, group).write(out, group * lanes);
    }

private:
    CurveCovariance(const CurveRefit& fit, const CurveBatch& batch, std::size_t group)
        : fit_(fit),
          lanes_(fit, batch, group),
          curve_(batch.curve),
          offset_(group * fit.size * lanes),
          room_(reinterpret_cast<Real*>(batch.scratch)) {}

    std::size_t size() const { return known ? known : fit_.parameters; }

    void write(double* const* out, std::size_t position) {
        const std::size_t p = size();
        if (fit_.propagated)
            differentiate();
        else
            for (std::size_t j = 0; j < p; ++j)
                for (std::size_t k = j; k < p; ++k) matrix_[j * p + k] = lanes_.normal[j * p + k];
        Sums<known> diagonal(p, room_), column(p, room_);
        for (std::size_t j = 0; j < p; ++j) diagonal[j] = matrix_[j * p + j];
        eliminate(matrix_, p);
        Mask is_sound = lanes_.excess() <= 1.0;
        Sums<known * known> inverse(p * p, room_);
        for (std::size_t j = 0; j < p; ++j) {
            for (std::size_t k = 0; k < p; ++k) column[k] = j == k ? 1.0 : 0.0;
            substitute(matrix_, column, p);
            is_sound = is_sound && matrix_[j * p + j] > 0.0 &&
                       column[j] * diagonal[j] < Real(worst_inflation);
            for (std::size_t k = 0; k < p; ++k) inverse[j * p + k] = column[k];
        }
        select(is_sound, lanes_.chi2(), Real(not_a_number)).store_aligned(*out++ + position);
        for (std::size_t j = 0; j < p; ++j) {
            if (fit_.propagated) {
                for (std::size_t k = 0; k < p; ++k)
                    column[k] = dot(&inverse[j * p], &spread_[k * p]);
            }
            for (std::size_t k = j; k < p; ++k)
                (fit_.propagated ? dot(&column[0], &inverse[k * p]) : inverse[j * p + k])
                    .store_aligned(*out++ + position);
        }
    }

    Real dot(const Real* left, const Real* right) const {
        Real sum(0.0);
        for (std::size_t j = 0; j < size(); ++j) sum = fma(left[j], right[j], sum);
        return sum;
    }

    /// As exact_gains in fit.cpp. Sets `matrix_` to the Hessian and `spread_` to G U G'.
    void differentiate() {
        const std::size_t p = size(), n = fit_.size;
        Sums<known> twist(p, room_), lever(p, room_);
        Real *const by_x = room_, *const by_y = by_x + n * p;
        room_ += 2 * n * p;
        const double x_unit = 1 / (fit_.x_scale * fit_.x_scale);
        for (std::size_t i = 0; i < n; ++i) {
            const auto tabled = [&](std::size_t row) {
                return load(curve_[row] + offset_ + i * lanes);
            };
            const VarianceLanes& own = lanes_.variances[i];
            const Real vx =
                fit_.has_own[0] ? own.vx * x_unit : Real(fit_.propagated[0].diagonal[i]);
            const Real vy = fit_.has_own[1] ? own.vy : Real(fit_.propagated[1].diagonal[i]);
            const auto along_x = [&](std::size_t row) {
                return select(vx > 0.0, tabled(row), Real(0.0));
            };
            const Real lambda = lanes_.points[i].residual, slope = along_x(0);
            const Real give = 1.0 / fnma(lambda * vx, along_x(p + 1), Real(1.0)), loose = give * vx;
            const Real weight = 1.0 / fma(slope * slope, loose, vy);
            for (std::size_t j = 0; j < p; ++j) {
                twist[j] = lambda * along_x(p + 2 + j);
                lever[j] = fma(slope * loose, twist[j], tabled(1 + j));
                by_y[i * p + j] = weight * lever[j];
                by_x[i * p + j] = give * fnma(slope, by_y[i * p + j], twist[j]);
            }
            for (std::size_t j = 0, row = 2 * p + 2; j < p; ++j)
                for (std::size_t k = j; k < p; ++k)
                    matrix_[j * p + k] +=
                        fms(lever[j], by_y[i * p + k],
                            fma(loose * twist[j], twist[k], lambda * tabled(row++)));
        }
        static constexpr double units[] = {1, 1, 1};
        constexpr std::size_t stride = sizeof(VarianceLanes) / sizeof(Real);
        LaneVariances in_lanes[3];
        if (fit_.has_own[0]) in_lanes[0] = {&lanes_.variances->vx, stride, x_unit};
        if (fit_.has_own[1]) in_lanes[1] = {&lanes_.variances->vy, stride};
        if (fit_.has_own[2]) in_lanes[2] = {&lanes_.variances->cov_xy, stride, 1 / fit_.x_scale};
        find_spread<known>(spread_, fit_.propagated, in_lanes, units, by_x, by_y, n, p, room_);
    }

    // Of a variance by the other parameters. Normal equations lose as many digits.
    static constexpr double worst_inflation = 1e7;

    const CurveRefit fit_;
    const FitLanes lanes_;
    const double* const* curve_;
    std::size_t offset_;
    Real* room_;
    Sums<known * known> matrix_{size() * size(), room_}, spread_{size() * size(), room_};
};

inline void curve_covariances(const CurveRefit& fit, const CurveBatch& batch, double* const* out) {
    for (std::size_t group = 0; group < batch.groups; ++group)
        if (fit.parameters == 3)
            CurveCovariance<3>::write(fit, batch, group, out);
        else if (fit.parameters == 4)
            CurveCovariance<4>::write(fit, batch, group, out);
        else
            CurveCovariance<0>::write(fit, batch, group, out);
}

}  // namespace equivalens::EQUIVALENS_TARGET
