// The sources of uncertainty: single inputs and correlated groups, independent of each other.
#pragma once

#include <map>
#include <string>

#include "equivalens/covariance.hpp"
#include "equivalens/distribution.hpp"
#include "equivalens/effective_dof.hpp"

namespace equivalens {

/// One term of the effective degrees of freedom. F F' is its part of a correlation matrix.
struct SourceTerm {
    Matrix factor;
    double dof;
};

struct Source {
    enum class Joining {
        by_shapes,  // as a multivariate t if the members are t alike, and else by a copula
        by_rows,    // the members are columns of samples, and each row stays together
        by_terms,   // each term is a multivariate t
    };

    std::vector<std::string> names;
    std::vector<Distribution> members;
    Matrix correlation;
    std::vector<SourceTerm> terms;
    Joining joining;
    Distribution::SpecialQuantiles special;

    Values draw(Graph& graph) const;
};

/// F with F F' = the correlation matrix. Throws an InputError with the `names` and the `fault` if
/// there is none.
Matrix correlation_factor(const Matrix& correlation, const std::vector<std::string>& names,
                          const std::string& fault);

/// A source in a coverage experiment, which measures it anew and estimates its variances again.
/// For any one output, a covariance that is estimated from readings varies as a single variance.
class Repetition {
public:
    Repetition(Graph& graph, const Source& source);

    const Values& members() const { return members_; }
    /// What the experiment states for an output that has these slopes by the members.
    std::vector<VarianceTerm<Value>> variances(const Values& slopes) const;

private:
    struct Estimate {
        std::size_t term;
        VarianceTerm<Value> share;  // of that term's true variance
    };

    void estimate(Graph& graph, std::size_t term, double share, double dof);
    void estimate_parts(Graph& graph, const Distribution& whole, double share);

    Values members_;
    std::vector<Matrix> factors_;  // of the terms, times u
    std::vector<Estimate> estimates_;
};

/// Correlations among some inputs, as they were stated.
struct CorrelationBlock {
    std::vector<int> places;
    Matrix correlation;
};

/// The sets of two or more uncertain inputs that the blocks join, each with its whole matrix.
std::vector<CorrelationBlock> joined_blocks(const std::vector<CorrelationBlock>& blocks,
                                            const std::vector<double>& u);

/// An elementary variable, of which several inputs may be sums.
struct Variable {
    std::map<int, double> sizes;  // what it adds to each input, as a share of that input's u
    double dof;
    std::map<int, double> correlations;  // with each variable that is estimated together with it
};

/// The sets of two or more inputs that have variables in common. Each has as few terms as keep the
/// degrees of freedom of every function of its inputs.
std::vector<std::pair<CorrelationBlock, std::vector<SourceTerm>>> sharing_inputs(
    const std::vector<Variable>& variables);

}  // namespace equivalens
