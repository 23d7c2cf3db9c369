// Finds which inputs depend on each other.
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
                if (other != set[column]) correlation(position(set, other), column) = r;
            dof = std::min(dof, variable.dof);
        }
        if (set.size() > 1)
            sizes = sizes * correlation_factor(correlation, {"the variables of another library"},
                                               "are impossible");
        terms.push_back({std::move(sizes), dof});
    }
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
    Groups groups(reached);
    std::vector<std::vector<SourceTerm>> merged(groups.blocks.size());
    const auto add = [&](const Places& places, const Matrix& factor, double dof) {
        const std::size_t group = groups.index_of(places);
        Matrix whole = Matrix::Zero(groups.blocks[group].places.size(), factor.cols());
        whole(groups.rows_of(places), Eigen::all) = factor;
        merged[group].push_back({std::move(whole), dof});
    };
    const auto add_correlation = [&](std::size_t k) {
        const Places rows = groups.rows_of(reached[k]);
        groups.blocks[groups.index_of(reached[k])].correlation(rows, rows) +=
            terms[k].factor * terms[k].factor.transpose();
    };

    // The terms with infinite degrees of freedom make one.
    for (std::size_t k = 0; k < terms.size(); ++k)
        if (groups.holds(reached[k]) && std::isinf(terms[k].dof)) add_correlation(k);
    for (const auto& [places, known] : groups.blocks)
        if (!known.isZero(0)) add(places, square_root(known), INFINITY);
    // So do those that an input shares with no other.
    std::map<int, std::pair<std::vector<double>, std::vector<double>>> own;
    for (std::size_t k = 0; k < terms.size(); ++k) {
        if (!groups.holds(reached[k]) || std::isinf(terms[k].dof)) continue;
        add_correlation(k);
        if (reached[k].size() > 1) {
            add(reached[k], terms[k].factor, terms[k].dof);
            continue;
        }
        own[reached[k][0]].first.push_back(terms[k].factor.norm());
        own[reached[k][0]].second.push_back(terms[k].dof);
    }
    for (const auto& [place, parts] : own) {
        const auto& [sizes, dof] = parts;
        const double size = Eigen::Map<const Vector>(sizes.data(), sizes.size()).norm();
        add({place}, Matrix::Constant(1, 1, size), effective_dof(sizes, dof));
    }
    std::vector<std::pair<CorrelationBlock, std::vector<SourceTerm>>> found;
    for (std::size_t k = 0; k < merged.size(); ++k)
        found.emplace_back(std::move(groups.blocks[k]), std::move(merged[k]));
    return found;
}

}  // namespace equivalens
