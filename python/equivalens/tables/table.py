"""A table that was read. It gives what a clean file would, or an error that names the cell."""

import copy
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError, note, warn
from equivalens.tables.dates import iso_dates
from equivalens.tables.grids import fault, quoted
from equivalens.tables.headers import Vocabulary
from equivalens.tables.notations import Columns
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.scales import SHARE_AT_THE_END, SHARES, relative_share, require_digits
from equivalens.tables.units import UNCHANGED, SharedUnit
from equivalens.units.labels import is_celsius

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
_SURE_DIGITS = 12
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))


class Table:
    """Columns by their canonical names. Cells are converted, and checked, when asked for."""

    def __init__(
        self,
        columns: Columns,
        header: list[str],
        vocabulary: Vocabulary,
        summaries: Sequence[list[str]] = (),
    ) -> None:
        self._vocabulary, self._is_spread = vocabulary, vocabulary.is_spread
        self.name, self.summaries = columns.body.name, list(summaries)
        self._body, self._header, self._positions = columns.body, header, columns.positions
        self._units, self._constants, self._divisors = (
            columns.units,
            columns.constants,
            columns.divisors,
        )
        self._reader = NumberReader(columns.body)
        # For each column: the unit of its values, and how each row converts.
        self._targets: dict[str, str | None] = {}
        self._conversions: dict[str, Floats] = {}

    def __contains__(self, column: object) -> bool:
        return column in self._positions or column in self._constants

    def __len__(self) -> int:
        return len(self._body.rows)

    def of_rows(self, indices: list[int]) -> "Table":
        """Its numbers are still read as those of the whole table are."""
        twin = copy.copy(self)
        twin._body, twin._targets = self._body.select(indices), dict(self._targets)
        twin._conversions = {column: own[:, indices] for column, own in self._conversions.items()}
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

    def unit_of(self, column: str) -> str:
        return self._units.get(column, "")

    def is_converted(self, column: str) -> bool:
        return column in self._conversions

    def check_unit(self, shared: SharedUnit, *columns: str) -> None:
        """Brings these columns to the shared unit. A column of units serves those with none."""
        by_row = self.texts("unit", optional=True) if "unit" in columns and "unit" in self else []
        present = [column for column in columns if column in self and column != "unit"]
        of_rows = {
            unit: self.where(by_row.index(unit), "unit") for unit in dict.fromkeys(by_row) if unit
        }
        changes = {unit: shared.conversion(unit, where) for unit, where in of_rows.items()}
        for column in sorted(present, key=self._is_spread):
            where, unit = f"{self.name}, column {column}", self.unit_of(column)
            if not self._is_spread(column):
                for other, place in of_rows.items() if unit else ():
                    SharedUnit(other, place).meet(unit, where)
            elif unit and relative_share(unit, shared.unit, where):
                self._targets[column] = shared.unit
                continue
            elif unit and not shared.unit:
                warn(f"{where} is in {unit}; its values state no unit, and are taken to share it")
            own = (
                [shared.conversion(unit, where)] * len(self)
                if unit
                else [changes.get(each, UNCHANGED) for each in by_row]
            )
            if set(own) - {UNCHANGED}:
                self._conversions[column] = np.array(own).T
            self._targets[column] = shared.unit

    def numbers(self, column: str, *, optional: bool = False) -> Floats:
        """Finite numbers. An empty cell is an error, or NaN if `optional`."""
        is_spread = self._is_spread(column)
        values = (
            self._spreads(column) if is_spread else self._converted(column, self._reader.values)
        )
        if not optional and np.isnan(values).any():
            index = int(np.isnan(values).argmax())
            raise InputError(f"{self.where(index, column)}: the cell is empty; it needs a number")
        if is_spread:
            return values
        factor, shift = self._conversions.get(column, UNCHANGED)
        return values * factor + shift if self.is_converted(column) else values

    def _spreads(self, column: str) -> Floats:
        """Absolute, also where the header or a cell gives a share of the value."""
        where, of_values = f"{self.name}, column {column}", self._targets.get(column)
        cells, unit = list(self._cells(column)), self.unit_of(column)
        shares = np.full(len(cells), (unit and relative_share(unit, of_values, where)) or np.nan)
        is_marked = self._body.separator is None or re.search("[%‰p]", "".join(cells))
        for index, cell in enumerate(cells if is_marked else ()):
            found = SHARE_AT_THE_END.fullmatch(cell)
            if mark := found[2] if found else getattr(cell, "unit", None):
                cells[index] = found[1] if found else cell
                share = relative_share(mark, of_values, self.where(index, column))
                if share is None and not of_values:
                    raise InputError(
                        f"{self.where(index, column)}: {mark} may be relative or absolute; head "
                        f"the column 'u_rel / {mark}'"
                    )
                shares[index] = share or (SHARES[mark] if shares[index] > 0 else np.nan)
        sizes = self._converted(column, lambda _: self._reader.values(cells)) / self._divisors.get(
            column, 1
        )
        self.refuse(column, sizes < 0, "is negative; an uncertainty is zero or more")
        absolute: Floats = sizes * self._conversions.get(column, UNCHANGED)[0]
        value = self._vocabulary.value_of(column)
        if (is_relative := ~np.isnan(shares)).any():
            if value is None or value not in self:
                raise InputError(
                    f"{where} is relative, so it needs a column {value or 'of values'}"
                )
            if of_values and is_celsius(of_values):
                raise InputError(
                    f"{where}: a share of a temperature in {of_values} is ambiguous; give it in K"
                )
            note(f"{where} is relative, and was multiplied by the column {value}.")
            absolute = np.where(
                is_relative, sizes * shares * np.abs(self.numbers(value, optional=True)), absolute
            )
        if value and value in self and not column.startswith("s"):
            self.require_digits(value, absolute)
        return absolute

    def require_digits(self, column: str, u: Floats) -> None:
        if column in self and max(map(len, self._cells(column))) > _SURE_DIGITS:
            sizes = u / self._conversions.get(column, UNCHANGED)[0]
            self._converted(column, lambda cells: require_digits(self._reader, cells, sizes))

    def numerals(self, column: str) -> list[str]:
        return self._converted(column, self._reader.numerals)

    def raw_row(self, index: int) -> list[str]:
        return self._body.rows[index]

    def figure_in(self, row: list[str], *columns: str) -> tuple[str, str] | None:
        """In a row of a summary: the first of the columns with a number, or else its last one."""
        places = [(column, self._positions[column]) for column in columns if column in self]
        others = [("", at) for at in reversed(range(len(row)))] if row in self.summaries else []
        for column, at in places + others:
            with suppress(CellError, IndexError):
                if numeral := self._reader.numerals([row[at]])[0]:
                    return column, numeral
        return None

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

    def names(self, column: str) -> list[str]:
        """Texts, of which no two are the same."""
        texts = self.texts(column)
        first = {text: index for index, text in reversed(list(enumerate(texts)))}
        self.refuse(column, [first[text] != at for at, text in enumerate(texts)], "is a duplicate")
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
