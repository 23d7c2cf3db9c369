"""Columns that are not understood. The result may have been meant to depend on them."""

from collections.abc import Collection
from itertools import islice

from equivalens.errors import InputError, suggestion, warn
from equivalens.tables import layouts
from equivalens.tables.choices import IGNORE, how_to_choose
from equivalens.tables.grids import HEAD_ROWS, YES_OR_NO, Grid, quoted
from equivalens.tables.headers import Vocabulary, names_relative_uncertainty
from equivalens.tables.margins import resembles_number
from equivalens.tables.numerals import is_numeral
from equivalens.tables.units import is_figure, is_unit


def account_for_unread_columns(
    body: Grid,
    header: list[str],
    positions: dict[str, int],
    settled: Collection[int],
    vocabulary: Vocabulary,
) -> list[int]:
    """The positions of those that hold numbers. Each is named, unless the caller checks them."""
    known = {*positions.values(), *settled}
    unread = []
    filled_columns = filled_positions(body)
    for position in filled_columns:
        if position in known:
            continue
        cell = header[position] if position < len(header) else ""
        where = f"{body.name}, column {position + 1}"
        if vocabulary.guesses_near_misses:
            _refuse_near_miss(where, cell, positions, vocabulary)
        cells = body.column(position)
        if holds_numbers(cell, cells, position == filled_columns[0]):
            unread.append(position)
            if vocabulary.reads_every_number:
                raise InputError(
                    f"{where}: the header {quoted(cell)} is not known; "
                    f"{suggestion(cell, vocabulary.known).rstrip('?')}. Give it a role, or "
                    f"{IGNORE}, by {how_to_choose(header=cell)}"
                )
            if not vocabulary.checks_unread:
                warn(unused(where, cell))
        elif kind := _kind_of_words(cells, vocabulary):
            warn(f"{where}: the {kind} under {quoted(cell)} are not used")
    return unread


def _kind_of_words(cells: list[str], vocabulary: Vocabulary) -> str:
    """Words that would change the meaning of the numbers beside them."""
    distinct = {cell.strip() for cell in set(cells)} - {"", "-", "–"}
    is_lettered = distinct <= {*"ABCDEFGH"}
    if distinct and not is_lettered and all(map(is_unit, distinct)):
        return "units"
    flags = {YES_OR_NO.get(cell.casefold()) for cell in distinct}
    # A comparison says this itself, with its own remedy.
    is_said = "ref_id" in vocabulary.known
    return "yes and no" if not is_said and flags == {True, False} else ""


def filled_positions(body: Grid) -> list[int]:
    width = max(map(len, body.rows), default=0)
    return [at for at in range(width) if any(row[at].strip() for row in body.rows if at < len(row))]


def holds_numbers(header: str, cells: list[str], is_first: bool) -> bool:
    """Other than those of the rows. A label such as 12A is no number among other labels."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if layouts.only_numbers_the_rows(header, filled, is_first):
        return False
    distinct = list(islice(filter(resembles_number, dict.fromkeys(filled)), HEAD_ROWS))
    return any(map(is_numeral, distinct)) or 2 * sum(map(is_figure, distinct)) > len(distinct)


def unused(where: str, header: str) -> str:
    if not header.strip():
        return f"{where}: these numbers have no header, and are not used"
    return f"{where}: the numbers under {quoted(header)} are not used"


def _refuse_near_miss(
    where: str, cell: str, present: Collection[str], vocabulary: Vocabulary
) -> None:
    if vocabulary.heading(cell):  # another header has its column
        return
    column = vocabulary.nearest(cell, present)
    if names_relative_uncertainty(cell):
        lacking = [each for each in present if vocabulary.spread_of(each) not in (None, *present)]
        if (column and lacking and "U" not in present) or not any(
            map(vocabulary.is_spread, present)
        ):
            raise InputError(
                f"{where}: {quoted(cell)} is a relative uncertainty, but of no known column; head "
                "it as the absolute one with _rel, such as u_rel or uy_rel / %, or give it that "
                f"role by {how_to_choose(header=cell)}"
            )
    elif column:
        raise InputError(
            f"{where}: the header {quoted(cell)} is not known; did you mean '{column}'? If so, "
            f"give {how_to_choose(column, cell)}. If not, give it the role {IGNORE}"
        )
