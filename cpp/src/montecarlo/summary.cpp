#include "equivalens/summary.hpp"

#include <algorithm>
#include <cmath>

#include "equivalens/errors.hpp"

namespace equivalens {

namespace {

constexpr std::size_t control_sums = 4;

class Moments {
public:
    explicit Moments(const Summary& summary)
        : summary_(summary),
          sums_(summary.sums.total()),
          count_(static_cast<double>(summary.trials - summary.failed)) {
        sums_.resize(summary.sum_count());
    }

    /// From the sum of the products of outputs i and j, which stands at `position`.
    double covariance(std::size_t position, std::size_t i, std::size_t j) const {
        if (count_ < 2) return not_a_number;
        return (sums_[position] - sums_[i] * sums_[j] / count_) / (count_ - 1);
    }

    double plain_variance(std::size_t i) const {
        return std::max(covariance(summary_.outputs() + i, i, i), 0.0);
    }

    struct Figures {
        double mean, variance;
        std::optional<double> error = {};  // known for corrected figures
    };

    Figures of(std::size_t i) const {
        const Figures plain{summary_.centres[i] + sums_[i] / count_, plain_variance(i)};
        if (!summary_.is_controlled(i)) return plain;
        const Control& control = summary_.strata[i]->control;
        const Eigen::Array4d means =
            Eigen::Array4d(&sums_[summary_.plain_sum_count() + control_sums * i]) / count_;
        const double d = means[0], d_variance = means[1] - d * d;
        const double e = means[2], e_variance = means[3] - e * e;
        const double variance = control.variance + e - d * d;
        // The order of the trials can follow the linear model where their size does not.
        if (!(d_variance < plain.variance / 10 && variance > 0 &&
              std::isfinite(variance + e_variance)))
            return plain;
        return {control.centre + d, variance,
                std::sqrt(std::max({d_variance, e_variance / (4 * variance), 0.0}) / count_)};
    }

private:
    const Summary& summary_;
    std::vector<double> sums_;
    double count_;
};

template <class Figure>
Eigen::VectorXd for_each_output(const Summary& summary, Figure figure) {
    const Moments moments(summary);
    Eigen::VectorXd result(summary.outputs());
    for (std::size_t i = 0; i < summary.outputs(); ++i) result[i] = figure(i, moments.of(i));
    return result;
}

}  // namespace

Summary::Summary(std::vector<double> centres, const std::vector<Layout>& layouts,
                 bool with_covariance)
    : centres(std::move(centres)),
      with_covariance(with_covariance),
      histograms(layouts.begin(), layouts.end()) {}

std::size_t Summary::plain_sum_count() const {
    return 2 * outputs() + (with_covariance ? outputs() * (outputs() - 1) / 2 : 0);
}

std::size_t Summary::sum_count() const { return plain_sum_count() + control_sums * strata.size(); }

Summary Summary::emptied() const {
    Summary empty(centres, {}, with_covariance);
    for (const Histogram& histogram : histograms) empty.histograms.emplace_back(histogram.layout());
    for (std::size_t i = 0; i < strata.size(); ++i)
        if (strata[i]) empty.add_control(i, strata[i]->control);
    return empty;
}

void Summary::merge(const Summary& other) {
    const auto has_control = [](const std::optional<Strata>& each) { return each.has_value(); };
    if (&other == this || other.outputs() != outputs() ||
        other.histograms.size() != histograms.size() || other.with_covariance != with_covariance ||
        !std::ranges::equal(strata, other.strata, {}, has_control, has_control))
        throw InputError("these summaries are not parts of one run");
    trials += other.trials;
    failed += other.failed;
    for (std::size_t i = 0; i < histograms.size(); ++i) histograms[i].merge(other.histograms[i]);
    for (std::size_t i = 0; i < strata.size(); ++i) {
        if (!strata[i]) continue;
        strata[i]->below.merge(other.strata[i]->below);
        strata[i]->above.merge(other.strata[i]->above);
    }
    for (const auto& [first_block, subtree] : other.sums.subtrees()) sums.add(first_block, subtree);
}

void Summary::add_control(std::size_t output, const Control& control) {
    const Layout& layout = histograms.at(output).layout();
    strata.resize(histograms.size());
    strata[output] = Strata{control, Histogram(layout), Histogram(layout)};
}

bool Summary::is_controlled(std::size_t output) const {
    // The trials that are left after a failure no longer have the linear model's distribution.
    if (output >= strata.size() || !strata[output] || failed) return false;
    const Strata& own = *strata[output];
    const double expected = own.control.tail * trials, deviation = std::sqrt(expected);
    const auto is_plausible = [&](const Histogram& tail) {
        const double count = static_cast<double>(tail.total());
        return count > 0 && std::abs(count - expected) < 6 * deviation;
    };
    // In a very long run, the plain error comes down to that of the control itself.
    return own.control.error * trials < deviation / 2 && is_plausible(own.below) &&
           is_plausible(own.above);
}

bool Summary::is_controlled() const {
    for (std::size_t i = 0; i < strata.size(); ++i)
        if (is_controlled(i)) return true;
    return false;
}

Eigen::VectorXd Summary::mean() const {
    return for_each_output(*this, [](std::size_t, const auto& figures) { return figures.mean; });
}

Eigen::VectorXd Summary::variance() const {
    return for_each_output(*this,
                           [](std::size_t, const auto& figures) { return figures.variance; });
}

Eigen::MatrixXd Summary::covariance() const {
    if (!with_covariance) throw InputError("this run did not sum the covariance");
    const Moments moments(*this);
    Eigen::MatrixXd result = variance().asDiagonal();
    // Corrected variances keep the correlations of the trials.
    std::vector<double> stretch;
    std::size_t position = 2 * outputs();
    for (std::size_t i = 0; i < outputs(); ++i) {
        const double plain = moments.plain_variance(i);
        stretch.push_back(result(i, i) == plain ? 1 : std::sqrt(result(i, i) / plain));
        for (std::size_t j = 0; j < i; ++j)
            result(i, j) = result(j, i) =
                moments.covariance(position++, i, j) * stretch[i] * stretch[j];
    }
    return result;
}

Quantiles Summary::quantiles(std::size_t output) const {
    if (output >= histograms.size()) throw InputError("this run kept no quantiles of that output");
    return Quantiles(histograms[output], is_controlled(output) ? &*strata[output] : nullptr);
}

Eigen::VectorXd Summary::moment_errors() const {
    return for_each_output(*this, [&](std::size_t i, const Moments::Figures& figures) {
        if (figures.error || figures.variance == 0) return figures.error.value_or(0);
        const double fourth = Quantiles(histograms.at(i)).fourth_moment(figures.mean);
        const double excess = fourth / figures.variance - figures.variance;
        return std::sqrt(std::max(excess / 4, figures.variance) / (trials - failed));
    });
}

}  // namespace equivalens
