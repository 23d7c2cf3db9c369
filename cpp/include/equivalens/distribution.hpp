// The distribution of one input (JCGM 101, 6.4).
#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>

#include "equivalens/graph.hpp"

namespace equivalens {

/// A shape, placed at `value` and stretched to `u`.
struct Distribution {
    enum class Kind {
        student,  // scaled by u, and normal for infinite degrees of freedom
        rectangular,
        triangular,
        arcsine,
        trapezoidal,  // the parameter is the top as a share of the base
        curvilinear,  // the parameter is how far the limits are known, as a share of them
        log_normal,
        gamma,
        exponential,
        samples,  // the parameters are their own mean and standard deviation, and then the draws
        sum,      // of independent `parts`, which are all uncertain
    };

    /// The values of a standard t (`student`) or of a gamma distribution, with these degrees of
    /// freedom or this shape, that have the ranks of standard normal values. The core has no such
    /// special functions of its own.
    using SpecialQuantiles = std::function<Eigen::ArrayXd(Kind, double, const Eigen::ArrayXd&)>;

    Kind kind;
    double value, u, dof;
    std::vector<double> parameters = {};
    std::vector<Distribution> parts = {};

    /// A draw, moved so that the value lies at `centre`.
    Value draw(Graph& graph, double centre) const;
    /// For samples: the draw of this row.
    Value sample(Value row, double centre) const;
    std::size_t sample_count() const { return parameters.size() - 2; }

    /// The deviations from the value that have the ranks of the standard normal `z`.
    Eigen::ArrayXd deviations_at(const Eigen::ArrayXd& z, const SpecialQuantiles& special) const;

    /// The degrees of freedom, if it is drawn as t or as a normal.
    std::optional<double> student_dof() const;
    bool has_variance() const;
    /// The distribution of the error of one measurement: normal, where this is t.
    Distribution with_known_u() const;
    /// The parts of a sum, stretched alike to make up u.
    std::vector<Distribution> stretched_parts() const;
};

}  // namespace equivalens
