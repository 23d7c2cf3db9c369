// Finds which inputs depend on each other.
#include <Eigen/QR>
#include <algorithm>

#include "equivalens/equation.hpp"
#include "equivalens/errors.hpp"
#include "equivalens/source.hpp"

namespace equivalens {

namespace {

using Places = std::vector<int>;

/// The sets of items that the links join, directly or through others. Each set is in rising order.
std::vector<Places> connected(const std::vector<Places>& links) {
    std::map<int, int> leaders;
    const auto leader_of = [&](int item) {
        leaders.try_emplace(item, item);
        while (leaders[item] != item) item = leaders[item] = leaders[leaders[item]];
        return item;
    };
    for (const Places& link : links)
        for (const int item : link) {
            const int own = leader_of(item), other = leader_of(link[0]);
            leaders[std::max(own, other)] = std::min(own, other);
        }
    std::map<int, Places> sets;
    for (const auto& entry : leaders) sets[leader_of(entry.first)].push_back(entry.first);
    std::vector<Places> found;
    for (auto& entry : sets) found.push_back(std::move(entry.second));
    return found;
}

/// The sets of two or more places that some links join, with empty matrices.
class Groups {
public:
    explicit Groups(const std::vector<Places>& links) {
        for (const Places& places : connected(links)) {
            if (places.size() < 2) continue;
            for (int row = 0; const int place : places) homes_[place] = {blocks.size(), row++};
            blocks.push_back({places, Matrix::Zero(places.size(), places.size())});
        }
    }

    bool holds(const Places& link) const { return !link.empty() && homes_.contains(link[0]); }
    std::size_t index_of(const Places& link) const { return homes_.at(link[0]).first; }
    Places rows_of(const Places& link) const {
        Places rows;
        for (const int place : link) rows.push_back(homes_.at(place).second);
        return rows;
    }

