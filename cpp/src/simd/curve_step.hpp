// One Gauss-Newton step of any curve, for a trial or a row of data in each lane.
//
// A factor common to all x, and one common to all y, are two more unknowns, each with a standard
// normal prior. The points are then independent, and a step costs O(n).
#pragma once

#include "simd/sums.hpp"

namespace equivalens::EQUIVALENS_TARGET {

struct PointLanes {
    Real x, y, shift, slope, weight;
    Real residual;  // after a step, times the weight
};

/// What a CurvePoint has, where rows have their own uncertainties.
struct VarianceLanes {
    Real vx, vy, cov_xy;
    Real vxy;  // as it weights the fit
    Real shift_weight;
};

/// The state of the fits in one vector.
struct FitLanes {
    FitLanes(const CurveRefit& fit, const CurveBatch& batch, std::size_t group)
        : head(reinterpret_cast<Real*>(batch.state) + group * fit.state_size),
          b(head + 3),
          normal(b + fit.parameters),
          points(reinterpret_cast<PointLanes*>(normal + fit.parameters * fit.parameters)),
          variances(reinterpret_cast<VarianceLanes*>(points + fit.size)) {}

    /// Of the last step, squared, in tolerances. NaN once a fit is given up.
    Real& excess() const { return head[0]; }
    Real& chi2() const { return head[1]; }
    Real& tolerance() const { return head[2]; }

    Real *head, *b, *normal;
    PointLanes* points;
    VarianceLanes* variances;
};

/// `known` is the number of parameters, or zero for any. A polynomial is evaluated here, and any
/// other curve is read from the rows of `batch`.
template <std::size_t known, bool is_polynomial>
class CurveStep {
public:
    EQUIVALENS_FLATTEN EQUIVALENS_NOINLINE static void take(const CurveRefit& fit,
                                                            const CurveBatch& batch,
                                                            std::size_t group) {
        if (fit.has_common)
            CurveStep(fit, batch, group).template run<true>();
        else
            CurveStep(fit, batch, group).template run<false>();
    }

private:
    template <bool has_common>
    void run() {
        sum_points();
        if constexpr (has_common) remove_common_factors();
        solve();
        if constexpr (has_common) find_common_factors();
        move_points<has_common>();
    }

    CurveStep(const CurveRefit& fit, const CurveBatch& batch, std::size_t group)
        : fit_(fit),
          lanes_(fit, batch, group),
          curve_(batch.curve),
          offset_(group * fit.size * lanes),
          room_(reinterpret_cast<Real*>(batch.scratch)) {}

    std::size_t size() const { return known ? known : fit_.parameters; }
    Real tabled(std::size_t row, std::size_t i) const {
        return load(curve_[row] + offset_ + i * lanes);
    }

    Real shift_weight(std::size_t i) const {
        return fit_.has_any_own ? lanes_.variances[i].shift_weight
                                : Real(fit_.points[i].shift_weight);
    }

    /// Sets `by_b_` to the curve's derivatives at point i.
    void read_derivatives(std::size_t i) {
        for (std::size_t j = 0; j < size(); ++j)
            if constexpr (is_polynomial)
                by_b_[j] =
                    j ? by_b_[j - 1] * (lanes_.points[i].x + lanes_.points[i].shift) : Real(1.0);
            else
                by_b_[j] = tabled(2 + j, i);
    }

    void weigh(std::size_t i, Real value, Real slope) {
        const CurvePoint& given = fit_.points[i];
        PointLanes& point = lanes_.points[i];
        point.slope = slope;
        if (const VarianceLanes& own = lanes_.variances[i]; fit_.has_any_own)
            point.weight = 1.0 / fma(slope, fms(slope, own.vx, own.vxy + own.vxy), own.vy);
        else
            point.weight =
                1.0 / fma(slope, fms(slope, Real(given.vx), Real(given.twice_vxy)), Real(given.vy));
        point.residual = fma(slope, point.shift, point.y - value);
    }

    void sum_points()
        requires is_polynomial
    {
        constexpr std::size_t p = known;
        Sums<2 * p - 1> moments(0, room_);  // the normal matrix has one along each antidiagonal
        for (std::size_t i = 0; i < fit_.size; ++i) {
            const PointLanes& point = lanes_.points[i];
            const Real t = point.x + point.shift;
            Real slope = lanes_.b[p - 1], value = fma(slope, t, lanes_.b[p - 2]);
            for (std::size_t j = p - 2; j-- > 0;) {
                slope = fma(slope, t, value);
                value = fma(value, t, lanes_.b[j]);
            }
            weigh(i, value, slope);
            Real term = point.weight;
            for (std::size_t k = 0; k < 2 * p - 1; ++k, term *= t) {
                moments[k] += term;
                if (k < p) right_[k] = fma(term, point.residual, right_[k]);
            }
        }
        for (std::size_t j = 0; j < p; ++j)
            for (std::size_t k = j; k < p; ++k) normal_[j * p + k] = moments[j + k];
    }

    void sum_points()
        requires(!is_polynomial)
    {
        const std::size_t p = size();
        for (std::size_t i = 0; i < fit_.size; ++i) {
            // At an exact x the slope does not count, and may be infinite.
            weigh(i, tabled(0, i), select(shift_weight(i) > 0.0, tabled(1, i), Real(0.0)));
            read_derivatives(i);
            for (std::size_t j = 0; j < p; ++j) {
                const Real weighted = lanes_.points[i].weight * by_b_[j];
                right_[j] = fma(weighted, lanes_.points[i].residual, right_[j]);
                for (std::size_t k = j; k < p; ++k)
                    normal_[j * p + k] = fma(weighted, by_b_[k], normal_[j * p + k]);
            }
        }
    }

