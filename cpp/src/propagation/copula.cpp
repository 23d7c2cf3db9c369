// Each member is a rising function of a normal variable. The correlation of two such functions is a
// power series in that of the normals, whose coefficients come from their Hermite expansions.
#include "propagation/copula.hpp"

#include <iomanip>
#include <numbers>

#include "equivalens/errors.hpp"
#include "equivalens/interrupt.hpp"

namespace equivalens {

namespace {

constexpr double table_reach = 8.5, table_step = 1.0 / 512;  // one draw in 1e17 lies beyond
constexpr Index table_size = static_cast<Index>(2 * table_reach / table_step) + 1;
constexpr Index most_hermite_terms = 200;

/// The coefficients of the orthonormal polynomials, from the first degree on, with a norm of 1.
Vector hermite_series(const Eigen::ArrayXd& z, const Eigen::ArrayXd& standardised) {
    const Eigen::ArrayXd weighted =
        standardised * (-z * z / 2).exp() * table_step / std::sqrt(2 * std::numbers::pi);
    // The squares of the terms add up to the variance, so what is left of it bounds the rest.
    double rest = (weighted * standardised).sum() - std::pow(weighted.sum(), 2);
    Eigen::ArrayXd previous = Eigen::ArrayXd::Ones(z.size()), polynomial = z;
    Vector series(most_hermite_terms);
    Index degree = 0;
    do {
        series[degree] = (weighted * polynomial).sum();
        rest -= std::pow(series[degree++], 2);
        previous = (z * polynomial - std::sqrt(degree) * previous) / std::sqrt(degree + 1.0);
        previous.swap(polynomial);
    } while (degree < most_hermite_terms && rest >= 1e-10);
    return series.head(degree).normalized();
}

/// The correlation of the normal variables that gives two members the `wanted` one.
double normal_correlation(const Vector& first, const Vector& second, double wanted,
                          const std::string& first_name, const std::string& second_name) {
    const auto reached = [&](double rho) {
        double sum = 0;
        for (Index k = std::min(first.size(), second.size()); k-- > 0;)
            sum = (sum + first[k] * second[k]) * rho;
        return sum;
    };
    if (wanted < reached(-1) - 1e-9 || wanted > reached(1) + 1e-9)
        throw InputError(text("'", first_name, "' and '", second_name,
                              "' cannot have a correlation of ", wanted,
                              ": their shapes allow only ", std::fixed, std::setprecision(4),
                              reached(-1), " to ", reached(1)));
    if (wanted == 0 || std::abs(wanted) == 1) return wanted;
    double low = -1, high = 1;
    for (int count = 0; count < 45; ++count) {
        const double middle = (low + high) / 2;
        (reached(middle) < wanted ? low : high) = middle;
    }
    return low;
}

}  // namespace

Values draw_by_copula(Graph& graph, const Source& source) {
    const Index count = std::ssize(source.members);
    const Eigen::ArrayXd z = Eigen::ArrayXd::LinSpaced(table_size, -table_reach, table_reach);
    std::vector<Eigen::ArrayXd> tables;
    std::vector<Vector> series;
    Matrix of_normals = Matrix::Identity(count, count);
    for (Index i = 0; i < count; ++i) {
        const Distribution& member = source.members[i];
        if (!member.has_variance())
            throw InputError(text("input '", source.names[i],
                                  "' has 2 or fewer degrees of freedom, ",
                                  "so its draws have no variance and cannot be correlated with an ",
                                  "input of another shape"));
        tables.push_back(member.deviations_at(z, source.special));
        series.push_back(hermite_series(z, tables[i] / member.u));
        for (Index j = 0; j < i; ++j)
            of_normals(i, j) = of_normals(j, i) = normal_correlation(
                series[j], series[i], source.correlation(i, j), source.names[j], source.names[i]);
        poll_interrupt();
    }
    const Matrix factor =
        correlation_factor(of_normals, source.names, "cannot be drawn together with these shapes");
    const Values normals = graph.students(INFINITY, factor.cols());
    Values drawn;
    for (Index i = 0; i < count; ++i) {
        const Distribution& member = source.members[i];
        const Vector weights = factor.row(i);
        if (member.student_dof() == INFINITY) {
            drawn.push_back(combine(graph, member.value, member.u * weights, normals));
            continue;
        }
        const Eigen::ArrayXd table = member.value + tables[i];
        const Value position =
            combine(graph, table_reach / table_step, weights / table_step, normals);
        drawn.push_back(graph.interpolate({table.begin(), table.end()}, position));
    }
    return drawn;
}

}  // namespace equivalens
