"""The inputs of a budget and the observations of an adjustment, as a study states them."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from equivalens.arguments import Floats
from equivalens.errors import warn
from equivalens.propagation import composite, distributions
from equivalens.studies.arrays import read_array
from equivalens.studies.columns import FIGURES, Columns
from equivalens.studies.complex_inputs import is_complex_input, read_complex_input
from equivalens.studies.settings import Section
from equivalens.studies.shapes import shape_named
from equivalens.tables.observations import read_observations
from equivalens.tables.units import SharedUnit

# What an input with no `distribution` is, by the first of these keys that it has.
_IMPLIED: dict[str, Callable[..., Any]] = {
    "sources": composite.Quantity,
    "observations": composite.Readings,
    "draws": composite.Samples,
    "cov": composite.MultivariateNormal,
    "u": distributions.Normal,
    "U": distributions.Normal,
}


def read_inputs(listed: Section, converts: bool) -> dict[Any, Any]:
    inputs: dict[str | tuple[str, ...], Any] = {}
    for key in listed:
        names = [name.strip() for name in key.split(",")]
        python_key = tuple(names) if len(names) > 1 else names[0]
        if python_key in inputs:
            listed.fail(key, "this input is given twice")
        if isinstance(listed.raw(key), dict) and listed.raw(key).keys() & {"study", "saved"}:
            from equivalens.studies.earlier import earlier_result  # which reads inputs in turn

            inputs[python_key] = earlier_result(listed.section(key), names)
        elif is_complex_input(listed.raw(key)):
            inputs[python_key] = read_complex_input(listed, key, names)
        elif isinstance(listed.raw(key), dict):
            inputs[python_key] = _distribution(listed.section(key), names, SharedUnit(), converts)
        else:
            inputs[python_key] = listed.number(key)
    return inputs


def _distribution(
    entry: Section,
    names: list[str],
    unit: SharedUnit,
    converts: bool,
    is_source: bool = False,
    columns: Columns | None = None,
) -> Any:
    """The keys are the arguments of the distribution's class. A source's value is 0 by default."""
    build = _class_of(entry)
    if is_source and build is composite.Quantity:
        entry.fail("distribution", "a source needs a distribution, and has no sources of its own")
    parameters = inspect.signature(build).parameters
    has_table = bool(parameters.keys() & {"observations", "draws"})
    entry.allow(
        "distribution",
        *parameters,
        *["name"] * is_source,
        *["columns"] * has_table,
        *["table"] * ("value" in parameters or "radius" in parameters),
    )
    if stated := entry.text("unit", default=None):
        unit.meet(stated, entry.where("unit"))
    columns = Columns(entry, unit) if "table" in entry else columns
    arguments: dict[str, Any] = {}
    for key, parameter in parameters.items():
        if key == "sources":
            arguments[key] = _sources(entry, names, unit, converts, columns)
        elif key in ("observations", "draws") and isinstance(entry.raw(key), str | dict):
            arguments[key] = _observations(entry, key, names, unit)
        elif key in ("observations", "draws", "values", "cov"):
            arguments[key] = read_array(entry, key, {f"the inputs {', '.join(names)}": names})
        elif key == "correlation" and isinstance(entry.raw(key, default=None), str | list | dict):
            arguments[key] = read_array(entry, key)
        elif (
            columns
            and key not in ("unit", "correlation")
            and isinstance(entry.raw(key, default=None), str)
        ):
            arguments[key] = columns.numbers(entry, key)
        elif key == "value" and is_source:
            arguments[key] = entry.number(key, default=0)
        elif key == "dof" and entry.raw(key, default=None) == math.inf:
            arguments[key] = math.inf
        elif key != "unit" and (key in entry or parameter.default is parameter.empty):
            arguments[key] = entry.number(key)
    if arguments.get("correlation") is not None and not (is_source or columns):
        entry.fail(
            "correlation",
            "this joins the elements of a table's column; two inputs are joined by correlations",
        )
    if unit.unit:
        arguments["unit"] = unit.unit
    with entry.naming_errors():
        return build(**{key: value for key, value in arguments.items() if key in parameters})


def _observations(entry: Section, key: str, names: list[str], unit: SharedUnit) -> Floats:
    file = entry.file(key)
    readings, unread = read_observations(file, names, unit)
    entry.inputs.leave_unread(file, unread)
    return readings


def _class_of(entry: Section) -> Callable[..., Any]:
    if "distribution" not in entry:
        implied = next((build for key, build in _IMPLIED.items() if key in entry), None)
        if implied is None and ("half_width" in entry or "scale" in entry):
            entry.fail("distribution", "this key is missing")
        if implied is None:
            entry.allow("value", "unit", "name", "distribution", "table", *_IMPLIED)
        if implied is None and "table" not in entry:  # a column of constants has no other form
            warn(f"{entry.where('')}: it has no uncertainty, and is taken as exact")
        return implied or composite.Quantity
    written = entry.text("distribution")
    with entry.naming_errors("distribution"):
        return shape_named(written, takes_other_names=False)


def _sources(
    quantity: Section, names: list[str], unit: SharedUnit, converts: bool, columns: Columns | None
) -> dict[str, Any]:
    """A list of entries with a `name` each, or a table of entries by name."""
    if isinstance(quantity.raw("sources", default=None), dict):
        table = quantity.section("sources")
        named = [(name, table.section(name)) for name in table]
    else:
        named = [(entry.text("name"), entry) for entry in quantity.sections("sources", default=[])]
    sources: dict[str, Any] = {}
    for name, entry in named:
        if name in sources:
            entry.fail("name", f"'{name}' is given twice")
        # The columns of the quantity's table are in its unit already.
        has_columns = "table" not in entry and any(
            isinstance(entry.raw(key), str) for key in FIGURES if key in entry
        )
        own = SharedUnit() if converts and "unit" in entry and not has_columns else unit
        sources[name] = _distribution(entry, names, own, converts, True, columns)
    return sources


def read_correlations(study: Section) -> dict[tuple[str, str], float]:
    correlations: dict[tuple[str, str], float] = {}
    rows = study.entries("correlations", default=[])
    for key in rows:
        if not isinstance(rows.raw(key), list) or len(rows.raw(key)) != 3:
            rows.fail(key, 'expected two names and r, as in correlations = [["V", "I", -0.36]]')
        row = rows.entries(key)
        pair, r = (row.text("[1]"), row.text("[2]")), row.number("[3]")
        if correlations.setdefault(pair, r) != r:
            rows.fail(key, "this pair is given twice, with different values")
    return correlations
