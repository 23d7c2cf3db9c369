// The steps of a refit under a dense covariance, for a trial or a row of data in each lane.
// regression/refits/dense_refit.hpp has the method and the symbols.
#pragma once

#include "simd/elements.hpp"
#include "simd/sums.hpp"

namespace equivalens::EQUIVALENS_TARGET {

class DenseSteps {
public:
    DenseSteps(const DenseProblem& problem, const DenseWork& work)
        : given_(problem),
          work_(work),
          n_(problem.size),
          p_(problem.parameters),
          vectors_(work.width / lanes),
          room_(reinterpret_cast<Real*>(work.scratch)),
          b_(reinterpret_cast<Real*>(work.results)),
          chi2_(b_ + p_ * vectors_) {}

    /// The first step has the observed lambda and slopes, so it needs no product with a matrix.
    void settle() {
        for_each_point([&](std::size_t i, std::size_t k, std::size_t) {
            lambda_[k] = given_.lambda[i], m_lambda_[k] = given_.m_lambda[i],
            shift_[k] = given_.shift[i];
            turn_shift_[k] = 0.0;
        });
        for (std::size_t k = 0; k < p_ * vectors_; ++k) b_[k] = given_.start[k / vectors_];
        for (std::size_t v = 0; v < vectors_; ++v) size_[v] = error_[v] = infinity;
        step_parameters(false);
        for (int count = 0; count < given_.most_steps && is_open(); ++count) {
            is_rough_ = count && given_.inverse.rough && work_.width == rough_width;
            if (count) turn(pulled_, turn_shift_, rest_);
            correct_lambda();
            if (is_rough_) {
                by_a(pulled_, rest_);
                for_each_point([&](std::size_t, std::size_t k, std::size_t v) {
                    shift_[k] = fma(rest_[k], shrink_[v], shift_[k]);
                });
            } else {
                by_a(lambda_, shift_);
            }
            step_parameters(true);
            estimate_error(Mask(count > 2));
        }
        is_rough_ = false;
        give_up_open_fits();
    }

    /// The inverse of J' M^-1 J at each fit's own slopes. With X near M^-1 J, the residual R = J -
    /// M X and its correction C, the sum J' X + (X + C)' R has an error of the third order.
    void find_covariance() {
        Real *const turns = lambda_, *const residuals = twists_, *const solutions = take(p_ * n_),
                    *const images = take(p_ * n_);
        Real* const normal = take(p_ * p_);
        for_each_curve_point([&](std::size_t i, std::size_t k, std::size_t v, auto curve) {
            turns[k] = given_.vx[i] > 0 ? curve(1) - given_.slopes[i] : Real(0.0);
            for (std::size_t j = 0; j < p_; ++j) {
                column(by_params_, j)[k] = curve(2 + j);
                column(solutions, j)[k] = shrink_[v] * given_.weighted[i * p_ + j];
                column(images, j)[k] = shrink_[v] * given_.by_params[i * p_ + j];
            }
        });
        for (std::size_t v = 0; v < vectors_; ++v)
            size_[v] = 0.0, error_[v] = select(chi2_[v] >= 0.0, Real(infinity), chi2_[v]);
        for (int count = 0; count < given_.most_steps && is_open(); ++count) {
            for (std::size_t v = 0; v < vectors_; ++v) last_size_[v] = size_[v], size_[v] = tiny;
            for (std::size_t k = 0; k < p_ * p_ * vectors_; ++k) normal[k] = 0.0;
            for (std::size_t j = p_; j-- > 0;) {
                Real *const solution = column(solutions, j), *const residual = column(residuals, j);
                find_residual(turns, column(by_params_, j), solution, column(images, j), residual);
                for (std::size_t first = 0; first <= j; ++first)
                    add_products(column(by_params_, first), solution,
                                 normal + (first * p_ + j) * vectors_);
                correct(residual, solution, column(images, j));
                for (std::size_t second = j; second < p_; ++second)
                    add_products(solution, column(residuals, second),
                                 normal + (j * p_ + second) * vectors_);
            }
            for (std::size_t v = 0; v < vectors_; ++v)
                error_[v] = size_[v] *
                            xsimd::sqrt(xsimd::min(size_[v] / last_size_[v], Real(1.0))) *
                            (1 / covariance_tolerance);
        }
        give_up_open_fits();
        for (std::size_t v = 0; v < vectors_; ++v) write_inverse(normal, v);
    }

private:
    static constexpr double tiny = 1e-300;  // keeps a ratio of zeros from being NaN
    static constexpr double covariance_tolerance = 1e-8;
    static constexpr std::size_t rough_width = 32;

