"""Tables of observations, which may stand beside times, labels and comments."""

import re

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.tables import arrays, layouts, margins, summaries
from equivalens.tables.grids import Grid, filled_width
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.omissions import warn_of_hidden_rows, without_unreported
from equivalens.tables.scales import require_digits
from equivalens.tables.sources import File, read_grid
from equivalens.tables.text_grids import Score
from equivalens.tables.units import SharedUnit, is_unit
from equivalens.units.labels import bare_unit

_DAMAGED_NUMBER = re.compile(r"\w*(?:[.,]\d|\d[.,])\w*")


def read_observations(file: File, names: list[str], unit: SharedUnit) -> Floats:
    """A column for each name: the one that the name heads, or else all of them in order."""
    grid = read_grid(file, lambda head: _score(head, names), layouts.has_numbers)
    start = _start(grid, names)
    above, body = grid.between(max(0, start - 2), start), grid.between(start)
    positions = _headed_by(names, above)
    body = _without_notes(without_unreported(body, positions or [0]), positions)
    warn_of_hidden_rows(body)
    if not body.rows:
        raise InputError(f"{grid.name} has no rows of numbers")
    if len(names) == 1:
        body = _one_input(body, above, positions)
    width = max(map(filled_width, body.rows))
    if positions is None and width != len(names):
        raise InputError(
            f"{grid.name} has {width} columns; head one with each name of {', '.join(names)}"
        )
    read = positions or range(width)
    summaries.check_labels_of_readings(body, read)
    header_width = max(map(filled_width, above.rows)) if positions else width
    layouts.refuse_slipped_cells(body, [str(position + 1) for position in range(header_width)])
    readings = arrays.numbers_in(body, read)
    for column, position, name in zip(readings.T, read, names, strict=True):
        try:
            spread = np.full(len(column), np.ptp(column / 2) / len(column) ** 0.5)
            require_digits(NumberReader(body), body.column(position), spread)
        except CellError as error:
            raise InputError(f"{body.where(error.index)}, column {name}: {error}") from None
        stated = [
            bare_unit(s)
            for c in above.column(position)
            if is_unit(s := c.strip().removeprefix(name))
        ]
        for each in stated:
            SharedUnit(stated[0], "its header").meet(each, f"{grid.name}, column {name}")
        if stated:
            factor, shift = unit.conversion(stated[0], f"{grid.name}, column {name}")
            column[:] = column * factor + shift
    return readings


def _positions(names: list[str], row: list[str]) -> list[int] | None:
    labels = [re.split(r"[ (\[/]", cell.strip())[0] for cell in row]
    if all(labels.count(name) == 1 for name in names):
        return [labels.index(name) for name in names]
    return None


def _score(grid: Grid, names: list[str]) -> Score:
    """Rows with numbers under the names, then whether the header's units are left in one piece."""
    header: list[str] = []
    positions, rows = None, 0
    for row in grid.rows:
        if positions and max(positions) < filled_width(row) <= len(header):
            rows += all(is_numeral(row[position]) for position in positions)
        if not rows and (found := _positions(names, row)):
            header, positions = row, found
    is_whole = not rows or not any(cell.startswith(("(", "[", "/")) for cell in header)
    return rows, is_whole, *layouts.block_score(grid)


def _start(grid: Grid, names: list[str]) -> int:
    """A row with a number under a name is data, however much text stands beside it."""
    positions: list[int] = []
    for index, row in enumerate(grid.rows):
        named = [row[position] for position in positions if position < len(row)]
        is_reading = any(is_numeral(cell) or _DAMAGED_NUMBER.fullmatch(cell) for cell in named)
        if (is_reading and not row[0].startswith("#")) or layouts.starts_block(row):
            return index
        positions = _positions(names, row) or positions
    raise InputError(f"{grid.name} has no rows of numbers")


def _headed_by(names: list[str], above: Grid) -> list[int] | None:
    for row in reversed(above.rows):
        if positions := _positions(names, row):
            return positions
    if len(names) > 1 and any(sum(bool(c.strip()) for c in row) > 1 for row in above.rows):
        raise InputError(f"{above.where(-1)}: the header must name each of {', '.join(names)}")
    return None


def _without_notes(body: Grid, positions: list[int] | None) -> Grid:
    """A comment in the first column can make a last reading look like a note."""
    if not body.rows:
        return body
    kept = margins.without_notes(body, range(len(body.rows[0])))
    if positions and kept.rows:
        below = body.between(body.row_numbers.index(kept.row_numbers[-1]) + 1)
        for index, cell in enumerate(below.column(positions[0])):
            if is_numeral(cell):
                warn(f"{below.where(index)}: the row is taken for a note, so {cell} is not read")
    return kept


def _one_input(body: Grid, above: Grid, positions: list[int] | None) -> Grid:
    """Whether a line such as 11,2 is one number or two depends on the header and numbering."""
    if not positions or max(map(filled_width, above.rows)) == 1:
        return arrays.rejoin_decimal_commas(body)
    is_numbered = positions != [0] and len(set(body.column(0))) == len(body.rows)
    if not is_numbered and arrays.may_have_decimal_commas(body):
        raise InputError(
            f"{body.where(0)}: the comma may be a separator or a decimal mark; write the numbers "
            "with decimal points"
        )
    return body
