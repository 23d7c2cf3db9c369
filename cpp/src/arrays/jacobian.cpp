#include "arrays/jacobian.hpp"

#include <algorithm>
#include <map>

#include "equivalens/array_program.hpp"

namespace equivalens {

namespace {

class Differentiation {
public:
    Differentiation(const Point& point, Graph& graph, std::vector<LinearArray>& variables,
                    std::size_t most_terms)
        : point_(point), graph_(graph), variables_(variables), most_terms_(most_terms) {}

    Terms as_variable(LinearArray variable) {
        const auto first = variable.size == 1 ? std::make_shared<const Indices>(1, 0) : nullptr;
        variables_.push_back(std::move(variable));
        return {{static_cast<int>(variables_.size()) - 1, first, graph_.constant(1)}};
    }

    Terms of_node(const Node& node, int id, const std::vector<const Terms*>& x) {
        Terms found;
        if (!node.array)
            found = elementwise(node, id, x);
        else if (node.op == Op::gather)
            found = gathered(*x[0], node.array);
        else if (node.op == Op::take)
            found =
                x[0]->empty() ? Terms{} : gathered(*x[0], as_gather(node, point_.operands(id)[1]));
        else if (node.op == Op::concatenate)
            found = concatenated(x, node.array);
        else if (node.op != Op::search)
            found = combined(node, id, *x[0]);
        return found.size() > most_terms_ ? as_variable({node.size, std::move(found)}) : found;
    }

private:
    static bool is_alike(const Term& a, const Term& b) {
        return a.variable == b.variable &&
               (a.indices == b.indices || (a.indices && b.indices && *a.indices == *b.indices));
    }

    Terms elementwise(const Node& node, int id, const std::vector<const Terms*>& x) {
        Terms found;
        std::vector<Values> changes;
        for (std::size_t k = 0; k < x.size(); ++k)
            for (const Term& term : *x[k]) {
                const std::size_t place =
                    std::ranges::find_if(found,
                                         [&](const Term& other) { return is_alike(term, other); }) -
                    found.begin();
                if (place == found.size()) {
                    found.push_back(term);
                    changes.emplace_back(x.size(), graph_.constant(0));
                }
                changes[place][k] = changes[place][k] + term.coefficient;
            }
        for (std::size_t place = 0; place < found.size(); ++place)
            found[place].coefficient =
                tangent(node, point_.operands(id), changes[place], point_.at(id));
        std::erase_if(found, [&](const Term& term) { return graph_.is(term.coefficient, 0); });
        return found;
    }

    /// The indices of a `take` do not change with a small change of anything.
    static SharedArray as_gather(const Node& node, Value indices) {
        std::vector<double> numbers(node.size);
        evaluate_arrays({indices}, {numbers});
        const std::size_t count = node.array->operand_sizes[0];
        ArrayData data{node.size, {count}};
        for (const double index : numbers)
            data.indices.push_back(
                static_cast<std::int32_t>(index > 0 ? std::min(index, count - 1.0) : 0));
        return std::make_shared<ArrayData>(std::move(data));
    }

    Terms gathered(Terms terms, const SharedArray& data) {
        for (Term& term : terms) {
            term.coefficient = graph_.array(Op::gather, {term.coefficient}, data);
            if (!term.indices) {
                term.indices = {data, &data->indices};
            } else if (term.indices->size() > 1) {
                Indices both = data->indices;
                for (std::int32_t& index : both) index = (*term.indices)[index];
                term.indices = std::make_shared<const Indices>(std::move(both));
            }
        }
        return terms;
    }

    /// The parts share terms, each with a coefficient of zero where it has no use for one.
    Terms concatenated(const std::vector<const Terms*>& parts, const SharedArray& data) {
        std::map<std::pair<int, int>, std::pair<Indices, Values>> shared;
        for (std::size_t k = 0, start = 0; k < parts.size(); start += data->operand_sizes[k++]) {
            std::map<int, int> counts;
            for (const Term& term : *parts[k]) {
                auto& [indices, coefficients] = shared[{term.variable, counts[term.variable]++}];
                indices.resize(data->size);
                coefficients.resize(parts.size(), graph_.constant(0));
                coefficients[k] = term.coefficient;
                for (std::size_t i = 0; i < data->operand_sizes[k]; ++i)
                    indices[start + i] = static_cast<std::int32_t>(term.index(i));
            }
        }
        Terms found;
        for (auto& [key, term] : shared)
            found.push_back({key.first, std::make_shared<const Indices>(std::move(term.first)),
                             graph_.array(Op::concatenate, term.second, data)});
        return found;
    }

