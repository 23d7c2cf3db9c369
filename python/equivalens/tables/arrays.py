"""Arrays: covariances and lists of numbers."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.tables import layouts, margins
from equivalens.tables.grids import Grid, StoredNumber, filled_width, quoted
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.omissions import warn_of_hidden_columns, warn_of_hidden_rows
from equivalens.tables.scales import SHARES
from equivalens.tables.sources import File, read_grid
from equivalens.tables.units import split_header
from equivalens.units.labels import same_unit

BOTH_TRIANGLES = "only one triangle is filled in; give both triangles of the matrix"

# Ways to name the rows of an array, each by the place where it is written.
Orders = Mapping[str, Sequence[str]]


def read_matrix(file: File, orders: Orders | None = None, units: Sequence[str] = ()) -> Floats:
    """A square matrix, or a vector from one row or column. Its labels must not defy `orders`.

    `units` are the spellings of the one that it has to be in, if that is known.
    """
    for choice in file.choices:
        choice.miss(f"{file.name} is an array, and has no columns to choose")
    grid = read_grid(file, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    column_labels = _filled(grid.rows[start - 1]) if start else []
    body = grid.between(start)
    body = rejoin_decimal_commas(margins.without_notes(body, range(len(body.rows[0]))))
    body, first = _locate_block(body, column_labels)
    warn_of_hidden_rows(body)
    width = max(map(filled_width, body.rows))
    height = len(body.rows)
    if is_triangle([len(_filled(row[first:])) for row in body.rows]):
        raise InputError(f"{grid.name}: {BOTH_TRIANGLES}")
    values = numbers_in(body, range(first, width))
    _check_unit(body, first, [cell for row in grid.rows[: start + 1] for cell in row], units)
    warn_of_hidden_columns(body, {at: str(at + 1) for at in range(first, width)})
    row_labels = _filled(body.column(first - 1)) if first else []
    for labels in (row_labels, column_labels[first - width :]):
        _check_order(grid.name, labels, orders or {})
    if height == width - first:
        return values
    if 1 in values.shape:
        return values.ravel()
    raise InputError(
        f"{grid.name} has {height} rows and {width - first} columns of numbers; a covariance "
        "table is square, or is one row or column"
    )


def _check_unit(body: Grid, first: int, titles: list[str], expected: Sequence[str]) -> None:
    """An array is in the units of what it belongs to, and is not converted."""
    cells = (cell for row in body.rows for cell in row[first:] if isinstance(cell, StoredNumber))
    units = list(dict.fromkeys(cell.unit for cell in cells if cell.unit))
    if len(units) > 1 or any(unit in SHARES for unit in units):
        raise InputError(
            f"{body.name} shows its numbers in {' and '.join(units)}; an array holds plain numbers"
        )
    squares = [unit for title in titles if re.search("[²2]$", unit := split_header(title)[1])]
    for unit in [*units, *squares] if expected else ():
        if not any(same_unit(unit.replace("(", "").replace(")", ""), each) for each in expected):
            raise InputError(f"{body.name} is in {unit}, but it has to be in {expected[0]}")
    if units and not expected:
        warn(f"{body.name} shows its numbers in {units[0]}; an array's unit is not converted")


def is_triangle(lengths: list[int]) -> bool:
    return len(lengths) > 1 and list(range(1, len(lengths) + 1)) in (lengths, lengths[::-1])


def _check_order(name: str, labels: list[str], orders: Orders) -> None:
    """Refused, not reordered: labels 1, 2, 3 may be names, or may only count the rows."""

    def folded(cells: Sequence[str]) -> list[str]:
        return ["".join(cell.casefold().split()) for cell in cells]

    own = folded(labels)
    others = {place: folded(order) for place, order in orders.items() if len(order) == len(own)}
    if own in others.values():
        return
    for place, other in others.items():
        # One shared name is evidence, but numbers are shared by chance unless all of them are.
        is_permuted = sorted(own) == sorted(other)
        shared = {label for label in other if is_permuted or not is_numeral(label)}
        for index, label in enumerate(own):
            if label in shared and label != other[index]:
                raise InputError(
                    f"{name}: its labels are in another order than {place}: label {index + 1} is "
                    f"{quoted(labels[index])}, not {quoted(orders[place][index])}; put both in "
                    "one order"
                )


def _filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def may_have_decimal_commas(body: Grid) -> bool:
    return body.separator == "," and all(
        re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", ",".join(row)) for row in body.rows
    )


def rejoin_decimal_commas(body: Grid) -> Grid:
    """Lines such as 0,25 are one column, unless they make a symmetric matrix."""
    rows = body.rows
    if not may_have_decimal_commas(body):
        return body
    if len(rows) == 2 and rows[0][-1] == rows[1][0]:
        return body
    if len(rows) <= 2:
        raise InputError(
            f"{body.where(0)}: the comma may be a separator or a decimal mark; write the numbers "
            "with decimal points"
        )
    return Grid(body.name, [[",".join(row)] for row in rows], body.row_numbers, body.separator)


def _locate_block(body: Grid, column_labels: list[str]) -> tuple[Grid, int]:
    """The rows of numbers, and the position of their first column."""
    first = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in body.rows)
    labels = [cell.strip() for cell in body.column(first)]
    top = _filled(body.rows[0][first + 1 :])
    if top and top == labels[1:] and not is_numeral(labels[0]) and layouts.counts_up(top):
        return body.between(1), first + 1
    if len(top) == len(labels) > 1 and layouts.counts_up(labels):
        return body, first + 1
    if not all(labels) or any(map(margins.resembles_number, labels)):
        return body, first
    column_labels = column_labels[-len(labels) :]
    if sorted(column_labels) == sorted(labels) and column_labels != labels:
        raise InputError(f"{body.name}: the rows and the columns are labelled in different orders")
    return body, first + 1


def numbers_in(body: Grid, positions: Sequence[int]) -> Floats:
    reader = NumberReader(body)
    columns = []
    for position in positions:
        try:
            column = reader.values(body.column(position))
            if np.isnan(column).any():
                raise CellError(
                    int(np.isnan(column).argmax()), "the cell is empty; it needs a number"
                )
        except CellError as error:
            raise InputError(f"{body.where(error.index)}, column {position + 1}: {error}") from None
        columns.append(column)
    if not columns:
        raise InputError(f"{body.name} has no rows of numbers")
    return np.column_stack(columns)
