"""The one table reader. It gives what a clean file would, or an error that names the cell."""

import copy
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError, suggestion, warn
from equivalens.tables import layouts, margins, summaries
from equivalens.tables.dates import iso_dates
from equivalens.tables.grids import HEAD_ROWS, Grid, fault, filled_width, quoted
from equivalens.tables.headers import Vocabulary, names_relative_uncertainty
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.sources import File, read_grid
from equivalens.tables.units import SharedUnit, is_relative, is_unit
from equivalens.units.labels import bare_unit, same_unit

_T = TypeVar("_T")

_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "x", "✓", "oui", "ja", "si", "sí"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "non", "nein", "nee"), False),
    "wahr": True,
    "vrai": True,
    "falsch": False,
    "faux": False,
}
_INFINITE = ("inf", "infinite", "infinity", "∞", "+inf")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))


class Table:
    """Columns by their canonical names. Cells are converted, and checked, when asked for."""

    def __init__(
        self,
        body: Grid,
        header: list[str],
        positions: dict[str, int],
        units: dict[str, str],
        constants: dict[str, str],
        vocabulary: Vocabulary,
    ) -> None:
        self._is_spread = vocabulary.is_spread
        self.name = body.name
        self._body, self._header, self._positions = body, header, positions
        self._units, self._constants = units, constants
        self._reader = NumberReader(body)

    def __contains__(self, column: object) -> bool:
        return column in self._positions or column in self._constants

    def __len__(self) -> int:
        return len(self._body.rows)

    def of_rows(self, indices: list[int]) -> "Table":
        """Its numbers are still read as those of the whole table are."""
        twin = copy.copy(self)
        twin._body = self._body.select(indices)
        return twin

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
            raise InputError(
                f"{self.name} has no column {' or '.join(missing)}; its headers are {self.headers}"
            )

    @property
    def headers(self) -> str:
        """As a message lists them."""
        return ", ".join(quoted(header) for header in self._header[:40] if header.strip())

    def written(self, *, unread_only: bool = False) -> Iterator[tuple[str, list[str]]]:
        """The header and the cells of each column, as the file has them."""
        for position, header in enumerate(self._header[:1000]):
            if not unread_only or position not in self._positions.values():
                yield header.strip(), self._body.column(position)

    def check_unit(self, shared: SharedUnit, *columns: str) -> None:
        """These columns, and any column of units, must be in the shared unit."""
        stated = {column: self._units[column] for column in columns if column in self._units}
        if "unit" in columns and "unit" in self:
            for index, unit in enumerate(self.texts("unit", optional=True)):
                if unit:
                    shared.meet(unit, self.where(index, "unit"))
        for column in sorted(stated, key=self._is_spread):
            where, unit = f"{self.name}, column {column}", stated[column]
            if self._is_spread(column) and is_relative(unit) and not is_relative(shared.unit or ""):
                raise InputError(
                    f"{where}: the unit {unit} makes it a relative uncertainty; give it in the "
                    "unit of the value"
                )
            if self._is_spread(column) and not shared.unit:
                warn(f"{where} is in {unit}; its values state no unit, and are taken to share it")
            shared.meet(unit, where)

    def numbers(self, column: str, *, optional: bool = False) -> Floats:
        """Finite numbers. An empty cell is an error, or NaN if `optional`."""
        values = self._converted(column, self._reader.values)
        if not optional and np.isnan(values).any():
            index = int(np.isnan(values).argmax())
            raise InputError(f"{self.where(index, column)}: the cell is empty; it needs a number")
        if self._is_spread(column):
            self.refuse(column, values < 0, "is negative; an uncertainty is zero or more")
        return values

    def degrees_of_freedom(self, column: str) -> Floats:
        """An empty cell is infinite, and may say so."""
        cells = [
            "" if cell.strip().casefold() in _INFINITE else cell for cell in self._cells(column)
        ]
        dof = self._converted(column, lambda _: self._reader.values(cells))
        return np.where(np.isnan(dof), np.inf, dof)

    def refuse(self, column: str, is_wrong: Collection[bool], cause: str) -> None:
        """An error at the first wrong cell, if there is one."""
        for index in np.flatnonzero(np.asarray(is_wrong))[:1]:
            cell = self._cells(column)[index].strip()
            shown = cell if is_numeral(cell) else quoted(cell)
            raise InputError(f"{self.where(index, column)}: {shown} {cause}")

    def texts(self, column: str, *, optional: bool = False) -> list[str]:
        """Text with single spaces. An empty cell is an error, or '' if `optional`."""
        texts = []
        for index, cell in enumerate(self._cells(column)):
            text = " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
            if cause := fault(cell) or (None if text or optional else "the cell is empty"):
                raise InputError(f"{self.where(index, column)}: {cause}")
            texts.append(text)
        return texts

    def flags(self, column: str) -> list[bool]:
        flags = []
        for index, text in enumerate(self.texts(column)):
            flag = _FLAGS.get(unicodedata.normalize("NFKC", text).casefold().removesuffix("."))
            if flag is None:
                raise InputError(f"{self.where(index, column)}: {quoted(text)} is not yes or no")
            flags.append(flag)
        return flags

    def dates(self, column: str) -> list[str | None]:
        """ISO dates at the precision given (2007, 1996-02, 2007-11-09), None where empty."""
        return self._converted(column, lambda _: iso_dates(self.texts(column, optional=True)))

    def _cells(self, column: str) -> list[str]:
        self.require(column)
        if column in self._constants:
            return [self._constants[column]] * len(self)
        return self._body.column(self._positions[column])

    def _converted(self, column: str, convert: Callable[[list[str]], _T]) -> _T:
        try:
            return convert(self._cells(column))
        except CellError as error:
            raise InputError(f"{self.where(error.index, column)}: {error}") from None