    Real* take(std::size_t rows) { return (room_ += rows * vectors_) - rows * vectors_; }
    Real* column(Real* table, std::size_t j) const { return table + j * n_ * vectors_; }

    /// Gives the point, the place in an array, and the vector.
    template <class Visit>
    EQUIVALENS_INLINE void for_each_point(Visit visit) const {
        for (std::size_t i = 0, k = 0, n = n_, vectors = vectors_; i < n; ++i)
            for (std::size_t v = 0; v < vectors; ++v) visit(i, k++, v);
    }

    /// The same, with the outputs of the curve at the shifted point.
    template <class Visit>
    EQUIVALENS_INLINE void for_each_curve_point(Visit visit) const {
        const std::size_t vectors = vectors_, whole = work_.tile * vectors;
        const Real* const x = reinterpret_cast<const Real*>(work_.x);
        for (std::size_t j = 0; j < p_; ++j)
            for (std::size_t k = 0; k < whole; k += vectors)
                for (std::size_t v = 0; v < vectors; ++v)
                    b_[j * vectors + v].store_aligned(work_.curve_inputs[1 + j] + (k + v) * lanes);
        for (std::size_t first = 0; first < n_; first += work_.tile) {
            const std::size_t end = first + work_.tile < n_ ? first + work_.tile : n_;
            for (std::size_t k = first * vectors, own = 0; k < end * vectors; ++k, own += lanes)
                (x[k] + shift_[k] + turn_shift_[k]).store_aligned(work_.curve_inputs[0] + own);
            work_.evaluate(work_.context);
            const double* const* const outputs = work_.curve_outputs;
            for (std::size_t i = first, own = 0; i < end; ++i)
                for (std::size_t v = 0; v < vectors; ++v, own += lanes)
                    visit(i, i * vectors + v, v,
                          [=](std::size_t row) { return load(outputs[row] + own); });
        }
    }

    void add_products(const Real* left, const Real* right, Real* sums) const {
        for_each_point([=](std::size_t, std::size_t k, std::size_t v) {
            sums[v] = fma(left[k], right[k], sums[v]);
        });
    }

    template <class From, class To>
    static void scale_row(const From* from, double size, To* to) {
        EQUIVALENS_INDEPENDENT
        for (std::size_t k = 0; k < rough_width; ++k) to[k] = static_cast<To>(from[k] * size);
    }

    /// In single precision, which is twice as fast, and enough for a small correction.
    void multiply_roughly(SquareView matrix, const double* in, double* out) const {
        constexpr std::size_t step = 2 * xsimd::batch<float>::size, panel = 6;
        const std::size_t n = n_;
        float *const given = reinterpret_cast<float*>(floats_), *const product =
                                                                    given + n * rough_width;
        for (std::size_t i = 0; i < n; ++i)
            scale_row(in + i * rough_width, matrix.column_sizes[i], given + i * rough_width);
        for (std::size_t k = 0; k < rough_width; k += step) {
            std::size_t row = 0;
            for (; row + panel <= n; row += panel)
                weigh_tile<panel, 2>(matrix.rough + row * n, n, n, given + k, rough_width,
                                     product + row * rough_width + k);
            for (; row < n; ++row)
                weigh_tile<1, 2>(matrix.rough + row * n, n, n, given + k, rough_width,
                                 product + row * rough_width + k);
        }
        for (std::size_t i = 0; i < n; ++i)
            scale_row(product + i * rough_width, matrix.row_sizes[i], out + i * rough_width);
    }

    void multiply(SquareView matrix, const Real* in, Real* out) const {
        if (is_rough_ && matrix.rough)
            return multiply_roughly(matrix, reinterpret_cast<const double*>(in),
                                    reinterpret_cast<double*>(out));
        if (matrix.full)
            return weigh_rows({matrix.full, n_, n_, n_, 0, false},
                              reinterpret_cast<const double*>(in), work_.width,
                              reinterpret_cast<double*>(out));
        for_each_point([=](std::size_t i, std::size_t k, std::size_t) {
            out[k] = in[k] * matrix.diagonal[i];
        });
        for (std::size_t v = 0; matrix.common && v < vectors_; ++v) {
            Real shared(0.0);
            for (std::size_t i = 0; i < n_; ++i)
                shared = fma(in[i * vectors_ + v], Real(matrix.common[i]), shared);
            for (std::size_t i = 0; i < n_; ++i) out[i * vectors_ + v] += shared * matrix.common[i];
        }
    }

