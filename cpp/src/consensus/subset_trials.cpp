// Chooses the largest consistent subset anew in each trial.
#include "equivalens/consensus.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"

namespace equivalens {

namespace {

/// Its inputs are the results, their variances, their weights and the variance of the mean if all
/// are kept, and chi2. Most trials keep them all, and need no search.
class SubsetStage : public Stage {
public:
    SubsetStage(const Covariance& covariance, const Vector& critical)
        : covariance_(covariance), critical_(critical) {}

    std::size_t outputs() const override { return critical_.size() + 1; }

    Runner runner(const Kernels&, std::size_t width) const override {
        const Index n = critical_.size();
        const Rescue rescue = std::bind_front(&SubsetStage::search, this);
        return [=, this](InputRows in, OutputRows out) {
            for (Index i = 0; i <= n; ++i) std::copy_n(in[2 * n + i], width, out[i]);
            for (std::size_t trial = 0; trial < width; ++trial)
                if (!(in.back()[trial] <= critical_[n - 1])) rescue_trial(rescue, in, out, trial);
        };
    }

private:
    static Vector figures_of(const Covariance& covariance) {
        const Index n = covariance.diagonal.size();
        const Vector weights = weighted_mean(Vector::Zero(n), covariance).weights;
        Vector figures(n + 1);
        figures << weights, weights.dot(covariance.times(weights).col(0));
        return figures;
    }

    void search(std::span<const double> given, std::span<double> results) const {
        const Vector x = Eigen::Map<const Vector>(given.data(), critical_.size());
        Covariance all = covariance_;
        all.diagonal = Eigen::Map<const Vector>(given.data() + x.size(), x.size());
        unless_unsolvable([&] {
            const auto subsets = largest_consistent_subsets(x, all, critical_, 1);
            if (subsets.empty() || subsets[0].members.size() < 2) return;
            const std::vector<Index>& members = subsets[0].members;
            Covariance own{all.diagonal(members)};
            if (covariance_.is_full()) own.full = covariance_.full(members, members);
            const Vector figures = figures_of(own);
            std::ranges::fill(results, 0);
            for (std::size_t k = 0; k < members.size(); ++k) results[members[k]] = figures[k];
            results.back() = figures[members.size()];
        });
    }

    Covariance covariance_;
    Vector critical_;
};

}  // namespace

Values subset_weights(const Values& x, const Covariance& covariance, const Vector& critical,
                      const Values& stretches) {
    const Index n = std::ssize(x);
    if (n < 2 || covariance.diagonal.size() != n || critical.size() != n)
        throw InputError("each result needs a variance, and each size of subset a critical value");
    Graph& graph = *x[0].graph;
    Values variances = constants(graph, covariance.diagonal);
    ConsensusValues all;
    if (covariance.is_full()) {
        const Vector weights = weighted_mean(Vector::Zero(n), covariance).weights;
        const Spectrum parts = spectrum(covariance.full);
        const Matrix centring = Matrix::Identity(n, n).rowwise() - weights.transpose();
        Values squares = combine(graph, parts.vectors.transpose() * centring, x);
        for (Value& each : squares) each = square(each);
        all.chi2 = combine(graph, 0, parts.values.cwiseInverse(), squares);
        all.variance = graph.constant(weights.dot(covariance.full * weights));
        all.weights = constants(graph, weights);
    } else {
        const Values factors = stretches.empty() ? Values(n, graph.constant(1)) : stretches;
        all = estimator_named("weighted_mean")({x, covariance, 0, true, factors});
        for (Index i = 0; i < n; ++i) variances[i] = variances[i] * factors[i];
    }
    return graph.call(std::make_shared<SubsetStage>(covariance, critical),
                      joined(joined(joined(x, variances), all.weights), {all.variance, all.chi2}));
}

}  // namespace equivalens
