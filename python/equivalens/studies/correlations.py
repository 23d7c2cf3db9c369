"""The covariance of x and y at each point of a fit, from a column r_xy or cov_xy."""

import itertools
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, note, warn
from equivalens.tables.choices import IGNORE, how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.scales import conversion
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit
from equivalens.tables.unread import unused
from equivalens.units.labels import same_unit

_ROUNDING = 0.05  # of a correlation that is worked out from figures of two digits


def has_covariances(table: Table) -> bool:
    """A column `rho` with no figure that could be a correlation is a density."""
    heading = table.heading("r_xy")
    if heading and heading.is_second_choice and "cov_xy" not in table:
        cells, units = table.measures("r_xy")
        sizes = [abs(float(each)) for each in table.numerals("r_xy", cells) if each]
        if "%" not in units and min(sizes, default=2) > 1:
            if sizes:
                warn(unused(table.name, heading.text))
            return False
    return "r_xy" in table or "cov_xy" in table


def point_covariances(table: Table, units: dict[str, SharedUnit], options: dict[str, Any]) -> Any:
    """`options` are those of `fit` so far. What states the covariance twice must agree."""
    column = "cov_xy" if "cov_xy" in table else "r_xy"
    header = table.header(column)
    if not all(options.keys() & {f"u{axis}", f"cov_{axis}"} for axis in "xy"):
        raise InputError(
            f"{table.name}: {quoted(header)} joins the errors of x and y, so it needs both ux and "
            f"uy. If it means something else, give {how_to_choose(IGNORE, header)}"
        )
    products = _u_of("x", options) * _u_of("y", options)
    stated = {}
    if "cov_xy" in table:
        stated["cov_xy"] = _covariances(table, units)
        is_beyond = np.abs(stated["cov_xy"]) > products * (1 + 1e-12)
        table.refuse("cov_xy", is_beyond, "is larger than ux·uy, which no covariance can be")
    if "r_xy" in table:
        stated["r_xy"] = _correlations(table, header) * products
    used = options.get("cov_xy", stated[column])
    of_points = used if used.ndim == 1 else used.diagonal()
    for each, own in stated.items():
        differs = np.abs(own - of_points) > _ROUNDING * products
        table.refuse(each, differs, "does not agree with cov_xy; mend one, or remove one")
    kind = "covariance" if column == "cov_xy" else "correlation"
    note(f"{table.name}: {quoted(header)} is read as the {kind} of x and y at each point.")
    if options.get("method") == "iso6143":
        warn(
            f"{table.name}: iso6143 uses {quoted(header)} for the uncertainties alone, and not to "
            "weight the points or to judge the fit; wtls does both"
        )
    return used


def _u_of(axis: str, options: dict[str, Any]) -> Floats:
    if f"cov_{axis}" in options:
        return np.asarray(np.sqrt(np.abs(options[f"cov_{axis}"].diagonal())))
    return np.asarray(options[f"u{axis}"])


def _correlations(table: Table, header: str) -> Floats:
    cells, units = table.measures("r_xy")
    table.refuse("r_xy", [unit not in ("", "%") for unit in units], "has a unit")
    table.refuse("r_xy", [not cell.strip() for cell in cells], "is empty; write 0 for none")
    r: Floats = np.array(table.numerals("r_xy", cells), float) / [100 if u else 1 for u in units]
    advice = f"If the column holds something else, give {how_to_choose(IGNORE, header)}"
    table.refuse("r_xy", np.abs(r) > 1, f"is no correlation, which lies from -1 to 1. {advice}")
    return r


def product_spellings(first: str, second: str) -> list[str]:
    squares = [f"{first}²"] * (first == second)
    return [*squares, f"{first} {second}", f"{second} {first}"]


def _covariances(table: Table, units: dict[str, SharedUnit]) -> Floats:
    stated = table.unit_of("cov_xy")
    if not stated and not any(map(table.is_converted, ("x", "ux", "y", "uy"))):
        return table.numbers("cov_xy")
    options = [
        {
            unit: conversion(unit, target)
            for unit in (target, table.unit_of(axis), table.unit_of(f"u{axis}"))
        }
        for axis in "xy"
        for target in [units[axis].unit or ""]
    ]
    for (x_unit, of_x), (y_unit, of_y) in itertools.product(*(each.items() for each in options)):
        is_stated = any(same_unit(stated, each) for each in product_spellings(x_unit, y_unit))
        if stated and is_stated and of_x and of_y:
            return table.numbers("cov_xy") * of_x[0] * of_y[0]
    raise InputError(
        f"{table.name}, column cov_xy: its unit is open to doubt; give it as the product of those "
        "of ux and uy, or give the correlation r_xy instead"
    )
