// Chooses the largest consistent subset anew in each trial.
#include "equivalens/consensus.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/stage.hpp"

namespace equivalens {

namespace {

/// Its inputs are the results, and then their chi2. Most trials keep them all, and need no search.
class SubsetStage : public Stage {
public:
    SubsetStage(const Covariance& covariance, const Vector& critical)
        : covariance_(covariance), critical_(critical), of_all_(figures_of(covariance)) {}

    std::size_t outputs() const override { return of_all_.size(); }

    Runner runner(const Kernels&, std::size_t width) const override {
        const Index n = critical_.size();
        const Rescue rescue = std::bind_front(&SubsetStage::search, this);
        return [=, this](InputRows in, OutputRows out) {
            for (Index i = 0; i <= n; ++i) std::fill_n(out[i], width, of_all_[i]);
            for (std::size_t trial = 0; trial < width; ++trial)
                if (!(in[n][trial] <= critical_[n - 1])) rescue_trial(rescue, in, out, trial);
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
        unless_unsolvable([&] {
            const auto subsets = largest_consistent_subsets(x, covariance_, critical_, 1);
            if (subsets.empty() || subsets[0].members.size() < 2) return;
            const std::vector<Index>& members = subsets[0].members;
            Covariance own{covariance_.diagonal(members)};
            if (covariance_.is_full()) own.full = covariance_.full(members, members);
            const Vector figures = figures_of(own);
            std::ranges::fill(results, 0);
            for (std::size_t k = 0; k < members.size(); ++k) results[members[k]] = figures[k];
            results.back() = figures[members.size()];
        });
    }

    Covariance covariance_;
    Vector critical_, of_all_;
};

}  // namespace

Values subset_weights(const Values& x, const Covariance& covariance, const Vector& critical) {
    const Index n = std::ssize(x);
    if (n < 2 || covariance.diagonal.size() != n || critical.size() != n)
        throw InputError("each result needs a variance, and each size of subset a critical value");
    Graph& graph = *x[0].graph;
    const Value mean = combine(graph, 0, weighted_mean(Vector::Zero(n), covariance).weights, x);
    Values residuals;
    for (const Value each : x) residuals.push_back(each - mean);
    Vector variances = covariance.diagonal;
    if (covariance.is_full()) {
        const Spectrum parts = spectrum(covariance.full);
        residuals = combine(graph, parts.vectors.transpose(), residuals);
        variances = parts.values;
    }
    for (Value& residual : residuals) residual = square(residual);
    const Value chi2 = combine(graph, 0, variances.cwiseInverse(), residuals);
    return graph.call(std::make_shared<SubsetStage>(covariance, critical), joined(x, {chi2}));
}

}  // namespace equivalens
