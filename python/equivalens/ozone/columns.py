"""Checks a table of readings, and reduces raw readings to points."""

from collections.abc import Collection
from statistics import median_low
from typing import Any

import numpy as np

from equivalens.arguments import Floats, vector
from equivalens.errors import InputError, suggestion, warn

READINGS_PER_POINT = 10
_PURE_OZONE = 1e9  # nmol/mol
Columns = dict[str, Floats]


def checked_columns(table: Any, suffixes: Collection[str], title: str) -> Columns:
    """The columns of the photometers with these suffixes, and `nominal` and `point`."""
    if not hasattr(table, "keys"):
        raise InputError(f"{title} must be a mapping of columns, not {type(table).__name__}")
    known = ["nominal", "point", *(f"{letter}_{s}" for s in suffixes for letter in "xsu")]
    columns: Columns = {}
    for key in table.keys():  # noqa: SIM118 - not every table iterates over its keys
        name = _folded(key)
        if name in columns:
            raise InputError(f"{title} has two columns named {name}")
        if name in known:
            columns[name] = _checked(name, table[key], title)
        elif name == "unit":
            _require_nmol_per_mol(table[key], title)
        elif name.startswith(("x_", "s_", "u_", "nom")) or _is_respelt(name, suffixes):
            warn(f"{title}: the column {key} is not used; {suggestion(name, known)}")
    for suffix in suffixes:
        if f"x_{suffix}" not in columns:
            raise InputError(f"{title} needs a column x_{suffix}")
    (first, rows), *others = ((name, len(values)) for name, values in columns.items())
    for name, length in others:
        if length != rows:
            raise InputError(f"{title}: {name} has {length} values, but {first} has {rows}")
    return columns


def _is_respelt(name: str, suffixes: Collection[str]) -> bool:
    """Whether it is a known column as a form would head it, such as u(x_NS)."""
    letters = "".join(filter(str.isalnum, name))
    return letters.startswith(tuple(q + s for s in suffixes for q in ("x", "s", "u", "sx", "ux")))


def is_nmol_per_mol(unit: str) -> bool:
    return "".join(filter(str.isalpha, _folded(unit))) in ("nmolmol", "ppb", "ppbv")


def _require_nmol_per_mol(units: Any, title: str) -> None:
    for unit in np.ravel(units).tolist():
        if isinstance(unit, str) and unit.strip(" -") and not is_nmol_per_mol(unit):
            raise InputError(f"{title}, column unit: the readings must be in nmol/mol, not {unit}")


def has_column(table: Any, name: str) -> bool:
    return hasattr(table, "keys") and name in map(_folded, table.keys())


def _folded(key: Any) -> str:
    return str(key).strip().casefold()


def _checked(name: str, given: Any, title: str) -> Floats:
    values = vector(f"{title}, column {name},", given).copy()
    for row in np.flatnonzero(~(np.abs(values) <= _PURE_OZONE))[:1]:
        raise InputError(
            f"{title}, row {row + 1}, column {name}: {values[row]:g} is not a number of nmol/mol"
        )
    for row in np.flatnonzero(values < 0)[:1] if name.startswith(("s_", "u_")) else ():
        raise InputError(
            f"{title}, row {row + 1}, column {name}: {values[row]:g} is negative; "
            f"{'an uncertainty' if name[0] == 'u' else 'a standard deviation'} is zero or more"
        )
    return values


def reduced(columns: Columns, leading: str, title: str) -> tuple[Columns, list[int] | None]:
    """The columns with a row for each point, and how many raw readings each point has, if any."""
    starts = _first_rows_of_points(columns, columns[leading], title)
    if starts is None:
        return columns, None
    points: Columns = {}
    for name, values in columns.items():
        blocks = np.split(values, starts[1:])
        if name.startswith("s_"):
            raise InputError(f"{title} has several rows for a point, and yet a column {name}")
        if name == "nominal" and any(np.ptp(block) for block in blocks):
            raise InputError(f"{title}: the nominal value changes within a point")
        points[name] = np.array([block.mean() if np.ptp(block) else block[0] for block in blocks])
        if name.startswith("x_"):
            spreads = [block.std(ddof=1) if len(block) > 1 else np.nan for block in blocks]
            points[f"s_{name[2:]}"] = np.array(spreads)
    return points, np.diff([*starts, len(columns[leading])]).tolist()


def _first_rows_of_points(columns: Columns, x: Floats, title: str) -> list[int] | None:
    """None where each row is a point already."""
    if "point" in columns:
        starts = _changes(columns["point"])
        numbers, counts = np.unique(columns["point"][starts], return_counts=True)
        for number in numbers[counts > 1][:1]:
            warn(
                f"{title}: point {number:g} comes back after other points, and counts as a new "
                "one. If these are raw readings, sort the rows by point, or u will be too small"
            )
        return starts if len(starts) < len(x) else None
    if any(name.startswith("s_") for name in columns) or len(x) < READINGS_PER_POINT:
        return None
    if "nominal" in columns:
        starts = _changes(columns["nominal"])
        if 2 * len(starts) > len(x):
            return None
        # Two points in a row may have one nominal value.
        return [
            first
            for start, stop in zip(starts, [*starts[1:], len(x)], strict=True)
            for first in (
                [start]
                if (stop - start) % READINGS_PER_POINT
                else range(start, stop, READINGS_PER_POINT)
            )
        ]
    return _unmarked_points(x, title)


def _unmarked_points(x: Floats, title: str) -> list[int] | None:
    """Raw readings show as plateaus. Taken for points, they would give too small a u."""
    if len(x) < 2 * READINGS_PER_POINT:
        return None
    steps = np.abs(np.diff(x))
    jumps = 1 + np.flatnonzero(steps > max(20 * np.median(steps), np.ptp(x) / 100))
    if not len(jumps) or median_low(np.diff([0, *jumps, len(x)])) < READINGS_PER_POINT / 2:
        if not _scatters_about_tens(x):
            return None
    elif len(x) % READINGS_PER_POINT or np.any(jumps % READINGS_PER_POINT):
        raise InputError(
            f"{title} looks like raw readings, but not ten for each point; add a column 'point' "
            "with the number of each row's point"
        )
    return list(range(0, len(x), READINGS_PER_POINT))


def _scatters_about_tens(x: Floats) -> bool:
    """Whether each ten rows are noise, not a ramp, about a level of their own."""
    if len(x) % READINGS_PER_POINT:
        return False
    blocks = x.reshape(-1, READINGS_PER_POINT)
    within, between = blocks.var(axis=1, ddof=1).mean(), blocks.mean(axis=1).var(ddof=1)
    return bool(np.mean(np.diff(blocks) ** 2) > within and between > 3 * within)


def _changes(values: Floats) -> list[int]:
    return [0, *(1 + np.flatnonzero(np.diff(values))).tolist()]