    /// What one unit of each common factor adds to the residual of point i.
    Real lever(std::size_t factor, std::size_t i) const {
        const CurvePoint& given = fit_.points[i];
        return factor ? Real(given.common_y) : lanes_.points[i].slope * -given.common_x;
    }

    void remove_common_factors() {
        const std::size_t p = size();
        Real own[2] = {Real(1.0), Real(1.0)};
        for (std::size_t i = 0; i < fit_.size; ++i) {
            read_derivatives(i);
            for (std::size_t f = 0; f < 2; ++f) {
                const Real weighted = lanes_.points[i].weight * lever(f, i);
                for (std::size_t j = 0; j < p; ++j)
                    cross_[f * p + j] = fma(weighted, by_b_[j], cross_[f * p + j]);
                common_[f] = fma(weighted, lanes_.points[i].residual, common_[f]);
                own[f] = fma(weighted, lever(f, i), own[f]);
                if (f) overlap_ = fma(weighted, lever(0, i), overlap_);
            }
        }
        own[1] = fnma(overlap_, overlap_ / own[0], own[1]);
        overlap_ /= own[0];
        common_[1] = fnma(overlap_, common_[0], common_[1]);
        for (std::size_t j = 0; j < p; ++j)
            cross_[p + j] = fnma(overlap_, cross_[j], cross_[p + j]);
        for (std::size_t f = 0; f < 2; ++f) {
            const Real inverse = 1.0 / own[f];
            for (std::size_t j = 0; j < p; ++j) {
                const Real share = cross_[f * p + j] * inverse;
                right_[j] = fnma(share, common_[f], right_[j]);
                for (std::size_t k = j; k < p; ++k)
                    normal_[j * p + k] = fnma(share, cross_[f * p + k], normal_[j * p + k]);
                cross_[f * p + j] = share;
            }
            common_[f] *= inverse;
        }
    }

    void solve() {
        const std::size_t p = size();
        for (std::size_t j = 0; j < p; ++j) {
            step_[j] = right_[j];
            for (std::size_t k = j; k < p; ++k) lanes_.normal[j * p + k] = normal_[j * p + k];
        }
        eliminate(normal_, p);
        substitute(normal_, step_, p);
        for (std::size_t j = 0; j < p; ++j) lanes_.b[j] += step_[j];
    }

    void find_common_factors() {
        for (std::size_t f = 0; f < 2; ++f)
            for (std::size_t j = 0; j < size(); ++j)
                common_[f] = fnma(cross_[f * size() + j], step_[j], common_[f]);
        common_[0] = fnma(overlap_, common_[1], common_[0]);
        for (std::size_t i = 0; i < fit_.size; ++i)
            lanes_.points[i].residual -= fma(lever(0, i), common_[0], lever(1, i) * common_[1]);
    }

    /// The change of the curve at point i.
    Real rise(std::size_t i) {
        const std::size_t last = size() - 1;
        Real sum = is_polynomial ? step_[last] : step_[last] * tabled(2 + last, i);
        for (std::size_t j = last; j-- > 0;)
            if constexpr (is_polynomial)
                sum = fma(sum, lanes_.points[i].x + lanes_.points[i].shift, step_[j]);
            else
                sum = fma(step_[j], tabled(2 + j, i), sum);
        return sum;
    }

    template <bool has_common>
    void move_points() {
        Real length(0.0), chi2 = fma(common_[0], common_[0], common_[1] * common_[1]);
        for (std::size_t j = 0; j < size(); ++j) length = fma(step_[j], right_[j], length);
        length = xsimd::abs(length);
        for (std::size_t i = 0; i < fit_.size; ++i) {
            const CurvePoint& given = fit_.points[i];
            PointLanes& point = lanes_.points[i];
            const Real rest = point.residual - rise(i), lambda = point.weight * rest;
            const VarianceLanes& own = lanes_.variances[i];
            Real shift = (fit_.has_any_own ? fms(point.slope, own.vx, own.vxy)
                                           : fms(point.slope, Real(given.vx), Real(given.vxy))) *
                         lambda;
            if constexpr (has_common) shift = fnma(common_[0], Real(given.common_x), shift);
            const Real change = shift - point.shift;
            length = fma(change * shift_weight(i), change, length);
            chi2 = fma(rest, lambda, chi2);
            point.shift = shift;
            point.residual = lambda;
        }
        const Real excess = length / fma(chi2, Real(fit_.tolerance_by_chi2), lanes_.tolerance());
        const Mask goes_on = excess <= fma(lanes_.excess(), Real(fit_.contraction), Real(1.0));
        lanes_.excess() = select(goes_on, excess, Real(not_a_number));
        lanes_.chi2() = chi2;
    }

    const CurveRefit fit_;
    const FitLanes lanes_;
    const double* const* curve_;
    std::size_t offset_;
    Real* room_;
    Sums<known * known> normal_{size() * size(), room_};
    Sums<known> right_{size(), room_}, step_{size(), room_}, by_b_{size(), room_};
    Sums<2 * known> cross_{2 * size(), room_};  // of each common factor with each parameter
    Real common_[2] = {Real(0.0), Real(0.0)}, overlap_ = 0.0;
};

}  // namespace equivalens::EQUIVALENS_TARGET
