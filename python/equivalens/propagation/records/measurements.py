"""Models with their arguments, and the budgets of those."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.records import (
    input_sizes,
    layout_fields,
    name_fields,
    read_layout,
    read_names,
)
from equivalens.propagation.budget import Budget, budget_of, quiet_result
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Arguments, Measurement, Operand, walk
from equivalens.propagation.model import Model
from equivalens.propagation.result import BudgetResult
from equivalens.records import (
    Kind,
    Record,
    Writer,
    findings_fields,
    instance_of,
    provenance_fields,
    read_findings,
    read_provenance,
)
from equivalens.results import provenance_of
from equivalens.units.temperatures import Part, Thermal

_FLAGS = (
    *("is_scalar", "has_value", "has_estimates", "holds_weights", "hides_units"),
    *("has_complex_steps", "has_complex_ends", "is_one_value"),
)
_THERMAL_FLAGS = ("is_scaled_by_law", "is_curved", "may_be_either", "is_by_size")
_THERMAL_POWERS = ("celsius", "differences", "kelvins", "per_degree", "per_kelvin")


def _thermal_fields(thermal: Thermal) -> dict[str, Any]:
    return {
        **{key: bool(getattr(thermal, key)) for key in _THERMAL_FLAGS},
        **{key: float(getattr(thermal, key)) for key in _THERMAL_POWERS},
        "names": sorted(thermal.names),
        "parts": [
            part._asdict() | {"times": float(times)} for part, times in thermal.parts.items()
        ],
    }


def _read_thermal(record: Record) -> Thermal:
    parts = {
        Part(
            each["text"].text(),
            each["weight"].whole(0, 1) if "weight" in each else None,
            each["kelvins"].number(),
            each["is_celsius"].flag(),
        ): each["times"].number()
        for each in record["parts"].items()
    }
    figures: dict[str, Any] = {key: record[key].flag() for key in _THERMAL_FLAGS}
    figures |= {key: record[key].number() for key in _THERMAL_POWERS}
    return Thermal(parts, names=frozenset(record["names"].texts()), **figures)


def _write_model(model: Model, _: Writer) -> dict[str, Any]:
    return {
        "names": name_fields(model.names),
        "calculation": model.calculation,
        "layout": layout_fields(model.layout),
        **{key: list(getattr(model, key)) for key in ("formulas", "units", "notes", "built_in")},
        "thermals": list(map(_thermal_fields, model.thermals)),
        "findings": findings_fields(model.findings),
        **{key: bool(getattr(model, key)) for key in _FLAGS},
    }


def _read_model(record: Record) -> Model:
    names, calculation = read_names(record["names"]), record["calculation"].of(_core.Calculation)
    formulas, units = (
        [each.label() for each in record[key].items()] for key in ("formulas", "units")
    )
    thermals = list(map(_read_thermal, record["thermals"].items()))
    flags: dict[str, Any] = {key: record[key].flag() for key in _FLAGS}
    counts = {
        len(each)
        for each in (names, formulas, calculation.outputs, units or names, thermals or names)
    }
    record.require(
        counts == {1 if flags["is_scalar"] else len(names)}, "has not one name for each output"
    )
    layout, nodes = (
        read_layout(record["layout"], names) if "layout" in record else None,
        calculation.nodes,
    )
    if layout:
        sizes = zip(calculation.outputs, layout.sizes, strict=True)
        record.require(
            all(nodes[n].size in (1, size) for n, size in sizes), "has other sizes than its outputs"
        )
    else:
        record.require(not calculation.has_arrays, "has arrays, and no layout")
    return Model(
        names=names,
        formulas=formulas,
        calculation=calculation,
        findings=tuple(read_findings(record["findings"])),
        units=units,
        thermals=thermals,
        notes=record["notes"].texts(),
        built_in=record["built_in"].texts(),
        layout=layout,
        **flags,
    )


def arguments_fields(arguments: Arguments, writer: Writer) -> dict[str, Any]:
    if not all(writer.has(each.origin) for each in arguments.earlier.values()):
        # The first ones first, so that a long chain needs no deep recursion.
        writer.field(sorted((each.origin for each in walk(arguments)), key=attrgetter("depth")))
    earlier = [
        {"name": name, "origin": each.origin, "place": each.place, "unit": each.unit}
        for name, each in arguments.earlier.items()
    ]
    return {"names": name_fields(arguments.names), "own": arguments.own, "earlier": earlier}


def read_arguments(record: Record) -> Arguments:
    names, own, earlier = read_names(record["names"]), record["own"].of(Inputs), {}
    for each in record["earlier"].items():
        origin = each["origin"].of(Inputs | Measurement)
        values = origin.by_place
        place = each["place"].whole(0, len(values) - 1)
        earlier[each["name"].text()] = Operand(origin, place, values[place], each["unit"].label())
    fits = len(set(names)) == len(names) == len(own.names) + len(earlier)
    fits &= [name for name in names if name not in earlier] == own.names
    record.require(fits, "has not one name for each argument")
    return Arguments(names, own, {name: earlier[name] for name in names if name in earlier})


def _write_measurement(given: Measurement, writer: Writer) -> dict[str, Any]:
    arguments = arguments_fields(given.arguments, writer)
    return {
        "identity": given.token,
        "arguments": arguments,
        "model": given.model,
        "is_budget": given.is_budget,
    }


def _read_measurement(record: Record) -> Measurement:
    model, arguments = record["model"].of(Model), read_arguments(record["arguments"])
    sizes = list(map(np.size, arguments.values()))
    fits = sizes == input_sizes(model.calculation) and (model.layout or not arguments.has_arrays)
    record.require(fits, "has other arguments than its model")
    made = Measurement.of(model, arguments, record["is_budget"].flag())
    return replace(made, token=record["identity"].token())


def _write_budget(budget: Budget | BudgetResult, _: Writer) -> dict[str, Any]:
    stated = {"measurement": budget._measurement, "unit": budget.unit}
    if isinstance(budget, Budget):
        return stated
    return stated | {
        "p": budget.p,
        "k": None if budget.p else float(np.ravel(budget.k)[0].real),
        "findings": findings_fields(budget.findings),
        "provenance": provenance_fields(provenance_of(budget)),
    }


def _read_budget(record: Record) -> Budget:
    return budget_of(record["measurement"].of(Measurement), record["unit"].label())


def _read_result(record: Record) -> BudgetResult:
    p, k = (record["p"].number(), 2.0) if "p" in record else (None, record["k"].number())
    record.require(0 < k < np.inf and (p is None or 0 < p < 1), "has no coverage factor")
    result = quiet_result(_read_budget(record), p, k)
    result.findings[:] = read_findings(record["findings"])
    vars(result)["_provenance"] = read_provenance(record["provenance"])
    return result


KINDS = [
    Kind("model", instance_of(Model), _write_model, _read_model),
    Kind("measurement", instance_of(Measurement), _write_measurement, _read_measurement),
    Kind("budget", instance_of(Budget), _write_budget, _read_budget),
    Kind("budget_result", instance_of(BudgetResult), _write_budget, _read_result),
]
