"""Units that stand apart from a column's header: in a column beside it, or in a row above."""

import re
from collections.abc import Collection

from equivalens.errors import InputError
from equivalens.tables.grids import Grid
from equivalens.tables.headers import Vocabulary
from equivalens.tables.units import is_figure, split_header

_UNIT_HEADER = re.compile(
    r"units?(?:[ _]+(?:of |for )?(?P<after>.+))?|(?P<before>.+?)[ _]units?", re.I
)


def unit_columns(header: list[str], vocabulary: Vocabulary) -> dict[int, str]:
    """Those that serve one column, by position, with the name of that column if they give it.

    A single one headed `unit` serves the whole table, if the vocabulary knows it.
    """
    found = {}
    for position, cell in enumerate(header):
        if named := _UNIT_HEADER.fullmatch(" ".join(cell.split()).strip("()[]")):
            name = named["after"] or named["before"] or ""
            if not vocabulary.reads_every_number or not vocabulary.heading(cell):
                found[position] = name
    owned = {at: name for at, name in found.items() if name and vocabulary.heading(name)}
    plain = {at: name for at, name in found.items() if not name}
    return owned if len(plain) == 1 and "unit" in vocabulary.known else owned | plain


def owners_of_units(
    body: Grid,
    of_units: dict[int, str],
    positions: dict[str, int],
    with_units: Collection[str],
    vocabulary: Vocabulary,
) -> dict[str, int]:
    """A unit follows its number, or an uncertainty and a value that is not among `with_units`."""
    column_at = {position: column for column, position in positions.items()}
    owners: dict[str, int] = {}
    for position, name in of_units.items():
        named = vocabulary.heading(name) if name else None
        if named and named.column in positions:
            owners[named.column] = position
        elif column := column_at.get(position - 1):
            value = vocabulary.value_of(column) if vocabulary.is_spread(column) else None
            is_pair = value not in with_units and not name and column_at.get(position - 2) == value
            owners |= dict.fromkeys([column, *([value] if value and is_pair else [])], position)
            if len(of_units) == 1 and not name and position > max(positions.values()):
                _require_one_owner(body, position, positions, vocabulary)
    return owners


def _require_one_owner(
    body: Grid, position: int, positions: dict[str, int], vocabulary: Vocabulary
) -> None:
    values = [column for column in positions if vocabulary.spread_of(column)]
    if len(values) > 1 and len({cell.strip() for cell in body.column(position)} - {""}) > 1:
        raise InputError(
            f"{body.name}, column {position + 1}: its units differ, and may be those of "
            f"{' or '.join(values)}; put a column of units after each"
        )


def units_of_groups(
    row: list[str], positions: dict[str, int], vocabulary: Vocabulary
) -> dict[str, str]:
    """From a row such as `Result / g, Reference / mg` that spans the headers below it."""
    filled = [at for at, cell in enumerate(row) if cell.strip()]
    if filled == [0] or any(map(is_figure, row)):  # a title, or a total
        return {}
    return {
        column: unit
        for column, position in positions.items()
        if vocabulary.spread_of(column) or vocabulary.is_spread(column)
        if position in filled and (unit := split_header(row[position])[1])
    }
