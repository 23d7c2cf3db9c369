"""What the text and HTML tables share: alignment, and folding to the width of a page."""

import bisect
import itertools
import re
import unicodedata
from collections.abc import Sequence

from equivalens.reports.cells import Cell, Interval, shown
from equivalens.reports.document import Column, Table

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
    return [[row[i] for row in rows] for i in range(len(table.columns))]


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
