"""A fit's parameters and the values off its curve, as graphs over their sources."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.layout import Layout
from equivalens.propagation.budget import budget_of, quiet_result
from equivalens.propagation.chain import alone
from equivalens.propagation.composite import correlation_of
from equivalens.propagation.distributions import Distribution, Normal
from equivalens.propagation.inputs import Inputs, estimated_together
from equivalens.propagation.measurement import Arguments, Measurement, Operand, Origin, ResultGraph
from equivalens.propagation.model import Model
from equivalens.propagation.result import BudgetResult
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
        inner, errors = self.solution.core.draw_with_readings(graph, self.readings)
        rows = zip(self.members[len(inner) :], errors, strict=True)
        return inner + [graph.linear(each.value, [each.u], [error]) for each, error in rows]

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        core = self.solution.core
        if not any(member.u for member in self.members):
            return self.draw(graph), lambda *_: []
        experiment = core.experiment(graph, *core.draw_errors(graph))
        inner = experiment.inner()
        readings = self.members[len(inner) :]

        def variances(value: int, slopes: list[int]) -> list[tuple[int, float]]:
            squares = [graph.apply("multiply", [each, each]) for each in slopes[len(inner) :]]
            unscaled = graph.linear(0, [each.u**2 / core.scale for each in readings], squares)
            total = [unscaled, experiment.scale(), experiment.variance(graph, value)]
            return [(graph.apply("multiply_add", total), self.solution.dof)]

        return inner + [graph.normal(each.value, each.u) for each in readings], variances


def curve_inputs(solution: Solution) -> Inputs:
    """Its inner parameters, as one source."""
    figures = solution.core.inner, solution.core.inner_factor, solution.dof
    inputs = estimated_together(
        "curve", *figures, FittedCurve, solution=solution, scale=solution.token
    )
    inputs.token, inputs.made_from = solution.token, solution.made_from
    return inputs


def _inner_parameters(solution: Solution) -> dict[str, Operand]:
    """By the names under which a chain knows them."""
    values = solution.core.inner.tolist()
    names = [f"curve[{place}]" for place in range(len(values))]
    origin: Origin
    if solution.sources:
        origin, names[0] = solution.sources.measurement, "curve"  # it names the path to them
    else:
        origin = curve_inputs(solution)
    return {name: Operand(origin, place, values[place], None) for place, name in enumerate(names)}


def _of_curve(model: Model, inner: dict[str, Operand], own: Inputs) -> Measurement:
    arguments = Arguments([*inner, *own.names], own, inner)
    if arguments.has_arrays:
        model = replace(
            model, layout=Layout(model.names, [()] * len(model.names), not model.is_scalar)
        )
    return Measurement.of(model, arguments, is_budget=False)


def parameters_graph(solution: Solution) -> ResultGraph:
    inner, graph, names = (
        _inner_parameters(solution),
        _core.Graph(),
        list(solution.curve.parameters),
    )
    calculation = _core.Calculation(graph, solution.parameters(graph, graph.inputs(len(inner))))
    own = Inputs([], [], token=solution.token + b"parameters")
    model = replace(Model.of(names, calculation), hides_units=solution.hides_units)
    origin = _of_curve(model, inner, own)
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
    if estimate._shares_scale:
        members = [
            Normal(each.value, u=each.u, dof=solution.dof, unit=given_unit) for each in members
        ]
        places, scale = list(range(count)), solution.token
        correlated = [
            Source(places, names, members, np.eye(count), _core.Joining.by_terms, scale=scale)
        ]
    readings = Inputs(names, members, correlated, blocks, token=estimate._token)
    inner, graph, outputs = _inner_parameters(solution), _core.Graph(), estimate._outputs()
    nodes = estimate._read(graph, graph.inputs(len(inner)), graph.inputs(count))
    model = Model.of(outputs.names, _core.Calculation(graph, nodes), outputs.is_scalar)
    return ResultGraph(
        _of_curve(model, inner, readings), [unit] * count, outputs.names, is_list=True
    )


def parameter_result(parameters: ResultGraph, place: int) -> BudgetResult:
    chosen = parameters.only(place)
    one = alone(chosen)
    assert isinstance(chosen.origin, Measurement)
    one.model = replace(one.model, hides_units=chosen.origin.model.hides_units)
    return quiet_result(budget_of(one, chosen.units[0]))
