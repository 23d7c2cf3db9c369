"""One repeat of a whole ozone comparison, with its lines as the truth."""

import math
from typing import TYPE_CHECKING

import numpy as np

from equivalens import _core
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome
from equivalens.montecarlo.validation import coverage_factor
from equivalens.ozone.lines import AGREEMENT
from equivalens.ozone.trials import deviations_of_protocol_b
from equivalens.regression.experiments import parameter_outcomes
from equivalens.regression.views import solution_of

if TYPE_CHECKING:
    from equivalens.ozone.result import OzoneResult


def ozone_outcomes(graph: _core.Graph, result: "OzoneResult", p: float) -> list[Outcome | Symbol]:
    """The readings keep their stated covariances, and so do the degrees and the drift."""
    runs, factor = result.runs, coverage_factor(p, math.inf)
    if result.calibration is None:
        errors = [solution_of(runs[0].line.fit).core.draw_errors(graph)]
    else:
        core = solution_of(result.calibration.fit).core
        inner = core.experiment(graph, *core.draw_errors(graph)).inner()
        lines, tables = [run.line for run in runs], [run._table for run in runs]
        errors = deviations_of_protocol_b(graph, core.trial_params(graph, inner), lines, tables)
    outcomes, slopes, rejections = [], [], []
    for run, (reference, national) in zip(runs, errors, strict=True):
        fit = run.line.fit
        outcomes += parameter_outcomes(graph, solution_of(fit), reference, national, p)
        slopes.append(outcomes[-1].error)
        for i in run._official_indices().values():
            error = Symbol(graph, national[i]) - Symbol(graph, reference[i])
            outcomes.append(Outcome(error, run.points[i].u_D ** 2, factor))
        perfect = solution_of(fit).of_points(fit.x_adjusted, fit.x_adjusted)
        intercept, slope = (
            np.square(each.error) >= AGREEMENT**2 * each.variance
            for each in parameter_outcomes(graph, perfect, reference, national, p)
        )
        rejections += [intercept, slope, np.maximum(intercept, slope)]
    if result.drift:
        outcomes.append(Outcome(slopes[1] - slopes[0], result.drift.u**2, factor))
    return [*outcomes, *rejections]
