"""A table that was read. It gives what a clean file would, or an error that names the cell."""

import copy
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError, note, warn
from equivalens.tables.choices import how_to_choose
from equivalens.tables.dates import iso_dates
from equivalens.tables.grids import YES_OR_NO, Covered, Grid, StoredNumber, as_shown, fault, quoted
from equivalens.tables.headers import Heading, Vocabulary
from equivalens.tables.measures import Measures, measures_of, outsize_fraction
from equivalens.tables.notations import Columns
from equivalens.tables.numerals import CellError, NumberReader, is_numeral
from equivalens.tables.scales import SHARES, power_of_ten, relative_share, require_digits
from equivalens.tables.units import UNCHANGED, SharedUnit, split_header
from equivalens.units.labels import is_celsius

_T = TypeVar("_T")

INFINITE = ("inf", "inf.", "infinite", "infinity", "∞", "+inf", "+∞")
_SURE_DIGITS = 12
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))


class Table:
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
        # For each column: the unit of its values, and how each row converts.
        self._targets: dict[str, str | None] = {}
        self._conversions: dict[str, Floats] = {}
        self._measures: dict[str, Measures] = {}
        if "k" in self._positions and (stated := columns.constants.get("k")):
            differs = np.abs(self.numbers("k", optional=True) - float(stated.replace(",", "."))) > 0
            self.refuse("k", differs, f"is not the k = {stated} of the header; mend one")

    def __contains__(self, column: object) -> bool:
        return column in self._positions or column in self._columns.constants

    def __len__(self) -> int:
        return len(self._body.rows)

    def of_rows(self, indices: list[int]) -> "Table":
        """Its numbers are still read as those of the whole table are."""
        twin = copy.copy(self)
        twin._body, twin._targets = self._body.select(indices), dict(self._targets)
        twin._measures = {}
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
            self._vocabulary.refuse_missed_choice(missing)
            raise InputError(
                f"{self.name} has no column {' or '.join(missing)}; its headers are "
                f"{self.headers}. If one of them is meant, give {how_to_choose(missing[0])}"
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

    def is_converted(self, column: str) -> bool:
        return column in self._conversions

    def measures(self, column: str) -> Measures:
        """Its cells without their units, and the unit of each: its own, or else its header's."""
        if column not in self._measures:
            beside, unit = self._columns.unit_positions.get(column), self.unit_of(column)
            units = [] if beside is None else _shown(self._body.column(beside))
            may_have_sign = self._is_spread(column) or self._vocabulary.has_totals
            found = self._converted(column, lambda c: measures_of(c, unit, units, may_have_sign))
            if (index := outsize_fraction(found)) is not None:
                warn(f"{self.where(index, column)}: among cells in %, this is read as a fraction")
            self._measures[column] = found
        return self._measures[column]

    def check_unit(self, shared: SharedUnit, *columns: str) -> None:
        """Brings these columns to the shared unit. A column of units serves those with none, and
        an uncertainty with none is in the unit of its value."""
        by_row = self.texts("unit", optional=True) if "unit" in columns and "unit" in self else []
        of_rows = {
            unit: self.where(by_row.index(unit), "unit") for unit in dict.fromkeys(by_row) if unit
        }
        changes = {unit: shared.conversion(unit, where) for unit, where in of_rows.items()}
        present = [column for column in columns if column in self and column != "unit"]
        if "" in by_row and set(changes.values()) - {UNCHANGED}:
            index = by_row.index("")
            if not all(self.measures(c).units[index] for c in present if not self._is_spread(c)):
                raise InputError(f"{self.where(index, 'unit')}: the cell is empty; give its unit")
        for column in sorted(present, key=self._is_spread):
            where, units = f"{self.name}, column {column}", self.measures(column).units
            if self._is_spread(column):
                inherited = self._conversions.get(self._vocabulary.value_of(column) or "")
                own = self._spread_conversions(column, units, shared)
            else:
                self._check_value_units(column, units, by_row)
                if not shared.unit and self.unit_of(column):  # the header's, before a cell's
                    shared.meet(self.unit_of(column), where)
                own = {
                    unit: shared.conversion(unit, where) for unit in dict.fromkeys(units) if unit
                }
                inherited = None
            self._targets[column] = shared.unit
            if inherited is None and not {*own.values(), *changes.values()} - {UNCHANGED}:
                continue
            table = np.array([changes.get(each, UNCHANGED) for each in by_row or [""] * len(self)])
            table = table if inherited is None else inherited.T.copy()
            for index in [index for index, unit in enumerate(units) if unit]:
                table[index] = own[units[index]]
            if (table != UNCHANGED).any():
                self._conversions[column] = table.T

    def _check_value_units(self, column: str, units: list[str], by_row: list[str]) -> None:
        where = f"{self.name}, column {column}"
        for unit, other in dict.fromkeys(zip(units, by_row, strict=False)):
            if unit and other:
                SharedUnit(other, self.where(by_row.index(other), "unit")).meet(unit, where)
        self._check_bare_cells(
            column, [a or b for a, b in zip(units, by_row or units, strict=True)]
        )

    def _check_bare_cells(self, column: str, units: list[str]) -> None:
        """A number with no unit, among numbers that have one each."""
        if not (stated := list(dict.fromkeys(filter(None, units)))) or all(units):
            return
        cells = self._cells(column)
        is_bare = [
            cell.strip() not in ("", "0") and not unit
            for cell, unit in zip(cells, units, strict=True)
        ]
        if not any(is_bare) or not any(self.measures(column).units):
            return
        first = units.index(stated[0])
        if len(stated) > 1 or not isinstance(cells[first], StoredNumber):
            raise InputError(
                f"{self.where(first, column)}: this number is in {stated[0]}, but that of row "
                f"{self.row_number(is_bare.index(True))} has no unit; give each its unit"
            )
        warn(
            f"{self.where(is_bare.index(True), column)}: the number shows no unit, though others "
            f"are in {stated[0]}"
        )

    def _spread_conversions(
        self, column: str, units: list[str], shared: SharedUnit
    ) -> dict[str, tuple[float, float]]:
        where, found, absolute = f"{self.name}, column {column}", {}, []
        for unit in filter(None, dict.fromkeys(units)):
            exponent, rest = power_of_ten(unit)
            if self._share(column, unit, units, shared.unit):
                found[unit] = UNCHANGED
            elif exponent and not rest and not shared.unit:
                note(f"{where} was multiplied by {unit}.")
                found[unit] = float(f"1e{exponent}"), 0.0
            else:
                if not shared.unit:
                    warn(
                        f"{where} is in {unit}; its values state no unit, and are taken to share it"
                    )
                found[unit] = shared.conversion(unit, where)
                absolute.append(unit)
        if any(found[unit] != UNCHANGED for unit in absolute):
            self._check_bare_cells(column, units)
        return found

    def _share(
        self, column: str, unit: str, units: list[str], of_values: str | None
    ) -> float | None:
        """What 1 in this unit is as a share of the value, or None for an absolute unit."""
        is_of_header = unit == self.unit_of(column)
        where = f"{self.name}, column {column}"
        where = where if is_of_header else self.where(units.index(unit), column)
        share = relative_share(unit, of_values, where)
        if share is None and unit in SHARES and not of_values and not is_of_header:
            if self.unit_of(column) in ("%", "‰"):
                return SHARES[unit]
            raise InputError(
                f"{where}: {unit} may be relative or absolute; head the column 'u_rel / {unit}'"
            )
        return share

    def numbers(self, column: str, *, optional: bool = False) -> Floats:
        """Finite numbers. An empty cell is an error, or NaN if `optional`."""
        measures = self.measures(column)
        values = self._converted(column, lambda _: self.reader.values(measures.cells))
        if not optional and np.isnan(values).any():
            index = int(np.isnan(values).argmax())
            is_merged = isinstance(self._cells(column)[index], Covered)
            cause = "merged with the one above, but" if is_merged else "empty;"
            raise InputError(f"{self.where(index, column)}: the cell is {cause} it needs a number")
        if self._is_spread(column):
            return self._spreads(column, values, measures.units)
        if column not in self._targets:
            has_unit = [unit != self.unit_of(column) for unit in measures.units]
            self.refuse(column, has_unit, "has a unit, which has no place in this column")
        factor, shift = self._conversions.get(column, UNCHANGED)
        return values * factor + shift if self.is_converted(column) else values

    def _spreads(self, column: str, written: Floats, units: list[str]) -> Floats:
        """Absolute, also where the header or a cell gives a share of the value."""
        self.refuse(column, written < 0, "is negative; an uncertainty is zero or more")
        sizes = written / self._columns.divisors.get(column, 1)
        absolute: Floats = sizes * self._conversions.get(column, UNCHANGED)[0]
        value, of_values = self._vocabulary.value_of(column), self._targets.get(column)
        share_of = {u: self._share(column, u, units, of_values) for u in dict.fromkeys(units) if u}
        if any(share_of.values()):
            shares = np.array([share_of.get(unit) or np.nan for unit in units])
            bases = np.abs(self._base_of(column))
            absolute = np.where(np.isnan(shares), absolute, sizes * shares * bases)
        if (is_lost := (written > 0) & (absolute == 0)).any():
            cause = "comes to zero as an absolute uncertainty"
            if self._vocabulary.reads_every_number:  # a sweep may pass through zero
                warn(f"{self.where(int(is_lost.argmax()), column)}: the figure {cause}")
            else:
                self.refuse(column, is_lost, f"{cause}; give it in the unit of its value, or as 0")
        if value and value in self and not column.startswith("s"):
            self.require_digits(value, absolute)
        return absolute

    def _base_of(self, column: str) -> Floats:
        """The values that a relative uncertainty is a share of."""
        where, value = f"{self.name}, column {column}", self._vocabulary.value_of(column)
        if value is None or value not in self:
            raise InputError(f"{where} is relative, so it needs a column {value or 'of values'}")
        if (unit := self._targets.get(column)) and is_celsius(unit):
            raise InputError(
                f"{where}: a share of a temperature in {unit} is ambiguous; give it in K"
            )
        note(f"{where} is relative, and was multiplied by the column {value}.")
        return self.numbers(value, optional=True)

    def require_digits(self, column: str, u: Floats) -> None:
        if column in self and max(map(len, self._cells(column))) > _SURE_DIGITS:
            sizes = u / self._conversions.get(column, UNCHANGED)[0]
            cells = self.measures(column).cells
            cells = [cell if is_numeral(cell) else "" for cell in cells]
            self._converted(column, lambda _: require_digits(self.reader, cells, sizes))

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

    def names(self, column: str) -> list[str]:
        """Texts, of which no two are the same."""
        texts = self.texts(column)
        first = {text: index for index, text in reversed(list(enumerate(texts)))}
        self.refuse(column, [first[text] != at for at, text in enumerate(texts)], "is a duplicate")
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
