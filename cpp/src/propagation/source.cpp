#include "equivalens/source.hpp"

#include <algorithm>
#include <iomanip>

#include "equivalens/errors.hpp"
#include "propagation/copula.hpp"

namespace equivalens {

namespace {

/// Every linear function of a multivariate t is t too, as the first-order budget assumes.
Values draw_terms(Graph& graph, const Source& source) {
    Values standard, drawn;
    for (const auto& [factor, dof] : source.terms)
        standard = joined(std::move(standard), graph.students(dof, factor.cols()));
    for (const Distribution& member : source.members) {
        std::vector<double> weights;
        for (const SourceTerm& term : source.terms)
            for (const double entry : term.factor.row(drawn.size()))
                weights.push_back(member.u * entry);
        drawn.push_back(graph.linear(member.value, weights, standard));
    }
    return drawn;
}

Values draw_row(Graph& graph, const std::vector<Distribution>& columns) {
    const Value row = graph.uniform(0, columns[0].sample_count());
    Values drawn;
    for (const Distribution& column : columns) drawn.push_back(column.sample(row, column.value));
    graph.declare(Shape::table, 0, drawn);
    return drawn;
}

}  // namespace

Values Source::draw(Graph& graph) const {
    if (members.size() == 1) return {members[0].draw(graph, members[0].value)};
    if (joining == Joining::by_rows) return draw_row(graph, members);
    const std::optional<double> dof = members.at(0).student_dof();
    const auto is_alike = [&](const Distribution& each) {
        return dof && each.student_dof() == dof;
    };
    if (joining == Joining::by_terms || std::ranges::all_of(members, is_alike))
        return draw_terms(graph, *this);
    return draw_by_copula(graph, *this);
}

Matrix correlation_factor(const Matrix& correlation, const std::vector<std::string>& names,
                          const std::string& fault) {
    try {
        require_positive_semidefinite(correlation, "the matrix");
    } catch (const InputError&) {
        std::string listed;
        for (const std::string& name : names) listed += (listed.empty() ? "" : ", ") + name;
        throw InputError(text("the correlations among ", listed, " ", fault,
                              " (their matrix has the eigenvalue ", std::setprecision(3),
                              spectrum(correlation).values[0], ")"));
    }
    return square_root(correlation);
}

Repetition::Repetition(Graph& graph, const Source& source) {
    Source truth = source;
    Vector u(source.members.size());
    for (Index i = 0; i < u.size(); ++i) {
        u[i] = source.members[i].u;
        truth.members[i] = source.members[i].with_known_u();
    }
    for (SourceTerm& term : truth.terms) term.dof = INFINITY;
    members_ = truth.draw(graph);
    for (const auto& [factor, dof] : source.terms) {
        if (u.size() == 1)
            estimate_parts(graph, source.members[0], 1);
        else
            estimate(graph, factors_.size(), 1, dof);
        factors_.push_back(u.asDiagonal() * factor);
    }
}

void Repetition::estimate(Graph& graph, std::size_t term, double share, double dof) {
    const Value found =
        std::isinf(dof) ? graph.constant(share) : graph.gamma(dof / 2) * (2 * share / dof);
    estimates_.push_back({term, {found, dof}});
}

void Repetition::estimate_parts(Graph& graph, const Distribution& whole, double share) {
    if (whole.parts.empty()) return estimate(graph, 0, share, whole.dof);
    for (const Distribution& part : whole.stretched_parts())
        estimate_parts(graph, part, share * std::pow(part.u / whole.u, 2));
}

std::vector<VarianceTerm<Value>> Repetition::variances(const Values& slopes) const {
    Graph& graph = *slopes.at(0).graph;
    Values of_terms;
    for (const Matrix& factor : factors_) {
        Value sum = graph.constant(0);
        for (const Value part : combine(graph, factor.transpose(), slopes))
            sum = sum + square(part);
        of_terms.push_back(sum);
    }
    std::vector<VarianceTerm<Value>> found;
    for (const auto& [term, share] : estimates_)
        found.push_back({of_terms[term] * share.variance, share.dof});
    return found;
}

}  // namespace equivalens
