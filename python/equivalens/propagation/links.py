"""The links of a chain, and how each kind of result is made of them.

A link has a token, which copies and pickles keep. Links with one token are one quantity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.propagation.composite import Joint, MultivariateNormal
from equivalens.propagation.distributions import Distribution, Normal
from equivalens.propagation.inputs import Inputs, foreign_library
from equivalens.results import Finding, new_token

Place = tuple[bytes, int]  # the token of a link, and one of its values


class Shared:
    """Makes a distribution one quantity in every budget that has it.

    Without this, each use of a distribution is a fresh draw.
    """

    _is_linked = True

    def __init__(self, distribution: Distribution | Joint) -> None:
        if not isinstance(distribution, Distribution | Joint):
            raise InputError(
                f"Shared needs a distribution, such as Normal(1, u=0.1), not "
                f"{type(distribution).__name__}; a result is one quantity already"
            )
        count = len(distribution._members) if isinstance(distribution, Joint) else 1
        self._inputs = Inputs({tuple(map(str, range(count))): distribution}, None)

    def __repr__(self) -> str:
        return f"<Shared {', '.join(map(repr, self._inputs.distributions.values()))}>"


@dataclass(frozen=True)
class OneOutput:
    """Of a result that has several."""

    _is_linked = True

    result: Any
    index: int


class Work(Protocol):
    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]: ...


@dataclass(frozen=True)
class First:
    """First inputs. `names` are what to call them, and `owner` how to tell them from others."""

    inputs: Inputs
    names: list[str]
    owner: str = ""
    foreign: Any = None  # a number of another library, which knows its own correlations


@dataclass(frozen=True)
class Calculated:
    work: Work
    operands: list[Place]
    findings: Sequence[Finding] = ()


Links = dict[bytes, First | Calculated]  # each after those that it needs


@dataclass(frozen=True)
class Result:
    links: Links
    places: list[Place]
    units: Sequence[str | None] = field(default_factory=list)


def _places(token: bytes, count: int) -> list[Place]:
    return [(token, index) for index in range(count)]


def _first(first: First) -> Result:
    units = [each.unit for each in first.inputs.distributions.values()]
    return Result({first.inputs.token: first}, _places(first.inputs.token, len(units)), units)


def as_links(given: Any, names: list[str]) -> Result:
    """`names` are those that the budget gives to its values."""
    if isinstance(given, OneOutput):
        whole = as_links(given.result, names)
        return Result(whole.links, [whole.places[given.index]], [whole.units[given.index]])
    if isinstance(given, Shared):
        return _first(First(given._inputs, names))
    if library := foreign_library(given):
        return _first(First(Inputs({"": _as_normal(library, given)}, None), names, foreign=given))
    if hasattr(given, "_solution"):
        return _of_curve(given, names[0])
    return _of_budget(given, names[0])


def _as_normal(library: str, number: Any) -> Normal:
    if library == "uncertainties":
        return Normal(number.nominal_value, u=number.std_dev)
    return Normal(number.x, u=number.u, dof=number.df if number.df > 0 else math.inf)


def foreign_correlations(numbers: list[Any]) -> Any:
    """Each library knows its own, and none of the other's."""
    correlation = np.eye(len(numbers))
    for i, a in enumerate(numbers):
        for j, b in enumerate(numbers[:i]):
            if (library := foreign_library(a)) != foreign_library(b):
                continue
            if library == "GTC":
                r = a.get_correlation(b) if a.u and b.u else 0
            else:
                left, right = (
                    {id(v): d * v.std_dev for v, d in n.derivatives.items()} for n in (a, b)
                )
                r = sum(left[key] * right[key] for key in left.keys() & right.keys())
                r = r and r / a.std_dev / b.std_dev
            correlation[i, j] = correlation[j, i] = r
    return correlation.clip(-1, 1)


def _of_budget(budget: Any, owner: str) -> Result:
    from equivalens.propagation.blind_spots import rough_derivatives

    equation, inputs = budget._equation, budget._inputs
    if equation.has_estimates and not equation.has_value:
        raise InputError(
            f"input '{owner}' has no value, though its inputs have; give its sheet a row with the "
            "result, or a model"
        )
    units = equation.units or [budget.unit] * len(equation.names)
    if budget._chain:
        links = {
            token: First(link.inputs, link.names, f"{owner}.{link.owner}".strip("."), link.foreign)
            if isinstance(link, First)
            else link
            for token, link in equation.calculation.links.items()
        }
        return Result(links, equation.calculation.outputs, units)
    own, token = _first(First(inputs, inputs.names, owner)), inputs.token + b"model"
    findings = [*equation.findings, *rough_derivatives(equation, inputs)]
    links = own.links | {token: Calculated(equation.calculation, own.places, findings)}
    return Result(links, _places(token, len(equation.names)), units)


@dataclass(frozen=True)
class _Parameters:
    solution: Any

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        free = self.solution.core.trial_params(graph, inputs)
        nodes: list[int] = self.solution.curve.all_nodes(graph, free)
        return nodes


@dataclass(frozen=True)
class _ReadOff:
    estimate: Any

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        count = len(self.estimate._given)
        nodes: list[int] = self.estimate._read(graph, inputs[:-count], inputs[-count:])
        return nodes


def _of_curve(given: Any, owner: str) -> Result:
    """A fit, or values read off it."""
    solution = given._solution
    inner = Inputs.of_curve(solution)
    curve = _first(First(inner, [f"{owner}.curve[{name}]" for name in inner.names]))
    if given._kind == "fit":
        token, count = inner.token + b"params", len(given.params)
        links = curve.links | {token: Calculated(_Parameters(solution), curve.places)}
        return Result(links, _places(token, count), solution.parameter_units())
    count, letter = len(given._given), "y" if given._is_inverse else "x"
    names = [f"{owner}.{letter}{f'[{index}]' * (count > 1)}" for index in range(count)]
    readings = Inputs(
        {tuple(names): MultivariateNormal(given._given, given._given_covariance.dense())}, None
    )
    readings.token, readings.originals, readings.given_by_covariance = given._token, (), set()
    x_unit, y_unit = solution.units
    for each in readings.distributions.values():
        each.unit = y_unit if given._is_inverse else x_unit
    read, token = _first(First(readings, names)), given._token + b"read"
    links = (
        curve.links | read.links | {token: Calculated(_ReadOff(given), curve.places + read.places)}
    )
    return Result(links, _places(token, count), [x_unit if given._is_inverse else y_unit] * count)


def own_links(inputs: Inputs) -> Result:
    return _first(First(inputs, inputs.names))


def last_link(work: Work, operands: list[Place], findings: Sequence[Finding], count: int) -> Result:
    token = new_token()
    return Result({token: Calculated(work, operands, findings)}, _places(token, count))
