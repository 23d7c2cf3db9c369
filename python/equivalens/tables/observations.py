"""Tables of observations, which may stand beside times, labels and comments."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, suggestion, warn
from equivalens.tables import arrays, layouts, margins, summaries, unread
from equivalens.tables.choices import IGNORE, ColumnChoice, how_to_choose
from equivalens.tables.grids import HEAD_ROWS, Grid, filled_width
from equivalens.tables.headers import Vocabulary
from equivalens.tables.notations import Columns
from equivalens.tables.omissions import (
    warn_of_hidden_columns,
    warn_of_hidden_rows,
    without_unreported,
)
from equivalens.tables.own_headers import wording_of
from equivalens.tables.sources import File, read_grid
from equivalens.tables.table import Table
from equivalens.tables.text_grids import Score
from equivalens.tables.unit_columns import unit_columns
from equivalens.tables.units import SharedUnit, is_figure, is_unit, split_header
from equivalens.units.labels import bare_unit

_DAMAGED_NUMBER = re.compile(r"\w*(?:[.,]\d|\d[.,])\w*")


class Observations(NamedTuple):
    readings: Floats  # with a column for each name
    unread: dict[int, str]  # a warning for each other column of numbers, by position


def read_observations(file: File, names: list[str], unit: SharedUnit) -> Observations:
    """A column for each name: the one that the name heads, or else all of them in order."""
    choices = [choice for choice in file.choices if choice.role in (*names, IGNORE)]
    for choice in [choice for choice in file.choices if choice not in choices]:
        choice.miss(f"{file.name} has no role {choice.role!r}; {suggestion(choice.role, names)}")
    grid = read_grid(file, lambda head: _score(_renamed(head, choices), names), layouts.has_numbers)
    start = _start(_renamed(grid, choices), names)
    above, body = grid.between(max(0, start - 2), start), grid.between(start)
    for choice in choices:
        named = [row for row in above.rows if any(choice.distance(c) is not None for c in row)]
        choice.position_in((named or above.rows or [[]])[-1], grid.name)
    above = _renamed(above, choices, with_units=True)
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
            f"{grid.name} has {width} columns; head one with each name of {', '.join(names)}, or "
            f"give {how_to_choose(names[0])}"
        )
    read = dict(zip(positions or range(width), names, strict=True))
    summaries.check_labels_of_readings(body, read)
    header_width = max(map(filled_width, above.rows)) if positions else width
    layouts.refuse_slipped_cells(body, [str(position + 1) for position in range(header_width)])
    warn_of_hidden_columns(body, read)
    columns = [_readings(body, above, position, name, unit) for position, name in read.items()]
    return Observations(np.column_stack(columns), _unread(body, above, read))


def _renamed(grid: Grid, choices: list[ColumnChoice], with_units: bool = False) -> Grid:
    """With each header that the user chose under the name of its input, and none other so."""

    def renamed(row: list[str]) -> list[str]:
        new = list(row)
        for choice in choices:
            distances = {at: d for at, c in enumerate(row) if (d := choice.distance(c)) is not None}
            if distances:
                if choice.role != IGNORE:
                    new = [
                        f"'{c}'" if c is row[at] and _label(c) == choice.role else c
                        for at, c in enumerate(new)
                    ]
                position = min(distances, key=distances.__getitem__)
                unit = wording_of(row[position], row, choice.where).unit if with_units else ""
                new[position] = f"{choice.role} / ({unit})" if unit else choice.role
        return new

    head = list(map(renamed, grid.rows[:HEAD_ROWS])) if choices else []
    return replace(grid, rows=head + grid.rows[len(head) :])


def _readings(body: Grid, above: Grid, position: int, name: str, unit: SharedUnit) -> Floats:
    stated = SharedUnit(None, "its header")
    for row, cell in zip(above.rows, above.column(position), strict=True):
        rest, is_header = cell.strip().removeprefix(name), row is above.rows[-1]
        if is_unit(rest):
            each = bare_unit(rest)
        else:  # a title may hold anything
            is_short = is_header and len(cell.split()) < 4
            each = (
                wording_of(cell, row, body.name).unit
                if is_short
                else split_header(cell)[1] * is_header
            )
        if each:
            stated.meet(each, f"{body.name}, column {name}")
    column = str(position + 1)
    columns = Columns(body, {column: position}, {column: stated.unit or ""}, {}, {})
    of_units = [at for row in above.rows for at in unit_columns(row, _Readings([column]))]
    if of_units:  # the one beside it, or else the only one
        columns.unit_positions[column] = min(
            of_units, key=lambda at: (at < position, abs(at - position))
        )
        if len(of_units) == 1 and stated.unit and of_units != [position + 1]:
            del columns.unit_positions[column]
    table = Table(columns, [], _Readings([column]))
    table.check_unit(unit, column)
    readings = table.numbers(column)
    table.require_digits(column, np.full(len(table), np.ptp(readings / 2) / len(table) ** 0.5))
    return readings


class _Readings(Vocabulary):
    def spans_rows(self, column: str) -> bool:
        return False


def _unread(body: Grid, above: Grid, read: dict[int, str]) -> dict[int, str]:
    header = next((row for row in reversed(above.rows) if _positions([*read.values()], row)), [])
    filled, warnings = unread.filled_positions(body), {}
    for position in [position for position in filled if position not in read]:
        text = header[position] if position < len(header) else ""
        is_left_out = _label(text) == IGNORE
        if not is_left_out and unread.holds_numbers(
            text, body.column(position), position == filled[0]
        ):
            warnings[position] = unread.unused(f"{body.name}, column {position + 1}", text)
    return warnings


def _label(cell: str) -> str:
    return re.split(r"[ (\[/]", cell.strip())[0]


def _positions(names: list[str], row: list[str]) -> list[int] | None:
    labels = list(map(_label, row))
    if all(labels.count(name) == 1 for name in names):
        return [labels.index(name) for name in names]
    return None


def _score(grid: Grid, names: list[str]) -> Score:
    """Rows with numbers under the names, then whether the header's units are left in one piece."""
    header: list[str] = []
    positions, rows = None, 0
    for row in grid.rows:
        if positions and max(positions) < filled_width(row) <= len(header):
            rows += all(is_figure(row[position]) for position in positions)
        if not rows and (found := _positions(names, row)):
            header, positions = row, found
    is_whole = not rows or not any(cell.startswith(("(", "[", "/")) for cell in header)
    return rows, is_whole, *layouts.block_score(grid)


