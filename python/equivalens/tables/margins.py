"""What stands around the data of a table: titles, units and notes.

A row is left out only where it cannot be a damaged row of data. Any other row stays in, so that
reading its cells gives an error.
"""

import re
from collections.abc import Collection

from equivalens.errors import InputError, warn
from equivalens.tables.grids import Grid, fault, quoted
from equivalens.tables.numerals import is_numeral
from equivalens.tables.units import NO_UNIT, is_figure, is_unit

_WORD = re.compile(r"[^\W\d_]{2,}")
_STARTS_AS_NUMBER = re.compile(r"[-+−–±(<>~≈*#\s]*[.,]?\d|[-+]?(nan|inf|infinity|n/?a)$", re.I)
_NUMBERS_IN_A_ROW = re.compile(r"\d[.,]\d+[\s;,|]+[-+−]?\d+[.,]\d|\d[;|\t][-+−]?\d")
_NOTE_MARK = re.compile(r"(#|\*+|†|//|\(?\w\)) |(notes?|remarks?|comments?|sources?)\b", re.I)
_FOOTNOTE_NUMBER = re.compile(r"\(?\d\) ")
_COMMENTED_OUT = re.compile(r"#(?!\d+$)")  # but #7 may name a laboratory
_LABELLED = re.compile(r"(?=[^:]*[^\W\d])[^:]*:(\s|$)")
_DATE_PATTERN = re.compile(r"[(\[]?[dmy]{2,4}([-/.][dmy]{2,4})*[)\]]?", re.IGNORECASE)
_LONGEST_FOOTER = 1000


def resembles_number(cell: str) -> bool:
    """Whether the cell is a number, or what is left of one."""
    return bool(_STARTS_AS_NUMBER.match(cell.strip()) or fault(cell))


def is_units_row(row: list[str], data: list[str], positions: Collection[int]) -> bool:
    """Units stand over numbers in the `data` row, or a laboratory A would pass for amperes."""
    cells = {position: row[position].strip() for position in positions if position < len(row)}
    stated = {
        position: cell
        for position, cell in cells.items()
        if cell.casefold() not in NO_UNIT and not _DATE_PATTERN.fullmatch(cell)
    }
    if not stated:  # dashes, for quantities that have no unit
        return any(cells.values()) and not any(map(is_numeral, row))
    if len(stated) == len(positions) and all(map(is_numeral, stated.values())):
        return False  # such as 10³, which can be a unit too
    is_over_numbers = any(is_figure(cell) for at, cell in enumerate(data) if at in stated)
    return is_over_numbers and all(map(is_unit, stated.values()))


def without_notes(body: Grid, positions: Collection[int]) -> Grid:
    """The rows of data: without comment lines, and without the notes below the last one."""
    comments = {
        index
        for index, row in enumerate(body.rows)
        if row[0].startswith("#") and _note_kind(row, positions) == "marked"
    }
    if comments:
        body = body.select([index for index in range(len(body.rows)) if index not in comments])
    for index, row in enumerate(body.rows):
        if row[0].startswith("#") and _COMMENTED_OUT.match(row[0]) and not fault(row[0]):
            raise InputError(
                f"{body.where(index)}: this may be data or a comment; remove the # or the row"
            )
    end = len(body.rows)
    earliest = max(1, end - _LONGEST_FOOTER)
    while end > earliest and _note_kind(body.rows[end - 1], positions):
        end -= 1
    for index in range(end, len(body.rows)):
        if not _is_note(body, index, end - 1, positions):
            end = index + 1
    return body.between(0, end)


def _note_kind(row: list[str], positions: Collection[int]) -> str | None:
    """'marked', 'prose', or 'figure' (a label and one number) for a row that can be a note."""
    cells = [cell.strip() for cell in row if cell.strip()]
    text = " ".join(cells)
    if any(map(fault, row)) or not _WORD.search(text):
        return None
    if resembles_number(cells[0]) and not _FOOTNOTE_NUMBER.match(text):
        return None
    read = [row[at] for at in positions if at < len(row) and row[at].strip()]
    numbers = sum(map(resembles_number, read))
    if _NOTE_MARK.match(text) and numbers <= min(1, len(positions) - 2) + (len(cells) == 1):
        return "marked"
    if _NUMBERS_IN_A_ROW.search(text):
        return None
    if _LABELLED.match(cells[0]) and numbers <= cells[0].endswith(":"):
        return "marked"
    if sum(map(is_figure, read)) == 1 and len(read) < len(positions):
        return "figure"
    has_room = len(read) < len(positions) or len(_WORD.findall(text)) > 2 * len(positions)
    return "prose" if not any(map(is_figure, read)) and has_room else None


def _is_note(body: Grid, index: int, last_data: int, positions: Collection[int]) -> bool:
    row = body.rows[index]
    if (kind := _note_kind(row, positions)) == "marked":
        return True
    is_set_apart = body.row_numbers[index] - body.row_numbers[last_data] > index - last_data
    position, first = next((at, cell) for at, cell in enumerate(row) if cell.strip())
    words = len(_WORD.findall(" ".join(row) if body.separator == " " else first))
    above = body.rows[last_data][position : position + 1]
    is_under_numbers = bool(above) and is_figure(above[0])
    if kind == "figure":
        if is_note := is_set_apart and is_under_numbers:
            warn(f"{body.where(index)}: the row {quoted(first)} is taken for a note")
        return is_note
    if is_under_numbers:
        return is_set_apart or words >= 3
    # Under a column of names, it may be a laboratory whose results are missing.
    if words < (2 if is_set_apart else 4):
        return False
    if not is_set_apart or words < 4:
        warn(f"{body.where(index)}: {quoted(first)} has no numbers, and is taken for a note")
    return True
