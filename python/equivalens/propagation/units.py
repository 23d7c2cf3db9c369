"""The units of a budget: converted on request, and otherwise only checked for plain mistakes."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.propagation.chain import Chain
from equivalens.propagation.composite import Quantity, mixed_sources
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Arguments, Measurement, Operand
from equivalens.propagation.model import Model
from equivalens.results import Finding
from equivalens.units.mistakes import unit_mistakes

if TYPE_CHECKING:
    from equivalens.units.conversion import Given


_remembered_mistakes = functools.lru_cache(maxsize=64)(unit_mistakes)


def with_converted_sources(inputs: Any) -> Any:
    if not isinstance(inputs, Mapping):
        return inputs
    return {
        key: given._in_one_unit() if isinstance(given, Quantity) else given
        for key, given in inputs.items()
    }


def with_conversions(
    model: Model, arguments: Arguments, unit: str | None
) -> tuple[Model, str | None]:
    from equivalens.units.conversion import Given, converted

    if callbacks := model.calculation.callbacks:
        raise InputError(f"convert needs a model that can be compiled, but {callbacks[0].reason}")
    own = {
        n: Given(n, e.unit, e.value, not e._is_uncertain)
        for n, e in arguments.own.distributions.items()
    }
    given = [own.get(name) or _earlier(name, arguments.earlier[name]) for name in arguments.names]
    given = [each._replace(value=_typical(each.value), size=np.size(each.value)) for each in given]
    found = converted(model.calculation, given, model.names, unit)
    hidden = [
        f"'{name}' is a parameter of a curve whose form does not tell its unit, so convert takes "
        "it as a plain number, and the result may be wrong. Use the curve's predict or invert"
        for name, each in arguments.earlier.items()
        if isinstance(each.origin, Measurement) and each.origin.model.hides_units
    ]
    return replace(
        model,
        calculation=found.calculation,
        units=found.labels,
        thermals=found.thermals,
        notes=found.notes,
        findings=tuple(Finding("units", message) for message in (*hidden[:1], *found.warnings)),
    ), found.unit


def _typical(value: Any) -> float:
    """Of an array, for the few rules that look at a size."""
    if not isinstance(value, np.ndarray):
        return float(value)
    return float(np.nanmean(value)) if np.isfinite(value).any() else 1.0


def _earlier(name: str, operand: Operand) -> "Given":
    from equivalens.units.conversion import Given
    from equivalens.units.temperatures import Part, Thermal

    origin, place, value, label = operand
    if isinstance(origin, Inputs):
        if isinstance(member := origin.members[place], Quantity):
            member._in_one_unit()  # refuses the sources that Shared could not convert
        return Given(name, label, value, not member._is_uncertain)
    if origin.model.thermals:
        return Given(name, label, value, thermal=origin.model.thermals[place].known_as(name))
    if origin.is_budget and _may_be_a_difference(origin, place, label):
        either = replace(Thermal.of(Part(name, 0)), may_be_either=True)
        return Given(name, f"Δ{label}", value, thermal=either)
    return Given(name, label, value)


def _may_be_a_difference(budget: Measurement, output: int, label: str | None) -> bool:
    """For one whose units are labels: whether it is in °C, is in proportion to its temperatures,
    and does not move with the zero of their scale."""
    from equivalens.units.registry import TEMPERATURE, unit_if_known

    if not (own := unit_if_known(label)) or not own.offset:
        return False
    if budget.has_arrays:  # which are taken to hide a difference wherever their model subtracts
        return any(
            node.operation == "subtract" for node in budget.only(output).model.calculation.nodes
        )
    chain = Chain(budget.only(output))
    found, weight, explained, has_degrees = chain.linearised(chain.inputs.values), 0.0, [], False
    for member, slope in zip(chain.inputs.members, found.sensitivities[0].tolist(), strict=True):
        if slope and (unit := unit_if_known(member.unit)) and unit.dimension == TEMPERATURE:
            weight += slope / unit.scale * bool(unit.offset)
            explained.append(slope * member.value)
            has_degrees |= "K" not in str(member.unit)
    is_proportional = abs(sum(explained) - found.value[0]) <= 1e-6 * np.abs(explained).sum()
    return bool(has_degrees and is_proportional and math.isclose(weight, 0, abs_tol=1e-9))


def require_same_meaning(model: Model, values: Floats) -> None:
    """For a sweep, with a column of `values` for each output. One that is a temperature only by its
    size must stay large."""
    from equivalens.units.registry import unit_of
    from equivalens.units.temperatures import LARGEST_DIFFERENCE

    for name, label, thermal, own in zip(
        model.names, model.units, model.thermals, values.T, strict=True
    ):
        unit = unit_of(label)
        if thermal.is_by_size and np.any(own * unit.scale + unit.offset <= LARGEST_DIFFERENCE):
            raise InputError(
                f"{name} was taken as a temperature by its size, but in some rows it is as small "
                f"as a difference; give it in Δ{label}, or in K"
            )


def with_mistakes(model: Model, arguments: Arguments) -> Model:
    units = tuple(zip(arguments.names, arguments.units(), strict=True))
    check = unit_mistakes if model.layout else _remembered_mistakes
    mistakes = [*_mixed_sources(arguments), *check(model.calculation, units)]
    others = [finding for finding in model.findings if finding.rule != "units"]
    findings = (*(Finding("units", mistake) for mistake in mistakes), *others)
    return model if findings == model.findings else replace(model, findings=findings)


def unit_findings(
    calculation: _core.Calculation, units: Sequence[tuple[str, str | None]], arguments: Arguments
) -> list[Finding]:
    """For a calculation with these names and units, among which are the arguments."""
    in_model = unit_mistakes(calculation, tuple(units)) if any(u for _, u in units) else []
    return [Finding("units", mistake) for mistake in (*_mixed_sources(arguments), *in_model)]


def _mixed_sources(arguments: Arguments) -> list[str]:
    shared = {
        name: each.origin.members[each.place]
        for name, each in arguments.earlier.items()
        if isinstance(each.origin, Inputs)
    }
    return [
        f"'{name}' is in {unit}, but its source '{title}' is in {other}; units are only labels, so "
        "give both in one, or ask for convert"
        for name, whole in (arguments.own.distributions | shared).items()
        for title, unit, other in mixed_sources(whole)
    ]
