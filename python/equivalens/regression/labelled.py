"""Points that come with units or with a pandas index."""

from types import SimpleNamespace
from typing import Any

from equivalens.arguments import other_order
from equivalens.errors import warn
from equivalens.units.quantities import label_of, number_in


def coordinate_in(unit: str | None, letter: str, values: Any, u: Any, cov: Any) -> tuple[Any, ...]:
    return (
        number_in(letter, values, unit),
        number_in(f"u{letter}", u, unit, is_difference=True),
        number_in(f"cov_{letter}", cov, unit, unit, is_difference=True),
    )


def plain_points(
    x: Any, y: Any, ux: Any, uy: Any, cov_x: Any, cov_y: Any, cov_xy: Any
) -> tuple[tuple[Any, ...], tuple[str | None, str | None]]:
    """The same arguments as plain numbers, and the units of x and y."""
    units = label_of(x, "x"), label_of(y, "y")
    x, ux, cov_x = coordinate_in(units[0], "x", x, ux, cov_x)
    y, uy, cov_y = coordinate_in(units[1], "y", y, uy, cov_y)
    cov_xy = number_in("cov_xy", cov_xy, *units, is_difference=True)
    return (x, y, ux, uy, cov_x, cov_y, cov_xy), units


def warn_of_order(**columns: Any) -> None:
    if names := other_order(columns.items()):
        warn(
            f"{names[0]} and {names[1]} have their index in different orders, and are paired by "
            "position all the same; align them first, as reindex does"
        )


def index_of_rows(**tables: Any) -> Any:
    """Of the data frames among the tables of a batch. Warns of labels that say they do not pair."""
    frames = {name: each for name, each in tables.items() if hasattr(each, "columns")}
    if not frames:
        return None
    first, series = next(iter(frames.values())), {}
    for name, each in tables.items():
        if name not in frames and hasattr(getattr(each, "index", None), "equals"):
            series[name] = each
            if each.index.equals(first.index) and not each.index.equals(first.columns):
                warn(
                    f"{name} has the labels of the rows, but is taken by point; give it as a column"
                )
    warn_of_order(**frames)
    by_point = {name: SimpleNamespace(index=each.columns) for name, each in frames.items()}
    if names := other_order((by_point | series).items()):
        warn(
            f"{names[0]} and {names[1]} have their points in different orders, and are paired by "
            "position all the same; align them first, as reindex does"
        )
    return first.index
