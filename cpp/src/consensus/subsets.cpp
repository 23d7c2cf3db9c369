#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "equivalens/consensus.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

/// The consistent subsets of the largest size found so far.
struct Found {
    std::size_t size = 2;
    std::map<std::vector<Index>, double> chi2 = {};
    double lowest = std::numeric_limits<double>::infinity();

    /// True if the subset is new and at least as large.
    bool offer(std::vector<Index> members, double value) {
        if (members.size() < size) return false;
        lowest = members.size() > size ? value : std::min(lowest, value);
        if (members.size() > size) chi2.clear();
        size = members.size();
        std::ranges::sort(members);
        return chi2.emplace(std::move(members), value).second;
    }
};

/// A weighted mean and its chi2, updated one result at a time.
struct RunningMean {
    double weight = 0, mean = 0, chi2 = 0;

    RunningMean with(double x, double w) const {
        const double total = weight + w, gap = x - mean;
        return {total, mean + gap * (w / total), chi2 + gap * gap * w * (weight / total)};
    }
};

/// For independent results, the best subset of each size is the one nearest to some value, in
/// units of u. The order of nearness changes only where two results are equally near, so the gaps
/// between those crossings are searched, and whole ranges of them are ruled out by a bound.
class IndependentSearch {
public:
    IndependentSearch(const Vector& x, const Vector& variances, const Vector& critical,
                      std::size_t most)
        : x_(x), w_(variances.cwiseInverse()), critical_(critical), most_(most) {
        const Vector u = variances.cwiseSqrt();
        const double low = x.minCoeff(), high = x.maxCoeff();
        crossings_ = {low, high};
        for (Index i = 0; i < x.size(); ++i)
            for (Index j = 0; j < i; ++j)
                for (const double sum : {u[i] + u[j], u[i] - u[j]})
                    if (const double at = x[i] + (x[j] - x[i]) * u[i] / sum; at > low && at < high)
                        crossings_.push_back(at);
        std::ranges::sort(crossings_);
    }

    Found run() {
        search(0, crossings_.size() - 1);
        return found_;
    }

private:
    /// The results, in order of their least squared distance from a range.
    std::vector<std::pair<double, Index>> nearest(double low, double high) const {
        std::vector<std::pair<double, Index>> order;
        for (Index i = 0; i < x_.size(); ++i)
            order.emplace_back(std::pow(x_[i] - std::clamp(x_[i], low, high), 2) * w_[i], i);
        std::ranges::sort(order);
        return order;
    }

    /// The chi2 that a subset must not exceed. With enough ties known, only a better one matters.
    double limit(std::size_t size) const {
        return size == found_.size && found_.chi2.size() >= most_ ? found_.lowest
                                                                  : critical_[size - 1];
    }

    /// No subset with its mean in a range is larger than this, or as large with a lower chi2.
    struct Bound {
        std::size_t size = 0;
        double chi2 = 0;
    };

    Bound bound(std::size_t first, std::size_t last) const {
        Bound found;
        std::size_t size = 0;
        double sum = 0;
        for (const auto& [distance, i] : nearest(crossings_[first], crossings_[last]))
            if ((sum += distance) <= critical_[size++] * (1 + 1e-12)) found = {size, sum};
        return found;
    }

    void search(std::size_t first, std::size_t last) {
        poll_interrupt();
        if (last - first == 1) return visit(std::midpoint(crossings_[first], crossings_[last]));
        const std::size_t middle = (first + last) / 2;
        const Bound left = bound(first, middle), right = bound(middle, last);
        const auto is_open = [&](Bound at) {
            return at.size >= found_.size && at.chi2 <= limit(at.size) * (1 + 1e-12);
        };
        const bool right_first =
            std::pair(right.size, -right.chi2) > std::pair(left.size, -left.chi2);
        if (right_first && is_open(right)) search(middle, last);
        if (is_open(left)) search(first, middle);
        if (!right_first && is_open(right)) search(middle, last);
    }

    void visit(double centre) {
        std::vector<Index> order;
        RunningMean mean;
        Bound largest;
        for (const auto& [distance, i] : nearest(centre, centre)) {
            mean = mean.with(x_[i], w_[i]);
            order.push_back(i);
            if (mean.chi2 <= limit(order.size())) largest = {order.size(), mean.chi2};
        }
        order.resize(largest.size);
        if (found_.offer(order, largest.chi2)) add_exchanges(std::move(order));
    }

