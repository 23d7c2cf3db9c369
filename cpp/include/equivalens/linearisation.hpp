// The linear model L of an output Y. Its distribution is known exactly, so the trials of L show how
// the chance of a run has misled the figures of Y.
#pragma once

#include <complex>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "equivalens/graph.hpp"
#include "equivalens/instruction_set.hpp"

namespace equivalens {

/// The deviation of a weighted source from its mean.
struct Summand {
    double mean = 0, variance = 0;
    double spread = 0;  // finite, and of the size of a standard deviation
    /// Multiplies entry k by the characteristic function at (k + 1/2) step.
    std::function<void(double step, std::span<std::complex<double>>)> multiply = {};
    double cost = 1;  // of one entry
    double atom = 0;  // of a table, the largest share that may lie at one value
};

Summand summand_of(const Graph& graph, const Draws& source, std::span<const double> weights);

/// What is known of L, which has the mean zero and follows Y - centre.
struct Control {
    double centre, variance;
    double low, high;
    double tail;   // the probability below `low`, and that above `high`
    double error;  // of that probability
};

/// A sum of independent summands.
struct LinearModel {
    double centre = 0;
    double normal_variance = 0;
    std::vector<Summand> others = {};
    double rounding = 0;  // of a trial of L
    /// L is the offset plus a slope times each node of each source.
    double offset = 0;
    std::vector<double> slopes = {};

    /// None if the probabilities cannot be had both quickly and well.
    std::optional<Control> control(double tail) const;
};

struct Linearisation {
    Values trials;  // of L, for each output
    std::vector<LinearModel> models;
    std::vector<Draws> sources;
};

/// Adds L to the graph of the outputs. Empty if no output has a slope.
Linearisation linearise(const Values& outputs, const Kernels& code);

}  // namespace equivalens
