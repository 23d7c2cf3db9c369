"""The cells of a column, parted into numbers and units."""

import re
from typing import NamedTuple

from equivalens.tables.grids import StoredNumber, quoted
from equivalens.tables.numerals import CellError
from equivalens.tables.scales import power_of_ten, share_of, without_relative_mark
from equivalens.tables.units import NO_UNIT, split_unit, without_sign
from equivalens.units.labels import plain_label, same_unit

# What a cell may print under a header in °C, °F or %RH.
_SHORT_FORMS = {("°C", "°"), ("°C", "C"), ("°F", "°"), ("°F", "F"), ("%R", "%")}
_PLAIN = re.compile(r"\d+(?:[.,]\d+)?")
_MORE_THAN_NUMBERS = re.compile(r"[^\d\s.,eE+\-]")


class Measures(NamedTuple):
    cells: list[str]
    units: list[str]  # empty for a cell with none; a relative one starts with `rel`


def measures_of(
    cells: list[str], of_header: str, beside: list[str], may_have_sign: bool
) -> Measures:
    """A cell's own unit comes first, then that in the column `beside` it, then the header's."""
    is_printed = any(cell.unit or cell.power for cell in cells if isinstance(cell, StoredNumber))
    if not is_printed and not beside and not _MORE_THAN_NUMBERS.search("".join(cells)):
        return Measures(cells, [of_header] * len(cells))
    header_unit, is_relative = without_relative_mark(of_header)
    numbers, units = [], []
    for index, cell in enumerate(cells):
        number, unit = split_unit(without_sign(cell) if may_have_sign else cell)
        stated = plain_label(beside[index]) if beside else ""
        stated = "" if stated.casefold() in NO_UNIT or not cell.strip() else stated
        if unit and stated and not same_unit(unit, stated):
            raise CellError(index, f"{quoted(cell)} is not in the unit beside it, {stated}")
        if not unit and isinstance(cell, StoredNumber) and cell.power:
            number = _scaled_once(cell, stated or header_unit)
        if (header_unit[:2], unit) in _SHORT_FORMS:
            unit = header_unit
        unit = unit or stated
        numbers.append(number)
        units.append(f"rel {unit}" if unit and is_relative else unit or of_header)
    return Measures(numbers, units)


def outsize_fraction(measures: Measures) -> int | None:
    """The first bare relative figure that is far above those in %, and may have lost its %."""
    kinds = {unit.strip() for unit in set(measures.units)}
    if not {"rel", "rel %"} <= kinds:
        return None
    sizes = [
        (
            unit.strip(),
            float(found[0].replace(",", ".")) if (found := _PLAIN.fullmatch(cell.strip())) else 0,
        )
        for cell, unit in zip(*measures, strict=True)
    ]
    largest = max(size for unit, size in sizes if unit == "rel %") / 100
    return next(
        (i for i, (u, size) in enumerate(sizes) if u == "rel" and size > 10 * largest > 0), None
    )


def _scaled_once(cell: StoredNumber, unit: str) -> str:
    """A header may repeat the power of ten that the format prints."""
    exponent, scale = power_of_ten(unit)[0], float(f"1e{cell.power}")
    if exponent == cell.power or share_of(unit.replace("mol", "g")) == scale:
        return StoredNumber(f"{float(cell) / scale:.15g}")
    return cell
