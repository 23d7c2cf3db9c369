// The law of propagation of uncertainty (JCGM 100, 5.2; JCGM 102, 6.2), and where it is blind.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <mutex>
#include <numbers>
#include <optional>
#include <span>
#include <vector>

#include "equivalens/calculation.hpp"

namespace equivalens {

/// Inputs that move together along the columns of F, in units of their u. They make one term of the
/// effective degrees of freedom. F F' is their correlation matrix, or its part for this term if an
/// input is in several groups.
struct CorrelatedGroup {
    std::vector<int> members;
    Eigen::MatrixXd factor;
    double dof;
};

struct Estimates {
    std::vector<double> values, u, dof;
    std::vector<CorrelatedGroup> groups = {};
};

/// The values and then `count` unremarkable points within u of them, with a row for each input.
RowMatrix nearby(std::span<const double> values, std::span<const double> u, Eigen::Index count);

/// Of u: so much, added in quadrature, raises u by 5 %.
constexpr double notable_share = 1.0 / 3;
/// A contribution this far below an input's effect counts as none.
constexpr double hidden_share = 1e-6;
/// Of u: an effect of this size at 2 u moves the mean by 0.5 % of u, the finest tolerance of a
/// validation to two digits.
constexpr double negligible_share = 0.02;
/// A parabola that departs from its tangent by d at 2 u adds this times d in quadrature.
constexpr double added_by_departure = std::numbers::sqrt2 / 4;

enum class Blindness : std::uint8_t {
    none,
    hidden,  // the sensitivity is zero, and yet the output depends on the input
    bent,    // the output is far from linear within the uncertainty of the input
};

struct BlindSpot {
    int output;
    Blindness cause;
    int input;
};

/// Each matrix has a row for each output. A result that is no budget has the vectors only.
struct FirstOrder {
    Eigen::VectorXd value, u, dof;
    Eigen::VectorXd magnitude;  // of the terms that make up the value, whose rounding is no spread
    RowMatrix sensitivities = {};
    RowMatrix parts = {};  // P, with P P' the covariance of the outputs
    Eigen::VectorXd input_u = {};
    bool is_defined = true;  // every value is finite, and every sensitivity to an uncertain input
    std::vector<BlindSpot> blind_spots = {};  // if they were looked for

    /// |sensitivity| u. It is zero for an exact input, even if the sensitivity is undefined.
    double contribution(Eigen::Index output, Eigen::Index input) const {
        return input_u[input] ? std::abs(sensitivities(output, input)) * input_u[input] : 0;
    }
    RowMatrix contributions() const;

    /// Makes u zero where it is only the rounding of terms that cancel, and add up to `sizes`.
    void drop_rounding(const Eigen::VectorXd& sizes);
};

/// For independent `contributions` with these degrees of freedom.
double effective_dof(std::span<const double> contributions, std::span<const double> dof);

/// A calculation, compiled with the derivatives of its outputs.
class Equation {
public:
    explicit Equation(const Calculation& calculation);

    std::size_t inputs() const { return graph_.input_nodes().size(); }
    const Values& outputs() const { return outputs_; }

    /// The outputs and their derivatives at `arguments`, in the graph of those.
    std::pair<Values, std::vector<Slope>> express(const Values& arguments) const;

    FirstOrder first_order(const Estimates& estimates, bool with_blind_spots) const;

private:
    /// How far rounding alone may move each output, at these values.
    std::vector<double> rounding_at(std::span<const double> values) const;

    Graph graph_;
    Values outputs_;
    std::vector<Slope> slopes_;
    Program values_and_slopes_;
    // Few calculations ever need their bounds on rounding.
    mutable std::once_flag has_rounding_;
    mutable std::optional<Program> rounding_;
};

/// The values and the uncertainties that change from row to row. Null for one that does not.
struct SweepColumns {
    std::size_t rows;
    std::vector<const double*> values, u;
    /// Columns that a sweep fills from others. Doing so as it goes reads the memory only
    /// once.
    std::vector<std::pair<const double*, double*>> copies = {};
};

/// Where a sweep writes: the rows of each output in turn. Any may be null.
struct SweepFigures {
    double *value, *u, *dof;
    double* contributions;  // of each input in turn
};

struct BlindRow {
    std::size_t row;
    BlindSpot spot;
};

/// Does what first_order does for each row. A row that has no result is NaN for that output.
/// Blind spots are looked for if `value` is wanted, and returned in the order of the rows.
std::vector<BlindRow> sweep(const Equation& equation, const Estimates& estimates,
                            const SweepColumns& columns, const SweepFigures& figures, int threads);

}  // namespace equivalens
