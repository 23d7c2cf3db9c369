"""The cells of a file or a sheet, before they are given a meaning."""

import re
from dataclasses import dataclass, replace

# A header, or the first row of numbers, is looked for in this many filled rows.
HEAD_ROWS = 200

YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "x", "✓", "oui", "ja", "si", "sí"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "non", "nein", "nee"), False),
    "wahr": True,
    "vrai": True,
    "falsch": False,
    "faux": False,
}
_ERROR_VALUE = re.compile(r"#(N/A|NV|[^\W\d]+(/0)?[!?]|#{2,})|Err:\d{3}")


class StoredNumber(str):
    """A workbook's number. Its point is a decimal mark in every locale."""

    unit = ""  # that its format prints beside it
    power = 0  # of ten, that its format prints; the text includes it
    caveat = ""  # how the sheet shows it, where that is not what is read


class Covered(str):
    """An empty cell under a merged one, which shows the cell `above` in its place."""

    above = ""


class UnsavedFormula(str):
    """A workbook's formula whose value is not in the file."""


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, with the numbers that the file gives them."""

    name: str
    rows: list[list[str]]
    row_numbers: list[int]
    separator: str | None  # None in a workbook, whose cells cannot slip into another column
    hidden: frozenset[int] = frozenset()  # numbers of rows
    hidden_columns: frozenset[int] = frozenset()  # positions

    def where(self, index: int) -> str:
        return f"{self.name}, row {self.row_numbers[index]}"

    def select(self, indices: list[int]) -> "Grid":
        rows = [self.rows[index] for index in indices]
        return replace(self, rows=rows, row_numbers=[self.row_numbers[i] for i in indices])

    def between(self, start: int, stop: int | None = None) -> "Grid":
        return replace(self, rows=self.rows[start:stop], row_numbers=self.row_numbers[start:stop])

    def column(self, position: int) -> list[str]:
        return [row[position] if position < len(row) else "" for row in self.rows]


def filled_width(row: list[str]) -> int:
    """The number of cells up to the last one that is not empty."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def fault(cell: str) -> str | None:
    """Why a cell has no value of any type, if a spreadsheet failed to give it one."""
    if isinstance(cell, UnsavedFormula):
        return (
            "the formula has no saved value; recalculate the workbook in a spreadsheet, and save it"
        )
    if _ERROR_VALUE.fullmatch(cell.strip()):
        return f"the cell holds the spreadsheet error {cell.strip()}"
    return None


def as_shown(cell: str) -> str:
    """With the unit that a workbook prints beside a number."""
    return f"{cell} {cell.unit}" if isinstance(cell, StoredNumber) and cell.unit else cell


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    text = as_shown(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
