"""The cells of a table that was read, by column. An error names the cell."""

import copy
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Self, TypeVar

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError, warn
from equivalens.tables.choices import how_to_choose
from equivalens.tables.dates import iso_dates
from equivalens.tables.grids import YES_OR_NO, Covered, Grid, as_shown, fault, quoted
from equivalens.tables.headers import Heading, Vocabulary
from equivalens.tables.measures import Measures, measures_of, outsize_fraction
from equivalens.tables.notations import Columns
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.units import split_header

_T = TypeVar("_T")

INFINITE = ("inf", "inf.", "infinite", "infinity", "∞", "+inf", "+∞")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))


class Cells:
    """Columns by their canonical names. Cells are converted, and checked, when asked for."""

    def __init__(
        self,
        columns: Columns,
        header: list[str],
        vocabulary: Vocabulary,
        margin: Grid | None = None,
        unread: Sequence[int] = (),
        ignored: Sequence[int] = (),
    ) -> None:
        """`margin` has the rows above the header and the summaries. `unread` are the positions of
        the columns of numbers that are not understood, and `ignored` those the user set aside."""
        self._vocabulary, self._is_spread = vocabulary, vocabulary.is_spread
        self.name, self.margin = columns.body.name, margin or columns.body.select([])
        self._body, self._header, self._positions = columns.body, header, columns.positions
        self._columns, self.unread, self._ignored = columns, list(unread), ignored
        self.reader = NumberReader(columns.body)
        self._measures: dict[str, Measures] = {}

    def __contains__(self, column: object) -> bool:
        return column in self._positions or column in self._columns.constants

    def __len__(self) -> int:
        return len(self._body.rows)

    def of_rows(self, indices: list[int]) -> Self:
        """Its numbers are still read as those of the whole table are."""
        twin = copy.copy(self)
        twin._body, twin._measures = self._body.select(indices), {}
        return twin

    def first_gap(self) -> int | None:
        """The number of a row of the file that lies between the rows of data, and is none."""
        pairs = itertools.pairwise(self._body.row_numbers)
        return next((row + 1 for row, following in pairs if following > row + 1), None)

    def where(self, index: int, column: str) -> str:
        """The place of a cell, for a message. `index` counts rows of data from 0."""
        return f"{self._body.where(index)}, column {column}"

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the file's name before an evaluation's error, and its row beside each point."""

        def with_row(point: re.Match[str]) -> str:
            rows = self._body.row_numbers[int(point[1]) - 1 : int(point[1])]
            return f"{point[0]} (row {rows[0]})" if rows else point[0]

        try:
            yield
        except (InputError, ConvergenceError) as error:
            cause = re.sub(r"\bpoint (\d{1,9})\b", with_row, str(error))
            raise type(error)(f"{self.name}: {cause}") from None

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self]:
            self._vocabulary.refuse_missed_choice(missing)
            raise self.lacking(f"has no column {' or '.join(missing)}", missing[0])

    def lacking(self, cause: str, role: str) -> InputError:
        """The error for a column that is not found, with how to give another its role."""
        return InputError(
            f"{self.name} {cause}; its headers are {self.headers}. If one of them is meant, give "
            f"{how_to_choose(role)}"
        )

    @property
    def headers(self) -> str:
        """As a message lists them."""
        return ", ".join(quoted(header) for header in self._header[:40] if header.strip())

    def written(self, *, unread_only: bool = False) -> Iterator[tuple[str, list[str]]]:
        """The header and the cells of each column, as the file has them."""
        for position, header in enumerate(self._header[:1000]):
            if not unread_only or position not in (*self._positions.values(), *self._ignored):
                yield header.strip(), self._body.column(position)

    def heading(self, column: str) -> Heading | None:
        return self._columns.headings.get(column)

    def header(self, column: str) -> str:
        """As the file has it."""
        heading = self.heading(column)
        return heading.text if heading else column

    def position(self, column: str) -> int | None:
        return self._positions.get(column)

    def row_number(self, index: int) -> int:
        return self._body.row_numbers[index]

    def including(self, position: int) -> str:
        """Lets a column that is not understood be read, under the name that this gives."""
        header = self._header[position].strip() if position < len(self._header) else ""
        column, unit = str(position + 1), split_header(header)[1]
        self._positions[column], self._columns.units[column] = position, unit
        self._columns.headings[column] = Heading(column, header, unit, "")
        return column

    def unit_of(self, column: str) -> str:
        """That of its header."""
        return self._columns.units.get(column, "")

    def measures(self, column: str) -> Measures:
        """Its cells without their units, and the unit of each: its own, or else its header's."""
        if column not in self._measures:
            beside, unit = self._columns.unit_positions.get(column), self.unit_of(column)
            units = [] if beside is None else _shown(self._body.column(beside))
            may_have_sign = self._is_spread(column) or self._vocabulary.has_totals
            found = self._converted(column, lambda c: measures_of(c, unit, units, may_have_sign))
            if blanks := self._vocabulary.blanks(column):
                cells = ["" if cell.strip().casefold() in blanks else cell for cell in found.cells]
                found = found._replace(cells=cells)
            if (index := outsize_fraction(found)) is not None:
                warn(f"{self.where(index, column)}: among cells in %, this is read as a fraction")
            self._measures[column] = found
        return self._measures[column]

    def numerals(self, column: str, cells: list[str]) -> list[str]:
        """These cells of the column as Python writes numbers, with all their digits."""
        self._converted(column, lambda _: self.reader.values(cells))
        return self._converted(column, lambda _: self.reader.numerals(cells))

    def degrees_of_freedom(self, column: str) -> Floats:
        """An empty cell is infinite, and may say so."""
        cells = [
            "" if cell.strip().casefold() in INFINITE else cell for cell in self._cells(column)
        ]
        dof = self._converted(column, lambda _: self.reader.values(cells))
        return np.where(np.isnan(dof), np.inf, dof)

    def refuse(self, column: str, is_wrong: Collection[bool], cause: str) -> None:
        """An error at the first wrong cell, if there is one."""
        for index in np.flatnonzero(np.asarray(is_wrong))[:1]:
            cell = as_shown(self._cells(column)[index]).strip()
            shown = cell if is_numeral(cell) else quoted(cell)
            raise InputError(f"{self.where(index, column)}: {shown} {cause}")

    def texts(self, column: str, *, optional: bool = False) -> list[str]:
        """Text with single spaces. An empty cell is an error, or '' if `optional`."""
        texts = []
        for index, cell in enumerate(self._cells(column)):
            text = unicodedata.normalize("NFC", as_shown(cell))
            text = " ".join(text.translate(_INVISIBLE).split())
            if cause := fault(cell) or (None if text or optional else "the cell is empty"):
                raise InputError(f"{self.where(index, column)}: {cause}")
            texts.append(text)
        return texts

    def names(self, column: str, remedy: str = "") -> list[str]:
        """Texts, of which no two are the same."""
        texts = self.texts(column)
        first = {text: index for index, text in reversed(list(enumerate(texts)))}
        is_repeated = [first[text] != at for at, text in enumerate(texts)]
        self.refuse(column, is_repeated, f"is a duplicate{remedy}")
        return texts

    def flags(self, column: str) -> list[bool]:
        flags = []
        for index, text in enumerate(self.texts(column)):
            flag = YES_OR_NO.get(unicodedata.normalize("NFKC", text).casefold().removesuffix("."))
            if flag is None:
                raise InputError(f"{self.where(index, column)}: {quoted(text)} is not yes or no")
            flags.append(flag)
        return flags

    def dates(self, column: str) -> list[str | None]:
        """ISO dates at the precision given (2007, 1996-02, 2007-11-09), None where empty."""
        return self._converted(column, lambda _: iso_dates(self.texts(column, optional=True)))

    def _cells(self, column: str) -> list[str]:
        self.require(column)
        if column not in self._positions:
            return [self._columns.constants[column]] * len(self)
        cells = self._body.column(self._positions[column])
        is_merged = self._body.separator is None and self._vocabulary.spans_rows(column)
        cells = _shown(cells) if is_merged else cells
        if stated := self._columns.constants.get(column):
            return [cell if cell.strip() else stated for cell in cells]
        return cells

    def _converted(self, column: str, convert: Callable[[list[str]], _T]) -> _T:
        try:
            return convert(self._cells(column))
        except CellError as error:
            raise InputError(f"{self.where(error.index, column)}: {error}") from None


def _shown(cells: list[str]) -> list[str]:
    """With the content of a merged cell in each of its rows."""
    return [cell.above if isinstance(cell, Covered) else cell for cell in cells]


def says_yes_or_no(cell: str) -> bool:
    return cell.strip().casefold() in YES_OR_NO and not is_numeral(cell)
