#include "equivalens/consensus.hpp"

#include <map>

#include "bindings.hpp"

namespace equivalens::bindings {

void bind_consensus(py::module_& module) {
    static const std::map<std::string, Estimator> estimators{
        {"weighted_mean", Estimator::weighted_mean},
        {"mean", Estimator::mean},
        {"median", Estimator::median},
        {"dersimonian_laird", Estimator::dersimonian_laird},
        {"paule_mandel", Estimator::paule_mandel},
        {"reml", Estimator::reml}};

    module.def("consensus", [](Graph& graph, const std::string& name, const Ids& x,
                               const Covariance& covariance, double spread, bool with_weights) {
        const Unlocked unlocked;
        const ConsensusValues found =
            consensus(estimators.at(name), values(graph, x), covariance, spread, with_weights);
        return std::tuple{found.value.id, found.tau_squared.id, found.variance.id, found.chi2.id,
                          ids(found.weights)};
    });
    module.def("subset_weights", [](Graph& graph, const Ids& x, const Covariance& covariance,
                                    const Vector& critical) {
        const Unlocked unlocked;
        return ids(subset_weights(values(graph, x), covariance, critical));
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
