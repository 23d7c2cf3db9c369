"""A fit whose points are results. It is an adjustment, so its curve shares their sources."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.observed import Observed
from equivalens.adjustment.pull import pull_of
from equivalens.adjustment.solving import Solved, solve
from equivalens.arguments import Floats, require_memory
from equivalens.errors import InputError, warn
from equivalens.expression.arrays import symbol
from equivalens.expression.layout import Layout
from equivalens.literals import Method
from equivalens.propagation.binding import arguments_for
from equivalens.propagation.chain import covariance_of_arguments
from equivalens.propagation.delegation import ThroughChain
from equivalens.propagation.distributions import Normal
from equivalens.propagation.measurement import Measurement, ResultGraph
from equivalens.regression import solution as plain
from equivalens.regression.curve import Curve
from equivalens.regression.estimate import Estimate
from equivalens.regression.graphs import estimate_graph, parameters_graph
from equivalens.regression.points import Points
from equivalens.regression.result import Fit
from equivalens.regression.solution import Solution
from equivalens.results import pull_findings

_MOST_COMPARED = 1000  # points, whose covariance shows whether they share anything


@dataclass(frozen=True, eq=False)
class CurveSources:
    """How the inner parameters of a curve follow from the sources of its points."""

    measurement: Measurement
    solved: Solved | None = None  # if it adjusts their first inputs
    figures: tuple[Any, ...] = ()  # which then take the place of those of the plain fit

    def applied_to(self, solution: Solution) -> Solution:
        if not self.solved:
            return replace(solution, sources=self)
        core = solution.core.with_solution(*self.figures)
        return replace(solution, core=core, scale=self.solved.is_scaled, sources=self)

    def at_truth(self) -> "CurveSources":
        """With the observations at their adjusted values."""
        if not self.solved:
            return self
        return replace(self, measurement=self.solved.measurement("curve", True))


class _OfResults(ThroughChain):
    _solution: Solution

    def _graph_of(self, solution: Solution) -> ResultGraph:
        raise NotImplementedError

    def _measured(self, is_truth: bool) -> Measurement:
        solution = self._solution
        assert solution.sources
        moved = replace(solution, sources=solution.sources.at_truth()) if is_truth else solution
        origin = self._graph_of(moved).origin
        assert isinstance(origin, Measurement)
        return origin

    def _experiment_cautions(self) -> list[str]:
        solved = self._solution.sources and self._solution.sources.solved
        return solved.experiment_cautions() if solved else []


class ChainedFit(_OfResults, Fit):
    """A fit whose points are results, and which shares their sources."""

    def _graph_of(self, solution: Solution) -> ResultGraph:
        return parameters_graph(solution)

    def _first_order(self) -> _core.FirstOrder:
        return self._with_dof(Fit._first_order(self))


class ChainedEstimate(_OfResults, Estimate):
    """Values off the curve of such a fit."""

    def _graph_of(self, solution: Solution) -> ResultGraph:
        return estimate_graph(replace(self, _solution=solution))

    def _first_order(self) -> _core.FirstOrder:
        return self._with_dof(Estimate._first_order(self))


def fit_of_results(points: Points, curve: Curve, method: Method, scale: bool) -> Fit:
    observed = Observed(points.arguments)
    for finding in dict.fromkeys(observed.joined.findings):
        warn(finding.message)
    if scale:
        solution = _scaled(points, observed, curve, method)
    elif method == "iso6143":
        solution = _by_variances(points, curve)
    else:
        solution = _by_first_inputs(points, observed, curve, False)
    for finding in solution.findings:
        warn(finding.message)
    solution.units = points.units
    kind = ChainedFit if solution.sources else Fit
    return kind(*solution.figures(), solution, True, points.units[1])


def _adjusted(
    solution: Solution, points: Points, observed: Observed, coordinates: Any, **options: bool
) -> Solved:
    """The same curve as an adjustment, from the minimum of the plain fit."""
    inner, count = solution.core.inner, len(points.x)

    def equations(graph: _core.Graph, unknowns: list[Any], observations: list[Any]) -> Any:
        x, y = coordinates(observations)
        curve = solution.core.trial_predict(graph, [each.index for each in unknowns], x.index)
        return symbol(graph, curve, (count,)) - y

    free = [solution.curve.parameters[place] for place in solution.curve.free]
    names = [f"of point {place + 1}" for place in range(count)]
    return solve(equations, names, Layout(free, [()] * len(free), True), inner, observed, **options)


def _by_first_inputs(points: Points, observed: Observed, curve: Curve, scale: bool) -> Solution:
    uncertainties = points.ux, points.uy, None, None, None
    solution = plain.solve_centred(points.x, points.y, uncertainties, curve, "wtls", False)

    def adjusted(observed: Observed) -> Solved:
        return _adjusted(solution, points, observed, points.coordinates, is_scaled=scale)

    try:
        solved = adjusted(observed)
    except InputError as error:
        if points.ux.any() and points.uy.any():
            raise
        exact = "x" if points.uy.any() else "y"
        raise InputError(
            f"{error}. {exact} has no uncertainty; if it should, give u{exact}"
        ) from None
    core, findings = solved.core, solved.weight_findings()
    if (shift := pull_of(solved, adjusted)).any():
        remedy = 'Use method="iso6143", or make each point a budget with the factor as eq.Shared'
        pull = float(np.linalg.norm(np.linalg.lstsq(core.factor, shift, rcond=0)[0]))
        findings += pull_findings(pull, "the curve", remedy)
    solution.findings = tuple(findings)
    x, y = np.split(solved.adjusted(range(len(points.arguments.names))).adjusted, 2)
    figures = core.unknowns, core.factor, x, y, core.chi2, scale
    return CurveSources(solved.measurement("curve"), solved, figures).applied_to(solution)


def _covariances(points: Points) -> tuple[None, None, Floats, Floats, Floats]:
    """As a plain fit takes them."""
    count = len(points.x)
    require_memory(f"the covariance of {count} points", 12 * count**2, 'use method="wtls"')
    cov = covariance_of_arguments(points.arguments)[0]
    parts = cov[:count, :count], cov[count:, count:], cov[:count, count:]
    cov_x, cov_y, cov_xy = map(np.ascontiguousarray, parts)
    return None, None, cov_x, cov_y, cov_xy


def _scaled(points: Points, observed: Observed, curve: Curve, method: Method) -> Solution:
    """It is a source of its own, so points that share nothing need no adjustment."""
    if method == "wtls" and len(points.x) > _MOST_COMPARED:
        return _by_first_inputs(points, observed, curve, True)
    given = _covariances(points)
    are_independent = all(np.count_nonzero(m) == np.count_nonzero(m.diagonal()) for m in given[2:])
    if method == "wtls" and not are_independent:
        return _by_first_inputs(points, observed, curve, True)
    solution = plain.solve_centred(points.x, points.y, given, curve, method, True)
    solution.made_from = observed.joined.identities()
    return solution


def _by_variances(points: Points, curve: Curve) -> Solution:
    """ISO 6143 weights by the variances alone, so it adjusts the points as if they were
    independent. The sources behind them then pass through that."""
    solution = plain.solve_centred(
        points.x, points.y, _covariances(points), curve, "iso6143", False
    )
    alone = {"x": Normal(points.x, u=points.ux), "y": Normal(points.y, u=points.uy)}
    solved = _adjusted(
        solution, points, Observed(arguments_for(alone, None)), list, has_exact_slopes=True
    )
    return CurveSources(solved.of_arguments(points.arguments, points.coordinates)).applied_to(
        solution
    )
