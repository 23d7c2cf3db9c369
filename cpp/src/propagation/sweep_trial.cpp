// One row of a sweep as a Monte Carlo trial.
#include <algorithm>
#include <cmath>

#include "equivalens/row_verdicts.hpp"

namespace equivalens {

namespace {

/// The same shape at another value and u. Parts with a relative u follow the value first.
Distribution moved(Distribution member, const std::vector<double>& relative_u, double value,
                   double u) {
    member.value = value, member.u = u;
    std::vector<Distribution> parts = member.parts;
    for (std::size_t k = 0; k < relative_u.size(); ++k)
        if (relative_u[k]) parts.at(k).u = relative_u[k] * std::abs(value);
    std::erase_if(parts, [](const Distribution& part) { return part.u == 0; });
    if (!parts.empty()) member.parts = std::move(parts);
    return member;
}

/// Puts the members of a source among the `inputs`. One that is exact in this row leaves the
/// source.
void draw_source(Graph& graph, const SweptSource& swept, const Estimates& at, Values& inputs) {
    const Source& whole = swept.source;
    Source source{{}, {}, {}, {}, whole.joining, {}};
    std::vector<int> kept;
    for (std::size_t k = 0; k < swept.places.size(); ++k) {
        const int place = swept.places[k];
        inputs.at(place) = graph.constant(at.values[place]);
        if (at.u[place] == 0) continue;
        kept.push_back(static_cast<int>(k));
        source.names.push_back(whole.names.at(k));
        source.members.push_back(
            moved(whole.members.at(k), swept.relative_u.at(k), at.values[place], at.u[place]));
    }
    if (kept.empty()) return;
    if (kept.size() > 1) {
        source.special = std::cref(whole.special);  // a copy would need Python's lock
        source.correlation = whole.correlation(kept, kept);
        for (const auto& [factor, dof] : whole.terms)
            source.terms.push_back({factor(kept, Eigen::all), dof});
        if (whole.joining == Source::Joining::by_shapes)
            source.terms.at(0).dof = std::ranges::min(source.members, {}, &Distribution::dof).dof;
    }
    const Values drawn = source.draw(graph);
    for (std::size_t k = 0; k < kept.size(); ++k) inputs[swept.places[kept[k]]] = drawn[k];
}

}  // namespace

RowTrial sweep_trial(const Equation& equation, const Estimates& estimates, const Values& inputs,
                     const std::vector<SweptSource>& swept, const SweepColumns& columns) {
    return [&](Graph& graph, std::size_t row, std::vector<Claim>& claims) {
        Estimates at = estimates;
        Values drawn = graph.substitute(inputs, {});
        for (std::size_t j = 0; j < drawn.size(); ++j) {
            if (columns.u[j]) at.u[j] = columns.u[j][row];
            if (columns.values[j]) drawn[j] = graph.constant(at.values[j] = columns.values[j][row]);
            if (!std::isfinite(at.values[j] + at.u[j])) return Values{};
        }
        for (const SweptSource& source : swept) draw_source(graph, source, at, drawn);
        if (std::ranges::any_of(claims, [](const Claim& claim) { return claim.u == 0; })) {
            const FirstOrder found = equation.first_order(at, false);
            for (std::size_t i = 0; i < claims.size(); ++i)
                claims[i].magnitude = found.magnitude[i];
        }
        return graph.substitute(equation.outputs(), drawn);
    };
}

}  // namespace equivalens
