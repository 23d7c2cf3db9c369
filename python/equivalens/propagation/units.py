"""The units of a budget: converted on request, and otherwise only checked for plain mistakes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from equivalens.errors import InputError
from equivalens.expression.expression import Expression
from equivalens.expression.external import External
from equivalens.expression.slips import unit_slips
from equivalens.propagation.composite import Quantity
from equivalens.propagation.equation import Equation
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding
from equivalens.units.labels import can_be_added


def with_converted_sources(inputs: Any) -> Any:
    if not isinstance(inputs, Mapping):
        return inputs
    return {
        key: given._in_one_unit() if isinstance(given, Quantity) else given
        for key, given in inputs.items()
    }


def with_conversions(
    equation: Equation, inputs: Inputs, unit: str | None
) -> tuple[Equation, str | None]:
    from equivalens.expression.conversion import converted

    if isinstance(equation.calculation, External):
        reason = equation.calculation.reason
        raise InputError(f"convert needs a model that can be compiled, but {reason}")
    assert isinstance(equation.calculation, Expression)
    known = [(name, each.unit, each.value) for name, each in inputs.distributions.items()]
    calculation, unit, labels = converted(equation.calculation, known, equation.names, unit)
    return replace(equation, calculation=calculation, units=tuple(labels)), unit


def with_slips(equation: Equation, inputs: Inputs) -> Equation:
    slips = mixed_sources(inputs)
    if isinstance(equation.calculation, Expression):
        units = tuple((name, each.unit) for name, each in inputs.distributions.items())
        slips += unit_slips(equation.calculation, units)
    return (
        replace(equation, findings=tuple(Finding("units", s) for s in slips)) if slips else equation
    )


def mixed_sources(inputs: Inputs) -> list[str]:
    return [
        f"'{name}' is in {whole.unit}, but its source '{title}' is in {source.unit}; units are "
        "only labels, so give both in one, or ask for convert"
        for name, whole in inputs.distributions.items()
        if isinstance(whole, Quantity) and whole.unit
        for title, source in whole.sources.items()
        if source.unit and not can_be_added(whole.unit, source.unit)
    ]