def _start(grid: Grid, names: list[str]) -> int:
    """A row with a number under a name is data, however much text stands beside it."""
    positions: list[int] = []
    for index, row in enumerate(grid.rows):
        named = [row[position] for position in positions if position < len(row)]
        is_reading = any(is_figure(cell) or _DAMAGED_NUMBER.fullmatch(cell) for cell in named)
        if (is_reading and not row[0].startswith("#")) or layouts.starts_block(row):
            return index
        positions = _positions(names, row) or positions
    raise InputError(f"{grid.name} has no rows of numbers")


def _headed_by(names: list[str], above: Grid) -> list[int] | None:
    for row in reversed(above.rows):
        if positions := _positions(names, row):
            return positions
    if len(names) > 1 and any(sum(bool(c.strip()) for c in row) > 1 for row in above.rows):
        raise InputError(
            f"{above.where(-1)}: the header must name each of {', '.join(names)}; for headers of "
            f"your own, give {how_to_choose(names[0])}"
        )
    return None


def _without_notes(body: Grid, positions: list[int] | None) -> Grid:
    """A comment in the first column can make a last reading look like a note."""
    if not body.rows:
        return body
    kept = margins.without_notes(body, range(len(body.rows[0])))
    if positions and kept.rows:
        below = body.between(body.row_numbers.index(kept.row_numbers[-1]) + 1)
        for index, cell in enumerate(below.column(positions[0])):
            if is_figure(cell):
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
