"""One repeat of a calibration, with the fitted curve as the truth."""

import math
from typing import TYPE_CHECKING

import numpy as np

from equivalens import _core
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome, student_factor
from equivalens.montecarlo.validation import coverage_factor
from equivalens.regression.solution import Solution

if TYPE_CHECKING:
    from equivalens.regression.estimate import Estimate


def parameter_outcomes(
    graph: _core.Graph, solution: Solution, dx: list[int], dy: list[int], p: float
) -> list[Outcome]:
    experiment, factor = solution.core.experiment(graph, dx, dy), coverage_factor(p, solution.dof)
    found = solution.parameters(graph, experiment.inner())
    return [
        Outcome(Symbol(graph, node) - true, Symbol(graph, experiment.variance(graph, node)), factor)
        for node, true in zip(found, solution.figures()[0].tolist(), strict=True)
    ]


def estimate_outcomes(graph: _core.Graph, estimate: "Estimate", p: float) -> list[Outcome]:
    core, dof = estimate._solution.core, estimate._solution.dof
    experiment = core.experiment(graph, *core.draw_errors(graph))
    inner, covariance, outcomes = experiment.inner(), estimate._given_covariance, []
    rows = estimate._given, covariance.draw(graph), covariance.diagonal, np.ravel(estimate.value)
    for given, deviation, own, true in zip(*rows, strict=True):
        read = graph.linear(given, [1], [deviation])
        x = core.trial_invert(graph, inner, read, true) if estimate._is_inverse else read
        slope, of_curve = (Symbol(graph, node) for node in experiment.at(graph, x))
        if estimate._shares_scale:  # it is one term with the curve
            of_curve, own = (
                of_curve + own / (core.scale or 1) * Symbol(graph, experiment.scale()),
                0,
            )
        if estimate._is_inverse:
            found, total = x, of_curve + own
            variance = total / (slope * slope)
        else:
            found = core.trial_predict(graph, inner, x)
            total = variance = of_curve + slope * slope * own
        if own and dof < math.inf:
            factor = student_factor(graph, p, total, [(of_curve, dof)])
        else:
            factor = coverage_factor(p, dof)
        outcomes.append(Outcome(Symbol(graph, found) - true, variance, factor))
    return outcomes
