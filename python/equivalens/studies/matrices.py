"""Covariance tables."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from equivalens.errors import InputError
from equivalens.studies import layouts, margins
from equivalens.studies.grids import Grid, filled_width
from equivalens.studies.numerals import CellError, NumberReader, is_numeral
from equivalens.studies.sources import read_grid


def read_matrix(path: Path, sheet: str | None = None) -> tuple[NDArray[np.float64], str]:
    """A square matrix, or a vector from one row or column, and the file's SHA-256.

    Labels are left out: the order is that of the file.
    """
    grid, sha256 = read_grid(path, sheet, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    column_labels = _filled(grid.rows[start - 1]) if start else []
    body = grid.between(start)
    body = _rejoin_decimal_commas(margins.without_notes(body, range(len(body.rows[0]))))
    body, first = _locate_block(body, column_labels)
    width = max(map(filled_width, body.rows))
    values = _values(body, range(first, width))
    height = len(body.rows)
    if height == width - first:
        return values, sha256
    if 1 in values.shape:
        return values.ravel(), sha256
    raise InputError(
        f"{grid.name} has {height} rows and {width - first} columns of numbers; a covariance "
        "table is square, or is one row or column"
    )


def _filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _rejoin_decimal_commas(body: Grid) -> Grid:
    """Lines such as 0,25 are one column, unless they make a symmetric matrix."""
    rows = body.rows
    if body.separator != "," or not all(
        re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", ",".join(row)) for row in rows
    ):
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
    if labels[1:] and not is_numeral(labels[0]) and _counts_up(labels[1:]):
        if _filled(body.rows[0][first + 1 :]) == labels[1:]:
            return body.between(1), first + 1
    elif _counts_up(labels) and _filled(body.rows[0][first + 1 :]):
        if len(column_labels) - len(labels) in (0, 1) and filled_width(body.rows[0]) - first > len(
            labels
        ):
            return body, first + 1
    if not all(labels) or any(map(margins.resembles_number, labels)):
        return body, first
    column_labels = column_labels[-len(labels) :]
    if sorted(column_labels) == sorted(labels) and column_labels != labels:
        raise InputError(f"{body.name}: the rows and the columns are labelled in different orders")
    return body, first + 1


def _counts_up(labels: list[str]) -> bool:
    return any(labels == [str(start + i) for i in range(len(labels))] for start in (0, 1))


def _values(body: Grid, positions: range) -> NDArray[np.float64]:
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
