"""Grids from separated or aligned text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from equivalens.errors import InputError
from equivalens.tables.grids import HEAD_ROWS, Grid

WIDE_GAPS = "  "
SPACES = " "
# In order of preference: a comma may be a decimal mark, and a space may lie inside a cell.
_SEPARATORS = ("\t", ";", "|", ",", WIDE_GAPS, SPACES)

_DECLARATION = re.compile(r'"?sep=([^\s"\w]|\t)"?[ \t,;]*(?=\n)', re.IGNORECASE)
_RULE_OR_FENCE = re.compile(r"\n(?:[ |+:]*[-=]{3}[-=+|: ]*|```\w*)(?=\n|\Z)")
_ALIGNED_CELL = re.compile(r"[^ \t]+(?: [^ \t]+)*")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')

Score = tuple[int, ...]


def text_grid(text: str, name: str, score: Callable[[Grid], Score]) -> Grid:
    """The text, split by the separator under which its first rows score highest."""
    text = _RULE_OR_FENCE.sub("\n", "\n" + text)[1:]
    separators: tuple[str, ...] = _SEPARATORS
    if declaration := _DECLARATION.match(text):
        text, separators = text[declaration.end() :], (declaration[1],)
    head = text[:1_000_000]

    def score_of(separator: str) -> Score:
        try:
            return score(_split(head, name, separator, HEAD_ROWS))
        except InputError:
            return ()

    grid = _split(text, name, max(separators, key=score_of))
    if '"' in text:
        _refuse_swallowed_rows(grid)
    return grid


def _split(text: str, name: str, separator: str, limit: int | None = None) -> Grid:
    if separator == WIDE_GAPS:
        numbered = _aligned_rows(text)
    elif separator == SPACES:
        numbered = _spaced_rows(text)
    else:
        numbered = _separated_rows(text, name, separator)
    grid = Grid(name, [], [], separator)
    for number, row in islice((pair for pair in numbered if "".join(pair[1]).strip()), limit):
        grid.rows.append(row)
        grid.row_numbers.append(number)
    return grid


def _separated_rows(text: str, name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell is too long, or its quotation mark is not closed"
        ) from None


def _spaced_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        yield number, [inside or bare for inside, bare in _SPACED_CELL.findall(line)]


def _aligned_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Rows whose missing cells are placed by the first of the widest lines above them."""
    widest: list[re.Match[str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        row = _ALIGNED_CELL.findall(line)
        if len(row) > len(widest):
            widest = list(_ALIGNED_CELL.finditer(line))
        elif 0 < len(row) < len(widest):
            row = _placed_under(widest, line) or row
        yield number, row


def _placed_under(headings: list[re.Match[str]], line: str) -> list[str] | None:
    row = [""] * len(headings)
    for cell in _ALIGNED_CELL.finditer(line):
        above = [
            position
            for position, heading in enumerate(headings)
            if heading.start() < cell.end() and cell.start() < heading.end()
        ]
        if len(above) != 1 or row[above[0]]:
            return None
        row[above[0]] = cell[0]
    return row


def _refuse_swallowed_rows(grid: Grid) -> None:
    """A stray quotation mark turns the rows after it into one cell."""
    for index, row in enumerate(grid.rows):
        for cell in row:
            if (
                "\n" in cell
                and cell.count(grid.separator or "") >= max(1, len(row) - 1)
                and re.search(r"\n.*\d", cell)
            ):
                raise InputError(
                    f"{grid.where(index)}: a quotation mark is not closed, and takes in the rows "
                    "below"
                )
