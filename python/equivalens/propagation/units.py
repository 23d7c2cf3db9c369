"""The units of a budget: converted on request, and otherwise only checked for plain mistakes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from equivalens.errors import InputError
from equivalens.expression.unit_mistakes import unit_mistakes
from equivalens.propagation.composite import Quantity
from equivalens.propagation.measurement import Arguments
from equivalens.propagation.model import Model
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
    model: Model, arguments: Arguments, unit: str | None
) -> tuple[Model, str | None]:
    from equivalens.expression.conversion import converted

    if callbacks := model.calculation.callbacks:
        raise InputError(f"convert needs a model that can be compiled, but {callbacks[0].reason}")
    known = list(zip(arguments.names, arguments.units(), arguments.values(), strict=True))
    calculation, unit, labels = converted(model.calculation, known, model.names, unit)
    return replace(model, calculation=calculation, units=labels), unit


def with_mistakes(model: Model, arguments: Arguments) -> Model:
    mistakes = [
        f"'{name}' is in {whole.unit}, but its source '{title}' is in {source.unit}; units are "
        "only labels, so give both in one, or ask for convert"
        for name, whole in arguments.own.distributions.items()
        if isinstance(whole, Quantity) and whole.unit
        for title, source in whole.sources.items()
        if source.unit and not can_be_added(whole.unit, source.unit)
    ]
    units = tuple(zip(arguments.names, arguments.units(), strict=True))
    mistakes += unit_mistakes(model.calculation, units)
    others = [finding for finding in model.findings if finding.rule != "units"]
    findings = (*(Finding("units", mistake) for mistake in mistakes), *others)
    return model if findings == model.findings else replace(model, findings=findings)