    std::vector<CorrelationBlock> blocks;

private:
    std::map<int, std::pair<std::size_t, int>> homes_;
};

/// One term for each set of variables that are estimated together, on the inputs that it reaches.
void collect_terms(const std::vector<Variable>& variables, std::vector<Places>& reached,
                   std::vector<SourceTerm>& terms) {
    std::vector<Places> together;
    for (const Variable& variable : variables) {
        together.push_back({static_cast<int>(together.size())});
        for (const auto& entry : variable.correlations) together.back().push_back(entry.first);
    }
    for (const Places& set : connected(together)) {
        const auto position = [](const Places& in, int item) {
            return std::ranges::lower_bound(in, item) - in.begin();
        };
        std::set<int> inputs;
        for (const int index : set)
            for (const auto& entry : variables.at(index).sizes) inputs.insert(entry.first);
        const Places& places = reached.emplace_back(inputs.begin(), inputs.end());
        Matrix sizes = Matrix::Zero(places.size(), set.size());
        Matrix correlation = Matrix::Identity(set.size(), set.size());
        double dof = INFINITY;
        for (Index column = 0; column < sizes.cols(); ++column) {
            const Variable& variable = variables[set[column]];
            for (const auto& [place, size] : variable.sizes)
                sizes(position(places, place), column) = size;
            for (const auto& [other, r] : variable.correlations)
                if (const Index row = position(set, other); row != column && r != 0)
                    correlation(row, column) = correlation(column, row) = r;
            dof = std::min(dof, variable.dof);
        }
        if (set.size() > 1)
            sizes = sizes * correlation_factor(correlation, {"the variables of another library"},
                                               "are impossible");
        terms.push_back({std::move(sizes), dof});
    }
}

/// Terms that move the inputs along one line cannot be told apart by any function of the inputs.
/// They make one term, with their effective degrees of freedom.
void merge_parallel_terms(std::vector<Places>& reached, std::vector<SourceTerm>& terms) {
    constexpr double rounding = 1e-14, grid = 1e-9;
    struct Line {
        Vector direction;
        std::vector<double> sizes, dof;
    };
    std::map<std::pair<Places, std::vector<double>>, Line> lines;
    std::vector<Places> kept_places;
    std::vector<SourceTerm> kept;
    for (std::size_t k = 0; k < terms.size(); ++k) {
        const Matrix& factor = terms[k].factor;
        Index longest;
        factor.colwise().squaredNorm().maxCoeff(&longest);
        const Vector own = factor.col(longest).normalized() * (factor(0, longest) < 0 ? -1 : 1);
        const Vector cell = (own / grid).array().round();
        Line& line = lines.try_emplace({reached[k], {cell.begin(), cell.end()}}, Line{own, {}, {}})
                         .first->second;
        const Matrix across = factor - line.direction * (line.direction.transpose() * factor);
        if (across.norm() <= rounding * factor.norm()) {
            line.sizes.push_back(factor.norm());
            line.dof.push_back(terms[k].dof);
        } else {
            kept_places.push_back(reached[k]);
            kept.push_back(std::move(terms[k]));
        }
    }
    for (const auto& [key, line] : lines) {
        if (line.sizes.empty()) continue;
        const double size = Eigen::Map<const Vector>(line.sizes.data(), line.sizes.size()).norm();
        kept_places.push_back(key.first);
        kept.push_back({line.direction * size, effective_dof(line.sizes, line.dof)});
    }
    reached = std::move(kept_places);
    terms = std::move(kept);
}

/// The terms with infinite degrees of freedom make one. Its factor is never found from their
/// covariance, in which a small variable beside a large shared one is lost.
std::vector<SourceTerm> with_one_known_term(std::vector<SourceTerm> terms) {
    const auto is_estimated = [](const SourceTerm& term) { return std::isfinite(term.dof); };
    const auto first = std::stable_partition(terms.begin(), terms.end(), is_estimated);
    Index columns = 0;
    for (auto term = first; term != terms.end(); ++term) columns += term->factor.cols();
    if (!columns) return terms;
    const Index rows = first->factor.rows();
    Matrix known(rows, columns);
    columns = 0;
    for (auto term = first; term != terms.end(); columns += term++->factor.cols())
        known.middleCols(columns, term->factor.cols()) = term->factor;
    if (columns > 4 * rows) {  // a trial would draw each
        const Eigen::HouseholderQR<Matrix> parts(known.transpose());
        known = Matrix(parts.matrixQR().topRows(rows).triangularView<Eigen::Upper>()).transpose();
    }
    terms.erase(first, terms.end());
    terms.push_back({std::move(known), INFINITY});
    return terms;
}

}  // namespace

std::vector<CorrelationBlock> joined_blocks(const std::vector<CorrelationBlock>& blocks,
                                            const std::vector<double>& u) {
    std::vector<Places> links(blocks.size()), kept(blocks.size());
    for (std::size_t k = 0; k < blocks.size(); ++k)
        for (int row = 0; row < std::ssize(blocks[k].places); ++row)
            if (u.at(blocks[k].places[row]) > 0)
                links[k].push_back(blocks[k].places[row]), kept[k].push_back(row);
    Groups groups(links);
    for (std::size_t k = 0; k < blocks.size(); ++k) {
        if (!groups.holds(links[k])) continue;
        const Places rows = groups.rows_of(links[k]);
        groups.blocks[groups.index_of(links[k])].correlation(rows, rows) =
            blocks[k].correlation(kept[k], kept[k]);
    }
    return std::move(groups.blocks);
}

std::vector<std::pair<CorrelationBlock, std::vector<SourceTerm>>> sharing_inputs(
    const std::vector<Variable>& variables) {
    std::vector<Places> reached;
    std::vector<SourceTerm> terms;
    collect_terms(variables, reached, terms);
    merge_parallel_terms(reached, terms);
    Groups groups(reached);
    std::vector<std::vector<SourceTerm>> by_group(groups.blocks.size());
    for (std::size_t k = 0; k < terms.size(); ++k) {
        if (!groups.holds(reached[k])) continue;
        const auto& [factor, dof] = terms[k];
        const Places rows = groups.rows_of(reached[k]);
        CorrelationBlock& block = groups.blocks[groups.index_of(reached[k])];
        block.correlation(rows, rows) += factor * factor.transpose();
        Matrix whole = Matrix::Zero(block.places.size(), factor.cols());
        whole(rows, Eigen::all) = factor;
        by_group[groups.index_of(reached[k])].push_back({std::move(whole), dof});
    }
    std::vector<std::pair<CorrelationBlock, std::vector<SourceTerm>>> found;
    for (std::size_t k = 0; k < by_group.size(); ++k)
        found.emplace_back(std::move(groups.blocks[k]),
                           with_one_known_term(std::move(by_group[k])));
    return found;
}

}  // namespace equivalens
