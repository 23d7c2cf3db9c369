#include "equivalens/consensus.hpp"

#include "bindings.hpp"
#include "equivalens/hierarchical.hpp"

namespace equivalens::bindings {

void bind_consensus(py::module_& module) {
    module.def("consensus", [](Graph& graph, const std::string& name, const Ids& x,
                               const Covariance& covariance, double spread, bool with_weights,
                               const Ids& stretches) {
        const Unlocked unlocked;
        const ConsensusValues found = estimator_named(name)(
            {values(graph, x), covariance, spread, with_weights, values(graph, stretches)});
        return std::tuple{found.value.id, found.tau_squared.id, found.variance.id, found.chi2.id,
                          ids(found.weights)};
    });
    module.def("subset_weights", [](Graph& graph, const Ids& x, const Covariance& covariance,
                                    const Vector& critical, const Ids& stretches) {
        const Unlocked unlocked;
        return ids(
            subset_weights(values(graph, x), covariance, critical, values(graph, stretches)));
    });
    module.def("hierarchical_posterior",
               [](Vector x, Vector u, Vector dof, bool is_laplace, double tau_prior,
                  double sigma_prior, double value_centre, double value_scale) {
                   const Unlocked unlocked;
                   const Posterior found = hierarchical_posterior(
                       {x, u, dof, is_laplace, tau_prior, sigma_prior, value_centre, value_scale});
                   const auto table = [](const Marginal& of) {
                       return std::tuple{of.points, of.density, of.share_below};
                   };
                   return std::tuple{found.mean,
                                     found.u,
                                     found.tau_median,
                                     found.tau_mean_square,
                                     found.sigma_mean_squares,
                                     table(found.value),
                                     table(found.tau)};
               });
    module.def("weighted_mean", [](const Vector& x, const Covariance& covariance) {
        const Unlocked unlocked;
        const WeightedMean found = weighted_mean(x, covariance);
        return std::pair{found.weights, found.chi2};
    });
    module.def("largest_consistent_subsets", [](const Vector& x, const Covariance& covariance,
                                                const Vector& critical, std::size_t most) {
        const Unlocked unlocked;
        std::vector<std::pair<std::vector<Index>, double>> found;
        for (const Subset& subset : largest_consistent_subsets(x, covariance, critical, most))
            found.emplace_back(subset.members, subset.chi2);
        return found;
    });
}

}  // namespace equivalens::bindings
