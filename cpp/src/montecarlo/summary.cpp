#include "equivalens/summary.hpp"

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

struct Moments {
    explicit Moments(const Summary& summary)
        : sums(summary.sums.total()), count(static_cast<double>(summary.trials - summary.failed)) {
        sums.resize(summary.sum_count());
    }

    /// From the sum of the products of outputs i and j, which stands at `position`.
    double covariance(std::size_t position, std::size_t i, std::size_t j) const {
        if (count < 2) return not_a_number;
        return (sums[position] - sums[i] * sums[j] / count) / (count - 1);
    }

    std::vector<double> sums;
    double count;
};

}  // namespace

Summary::Summary(const std::vector<Layout>& layouts, bool with_covariance)
    : with_covariance(with_covariance), histograms(layouts.begin(), layouts.end()) {}

std::size_t Summary::sum_count() const {
    const std::size_t outputs = histograms.size();
    return 2 * outputs + (with_covariance ? outputs * (outputs - 1) / 2 : 0);
}

std::vector<Layout> Summary::layouts() const {
    std::vector<Layout> result;
    for (const Histogram& histogram : histograms) result.push_back(histogram.layout());
    return result;
}

void Summary::merge(const Summary& other) {
    if (&other == this || other.histograms.size() != histograms.size() ||
        other.with_covariance != with_covariance)
        throw InputError("these summaries are not parts of one run");
    trials += other.trials;
    failed += other.failed;
    for (std::size_t i = 0; i < histograms.size(); ++i) {
        const Histogram& part = other.histograms[i];
        histograms[i].merge(part.min(), part.max(), part.occupied());
    }
    for (const auto& [first_block, subtree] : other.sums.subtrees()) sums.add(first_block, subtree);
}

Eigen::VectorXd Summary::mean() const {
    const Moments moments(*this);
    Eigen::VectorXd result(histograms.size());
    for (std::size_t i = 0; i < histograms.size(); ++i)
        result[i] = histograms[i].layout().centre + moments.sums[i] / moments.count;
    return result;
}

Eigen::VectorXd Summary::variance() const {
    const Moments moments(*this);
    Eigen::VectorXd result(histograms.size());
    for (std::size_t i = 0; i < histograms.size(); ++i)
        result[i] = std::max(moments.covariance(histograms.size() + i, i, i), 0.0);
    return result;
}

Eigen::MatrixXd Summary::covariance() const {
    if (!with_covariance) throw InputError("this run did not sum the covariance");
    const Moments moments(*this);
    Eigen::MatrixXd result = variance().asDiagonal();
    std::size_t position = 2 * histograms.size();
    for (std::size_t i = 1; i < histograms.size(); ++i)
        for (std::size_t j = 0; j < i; ++j)
            result(i, j) = result(j, i) = moments.covariance(position++, i, j);
    return result;
}

}  // namespace equivalens