    /// Any other consistent subset leads, by exchanges that lower chi2, to one of the nearest.
    void add_exchanges(std::vector<Index> start) {
        std::vector<std::vector<Index>> open{std::move(start)};
        while (!open.empty() && found_.chi2.size() < most_) {
            const std::vector<Index> members = std::move(open.back());
            open.pop_back();
            std::vector<bool> is_member(x_.size());
            for (const Index i : members) is_member[i] = true;
            for (std::size_t out = 0; out < members.size() && found_.chi2.size() < most_; ++out) {
                poll_interrupt();
                RunningMean rest;
                for (const Index i : members)
                    if (i != members[out]) rest = rest.with(x_[i], w_[i]);
                for (Index in = 0; in < x_.size(); ++in) {
                    const double chi2 = rest.with(x_[in], w_[in]).chi2;
                    if (chi2 > critical_[members.size() - 1] || is_member[in] ||
                        found_.chi2.size() >= most_)
                        continue;
                    std::vector<Index> exchanged = members;
                    exchanged[out] = in;
                    if (found_.offer(exchanged, chi2)) open.push_back(exchanged);
                }
            }
        }
    }

    const Vector& x_;
    Vector w_;
    const Vector& critical_;
    std::size_t most_;
    std::vector<double> crossings_;
    Found found_;
};

/// For correlated results, tries leaving out none, then one, and so on. A result added to a subset
/// cannot lower its chi2, which cuts most branches short.
class CorrelatedSearch {
public:
    CorrelatedSearch(const Vector& x, const Matrix& covariance, const Vector& critical)
        : x_(x.array() - x.mean()),
          covariance_(covariance),
          critical_(critical),
          factor_(x.size(), x.size()),
          ones_(x.size()),
          values_(x.size()) {}

    Found run() {
        for (target_ = x_.size(); target_ >= 2 && found_.chi2.empty(); --target_) extend(0, {});
        return found_;
    }

private:
    static constexpr double max_work = 1e10;  // some seconds

    void extend(Index first, RunningMean mean) {
        const Index k = std::ssize(members_);
        if (k == target_) return void(found_.offer(members_, mean.chi2));
        for (Index i = first; x_.size() - i >= target_ - k; ++i) {
            if ((work_ += k * k + 200) > max_work)
                throw InputError(
                    "the search for the largest consistent subset of these correlated "
                    "results is too long; exclude the clear outliers first");
            // One more column of the Cholesky factor whitens the new result against the others.
            auto column = factor_.col(k).head(k);
            column = covariance_(members_, i);
            factor_.topLeftCorner(k, k).triangularView<Eigen::Upper>().transpose().solveInPlace(
                column);
            const double pivot = factor_(k, k) =
                std::sqrt(covariance_(i, i) - column.squaredNorm());
            ones_[k] = (1 - column.dot(ones_.head(k))) / pivot;
            values_[k] = (x_[i] - column.dot(values_.head(k))) / pivot;
            RunningMean next = mean;
            if (ones_[k] != 0)
                next = mean.with(values_[k] / ones_[k], ones_[k] * ones_[k]);
            else
                next.chi2 += values_[k] * values_[k];
            if (!(next.chi2 <= critical_[target_ - 1] || k == 0)) continue;
            poll_interrupt();
            members_.push_back(i);
            extend(i + 1, next);
            members_.pop_back();
        }
    }

    Vector x_;
    const Matrix& covariance_;
    const Vector& critical_;
    Matrix factor_;
    Vector ones_, values_;
    std::vector<Index> members_;
    Index target_ = 0;
    double work_ = 0;
    Found found_;
};

}  // namespace

std::vector<Subset> largest_consistent_subsets(const Vector& x, const Covariance& covariance,
                                               const Vector& critical, std::size_t most) {
    require_finite(x, "x");
    if (critical.size() != x.size()) throw InputError("each size of subset needs a critical value");
    if (const double chi2 = weighted_mean(x, covariance).chi2; chi2 <= critical[x.size() - 1]) {
        std::vector<Index> all(x.size());
        std::iota(all.begin(), all.end(), 0);
        return {{all, chi2}};
    }
    const Found found = covariance.is_full()
                            ? CorrelatedSearch(x, covariance.full, critical).run()
                            : IndependentSearch(x, covariance.diagonal, critical, most).run();
    std::vector<Subset> subsets;
    for (const auto& [members, chi2] : found.chi2) subsets.push_back({members, chi2});
    std::ranges::stable_sort(subsets, {}, &Subset::chi2);
    if (subsets.size() > most) subsets.resize(most);
    return subsets;
}

}  // namespace equivalens
