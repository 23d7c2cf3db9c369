"""Numbers as people and spreadsheets write them."""

import math
import re
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import warn
from equivalens.tables.grids import Grid, StoredNumber, fault, quoted

# Unicode normalisation would not do here: it turns 10² into 102.
_PLAIN = str.maketrans(
    "−–‐‑－＋．，’\u00a0\u202f\u2009\u2007０１２３４５６７８９", "-----+.,'    0123456789"
)
_EXPONENT = r"(?:[eE][+-]?[0-9]{1,4})?"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_POWER_OF_TEN = re.compile(
    r"(?:(?<=[\d)]) ?[×x*·⋅] ?|(?P<alone>(?<![\d.,])))10"
    r"(?:(?:\^|\*\*) ?[({]?([+-]?\d+)[)}]?|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?<=[×x*·⋅]10)(-\d+)|(?<=[×x*·⋅] 10)(-\d+))"
)
_NUMBER = r"[+-]?[\d.,' ]*\d\.?"
CONCISE = re.compile(rf"(?P<value>{_NUMBER}) ?\((?P<u>\d+(?:[.,]\d+)?)\) ?(?P<power>[eE][+-]?\d+)?")
PLUS_MINUS = re.compile(
    rf"(?P<open>\()?(?P<value>{_NUMBER}(?(open)|{_EXPONENT})) ?(?:±|\+/?-) ?"
    rf"(?P<u>[\d.,' ]*\d(?(open)|{_EXPONENT}(?: ?(?:%|‰|pp[mb]))?))"
    r"(?(open)\) ?(?P<power>[eE][+-]?\d+)?)"
)
_LIMIT = re.compile(r"[<>≤≥]")


def _numeral(mark: str, grouping: str) -> str:
    # One mark parts all the groups, so that 20,000 030 is twenty and a little.
    groups = "|".join(rf"(?:[{each}][0-9]{{3}})+" for each in f" '{grouping}")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}))"
    fraction = rf"[{mark}](?:[0-9]+|(?:[0-9]{{3}} )+[0-9]{{1,4}})"
    bare_point = r"|[0-9]+\." if mark == "." else ""
    return rf"[+-]?(?:{whole}(?:{fraction})?|{fraction}{bare_point}){_EXPONENT}"


_OTHER_MARK = {".": ",", ",": "."}
_NUMERALS = {mark: re.compile(_numeral(mark, other)) for mark, other in _OTHER_MARK.items()}
_AMBIGUOUS = r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}"
_AMBIGUOUS_CELL = re.compile(_AMBIGUOUS)
_POINT_OR_GROUP = re.compile(_AMBIGUOUS.replace("[.,]", r"\."))
_SURE_DECIMALS = {
    mark: re.compile(
        rf"^ *(?=[^{mark}\n]*[{mark}])(?!{_AMBIGUOUS} *$){_numeral(mark, other)} *$", re.MULTILINE
    )
    for mark, other in _OTHER_MARK.items()
}
_SURE_GROUPS = {
    mark: re.compile(rf"[0-9][{mark}][0-9]{{3}}[.,][0-9]+ *$", re.MULTILINE) for mark in _OTHER_MARK
}
_TRAILING_UNIT = re.compile(r"(?<=\d) ?(?![eE][-+]?\d)(?:[^\W\d_]|[%‰°])\S*$", re.MULTILINE)
_WHOLE_NUMBER = re.compile(r"^ *[+-]?[0-9]{1,3} *$", re.MULTILINE)
_NOT_PLAIN = re.compile(r"[^0-9.,eE+\- \n]")
_NOT_ZERO = re.compile(r"[-+0.]*[1-9]")
_MOST_CAVEATS = 5
_HUGE_EXPONENT = re.compile(r"[eE][-+]?[0-9]{3}")


class CellError(Exception):
    """The cell at an index of a column has no value. The table adds where it is."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def as_typed(cell: str) -> str:
    """With plain signs and digits, and e for a power of ten."""
    text = cell.translate(_PLAIN).strip()
    return _POWER_OF_TEN.sub(_as_exponent, text) if "10" in text and len(text) < 100 else text


def _as_exponent(power: re.Match[str]) -> str:
    exponent = next(filter(None, power.groups()[1:])).translate(_SUPERSCRIPTS)
    return f"{'1' * (power['alone'] is not None)}e{exponent}"


def is_numeral(cell: str) -> bool:
    text = as_typed(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMERALS.values()) or _has_uncertainty(text)


def _has_uncertainty(text: str) -> bool:
    return len(text) < 100 and bool(CONCISE.fullmatch(text) or PLUS_MINUS.fullmatch(text))


def _typed_text(cells: list[str]) -> str:
    """The cells that can show a locale's marks, one to a line."""
    text = "\n".join([cell for cell in cells if type(cell) is str])
    is_plain = text.isascii() and "^" not in text and "*" not in text
    return text if is_plain else "\n".join(map(as_typed, text.split("\n")))


def _decimal_marks(text: str) -> set[str]:
    return {mark for mark, sure in _SURE_DECIMALS.items() if mark in text and sure.search(text)}


