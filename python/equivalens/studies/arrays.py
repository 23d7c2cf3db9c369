"""Arrays: covariances, observations and lists of numbers."""

import re
from collections.abc import Sequence

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.studies import layouts, margins
from equivalens.studies.grids import Grid, filled_width
from equivalens.studies.numerals import CellError, NumberReader, is_numeral
from equivalens.studies.settings import Section
from equivalens.studies.sources import File, read_grid
from equivalens.studies.units import SharedUnit, bare_unit, is_unit


def read_array(section: Section, key: str) -> Floats:
    """The numbers that a key lists, in one row or several, or that its table holds."""
    written = section.raw(key)
    if isinstance(written, str | dict):
        return read_matrix(section.file(key))
    if not isinstance(written, list) or not any(isinstance(row, list) for row in written):
        return np.array(section.numbers(key))
    entries = section.entries(key)
    rows = [entries.numbers(row) for row in entries]
    if len(set(map(len, rows))) > 1:
        section.fail(key, "the rows differ in length")
    return np.array(rows)


def read_matrix(file: File) -> Floats:
    """A square matrix, or a vector from one row or column, in the order of the file."""
    grid = read_grid(file, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    column_labels = _filled(grid.rows[start - 1]) if start else []
    body = grid.between(start)
    body = _rejoin_decimal_commas(margins.without_notes(body, range(len(body.rows[0]))))
    body, first = _locate_block(body, column_labels)
    width = max(map(filled_width, body.rows))
    values = _values(body, range(first, width))
    height = len(body.rows)
    if height == width - first:
        return values
    if 1 in values.shape:
        return values.ravel()
    raise InputError(
        f"{grid.name} has {height} rows and {width - first} columns of numbers; a covariance "
        "table is square, or is one row or column"
    )


def read_observations(file: File, names: list[str], unit: SharedUnit) -> Floats:
    """A column for each name: the one that the name heads, or else all of them in order."""
    grid = read_grid(file, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    body = grid.between(start)
    body = margins.without_notes(body, range(len(body.rows[0])))
    if len(names) == 1:
        body = _rejoin_decimal_commas(body)
    width = max(map(filled_width, body.rows))
    above = grid.between(max(0, start - 2), start)
    positions = _headed_by(names, above)
    if positions is None and width != len(names):
        raise InputError(
            f"{grid.name} has {width} columns; head one with each name of {', '.join(names)}"
        )
    header_width = max(map(filled_width, above.rows)) if positions else width
    layouts.refuse_slipped_cells(body, [str(position + 1) for position in range(header_width)])
    for position, name in zip(positions or range(width), names, strict=True):
        for cell in above.column(position):
            if is_unit(stated := cell.strip().removeprefix(name)):
                unit.meet(bare_unit(stated), f"{grid.name}, column {name}")
    return _values(body, positions or range(width))


def _headed_by(names: list[str], above: Grid) -> list[int] | None:
    for row in above.rows:
        labels = [re.split(r"[ (\[/]", cell.strip())[0] for cell in row]
        if all(labels.count(name) == 1 for name in names):
            return [labels.index(name) for name in names]
    if len(names) > 1 and any(len(_filled(row)) > 1 for row in above.rows):
        raise InputError(f"{above.where(-1)}: the header must name each of {', '.join(names)}")
    return None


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


def _values(body: Grid, positions: Sequence[int]) -> Floats:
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
