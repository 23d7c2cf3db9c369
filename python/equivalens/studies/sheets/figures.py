"""A sheet's numbers with their units, and how far their rounding lets them differ from ours."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from equivalens.tables.scales import conversion, share_of, without_relative_mark
from equivalens.tables.table import Table
from equivalens.units.labels import is_logarithmic

SLACK = 0.02  # of a figure that the sheet worked out from rounded ones
FRACTION = "1"  # the unit of a relative figure that is not in %, ppm or the like
_BLANK = re.compile(r"[-–—−]*|n/?a|n\.a\.", re.IGNORECASE)
_NEGLIGIBLE = re.compile(r"neg(?:l(?:igible)?)?\.?|nil|none", re.IGNORECASE)


@dataclass(frozen=True)
class Figure:
    numeral: str  # as Python writes numbers, with the sheet's digits
    unit: str = ""
    is_relative: bool = False  # by its header, and not only by a unit such as %
    has_own_unit: bool = False  # in its cell, and not from its header

    @classmethod
    def of(cls, numeral: str, unit: str, has_own_unit: bool = False) -> "Figure":
        bare, is_relative = without_relative_mark(unit)
        return cls(numeral, bare or FRACTION * is_relative, is_relative, has_own_unit)

    @property
    def value(self) -> float:
        return float(self.numeral)

    @property
    def last_digit(self) -> float:
        """The zeros of 1200 may only fill places, but two digits always count."""
        written = Decimal(self.numeral)
        if written and self.numeral.lstrip("+-").isdigit():
            exponent = min(int(written.normalize().as_tuple().exponent), written.adjusted() - 1)
            return float(f"1e{max(exponent, 0)}")
        return float(f"1e{written.as_tuple().exponent}")

    @property
    def slack(self) -> float:
        """The share by which it may have been rounded, if it has at least two digits."""
        if self.value == round(self.value) and abs(self.value) < 10:
            return 0.0
        second_digit = float(f"1e{Decimal(self.numeral).adjusted() - 1}")
        return min(self.last_digit, second_digit) / 2 / abs(self.value)

    def in_unit_or(self, unit: str) -> "Figure":
        return self if self.unit else replace(self, unit=unit)

    def agrees(self, ours: float, slack: float = 0, *, signed: bool = False) -> bool:
        """Within its rounding, which may have been upwards, and that of what it came from."""
        rounding = self.last_digit / 2 if "." in self.numeral else 0.0
        if self.value:
            # Nobody cuts 0.019 down to 0.01, though 0.011 may go up to 0.02.
            is_low_digit = abs(self.value) < min(abs(ours), 10 * self.last_digit)
            rounding = max(rounding, min(self.last_digit / (1 + is_low_digit), abs(ours) / 2))
        gap = self.value - ours if signed else abs(self.value) - abs(ours)
        return math.isfinite(ours) and abs(gap) <= rounding + (SLACK + slack) * abs(ours)

    def __str__(self) -> str:
        return with_unit(self.numeral, self.unit)


NEGLIGIBLE = Figure("0")  # for an uncertainty that is so in words


def with_unit(number: str | float, unit: str) -> str:
    text = number if isinstance(number, str) else f"{number:.4g}"
    return text if unit in ("", FRACTION) else f"{text} {unit}"


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell.strip()))


def figures_in(table: Table, column: str) -> list[Figure | None]:
    """None for an empty cell, or one with a dash."""
    cells, units = table.measures(column)
    is_word = [bool(_NEGLIGIBLE.fullmatch(cell.strip())) for cell in cells]
    cells = [
        "" if word or is_blank(cell) else cell for cell, word in zip(cells, is_word, strict=True)
    ]
    figures = zip(table.numerals(column, cells), units, is_word, strict=True)
    return [
        NEGLIGIBLE
        if word
        else Figure.of(numeral, unit, unit != table.unit_of(column))
        if numeral
        else None
        for numeral, unit, word in figures
    ]


def share_in(unit: str) -> float | None:
    """The number that a relative unit stands for."""
    return 1.0 if unit == FRACTION else share_of(unit)


def ratio(source: str, target: str) -> float | None:
    """What converts a difference between two units. None if they are not of one kind."""
    if source == target or (source == "dB" and is_logarithmic(target)):
        return 1.0
    if (old := share_in(source)) and (new := share_in(target)):
        return float(f"{old / new:.15g}")
    found = conversion(source, target) if source and target else None
    return found[0] if found else None