class NumberReader:
    """Reads columns of a grid. The whole grid is the evidence for what `1,002` means."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._warned: set[str] = set()

    def values(self, cells: list[str]) -> Floats:
        """The numbers, with NaN for empty cells."""
        text = _typed_text(cells)
        if self._grid.separator is not None and self._is_plain(text):
            with suppress(ValueError):  # the pass below finds the cell
                lines = text.replace(",", ".").split("\n")
                values = np.array(list(map(float, lines)))
                if len(values) == len(cells) and np.isfinite(values).all():
                    return values
        self._warn_of_caveats(cells)
        return self._cell_by_cell(cells)

    def _warn_of_caveats(self, cells: list[str]) -> None:
        first: dict[str, StoredNumber] = {}
        for cell in cells:
            if isinstance(cell, StoredNumber) and cell.caveat:
                first.setdefault(cell.caveat, cell)
        for caveat, cell in islice(first.items(), _MOST_CAVEATS):
            if caveat not in self._warned:
                self._warned.add(caveat)
                rows = (i for i, row in enumerate(self._grid.rows) if any(c is cell for c in row))
                where = next(map(self._grid.where, rows), self._grid.name)
                warn(f"{where}: the number {cell} {caveat}")

    @cached_property
    def _grid_marks(self) -> set[str]:
        text = _typed_text([cell for row in self._grid.rows for cell in row])
        return _decimal_marks(text) or _decimal_marks(_TRAILING_UNIT.sub("", text))

    @cached_property
    def _lone_point(self) -> str | None:
        """The decimal mark for 1.002, where no other number shows one."""
        if self._grid.separator == ";":  # as spreadsheets save where the point marks thousands
            return None
        typed = (cell.strip() for row in self._grid.rows for cell in row if type(cell) is str)
        cells = (_TRAILING_UNIT.sub("", cell) for cell in typed)
        example = next((cell for cell in cells if _POINT_OR_GROUP.fullmatch(cell)), None)
        if example and self._grid.separator != ",":
            warn(
                f"{self._grid.name}: the point in {example} is read as a decimal mark, not as a "
                "mark of thousands"
            )
        return "."

    def _is_plain(self, text: str) -> bool:
        marks = [mark for mark in _OTHER_MARK if mark in text]
        return (
            len(marks) < 2
            and not _NOT_PLAIN.search(text)
            and not ("e" in text.lower() and _HUGE_EXPONENT.search(text))
            and all(self._decimal_mark(mark, text) == mark for mark in marks)
        )

    def _decimal_mark(self, mark: str, column_text: str) -> str | None:
        """The decimal mark for cells such as 1,002 or 1.002 of a column; None if it is open."""
        column_marks = _decimal_marks(column_text)
        marks = column_marks or self._grid_marks
        if marks == {mark}:
            return mark
        if not marks and mark == ".":
            return self._lone_point
        if marks == {_OTHER_MARK[mark]}:
            # The cell may be a slip of the hand, so thousands need evidence of their own.
            among_whole_numbers = not column_marks and _WHOLE_NUMBER.search(column_text)
            if among_whole_numbers or _SURE_GROUPS[mark].search(column_text):
                return _OTHER_MARK[mark]
        return None

    def numerals(self, cells: list[str]) -> list[str]:
        """As Python writes them, with all their digits. An empty cell stays empty."""
        text = _typed_text(cells)
        decided = {mark: self._decimal_mark(mark, text) for mark in _OTHER_MARK if mark in text}
        return [
            cell
            if isinstance(cell, StoredNumber)
            else cell.strip() and _plain(index, cell, decided)
            for index, cell in enumerate(cells)
        ]

    def _cell_by_cell(self, cells: list[str]) -> Floats:
        result = np.full(len(cells), np.nan)
        for index, numeral in enumerate(self.numerals(cells)):
            result[index] = value = float(numeral or "nan")
            if math.isinf(value) or (value == 0 and _NOT_ZERO.match(numeral)):
                raise CellError(index, f"{quoted(cells[index])} is beyond the range of numbers")
        return result


def _plain(index: int, cell: str, decided: dict[str, str | None]) -> str:
    """The cell as Python writes numbers."""
    text, marks = as_typed(cell), ".,"
    if ambiguous := _AMBIGUOUS_CELL.fullmatch(text):
        marks = decided[ambiguous[1]] or ""
        if not marks:
            small, large = text.replace(",", "."), text.replace(ambiguous[1], "")
            raise CellError(
                index,
                f"{text} may be {float(small):g} or {large}, and the file does not settle its "
                f"decimal mark; write {small}0 or {large}",
            )
    elif scientific := _AMBIGUOUS_CELL.fullmatch(text.lower().partition("e")[0]):
        marks = scientific[1]  # no one marks thousands before a power of ten
    for mark in marks:
        if _NUMERALS[mark].fullmatch(text):
            ungrouped = text.replace(_OTHER_MARK[mark], "").replace(" ", "").replace("'", "")
            return ungrouped.replace(",", ".")
    if _LIMIT.match(text):
        raise CellError(
            index, f"{quoted(cell)} is not a number but a limit; give a result, or remove the row"
        )
    if _has_uncertainty(text):
        raise CellError(
            index, f"{quoted(cell)} has an uncertainty, which has no place in this column"
        )
    raise CellError(index, fault(cell) or f"{quoted(cell)} is not a number")
