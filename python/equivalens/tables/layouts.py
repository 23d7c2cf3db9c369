"""Where in a grid the header and the rows of data are."""

import re
from collections.abc import Collection
from itertools import zip_longest

from equivalens.errors import InputError
from equivalens.tables.grids import HEAD_ROWS, Covered, Grid, filled_width, quoted
from equivalens.tables.headers import Vocabulary, header_key
from equivalens.tables.margins import resembles_number
from equivalens.tables.numerals import is_numeral
from equivalens.tables.text_grids import SPACES, WIDE_GAPS, Score
from equivalens.tables.units import is_figure

_ROW_NUMBER = re.compile(
    r"[nij]?|(?:row|line|item|index|point|run|reading|id|seq)?(?:no|nr|n°|number)?"
)


def find_header(grid: Grid, vocabulary: Vocabulary) -> tuple[int, int]:
    """The first row that names the most known columns, or its second line, and their number."""
    counts = [vocabulary.count(row) for row in grid.rows[:HEAD_ROWS]] or [0]
    index, count = counts.index(max(counts)), max(counts)
    if count and index + 1 < len(counts) and counts[index + 1]:
        both = header_row(grid, index + 1, vocabulary)
        if vocabulary.count(both) > count and not _numbers(grid.rows[index + 1]):
            return index + 1, vocabulary.count(both)
    return index, count


def header_row(grid: Grid, index: int, vocabulary: Vocabulary) -> list[str]:
    """A header that spans two rows, as Nominal value does in the forms, is in the upper one."""
    row, above = grid.rows[index], grid.rows[index - 1] if index else []
    named = {heading.column for cell in row if (heading := vocabulary.heading(cell))}
    merged = []
    for cell, upper in zip_longest(row, above, fillvalue=""):
        both = f"{upper} {cell}"
        heading = None if vocabulary.heading(cell) else vocabulary.heading(both)
        spans_both = isinstance(cell, Covered) and bool(cell.above)
        merged.append(both if spans_both or (heading and heading.column not in named) else cell)
    return merged[: max(len(row), filled_width(merged))]


def header_score(grid: Grid, vocabulary: Vocabulary) -> Score:
    """Known columns, then whether the header's width is that of the rows below it."""
    index, count = find_header(grid, vocabulary)
    if not count:
        return False, 0, False
    if grid.separator == SPACES and {"±", "+/-"} & set(grid.rows[index]):
        return False, min(count, 2), False  # the pieces of x ± U (k = 2) are no columns
    width = filled_width(grid.rows[index])
    below = grid.rows[index + 1 :]
    fits = any(filled_width(row) <= width <= len(row) and _numbers(row) for row in below)
    # Where headers are phrases, their single words can name more columns than they do.
    is_in_phrases = vocabulary.has_phrases and grid.separator != SPACES
    return is_in_phrases and fits and count > 1, count, fits


def has_header_and_numbers(grid: Grid, vocabulary: Vocabulary) -> bool:
    index, count = find_header(grid, vocabulary)
    return count >= min(2, len(vocabulary.known)) and any(map(_numbers, grid.rows[index + 1 :]))


def block_score(grid: Grid) -> Score:
    """Rows that are numbers throughout, but for a label. A decimal comma splits rows too."""
    filled = ([cell for cell in row[:50] if cell.strip()] for row in grid.rows)
    rows = sum(_is_block_row(cells) for cells in filled)
    return (bool(rows) and grid.separator in ("\t", ";", "|"), rows, grid.separator != ",")


def _is_block_row(cells: list[str]) -> bool:
    if len(cells) < 2 or not all(map(is_numeral, cells[1:])):
        return False
    return is_numeral(cells[0]) or not resembles_number(cells[0])


def has_numbers(grid: Grid) -> bool:
    return any(map(_numbers, grid.rows))


def block_start(grid: Grid) -> int:
    """The first row of a table with no header: all above it is text."""
    for index, row in enumerate(grid.rows):
        if starts_block(row):
            return index
    raise InputError(f"{grid.name} has no rows of numbers")


def starts_block(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numbers = sum(map(resembles_number, cells))
    is_text = cells[0].startswith("# ") or cells[0].endswith(":") or 2 * numbers < len(cells)
    return resembles_number(cells[0]) or not is_text


def refuse_data_above(grid: Grid, header: int, body: Grid, positions: Collection[int]) -> None:
    """Data above the header, after sorting or from another table, must not pass for a title."""
    expected = _numbers(body.rows[0]).intersection(positions)
    for index in range(header):
        if len(expected) > 1 and expected <= _numbers(grid.rows[index]):
            raise InputError(
                f"{grid.where(index)}: this looks like data, but the header is below it, in row "
                f"{grid.row_numbers[header]}"
            )


def refuse_slipped_cells(body: Grid, header: list[str]) -> None:
    """In text, a separator too many or too few moves cells into the wrong columns."""
    if body.separator is None:
        return
    width = filled_width(header)
    shortest = width if body.separator in (SPACES, WIDE_GAPS) else _shortest_row(body, width)
    for index in [i for i, row in enumerate(body.rows) if len(row) != width]:
        row = body.rows[index]
        beyond = [at for at in range(width, len(row)) if row[at].strip()]
        is_remark = len(row) == len(header) and not any(resembles_number(row[at]) for at in beyond)
        if beyond and not is_remark:
            hint = "; put quotes around a cell with a comma" if body.separator == "," else ""
            raise InputError(
                f"{body.where(index)}: {quoted(row[beyond[0]])} lies beyond the table's {width} "
                f"columns{hint}"
            )
        if len(row) < shortest:
            raise InputError(
                f"{body.where(index)}: the row has only {len(row)} of {width} cells, so column "
                f"{header[len(row)].strip() or len(row) + 1} or one before it is missing"
            )


def _shortest_row(body: Grid, width: int) -> int:
    """A row may stop before the last columns, if other rows show that they hold text."""
    full = [row[:width] for row in body.rows[:HEAD_ROWS] if len(row) >= width]
    return max((max(_numbers(row), default=0) + 1 for row in full), default=width)


def only_numbers_the_rows(header: str, cells: list[str], is_first: bool) -> bool:
    return bool(is_first or _ROW_NUMBER.fullmatch(header_key(header))) and counts_up(cells)


def counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _numbers(row: list[str]) -> set[int]:
    return {position for position, cell in enumerate(row) if is_figure(cell)}