    /// A matrix of few columns spreads a few long rows over many results, which can then share
    /// them.
    Terms by_columns(const Terms& terms, const ArrayData& matrix) {
        const auto [outer, length, inner] = matrix.axis;
        Terms found;
        for (std::size_t column = 0; column < length; ++column) {
            ArrayData data{matrix.size, matrix.operand_sizes};
            std::vector<double> weights;
            for (std::size_t i = 0; i < matrix.size; ++i) {
                data.indices.push_back(static_cast<std::int32_t>(
                    (i / inner / matrix.rows * length + column) * inner + i % inner));
                weights.push_back(matrix.numbers[i / inner % matrix.rows * length + column]);
            }
            const Value weight = graph_.table(Numbers::of(std::move(weights)));
            for (Term& term : gathered(terms, std::make_shared<ArrayData>(std::move(data)))) {
                term.coefficient = weight * term.coefficient;
                found.push_back(term);
            }
        }
        return found;
    }

    /// A term in one fixed element stays a term. The others become a new variable.
    Terms combined(const Node& node, int id, Terms terms) {
        const auto [op, data, weights] = linear_step(node, point_.operands(id)[0], point_.at(id));
        Terms found, varying;
        for (Term& term : terms) {
            term.coefficient = weights * term.coefficient;
            const bool is_fixed = term.indices && term.indices->size() == 1;
            if (is_fixed) term.coefficient = graph_.array(op, {term.coefficient}, data);
            (is_fixed ? found : varying).push_back(term);
        }
        const bool is_narrow = op == Op::weighted && !data->is_convolution &&
                               data->rows > data->span && data->span * varying.size() < most_terms_;
        if (is_narrow && std::ranges::any_of(varying, &Term::variable))
            std::ranges::move(by_columns(varying, *data), std::back_inserter(found));
        else if (!varying.empty())
            found.push_back(as_variable({node.size, std::move(varying), op, data})[0]);
        return found;
    }

    const Point& point_;
    Graph& graph_;
    std::vector<LinearArray>& variables_;
    std::size_t most_terms_;
};

}  // namespace

Jacobian::Jacobian(const Calculation& calculation, const Point& point, std::size_t source,
                   std::size_t most_terms) {
    const std::vector<Node>& nodes = calculation.graph().nodes();
    Differentiation differentiation(point, *point.at(0).graph, variables, most_terms);
    std::vector<Terms> terms(nodes.size());
    terms.at(source) = differentiation.as_variable({nodes[source].size});
    std::vector<const Terms*> x;
    for (int id = static_cast<int>(calculation.inputs()); id < std::ssize(nodes); ++id) {
        x.clear();
        for (const int operand : point.operand_ids(id)) x.push_back(&terms[operand]);
        if (!nodes[id].stage && !std::ranges::all_of(x, &Terms::empty))
            terms[id] = differentiation.of_node(nodes[id], id, x);
    }
    for (const Value output : calculation.outputs()) outputs.push_back(terms[output.id]);
}

void Jacobian::evaluate(const std::vector<std::size_t>& chosen) {
    std::vector<bool> is_used(variables.size());
    std::map<int, Numbers> known;
    Values values;
    std::vector<std::span<double>> targets;
    const auto add = [&](Terms& terms) {
        for (Term& term : terms) {
            is_used[term.variable] = true;
            const Node& node = term.coefficient.graph->nodes()[term.coefficient.id];
            const auto [entry, is_new] = known.try_emplace(term.coefficient.id);
            if (is_new && node.op == Op::table) {
                entry->second = node.array->numbers;
            } else if (is_new) {
                std::vector<double> room(node.size);
                values.push_back(term.coefficient);
                targets.emplace_back(room);
                entry->second = Numbers::of(std::move(room));
            }
            term.numbers = entry->second;
        }
    };
    for (const std::size_t output : chosen) add(outputs[output]);
    for (std::size_t variable = variables.size(); variable-- > 0;)
        if (is_used[variable]) add(variables[variable].operand);
    evaluate_arrays(values, targets);
}

}  // namespace equivalens
