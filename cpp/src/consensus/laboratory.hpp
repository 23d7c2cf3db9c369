#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>
#include <vector>

namespace equivalens {

/// The likelihood of one result, with its effect integrated in closed form, and its true
/// standard deviation sigma by the trapezoid rule in log sigma.
class Laboratory {
public:
    /// No deviation exceeds `reach` by much, and none costs the others more than `worst_cost` in
    /// log likelihood, since tau could explain it. Both bound the sigma that can matter.
    Laboratory(double x, double u, double dof, double prior, double reach, double worst_cost)
        : x(x) {
        std::vector<double> sigmas{u}, logs{0};
        const auto log_weight = [&](double z) {
            const auto log_prior = [&](double sigma) {
                return -std::log1p(sigma * sigma / (prior * prior));
            };
            return z - dof * (z + std::expm1(-2 * z) / 2) + log_prior(u * std::exp(z)) -
                   log_prior(u);
        };
        const double step = std::min(0.4, 0.8 / std::sqrt(2 * dof));
        for (double z = -step; dof < 1e12 && log_weight(z) > -20; z -= step)
            sigmas.push_back(u * std::exp(z)), logs.push_back(log_weight(z));
        for (double z = step; dof < 1e12; z += step) {
            const double sigma = u * std::exp(z), own = log_weight(z);
            const double gain =
                std::min(worst_cost, -std::pow(reach / u, 2) * std::expm1(-2 * z) / 2);
            const bool explains = sigma < 10 * reach && own + gain > -20;
            const bool adds_to_mean_square =
                own + 2 * z - std::max(0.0, std::log(sigma / reach)) > -14;
            if ((!explains && !adds_to_mean_square) || sigma > 1e12 * reach) break;
            sigmas.push_back(sigma), logs.push_back(own);
        }
        sigma_ = Eigen::Map<Eigen::ArrayXd>(sigmas.data(), sigmas.size());
        log_weights_ = Eigen::Map<Eigen::ArrayXd>(logs.data(), logs.size());
        terms_.resize(sigma_.size());
    }

    void set_tau(double tau, bool is_laplace) {
        scale_ = is_laplace ? tau / std::numbers::sqrt2 : 0;
        if (scale_) return;
        half_precision_ = 0.5 / (sigma_.square() + tau * tau);
        levels_ = log_weights_ + 0.5 * (half_precision_ * std::numbers::inv_pi).log();
    }

    /// Also gives the mean of sigma^2 for this mu and tau.
    double log_likelihood(double mu, double& sigma_square) {
        const double d = std::abs(x - mu);
        if (scale_)
            for (Eigen::Index k = 0; k < sigma_.size(); ++k)
                terms_[k] = log_weights_[k] + log_normal_laplace(d, sigma_[k]);
        else
            terms_ = levels_ - d * d * half_precision_;
        const double largest = terms_.maxCoeff();
        sigma_square = sigma_[0] * sigma_[0];
        if (sigma_.size() == 1) return largest;
        terms_ = (terms_ - largest).max(-300.0).exp();
        sigma_square = (terms_ * sigma_.square()).sum() / terms_.sum();
        return largest + std::log(terms_.sum());
    }

    double x;

private:
    /// exp(z^2) erfc(z), for z that is not negative.
    static double scaled_erfc(double z) {
        if (z < 8) return std::exp(z * z) * std::erfc(z);
        double fraction = z;
        for (int k = 10; k > 0; --k) fraction = z + 0.5 * k / fraction;
        return std::numbers::inv_sqrtpi / fraction;
    }

    /// Of the density of a normal error plus a Laplace effect, at the distance d.
    double log_normal_laplace(double d, double sigma) const {
        const double a = sigma / scale_ / std::numbers::sqrt2, b = d / sigma / std::numbers::sqrt2;
        const double far = scaled_erfc(a + b) / (4 * scale_);
        if (a >= b) return std::log(scaled_erfc(a - b) / (4 * scale_) + far) - b * b;
        const double near = std::erfc(a - b) / (4 * scale_);
        return std::log(near + far * std::exp(-(a - b) * (a - b))) + a * (a - 2 * b);
    }

    Eigen::ArrayXd sigma_, log_weights_, half_precision_, levels_, terms_;
    double scale_ = 0;  // of a Laplace effect
};

}  // namespace equivalens
