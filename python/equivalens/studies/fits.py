"""Fits from tables, for study files and for the command."""

import re
from typing import Any

import numpy as np

from equivalens.arguments import MOST_CORRELATED, Floats
from equivalens.errors import InputError, warn
from equivalens.regression.estimate import Estimate
from equivalens.regression.fitting import fit
from equivalens.regression.models import BUILT_IN, Powers
from equivalens.regression.result import Fit
from equivalens.regression.solution import METHODS
from equivalens.regression.views import as_studied, solution_of
from equivalens.results import with_provenance
from equivalens.studies.arrays import read_array
from equivalens.studies.correlations import has_covariances, point_covariances, product_spellings
from equivalens.studies.settings import COMMON_KEYS, Section
from equivalens.tables.choices import how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.reader import read_headerless, read_table
from equivalens.tables.sources import File
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_COVARIANCES = ("cov_x", "cov_y", "cov_xy")
_KEYS = ("table", "model", "method", "scale", "start", "fixed", "predict", *_COVARIANCES)
_COLUMNS = ("x", "ux", "y", "uy")
_OF_POINTS = (*_COLUMNS, "r_xy", "cov_xy")
_ROUNDING = 0.05  # of an uncertainty that is printed with two digits
_BARE_U = re.compile(r"(?:u|unc|(?:standard )?uncertainty)(?![^\W\d])", re.IGNORECASE)


def fit_study(study: Section) -> Fit:
    study.allow(*COMMON_KEYS, *_KEYS)
    is_named = isinstance(study.raw("start", default=None), dict)
    options: dict[str, Any] = {
        "model": read_model(study),
        "method": study.choice("method", METHODS, default="wtls"),
        "scale": study.flag("scale", default=False),
        "start": _by_name(study, "start") if is_named else study.numbers("start", default=None),
        "fixed": _by_name(study, "fixed") if "fixed" in study else None,
    }
    table = read_table(study.file("table"), _OF_POINTS)
    for key in _COVARIANCES:
        if key in study:
            options[key] = _covariance(study, key, table)
    _require_uncertainties(table, options, "the key scale = true")
    predict = study.file("predict") if "predict" in study else None
    return _fitted(table, predict, study.text("unit", default=None), options)


def fit_table(file: File, predict: File | None, **options: Any) -> Fit:
    """The fit of columns x, ux, y and uy, with the options of `fit`."""
    table = read_table(file, _OF_POINTS)
    _require_uncertainties(table, options, "--scale")
    return _fitted(table, predict, None, options)


def _require_uncertainties(table: Table, options: dict[str, Any], scaling: str) -> None:
    """`fit` would refuse too, but with advice for Python."""
    table.require("x", "y")
    if "ux" in table or "uy" in table or options.get("scale") or options.keys() & _COVARIANCES:
        return
    count = sum(bool(_BARE_U.match(header)) for header, _ in table.written(unread_only=True))
    advice = {
        1: "the u column must be named ux or uy",
        2: "the two u columns must be named ux and uy",
    }
    raise InputError(
        f"{table.name}: there are no uncertainties under the headers {table.headers}; "
        f"{advice.get(count, 'add a column ux or uy')}, or give {scaling} to take the uncertainty "
        f"from the scatter. For a header of your own, give {how_to_choose('uy')}"
    )


def _fitted(table: Table, predict: File | None, unit: str | None, options: dict[str, Any]) -> Fit:
    """The unit is that of y."""
    units = {"x": SharedUnit(), "y": SharedUnit(unit)}
    for axis in "xy":
        table.check_unit(units[axis], axis, f"u{axis}")
        if table.is_converted(axis) and options.keys() & {f"cov_{axis}", "cov_xy"}:
            raise InputError(
                f"{table.name}, column {axis} is not in {units[axis].unit}, so its covariance may "
                "be in either unit; give all in one"
            )
        if f"cov_{axis}" in options:
            _check_diagonal(table, axis, options[f"cov_{axis}"])
        elif f"u{axis}" in table:
            options[f"u{axis}"] = table.numbers(f"u{axis}")
    if options.keys() & {"ux", "cov_x"} and not options.keys() & {"uy", "cov_y"}:
        warn(f"{table.name} has no column uy, so y is taken as exact")
    if has_covariances(table):
        options["cov_xy"] = point_covariances(table, units, options)
    x, y = table.numbers("x"), table.numbers("y")
    with table.naming_errors():
        result = fit(x, y, **options)
    predictions = None if predict is None else _read_off(result, predict, units)
    solution_of(result).units = units["x"].unit, units["y"].unit
    return as_studied(result, units["y"].unit, predictions)


