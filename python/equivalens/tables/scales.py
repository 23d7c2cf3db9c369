"""Brings the numbers of a table to one unit, and relative uncertainties to absolute ones."""

import re
from decimal import Context, Decimal
from typing import Any

import numpy as np

from equivalens.arguments import Floats, resolution
from equivalens.errors import InputError
from equivalens.tables.numerals import CellError, NumberReader
from equivalens.units.labels import same_unit, spelling

SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
SHARE_AT_THE_END = re.compile(r"(.*\d) ?(%|‰|ppm|ppb)\s*")
_MARKED_RELATIVE = re.compile(r"rel(?:ative|\.)?", re.IGNORECASE)
_UNLIKE = ("Bq", "Gy", "Sv")  # of the dimension of other units, but not of their kind
_LARGEST_LOSS = 0.01  # of u


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor, and the shift for a value. None if they are not units of one kind."""
    from equivalens.units.registry import unit_of

    def kind(label: str) -> Any:
        """A ratio of masses is no ratio of amounts."""
        unit, first = unit_of(label), re.split(r"[/ ·⋅*.]", label.replace("pp", "mol/", 1))[0]
        return unit.dimension or unit_of(first).dimension, [each in label for each in _UNLIKE]

    try:
        if kind(source) != kind(target):
            return None
        old, new = unit_of(source), unit_of(target)
    except InputError:
        return None
    return float(f"{old.scale / new.scale:.15g}"), (old.offset - new.offset) / new.scale


def relative_share(unit: str, of_values: str | None, where: str) -> float | None:
    """What 1 in this unit is as a share of the value, or None if the unit is an absolute one."""
    bare = _MARKED_RELATIVE.sub("", unit).strip(" .,/()[]")
    share = SHARES.get(bare)
    if bare != unit.strip(" .,/()[]"):
        if bare and share is None:
            raise InputError(
                f"{where}: a relative uncertainty is in %, ‰, ppm or ppb, not in {bare}"
            )
        return share or 1
    is_in_parts = bare.startswith("pp")
    if share is None or (same_unit(bare, of_values) if of_values else is_in_parts):
        return None
    pattern = r"%|‰" + r"|pp[mbt]|(mol|g|[Ll])/.?\1" * is_in_parts
    if of_values and re.search(pattern, spelling(of_values)):
        raise InputError(
            f"{where}: beside values in {of_values}, {bare} may be relative or absolute; head the "
            f"column 'u_rel / {bare}', or give it in {of_values}"
        )
    return share


def require_digits(reader: NumberReader, cells: list[str], u: Floats) -> None:
    """A double holds 15 to 17 digits, which may not reach a small part of u."""
    values = reader.values(cells)
    doubtful = np.flatnonzero((u > 0) & (resolution(values) > 2 * _LARGEST_LOSS * u))
    numerals = reader.numerals(cells) if len(doubtful) else []
    for index in doubtful:
        written = Decimal(numerals[index])
        if abs(written - Decimal(values[index])) > _LARGEST_LOSS * u[index]:
            nominal = written.quantize(
                Decimal(1).scaleb(Decimal(u[index]).adjusted() + 2), context=Context(999)
            )
            raise CellError(
                int(index),
                f"{numerals[index]} has more digits than a double can hold, and its u needs them; "
                f"subtract a nominal value, such as {nominal:f}, from the whole column",
            )