    void by_a(const Real* in, Real* out) const {
        if (given_.a.full) return multiply(given_.a, in, out);
        for_each_point([&](std::size_t i, std::size_t k, std::size_t) {
            spare_[k] = in[k] * given_.slopes[i];
        });
        multiply(given_.x_covariance, spare_, out);
        if (given_.has_vxy)
            for_each_point([&](std::size_t i, std::size_t k, std::size_t) {
                out[k] = fnma(in[k], Real(given_.vxy[i]), out[k]);
            });
    }

    /// Gives Ux D lambda, and takes A' D lambda off the residual.
    void turn(const Real* pulled, Real* shift, Real* residual) const {
        multiply(given_.x_covariance, pulled, shift);
        if (given_.a.full) multiply(given_.a_transposed, pulled, spare_);
        for_each_point([&](std::size_t i, std::size_t k, std::size_t) {
            if (given_.a.full)
                residual[k] -= spare_[k];
            else
                residual[k] = fnma(shift[k], Real(given_.slopes[i]),
                                   given_.has_vxy ? fma(pulled[k], Real(given_.vxy[i]), residual[k])
                                                  : residual[k]);
        });
    }

    /// Adds M^-1 times the residual to a solution, and its squared length to `size_`.
    void correct(const Real* residual, Real* solution, Real* image) const {
        multiply(given_.inverse, residual, pulled_);
        for_each_point([&](std::size_t, std::size_t k, std::size_t v) {
            const Real correction = pulled_[k] * shrink_[v];
            solution[k] += correction;
            image[k] = fma(residual[k], shrink_[v], image[k]);
            size_[v] = fma(correction, residual[k], size_[v]);
        });
        bool is_large = false;
        for (std::size_t v = 0; v < vectors_; ++v)
            is_large |= xsimd::any(size_[v] > given_.largest_correction);
        if (is_large) multiply(given_.whole, solution, image);
    }

    void correct_lambda() {
        for (std::size_t v = 0; v < vectors_; ++v)
            last_size_[v] = size_[v], size_[v] = step_size_[v] + tiny;
        correct(rest_, lambda_, m_lambda_);
    }

    void find_residual(const Real* turns, const Real* wanted, const Real* solution,
                       const Real* image, Real* residual) const {
        by_a(solution, shift_);
        for_each_point([&](std::size_t, std::size_t k, std::size_t) {
            pulled_[k] = turns[k] * solution[k], residual[k] = wanted[k] - image[k];
        });
        turn(pulled_, turn_shift_, residual);
        for_each_point([&](std::size_t, std::size_t k, std::size_t) {
            residual[k] = fnma(turns[k], shift_[k] + turn_shift_[k], residual[k]);
        });
    }

    /// Leaves the residual but for A' D lambda in `rest_`, and D lambda in `pulled_`, both as they
    /// are after the step.
    void step_parameters(bool with_turns) {
        const std::size_t p = p_, vectors = vectors_;
        const Real* const y = reinterpret_cast<const Real*>(work_.y);
        for (std::size_t k = 0; k < p * vectors; ++k) right_[k] = push_[k] = 0.0;
        for (std::size_t v = 0; v < vectors; ++v) chi2_[v] = step_size_[v] = 0.0, stretch_[v] = 1.0;
        for_each_curve_point([&](std::size_t i, std::size_t k, std::size_t v, auto curve) {
            const bool turns =
                with_turns && given_.vx[i] > 0;  // at an exact x the slope may be infinite
            const Real lambda = lambda_[k], slope(given_.slopes[i]);
            const Real distance = fma(shift_[k] + turn_shift_[k], slope, y[k] - curve(0)),
                       rest = distance - m_lambda_[k];
            const Real turn = turns ? curve(1) - slope : Real(0.0), pulled = turn * lambda;
            const double vx = given_.vx[i] * given_.weights[i],
                         cross = given_.slopes[i] * vx - given_.vxy[i] * given_.weights[i];
            stretch_[v] = fma(turn, fma(turn, Real(vx), Real(2 * cross)), stretch_[v]);
            chi2_[v] = fma(lambda, distance + rest, fma(pulled, turn_shift_[k], chi2_[v]));
            rest_[k] = rest, pulled_[k] = pulled;
            for (std::size_t j = 0; j < p; ++j) {
                const Real by_b = curve(2 + j),
                           of_rest = fms(rest, Real(given_.weighted[i * p + j]),
                                         pulled * given_.weighted_shifts[i * p + j]);
                right_[j * vectors + v] += of_rest;
                push_[j * vectors + v] = fma(by_b, lambda, push_[j * vectors + v]);
                column(by_params_, j)[k] = by_b;
                column(twists_, j)[k] = turns ? curve(2 + p + j) * lambda : Real(0.0);
            }
        });
        for (std::size_t v = 0; v < vectors; ++v) shrink_[v] = 1.0 / stretch_[v];
        for (std::size_t k = 0; k < p * vectors; ++k)
            right_[k] = fma(push_[k], stretch_[k % vectors], right_[k]);
        for (std::size_t j = 0; j < p; ++j) {
            for (std::size_t v = 0; v < vectors; ++v) {
                Real step(0.0);
                for (std::size_t k = 0; k < p; ++k)
                    step =
                        fma(right_[k * vectors + v], Real(given_.inverse_normal[j * p + k]), step);
                b_[j * vectors + v] += step_[j * vectors + v] = step;
                step_size_[v] = fma(step * shrink_[v], right_[j * vectors + v], step_size_[v]);
            }
        }
        for_each_point([&](std::size_t, std::size_t k, std::size_t v) {
            Real rest = rest_[k], pulled = pulled_[k];
            for (std::size_t j = 0; j < p; ++j) {
                rest = fnma(column(by_params_, j)[k], step_[j * vectors + v], rest);
                pulled = fma(column(twists_, j)[k], step_[j * vectors + v], pulled);
            }
            rest_[k] = rest, pulled_[k] = pulled;
        });
    }

