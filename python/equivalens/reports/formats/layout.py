"""What the text and HTML tables share: alignment, and folding to the width of a page."""

import bisect
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from equivalens.reports.cells import Cell, Interval, Measured, Number, Proportional, shown
from equivalens.reports.document import Column, Table

_PLAIN = 1e-8, 1e10  # the sizes that can be written out for the sake of their column
_WHOLE_PART = re.compile(r"-?\d*")


def width_of(text: str) -> int:
    """In the cells of a terminal."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.combining(letter) > 0 for letter in text)


def strips_of(table: Table) -> list[list[Cell]]:
    """The cells of each column."""
    rows = list(table.rows)
    return [in_one_form([row[i] for row in rows], table) for i in range(len(table.columns))]


def in_one_form(cells: list[Any], table: Table) -> list[Any]:
    """So that no column mixes 2e-5 with 0.00072. Where rows have their own units, those of an
    everyday size stay as they are."""
    numbers = [
        number
        for cell in cells
        for number in (cell.parts() if isinstance(cell, Interval) else [cell])
        if isinstance(number, Number | Measured) and not isinstance(number, Proportional)
    ]
    sizes = [(max(abs(n.value), n.u if isinstance(n, Measured) else 0), n) for n in numbers]
    has_power = [(size, "e" in str(n)) for size, n in sizes if 0 < size < math.inf]
    if len({own for _, own in has_power}) < 2:
        return cells
    is_plain = all(_PLAIN[0] <= size < _PLAIN[1] for size, _ in has_power)
    has_units = any(column.heading == "Unit" for column in table.columns)

    def changed(cell: Any) -> Any:
        if isinstance(cell, Interval):
            return Interval(*map(changed, cell.parts()))
        if not isinstance(cell, Number | Measured) or (has_units and 0.01 <= abs(cell.value) < 1e5):
            return cell
        return replace(cell, form="plain" if is_plain else "power")

    return list(map(changed, cells))


def is_numeric(cells: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str | None) for cell in cells)


def decimal_padding(cells: Sequence[Cell]) -> list[str]:
    """What to leave blank after each cell of a right-aligned column, so the points line up."""
    tails = [
        None if isinstance(cell, str | Interval | None) else _WHOLE_PART.sub("", shown(cell), 1)
        for cell in cells
    ]
    longest = max((tail for tail in tails if tail), key=len, default="")
    return ["" if tail is None else longest[len(tail) :] for tail in tails]


def groups(columns: Sequence[Column]) -> list[list[int]]:
    """The indices of the columns, with those under one heading together."""
    runs = itertools.groupby(range(len(columns)), lambda i: columns[i].group or i)
    return [list(run) for _, run in runs]


def folded(
    columns: Sequence[Column], widths: Sequence[int], keys: int, room: int
) -> list[list[int]]:
    """The columns of each panel of a table. Every panel starts with the keys."""

    def panels_within(limit: int) -> list[list[int]]:
        panels = [list(range(keys))]
        for group in groups(columns[keys:]):
            indices = [keys + i for i in group]
            if len(panels[-1]) > keys and sum(widths[i] for i in panels[-1] + indices) > limit:
                panels.append(list(range(keys)))
            panels[-1] += indices
        return panels

    # The narrowest limit that needs no further panel, so that the last is not a lone column.
    count = len(panels_within(room))
    narrowest = bisect.bisect_left(range(room), True, key=lambda n: len(panels_within(n)) <= count)
    return panels_within(narrowest)
