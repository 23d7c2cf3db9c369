"""Cells that hold a value together with its uncertainty: 100.2(3), and 100.2 ± 0.3."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal

from equivalens.errors import InputError
from equivalens.tables.grids import Grid, StoredNumber, quoted
from equivalens.tables.headers import Heading, Vocabulary
from equivalens.tables.numerals import CONCISE, PLUS_MINUS, CellError, NumberReader, as_typed
from equivalens.tables.scales import SHARES
from equivalens.tables.units import split_unit


@dataclass
class Columns:
    """A body of rows, and where each understood column stands in it."""

    body: Grid
    positions: dict[str, int]
    units: dict[str, str]
    constants: dict[str, str]
    divisors: dict[str, float]  # of the columns that hold U in the place of u
    headings: dict[str, Heading] = field(default_factory=dict)
    unit_positions: dict[str, int] = field(default_factory=dict)  # of a column's own units

    def put(self, column: str, cells: list[str]) -> None:
        width = max(map(len, self.body.rows))
        at = self.positions.setdefault(column, max(width, *self.positions.values()) + 1)
        rows = [row + [""] * (at + 1 - len(row)) for row in self.body.rows]
        for row, cell in zip(rows, cells, strict=True):
            row[at] = cell
        self.body = replace(self.body, rows=rows)


def separate_uncertainties(table: Columns, headings: list[Heading], vocabulary: Vocabulary) -> None:
    """Gives each such uncertainty the column that it would otherwise have had."""
    for heading in headings:
        if spread := vocabulary.spread_of(heading.column):
            cells = table.body.column(table.positions[heading.column])
            if re.search(r"[(±]|\+/?-|\+/?−", "\n".join(cells)):
                try:
                    _separate(table, heading, spread, vocabulary)
                except CellError as error:
                    where = f"{table.body.where(error.index)}, column {heading.column}"
                    raise InputError(f"{where}: {quoted(cells[error.index])} {error}") from None


def _separate(table: Columns, heading: Heading, spread: str, vocabulary: Vocabulary) -> None:
    column = heading.column
    values = table.body.column(table.positions[column])
    own, concise = [""] * len(values), {}
    units = [("", "")] * len(values)
    for index, cell in enumerate(values):
        text, units[index] = _without_units(cell)
        if found := CONCISE.fullmatch(text):
            if heading.plus_minus not in ("", "u"):
                raise CellError(index, "has a standard uncertainty, which the header does not say")
            values[index], concise[index] = found["value"] + (found["power"] or ""), found
        elif found := PLUS_MINUS.fullmatch(text):
            if not heading.plus_minus:
                raise CellError(
                    index,
                    "may have a standard uncertainty u or an expanded one U; say which, by the "
                    f"header '{column} ± u' or '{column} ± U (k = 2)'",
                )
            if (
                not found["open"]
                and "e" not in found["value"]
                and re.search("[×x*·⋅]", values[index])
            ):
                raise CellError(index, "has a power of ten for one number or both; use brackets")
            power = found["power"] or ""
            values[index], own[index] = found["value"] + power, found["u"] + power
    if not concise and not any(own):
        return
    table.put(column, values)
    try:
        numerals = (
            NumberReader(table.body).numerals([split_unit(v)[0] for v in values]) if concise else []
        )
    except CellError as error:
        raise CellError(error.index, f"cannot be read: {error}") from None
    for index, found in concise.items():
        digits = found["u"].replace(",", ".")
        if "." in digits:  # in the unit of the value
            own[index] = StoredNumber(digits + (found["power"] or ""))
        else:
            own[index] = StoredNumber(f"{digits}e{Decimal(numerals[index]).as_tuple().exponent}")
    for index, (of_value, of_u) in enumerate(units):
        if own[index]:
            values[index], own[index] = _in(values[index], of_value), _in(own[index], of_u)
    table.put(column, values)
    target = _target(table, heading, spread, vocabulary)
    stated = table.body.column(table.positions[target]) if target in table.positions else own
    for index, cell in enumerate(stated if stated is not own else ()):
        if own[index] and (cell.strip() or target in table.units):
            raise CellError(index, f"has an uncertainty, and so has the column {target}; keep one")
        own[index] = own[index] or cell
    table.put(target, own)
    if column in table.units:
        table.units.setdefault(target, table.units[column])


def _without_units(cell: str) -> tuple[str, tuple[str, str]]:
    """The numbers as typed, and the units of the value and of its uncertainty."""
    value, sign, u = cell.partition("±")
    if sign and (first := split_unit(value))[1]:  # 100.2 g ± 3 mg
        second = split_unit(u)
        return as_typed(f"{first[0]} ± {second[0]}"), (first[1], second[1])
    numbers, unit = split_unit(cell)
    if sign and unit in SHARES and ")" not in numbers:  # in 100.2 ± 0.3 %, it belongs to u alone
        return as_typed(cell), ("", "")
    return as_typed(numbers), (unit, unit)


def _in(number: str, unit: str) -> str:
    if not isinstance(number, StoredNumber):
        return f"{number} {unit}".strip()
    number.unit = unit
    return number


def _target(table: Columns, heading: Heading, spread: str, vocabulary: Vocabulary) -> str:
    if heading.plus_minus in ("", "u"):
        return spread
    target = heading.plus_minus + spread[1:]
    if target in vocabulary.known and not target.startswith("U_"):
        if heading.coverage_factor:
            table.constants["k"] = heading.coverage_factor
        return target
    factor = float(heading.coverage_factor.replace(",", ".") or 0)
    if heading.plus_minus != "U" or factor < 1:
        raise InputError(
            f"{table.body.name}: the header {quoted(heading.text)} must say '± u', or '± U' with "
            "its factor, as in '± U (k = 2)'"
        )
    table.divisors[spread] = factor
    return spread
