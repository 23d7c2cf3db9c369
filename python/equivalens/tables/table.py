"""A table that was read. It gives the numbers that a clean file would, in one unit."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, note, warn
from equivalens.tables.cells import Cells
from equivalens.tables.grids import Covered, Grid, StoredNumber
from equivalens.tables.headers import Vocabulary
from equivalens.tables.notations import Columns
from equivalens.tables.numerals import is_numeral
from equivalens.tables.scales import (
    SHARES,
    power_of_ten,
    relative_share,
    require_digits,
    without_relative_mark,
)
from equivalens.tables.units import UNCHANGED, SharedUnit
from equivalens.units.labels import is_celsius, is_logarithmic, plain_label

_SURE_DIGITS = 12


class Table(Cells):
    def __init__(
        self,
        columns: Columns,
        header: list[str],
        vocabulary: Vocabulary,
        margin: Grid | None = None,
        unread: Sequence[int] = (),
        ignored: Sequence[int] = (),
    ) -> None:
        super().__init__(columns, header, vocabulary, margin, unread, ignored)
        # For each column: the unit of its values, and the factor and the shift of each row.
        self._targets: dict[str, str | None] = {}
        self._conversions: dict[str, Floats] = {}
        if "k" in self._positions and (stated := columns.constants.get("k")):
            differs = np.abs(self.numbers("k", optional=True) - float(stated.replace(",", "."))) > 0
            self.refuse("k", differs, f"is not the k = {stated} of the header; mend one")

    def of_rows(self, indices: list[int]) -> Self:
        twin = super().of_rows(indices)
        twin._targets = dict(self._targets)
        twin._conversions = {column: own[:, indices] for column, own in self._conversions.items()}
        return twin

    def is_converted(self, column: str) -> bool:
        return column in self._conversions

    def conversions(self, column: str) -> Floats:
        """A row of factors and a row of shifts, which its numbers have been given."""
        return self._conversions.get(column, np.tile(UNCHANGED, (len(self), 1)).T)

    def check_unit(self, shared: SharedUnit, *columns: str) -> None:
        """Brings these columns to the shared unit. A column of units serves those with none, and
        an uncertainty with none is in the unit of its value."""
        has_units = "unit" in columns and "unit" in self
        by_row = list(map(plain_label, self.texts("unit", optional=True))) if has_units else []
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
            units, inherited = self.measures(column).units, None
            if self._is_spread(column):
                inherited = self._conversions.get(self._vocabulary.value_of(column) or "")
                own = self._spread_conversions(column, units, shared)
            else:
                self._check_value_units(column, units, by_row)
                own = self._value_conversions(column, units, shared)
            self._targets[column] = shared.unit
            if inherited is None and not {*own.values(), *changes.values()} - {UNCHANGED}:
                continue
            usual = [changes.get(each, UNCHANGED) for each in by_row or [""] * len(self)]
            rows = np.array(usual) if inherited is None else inherited.T.copy()
            for index, unit in enumerate(units):
                if unit:
                    rows[index] = own[unit]
            if (rows != UNCHANGED).any():
                self._conversions[column] = rows.T

    def _value_conversions(
        self, column: str, units: list[str], shared: SharedUnit
    ) -> dict[str, tuple[float, float]]:
        where = f"{self.name}, column {column}"
        if not shared.unit and self.unit_of(column):  # the header's, before a cell's
            shared.meet(self.unit_of(column), where)
        return {unit: shared.conversion(unit, where) for unit in dict.fromkeys(units) if unit}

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
            is_of_a_level = unit == "dB" and is_logarithmic(shared.unit or "")
            if is_of_a_level or self._share(column, unit, units, shared.unit):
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
        if not self._vocabulary.has_shares:
            if without_relative_mark(unit)[1]:
                raise InputError(f"{where} is relative, but must be in the unit of its values")
            return None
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
