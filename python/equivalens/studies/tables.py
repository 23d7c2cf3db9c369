"""The one table reader. It gives what a clean file would, or an error that names the cell."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from equivalens.errors import InputError, suggestion
from equivalens.studies import layouts, margins
from equivalens.studies.dates import iso_dates
from equivalens.studies.grids import Grid, fault, filled_width, quoted
from equivalens.studies.headers import Vocabulary
from equivalens.studies.numerals import CellError, NumberReader
from equivalens.studies.sources import read_grid
from equivalens.studies.units import bare_unit, is_relative, is_unit, same_unit

_T = TypeVar("_T")

_FLAGS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "x", "✓", "oui", "ja", "si", "sí"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "non", "nein", "nee"), False),
    **{"wahr": True, "vrai": True, "falsch": False, "faux": False},
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))


class Table:
    """Columns by their canonical names. Cells are converted, and checked, when asked for."""

    def __init__(
        self,
        body: Grid,
        sha256: str,
        header: list[str],
        positions: dict[str, int],
        units: dict[str, str],
        constants: dict[str, str],
    ) -> None:
        self.name = body.name
        self.sha256 = sha256
        self.units = units
        self._headers = [" ".join(cell.split()) for cell in header]
        understood = set(positions.values())
        self.ignored = [h for at, h in enumerate(self._headers) if h and at not in understood]
        self._body, self._positions, self._constants = body, positions, constants
        self._reader = NumberReader(body)

    def __contains__(self, column: object) -> bool:
        return column in self._positions or column in self._constants

    def __len__(self) -> int:
        return len(self._body.rows)

    def where(self, index: int, column: str) -> str:
        """The place of a cell, for a message. `index` counts rows of data from 0."""
        return f"{self._body.where(index)}, column {column}"

    def require(self, *columns: str) -> None:
        missing = [column for column in columns if column not in self]
        if not missing:
            return
        found = ", ".join(quoted(header) for header in self._headers[:40] if header)
        message = f"{self.name} has no column {' or '.join(missing)}; its headers are {found}"
        for column in missing:
            for header in self.ignored:
                if suggestion(header, [column]).endswith("?"):
                    nearest = suggestion(column, self.ignored)
                    raise InputError(f"{message}; for {column}, {nearest}")
        raise InputError(message)

    def common_unit(self, *columns: str) -> str | None:
        """The unit of columns that must share one, or None if none of them states it."""
        stated = [(column, self.units[column]) for column in columns if column in self.units]
        for column, unit in stated[1:]:
            if not same_unit(unit, stated[0][1]):
                raise InputError(
                    f"{self.name}: column {stated[0][0]} is in {stated[0][1]} but column {column} "
                    f"is in {unit}; give both in one unit"
                )
        return stated[0][1] if stated else None

    def numbers(
        self, column: str, *, optional: bool = False, uncertainty: bool = False
    ) -> NDArray[np.float64]:
        """Finite numbers. An empty cell is an error, or NaN if `optional`."""
        values = self._converted(column, self._reader.values)
        if not optional and np.isnan(values).any():
            index = int(np.isnan(values).argmax())
            raise InputError(f"{self.where(index, column)}: the cell is empty; it needs a number")
        if uncertainty:
            self._refuse_relative(column)
            if (values < 0).any():
                index = int((values < 0).argmax())
                raise InputError(
                    f"{self.where(index, column)}: {self._cells(column)[index].strip()} is "
                    "negative; an uncertainty is zero or more"
                )
        return values

    def resolution(self, column: str) -> NDArray[np.float64]:
        """The unit of the last printed digit of each cell, or NaN for an empty one."""
        return self._converted(column, self._reader.resolutions)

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

    def _refuse_relative(self, column: str) -> None:
        unit = self.units.get(column, "")
        value_units = [
            u for name, u in self.units.items() if name[0] not in "uU" and name[:2] != "s_"
        ]
        if is_relative(unit) and unit not in value_units:
            raise InputError(
                f"{self.name}, column {column}: the unit {unit} makes it a relative uncertainty; "
                "give it in the unit of the value"
            )


def read_table(path: Path, known: Collection[str], sheet: str | None = None) -> Table:
    """The table in a text file or a workbook whose header names the `known` columns."""
    vocabulary = Vocabulary(known)
    grid, sha256 = read_grid(
        path,
        sheet,
        lambda head: layouts.header_score(head, vocabulary),
        lambda head: layouts.has_header_and_numbers(head, vocabulary),
    )
    header_index, count = layouts.find_header(grid, vocabulary)
    if not count:
        raise InputError(
            f"{grid.name} has no header that names any of the columns {', '.join(known)}; it "
            f"starts with {quoted(' '.join(grid.rows[0]))}"
        )
    header = grid.rows[header_index]
    headings = vocabulary.headings(header, grid.where(header_index))
    positions = {heading.column: position for position, heading in headings.items()}
    units = {heading.column: heading.unit for heading in headings.values() if heading.unit}
    body = _data_rows(grid.between(header_index + 1), header, positions, units)
    layouts.refuse_data_above(grid, header_index, body, headings)
    constants = {
        "k": heading.coverage_factor
        for heading in headings.values()
        if heading.column == "U" and heading.coverage_factor and "k" not in positions
    }
    return Table(body, sha256, header, positions, units, constants)


def read_headerless(path: Path, columns: Sequence[str], sheet: str | None = None) -> Table:
    """A table of numbers with exactly these columns, in this order, as B_LEAST has them."""
    grid, sha256 = read_grid(path, sheet, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    vocabulary = Vocabulary(columns)
    for index, row in enumerate(grid.rows[:start]):
        named = [heading.column for cell in row if (heading := vocabulary.heading(cell))]
        if sorted(named) == sorted(columns) and named != list(columns):
            raise InputError(
                f"{grid.where(index)}: the columns are read in the order {', '.join(columns)}, "
                "but this header gives another"
            )
    header = list(columns)
    positions = {column: position for position, column in enumerate(columns)}
    units: dict[str, str] = {}
    body = _data_rows(grid.between(start), header, positions, units)
    for index, row in enumerate(body.rows):
        if filled_width(row) > len(columns):
            raise InputError(f"{body.where(index)}: the row has more than {len(columns)} cells")
    return Table(body, sha256, header, positions, units, {})


def _data_rows(
    body: Grid, header: list[str], positions: dict[str, int], units: dict[str, str]
) -> Grid:
    """The data among the rows below a header. A row of units is added to `units`."""
    if body.rows and margins.is_units_row(body.rows[0], positions.values()):
        for column, position in positions.items():
            cell = body.between(0, 1).column(position)[0]
            if is_unit(cell) and not same_unit(
                units.setdefault(column, bare_unit(cell)), bare_unit(cell)
            ):
                raise InputError(
                    f"{body.where(0)}, column {column}: the unit {quoted(cell)} is not the "
                    f"header's {units[column]}"
                )
        body = body.between(1)
    body = margins.without_notes(body, positions.values())
    if not body.rows:
        raise InputError(f"{body.name} has no rows of data below its header")
    margins.refuse_summary_rows(body)
    layouts.refuse_slipped_cells(body, header)
    return body
