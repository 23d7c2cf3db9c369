"""A fit's parameters and the values off its curve, as graphs over their sources."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.propagation.binding import arguments_for
from equivalens.propagation.chain import Chain
from equivalens.propagation.composite import correlation_of
from equivalens.propagation.distributions import Calculated, Distribution, Normal
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Arguments, Measurement, Operand, ResultGraph
from equivalens.propagation.model import Model
from equivalens.propagation.result import BudgetResult, budget_result
from equivalens.propagation.sources import Block, Source, Variances, correlated_sources
from equivalens.regression.solution import Solution

if TYPE_CHECKING:
    from equivalens.regression.estimate import Estimate


@dataclass(eq=False, kw_only=True)
class FittedCurve(Source):
    """Its members are the inner parameters, and a trial fits the curve again."""

    solution: Solution

    is_curve = True

    def callbacks(self) -> list[Callback]:
        return self.solution.curve.callbacks

    def draw(self, graph: _core.Graph) -> list[int]:
        if not any(member.u for member in self.members):
            return [graph.constant(member.value) for member in self.members]
        return self.solution.core.draw_trial(graph, False)[0]

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        core = self.solution.core
        if not any(member.u for member in self.members):
            return self.draw(graph), lambda *_: []
        experiment = core.experiment(graph, *core.draw_errors(graph))
        dof = self.solution.dof
        return experiment.inner(), lambda value, _: [(experiment.variance(graph, value), dof)]


def _curve_inputs(solution: Solution) -> Inputs:
    factor, dof = solution.core.inner_factor, solution.dof
    u = np.hypot.reduce(factor, axis=1, initial=0)
    rows = zip(solution.core.inner.tolist(), u.tolist(), strict=True)
    members: list[Distribution] = [Calculated(*row, dof, None) for row in rows]
    places, factor = list(range(len(u))), factor / np.where(u > 0, u, 1)[:, None]
    names = [f"curve[{place}]" for place in places]
    curve = FittedCurve(
        places, names, members, factor @ factor.T, _core.Joining.by_terms, solution=solution
    )
    curve.terms = [(factor, dof)]
    return Inputs(names, members, [curve], token=solution.token)


def parameters_graph(solution: Solution) -> ResultGraph:
    curve, graph, names = _curve_inputs(solution), _core.Graph(), list(solution.curve.parameters)
    calculation = _core.Calculation(
        graph, solution.parameters(graph, graph.inputs(len(curve.names)))
    )
    origin = Measurement.of(Model.of(names, calculation), Arguments.of(curve), is_budget=False)
    return ResultGraph(origin, solution.parameter_units(), names)


def estimate_graph(estimate: "Estimate") -> ResultGraph:
    solution, given, covariance = estimate._solution, estimate._given, estimate._given_covariance
    if (count := len(given)) > MOST_CORRELATED:
        raise InputError(f"has {count} values; the limit for an input is {MOST_CORRELATED}")
    unit, given_unit = solution.units[:: 1 if estimate._is_inverse else -1]
    letter, rows = (
        "y" if estimate._is_inverse else "x",
        zip(given, np.sqrt(covariance.diagonal), strict=True),
    )
    names = [f"{letter}[{place}]" for place in range(count)] if count > 1 else [letter]
    members: list[Distribution] = [Normal(value, u=u, unit=given_unit) for value, u in rows]
    blocks = (
        [Block(list(range(count)), correlation_of(covariance.dense()))]
        if covariance.is_full
        else []
    )
    correlated = correlated_sources(names, members, blocks)
    readings = Inputs(names, members, correlated, blocks, token=estimate._token)
    curve, graph, outputs = _curve_inputs(solution), _core.Graph(), estimate._outputs()
    nodes = estimate._read(graph, graph.inputs(len(curve.names)), graph.inputs(count))
    model = Model.of(outputs.names, _core.Calculation(graph, nodes), outputs.is_scalar)
    inner = [Operand(curve, place, each.value, None) for place, each in enumerate(curve.members)]
    arguments = Arguments(curve.names + names, readings, dict(zip(curve.names, inner, strict=True)))
    origin = Measurement.of(model, arguments, is_budget=False)
    return ResultGraph(origin, [unit] * count, outputs.names, is_list=True)


@functools.cache
def _identity() -> _core.Calculation:
    graph = _core.Graph()
    return _core.Calculation(graph, graph.inputs(1))


def parameter_result(parameters: ResultGraph, place: int) -> BudgetResult:
    """One parameter, as the budget whose only input it is."""
    chosen = parameters.only(place)
    arguments = arguments_for({chosen.names[0]: chosen}, None)
    model = Model.of(arguments.names, _identity(), is_scalar=True)
    return budget_result(Chain(Measurement.of(model, arguments)), None, 2.0, chosen.units[0])
