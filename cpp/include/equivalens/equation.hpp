// The law of propagation of uncertainty (JCGM 100, 5.2; JCGM 102, 6.2), and where it is blind.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "equivalens/program.hpp"

namespace equivalens {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Inputs that depend on each other. F F' is their correlation matrix.
struct CorrelatedGroup {
    std::vector<int> members;
    Eigen::MatrixXd factor;
};

struct Estimates {
    std::vector<double> values, u, dof;
    std::vector<CorrelatedGroup> groups = {};
};

/// The values and then `count` unremarkable points within u of them, with a row for each input.
RowMatrix nearby(std::span<const double> values, std::span<const double> u, Eigen::Index count);

enum class Blindness : std::uint8_t {
    none,
    hidden,  // the sensitivity is zero, and yet the output depends on the input
    bent,    // the output is far from linear within the uncertainty of the input
};

/// Each matrix has a row for each output.
struct FirstOrder {
    Eigen::VectorXd value, u, dof;
    Eigen::VectorXd magnitude;  // of the terms that make up the value
    RowMatrix sensitivities;
    RowMatrix parts;  // P, with P P' the covariance of the outputs
    bool is_defined;  // every value is finite, and every sensitivity to an uncertain input
    /// For each output and then each input. Empty if there is none, or none was looked for.
    std::vector<Blindness> blindness = {};
};

/// A calculation from inputs to outputs, with the derivatives of the outputs.
class Equation {
public:
    explicit Equation(const Values& outputs);

    std::size_t inputs() const { return graph_.input_nodes().size(); }
    const Values& outputs() const { return outputs_; }

    /// The outputs and their derivatives at `arguments`, in the graph of those.
    std::pair<Values, std::vector<Slope>> express(const Values& arguments) const;

    FirstOrder first_order(const Estimates& estimates, bool with_blind_spots) const;

private:
    Graph graph_;
    Values outputs_;
    std::vector<Slope> slopes_;
    Program values_and_slopes_;
};

/// The values and the uncertainties that change from row to row. Null for one that does not.
struct SweepColumns {
    std::size_t rows;
    std::vector<const double*> values, u;
};

/// Where a sweep writes: the rows of each output in turn. Any may be null.
struct SweepFigures {
    double *value, *u, *dof;
    double* contributions;  // of each input in turn
};

struct BlindRow {
    std::size_t row;
    int output, input;
    Blindness blindness;
};

/// Does what first_order does for each row. A row that has no result is NaN for that output.
/// Blind spots are looked for if `value` is wanted, and returned in the order of the rows.
std::vector<BlindRow> sweep(const Equation& equation, const Estimates& estimates,
                            const SweepColumns& columns, const SweepFigures& figures, int threads);

}  // namespace equivalens