    /// The next step is this one, or the next correction, times the rate at which they fall. A fit
    /// whose corrections still grow after a few is given up.
    void estimate_error(Mask may_give_up) {
        for (std::size_t v = 0; v < vectors_; ++v) {
            const Real size = xsimd::abs(size_[v]), step = xsimd::abs(step_size_[v]),
                       growth = size / xsimd::abs(last_size_[v]);
            const Real rate =
                xsimd::clip(xsimd::max(growth, step / size), Real(given_.least_rate), Real(1.0));
            chi2_[v] = xsimd::abs(chi2_[v]);
            const Real error =
                rate * fma(rate, size, step) /
                fma(chi2_[v], Real(given_.tolerance_by_chi2), Real(given_.tolerance));
            error_[v] =
                select(may_give_up && growth > 1.0 && error > 1.0, Real(not_a_number), error);
        }
    }

    bool is_open() const {
        for (std::size_t v = 0; v < vectors_; ++v)
            if (xsimd::any(error_[v] > 1.0)) return true;
        return false;
    }

    void give_up_open_fits() {
        for (std::size_t v = 0; v < vectors_; ++v)
            chi2_[v] = select(error_[v] <= 1.0, chi2_[v], Real(not_a_number));
    }

    void write_inverse(const Real* normal, std::size_t v) {
        Real* room = by_params_;  // which is spent
        Sums<0> matrix(p_ * p_, room);
        Real *const unit = right_, *out = chi2_ + vectors_ + v;
        for (std::size_t k = 0; k < p_ * p_; ++k) matrix[k] = normal[k * vectors_ + v];
        eliminate(matrix, p_);
        for (std::size_t j = 0; j < p_; ++j) {
            for (std::size_t k = 0; k < p_; ++k) unit[k] = j == k ? 1.0 : 0.0;
            substitute(matrix, unit, p_);
            chi2_[v] = select(matrix[j * p_ + j] > 0.0, chi2_[v], Real(not_a_number));
            for (std::size_t k = j; k < p_; ++k, out += vectors_) *out = unit[k];
        }
    }

    const DenseProblem given_;
    const DenseWork work_;
    const std::size_t n_, p_, vectors_;
    Real* room_;
    Real *const b_, *const chi2_;
    Real *const lambda_ = take(n_), *const m_lambda_ = take(n_), *const rest_ = take(n_);
    Real *const shift_ = take(n_), *const turn_shift_ = take(n_);  // A lambda, and Ux D lambda
    Real *const pulled_ = take(n_), *const spare_ = take(n_), *const floats_ = take(n_);
    bool is_rough_ = false;
    Real *const by_params_ = take(p_ * n_), *const twists_ = take(p_ * n_);  // J, and lambda dS/db
    Real *const right_ = take(p_), *const push_ = take(p_), *const step_ = take(p_);
    // A fit's M is about the observed one times the stretch, which is one over the shrink.
    Real *const stretch_ = take(1), *const shrink_ = take(1);
    // Squared lengths: of the step of b, of the whole correction before it, and of the one before
    // that.
    Real *const step_size_ = take(1), *const size_ = take(1), *const last_size_ = take(1);
    Real* const error_ = take(1);  // in tolerances, and NaN once a fit is given up
};

EQUIVALENS_FLATTEN inline void refit_densely(const DenseProblem& problem, const DenseWork& work,
                                             bool with_covariance) {
    DenseSteps steps(problem, work);
    steps.settle();
    if (with_covariance) steps.find_covariance();
}

}  // namespace equivalens::EQUIVALENS_TARGET