def says_yes_or_no(cell: str) -> bool:
    return cell.strip().casefold() in _FLAGS and not is_numeral(cell)


def read_table(file: File, known: Collection[str] | Vocabulary) -> Table:
    """The table in a text file or a workbook whose header names the `known` columns."""
    vocabulary = known if isinstance(known, Vocabulary) else Vocabulary(known)
    grid = read_grid(
        file,
        lambda head: layouts.header_score(head, vocabulary),
        lambda head: layouts.has_header_and_numbers(head, vocabulary),
    )
    header_index, count = layouts.find_header(grid, vocabulary)
    if not count:
        raise InputError(
            f"{grid.name} has no header that names any of the columns {', '.join(vocabulary.known)}"
            f"; it starts with {quoted(' '.join(grid.rows[0]))}"
        )
    header = layouts.header_row(grid, header_index, vocabulary)
    headings = vocabulary.headings(header, grid.where(header_index))
    positions = {heading.column: position for position, heading in headings.items()}
    units = {heading.column: heading.unit for heading in headings.values() if heading.unit}
    body = _data_rows(grid.between(header_index + 1), header, positions, units)
    if header_index:
        _take_units(grid, header_index - 1, body.rows[0], positions, units)
    layouts.refuse_data_above(grid, header_index, body, headings)
    _check_unread_columns(body, header, positions, vocabulary)
    stated_k = headings[positions["U"]].coverage_factor if "U" in positions else ""
    constants = {"k": stated_k} if stated_k and "k" not in positions else {}
    return Table(body, header, positions, units, constants, vocabulary)


def read_headerless(file: File, columns: Sequence[str]) -> Table:
    """A table of numbers with exactly these columns, in this order, as B_LEAST has them."""
    grid = read_grid(file, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    for index, row in enumerate(grid.rows[:start]):
        _check_order(grid.where(index), row, columns)
    header = list(columns)
    positions = {column: position for position, column in enumerate(columns)}
    units: dict[str, str] = {}
    if start:
        _take_units(grid, start - 1, grid.rows[start], positions, units)
    body = _data_rows(grid.between(start), header, positions, units)
    for index, row in enumerate(body.rows):
        if filled_width(row) > len(columns):
            raise InputError(f"{body.where(index)}: the row has more than {len(columns)} cells")
    return Table(body, header, positions, units, {}, Vocabulary(columns))


def _check_order(where: str, row: list[str], columns: Sequence[str]) -> None:
    vocabulary = Vocabulary(columns)
    for position, cell in enumerate(row[: len(columns)]):
        if (heading := vocabulary.heading(cell)) and heading.column != columns[position]:
            raise InputError(
                f"{where}: the columns are read in the order {', '.join(columns)}, but this "
                "header gives another"
            )
    # ISO 6143 calls the amount x, and a table for `fit` calls the response x.
    if not vocabulary.count(row) and Vocabulary(("x", "ux", "y", "uy")).count(row) > 1:
        warn(f"{where}: this header is not used; the columns are read as {', '.join(columns)}")


def _check_unread_columns(
    body: Grid, header: list[str], positions: dict[str, int], vocabulary: Vocabulary
) -> None:
    """A column that is not understood may be one that the result should depend on."""
    absent = [column for column in vocabulary.known if column not in positions]
    head = body.between(0, HEAD_ROWS)
    for position, cell in enumerate(
        header[:1000] if absent or vocabulary.reads_every_number else []
    ):
        cells = [] if position in positions.values() else head.column(position)
        if not (filled := [cell.strip() for cell in cells if cell.strip()]):
            continue
        where = f"{body.name}, column {position + 1}"
        column = vocabulary.nearest(cell, absent)
        if names_relative_uncertainty(cell) and (
            column or not any(map(vocabulary.is_spread, positions))
        ):
            raise InputError(
                f"{where}: {quoted(cell)} is a relative uncertainty, which is not read; give "
                "uncertainties in the unit of the value, and remove this column"
            )
        if column:
            raise InputError(
                f"{where}: the header {quoted(cell)} is not known; did you mean '{column}'? If "
                "not, rename the column"
            )
        if any(map(is_numeral, filled)) and not layouts.counts_up(filled):
            if vocabulary.reads_every_number:
                hint = suggestion(cell, vocabulary.known)
                raise InputError(f"{where}: the header {quoted(cell)} is not known; {hint}")
            warn(f"{where}: the numbers under {quoted(cell)} are not used")


def _take_units(
    grid: Grid, index: int, data: list[str], positions: dict[str, int], units: dict[str, str]
) -> bool:
    """If the row at `index` gives the units of the `data` row, add them to `units`."""
    if not margins.is_units_row(grid.rows[index], data, positions.values()):
        return False
    for column, position in positions.items():
        (cell,) = grid.between(index, index + 1).column(position)
        if is_unit(cell) and not same_unit(units.setdefault(column, bare_unit(cell)), cell):
            raise InputError(
                f"{grid.where(index)}, column {column}: the unit {quoted(cell)} is not the "
                f"header's {units[column]}"
            )
    return True


def _data_rows(
    body: Grid, header: list[str], positions: dict[str, int], units: dict[str, str]
) -> Grid:
    """The data among the rows below a header. A row of units is added to `units`."""
    if len(body.rows) > 1 and _take_units(body, 0, body.rows[1], positions, units):
        body = body.between(1)
    body = margins.without_notes(body, positions.values())
    if not body.rows:
        raise InputError(f"{body.name} has no rows of data below its header")
    summaries.refuse_summary_rows(body)
    layouts.refuse_slipped_cells(body, header)
    return body