def fit_b_least(file: File, measurements: File | None, **options: Any) -> Fit:
    """Amount against response, from B_LEAST's calibration and measurement tables."""
    table = read_headerless(file, ("amount", "u_amount", "response", "u_response"))
    amount_unit, response_unit = SharedUnit(), SharedUnit()
    table.check_unit(amount_unit, "amount", "u_amount")
    table.check_unit(response_unit, "response", "u_response")
    y, uy, x, ux = map(table.numbers, ("amount", "u_amount", "response", "u_response"))
    with table.naming_errors():
        result = fit(x, y, ux=ux, uy=uy, **{"method": "iso6143", **options})
    predictions = None
    if measurements is not None:
        table = read_headerless(measurements, ("response", "u_response"))
        table.check_unit(response_unit, "response", "u_response")
        x, ux = table.numbers("response"), table.numbers("u_response")
        with table.naming_errors():
            predictions = result.predict(x, ux)
    return with_provenance(
        as_studied(result, amount_unit.unit, predictions), axes=("response", "amount")
    )


def _by_name(study: Section, key: str) -> dict[str, float]:
    section = study.section(key)
    return {name: section.number(name) for name in study.raw(key)}


def read_model(study: Section) -> str | Powers:
    written = study.raw("model", default="line")
    if isinstance(written, dict):
        study.section("model").allow("powers")
        powers = study.section("model").numbers("powers")
    elif isinstance(written, list):
        powers = study.numbers("model")
    elif "start" in study or not study.text("model", default="line").isidentifier():
        return study.text("model") if "model" in study else "line"
    else:
        return study.choice("model", BUILT_IN, default="line")
    with study.naming_errors("model"):
        return Powers(powers)


def _covariance(study: Section, key: str, table: Table) -> Floats:
    if key != "cov_xy" and len(table) > MOST_CORRELATED:  # before a huge table is read
        study.fail(key, f"there are {len(table)} points; the limit for it is {MOST_CORRELATED}")
    orders = {
        f"column {quoted(header)} of {table.name}": cells for header, cells in table.written()
    }
    units = {"x": table.unit_of("x"), "y": study.text("unit", default="") or table.unit_of("y")}
    first, second = units[key[4]], units[key[-1]]
    cov = read_array(
        study, key, orders, product_spellings(first, second) if first and second else ()
    )
    if key != "cov_xy" and cov.ndim != 2:
        study.fail(key, f"a square table is needed; independent points take a column u{key[-1]}")
    if cov.shape not in ((len(table),), (len(table), len(table))):
        size = " × ".join(map(str, cov.shape))
        study.fail(key, f"it has {size} numbers, but {table.name} has {len(table)} points")
    return cov


def _check_diagonal(table: Table, axis: str, cov: Floats) -> None:
    """A column of u beside a covariance table is not used, so it must say the same."""
    if f"u{axis}" in table:
        u = np.sqrt(np.abs(cov.diagonal()))
        table.refuse(
            f"u{axis}",
            np.abs(table.numbers(f"u{axis}") - u) > _ROUNDING * u,
            f"is not the root of the variance in cov_{axis}; mend one, or remove this column",
        )


def _read_off(result: Fit, file: File, units: dict[str, SharedUnit]) -> Estimate:
    table = read_table(file, (*_COLUMNS, "readings"))
    axis, other = ("x", "y") if "x" in table else ("y", "x")
    if axis not in table or other in table or f"u{other}" in table:
        raise InputError(
            f"{table.name} needs the columns x, ux to predict, or y, uy to invert; its headers are "
            f"{table.headers}"
        )
    table.check_unit(units[axis], axis, f"u{axis}")
    given = table.numbers(axis)
    u = table.numbers(f"u{axis}") if f"u{axis}" in table else None
    readings = table.numbers("readings") if "readings" in table else None
    if readings is not None and axis == "x":
        raise InputError(f"{table.name}: the column readings counts the readings of y, to give x")
    with table.naming_errors():
        return (
            result.predict(given, u) if axis == "x" else result.invert(given, u, readings=readings)
        )
