"""Adjustments from a table of equations, or from the formulas of a study."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from equivalens.adjustment.adjusting import adjust
from equivalens.adjustment.result import Adjustment
from equivalens.adjustment.views import as_studied
from equivalens.arguments import Floats
from equivalens.errors import InputError, suggestion
from equivalens.expression.formula import Formula, as_parsed
from equivalens.propagation.distributions import Normal
from equivalens.studies.arrays import read_array
from equivalens.studies.inputs import read_correlations, read_inputs
from equivalens.studies.settings import COMMON_KEYS, MISPLACED, Section
from equivalens.studies.spreads import standard_uncertainties
from equivalens.tables.equations import EquationVocabulary
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_KEYS = ("table", "equations", "observations", "start", "correlations", "scale")
_NAMES = ". A name starts with a letter, as in m500, and a product is written as in 2*A"
_USUAL_START = 1.0  # a linear design needs none, and a ratio cannot start at zero


def adjustment_study(study: Section) -> Adjustment:
    study.allow(*COMMON_KEYS, *_KEYS)
    unit, scale = study.text("unit", default=None), study.flag("scale", default=False)
    if "table" in study:
        for key in ("equations", "observations", "correlations"):
            if key in study:
                study.fail(
                    key, "the table holds the equations and observations; give one or the other"
                )
        start = _start(study) if "start" in study else None
        return adjust_table(study.file("table"), start, scale, unit, "the key scale = true")
    if "equations" not in study:
        study.fail("equations", "this key is missing; give formulas here, or a table")
    listed = study.section("observations")
    for key in (*COMMON_KEYS, *_KEYS):
        if key in listed and isinstance(listed.raw(key), str | list | bool):
            listed.fail(key, MISPLACED)
    equations: Any = study.raw("equations")
    if isinstance(equations, dict):
        equations = {name: study.section("equations").text(name) for name in equations}
    else:
        equations = study.texts("equations")
    observations, start, correlations = (
        read_inputs(listed, False),
        _start(study),
        read_correlations(study),
    )
    with study.naming_errors():
        result = adjust(
            equations, observations, start=start, correlations=correlations, scale=scale
        )
    return as_studied(result, unit or None)


def _start(study: Section) -> dict[str, Any]:
    listed = study.section("start")
    return {
        name: read_array(listed, name)
        if isinstance(listed.raw(name), list)
        else listed.number(name)
        for name in listed
    }


def adjust_table(
    file: File,
    start: Mapping[str, Any] | None,
    scale: bool,
    stated_unit: str | None = None,
    scaling: str = "--scale",
) -> Adjustment:
    """Each row observes a formula in the unknowns. One with a u of 0 is an exact restraint."""
    table, unit = read_table(file, EquationVocabulary()), SharedUnit(stated_unit)
    table.require("equation", "value")
    table.check_unit(unit, "value", "u", "U", "unit")
    formulas, values = _formulas(table), table.numbers("value")
    if table.is_converted("value"):
        values = _in_one_unit(table, formulas, values, unit.unit)
    has_u = "u" in table or "U" in table
    if not has_u and not scale:
        raise InputError(
            f"{table.name} has no column u under the headers {table.headers}; add one, or give "
            f"{scaling} to take the uncertainty from the scatter"
        )
    u = standard_uncertainties(table) if has_u else np.ones(len(table))
    if not u.any():
        raise InputError(f"{table.name}: every u is 0, so there is nothing to adjust")
    dof = table.degrees_of_freedom("dof") if "dof" in table else np.full(len(table), np.inf)
    labels = [f"row {table.row_number(row)}: {each.text}" for row, each in enumerate(formulas)]
    rows = zip(labels, values.tolist(), u.tolist(), dof.tolist(), strict=True)
    observations = {
        label: Normal(x, u=size, dof=own, unit=unit.unit) for label, x, size, own in rows if size
    }

    def equations(**given: Any) -> dict[str, Any]:
        return {
            label: formula({name: given[name] for name in formula.variables()})
            - given.get(as_parsed(label), value)
            for label, formula, value in zip(labels, formulas, values.tolist(), strict=True)
        }

    starts = _starts(formulas, start or {}, table.name)
    with table.naming_errors():
        result = adjust(equations, observations, start=starts, scale=scale)
    return as_studied(result, unit.unit, has_u)


def _in_one_unit(table: Table, formulas: list[Formula], values: Floats, unit: str | None) -> Floats:
    """The table converts each value as a single quantity. Only a sum of multiples of the unknowns
    converts so, and a shift of zero, as from °C to K, counts once for each of them."""
    shifts, counts = table.conversions("value")[1], []
    for row, formula in enumerate(formulas):
        names = list(formula.variables())
        # Irregular points, the same times 3, the same plus 1, and all ones.
        point = 1.5 + np.sin(np.arange(1, len(names) + 1))
        probes = np.column_stack([point, 3 * point, point + 1, np.ones(len(names))])
        with np.errstate(all="ignore"):
            first, tripled, shifted, count = formula(dict(zip(names, probes, strict=True)))
        expected = [3 * first, first + count if shifts.any() else shifted]
        if not np.allclose([tripled, shifted], expected, rtol=1e-12, atol=1e-12):
            raise InputError(
                f"{table.where(row, 'equation')}: this has a constant or is not linear, so the "
                f"table cannot be converted to {unit}; give all its values in one unit"
            )
        counts.append(count)
    return np.asarray(values + shifts * (np.array(counts) - 1))


def _formulas(table: Table) -> list[Formula]:
    formulas = []
    for row, text in enumerate(table.texts("equation")):
        where = table.where(row, "equation")
        if "=" in text:
            raise InputError(
                f"{where}: write only the side with the unknowns; the other is the value"
            )
        try:
            formulas.append(Formula(text.replace("–", "-")))  # as a word processor sets a minus
        except InputError as error:
            hint = _NAMES if re.search(r"\b\d+ ?[^\W\d]", text) else ""
            raise InputError(f"{where}: {error}{hint}") from None
        if not formulas[-1].variables():
            raise InputError(f"{where}: {text!r} has no unknown{_NAMES}")
    return formulas


def _starts(formulas: list[Formula], given: Mapping[str, Any], table: str) -> dict[str, Any]:
    """In the order in which the unknowns first appear."""
    starts = {name: _USUAL_START for each in formulas for name in each.variables()}
    for name, value in given.items():
        if as_parsed(name) not in starts:
            raise InputError(
                f"start has '{name}', which is no unknown of {table}; {suggestion(name, starts)}"
            )
        starts[as_parsed(name)] = value
    return starts
