"""Rows that say that they have no result, and rows and columns that a sheet hides."""

import re
from collections.abc import Collection

from equivalens.errors import warn
from equivalens.tables.grids import Grid, quoted

_NO_RESULT = re.compile(
    r"[(\[]?(?:not (?:reported|measured|submitted|determined)|no (?:result|data|value)s?"
    r"(?: reported| submitted)?|withdrawn|withdrew|n\.? ?r\.?"
    r"|did not (?:report|participate))[)\]]?",
    re.IGNORECASE,
)
_MOST_NAMED = 20


def without_unreported(body: Grid, values: Collection[int], label: int | None = None) -> Grid:
    """`values` are the positions of the results, and `label` that of the rows' names."""
    marked = {
        index
        for position in values
        for index, cell in enumerate(body.column(position))
        if cell[:1] not in "0123456789" and _NO_RESULT.fullmatch(" ".join(cell.split()))
    }
    if not marked:
        return body
    warn(f"{body.name}: left out, as not reported: {_named(body, sorted(marked), label)}")
    return body.select([index for index in range(len(body.rows)) if index not in marked])


def warn_of_hidden_rows(body: Grid, label: int | None = None) -> None:
    if hidden := [index for index, number in enumerate(body.row_numbers) if number in body.hidden]:
        warn(
            f"{body.name}: hidden or filtered, but read all the same: "
            f"{_named(body, hidden, label)}. Delete a row that should not count"
        )


def warn_of_hidden_columns(body: Grid, headers: dict[int, str]) -> None:
    """`headers` are those of the columns that are read, by position."""
    if hidden := [quoted(text) for at, text in headers.items() if at in body.hidden_columns]:
        warn(f"{body.name}: hidden, but read all the same: the column {', '.join(hidden)}")


def _named(body: Grid, indices: list[int], label: int | None) -> str:
    labels = [""] * len(body.rows) if label is None else body.column(label)
    names = [
        f"{labels[i].strip()} (row {number})" if labels[i].strip() else f"row {number}"
        for i in indices[:_MOST_NAMED]
        for number in [body.row_numbers[i]]
    ]
    more = len(indices) - len(names)
    return ", ".join(names) + f" and {more} more" * bool(more)
