// A fit as part of a Monte Carlo calculation. Each trial refits the curve to convergence, with the
// weights of the observed fit and starting from it.
#pragma once

#include "equivalens/fit.hpp"

namespace equivalens {

/// One trial: the curve's inner parameters, and how far the points lie from the observed ones.
struct Trial {
    Values inner, dx, dy;
    Values readings = {};  // their errors, in units of their u
};

/// Only dx and dy.
Trial draw_points(Noise& noise, const Observations& data);

/// Draws the points about the observed ones, and refits. Some fits are drawn in another basis, and
/// give dx and dy only if they are asked for `with_points`. New `readings` share the fit's scale.
Trial draw_trial(Graph& graph, const Fit& fit, bool with_points = false, Index readings = 0);

/// The inner parameters for points that deviate from the observed ones by dx and dy.
Values refit(const Fit& fit, const Values& dx, const Values& dy);

/// The x at which the curve with these inner parameters gives y, on the branch through `root`.
Value invert(const Fit& fit, const Values& inner, Value y, double root);

}  // namespace equivalens
