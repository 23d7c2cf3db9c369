// The posterior of a hierarchical consensus (Koepke et al., Metrologia 54, S34, 2017), by
// quadrature.
#pragma once

#include "equivalens/covariance.hpp"

namespace equivalens {

struct HierarchicalModel {
    Vector x, u, dof;
    bool is_laplace;                // else the laboratories' effects are normal
    double tau_prior, sigma_prior;  // the medians of the half-Cauchy priors
    /// Of the value's prior, a Student distribution with 3 degrees of freedom. An infinite scale
    /// makes it flat.
    double value_centre, value_scale;
};

/// A distribution on rising points, which are close enough for linear interpolation.
struct Marginal {
    Vector points, density, share_below;
};

struct Posterior {
    double mean, u, tau_median, tau_mean_square;
    Vector sigma_mean_squares;
    Marginal value, tau;  // the first about `mean`
};

Posterior hierarchical_posterior(const HierarchicalModel& model);

}  // namespace equivalens
