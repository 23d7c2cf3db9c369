"""Brings the numbers of a table to one unit, and relative uncertainties to absolute ones."""

import functools
import re
from decimal import Context, Decimal
from typing import Any

import numpy as np

from equivalens.arguments import Floats, resolution
from equivalens.errors import InputError
from equivalens.tables.numerals import CellError, NumberReader, as_typed
from equivalens.units.labels import names_degrees, same_unit, spelling

SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
_POWER = re.compile(r"1?[eE]([-+]?\d{1,2})(?!\d)\s*[·⋅*]?(.*)")
_MARKED_RELATIVE = re.compile(r"rel(?:ative|\.)?", re.IGNORECASE)
_UNLIKE = ("Bq", "Gy", "Sv", "RH")  # of the dimension of other units, but not of their kind
_LARGEST_LOSS = 0.01  # of u


def power_of_ten(unit: str) -> tuple[int, str]:
    """The exponent that a unit such as `10⁻⁶ m` starts with, or 0, and the rest of it."""
    text = re.sub(r"^[×x*·⋅]? ?10(?=[-−])", "10^", unit.strip())
    found = _POWER.fullmatch(as_typed(re.sub(r"^[×x*·⋅] ?(?=1)", "", text)))
    return (int(found[1]), found[2].strip()) if found else (0, unit)


def share_of(unit: str) -> float | None:
    """The number that a unit such as %, 10⁻⁶ or µV/V stands for."""
    exponent, rest = power_of_ten(unit)
    if exponent and not rest:
        return float(f"1e{exponent}")
    above, _, below = unit.partition("/")
    if below and "mol" not in below and (found := conversion(above.strip(), below.strip())):
        return found[0]
    return SHARES.get(unit)


@functools.lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor, and the shift for a value. None if they are not units of one kind."""
    (old_power, source), (new_power, target) = power_of_ten(source), power_of_ten(target)
    if same_unit(source, target):
        return float(f"1e{old_power - new_power}"), 0.0
    (old_top, _, old_below), (new_top, _, new_below) = source.partition("/"), target.partition("/")
    if old_below == new_below == "mK":  # whatever that means
        source, target = old_top, new_top
    from equivalens.units.registry import unit_of

    def kind(label: str) -> Any:
        """A ratio of masses is no ratio of amounts."""
        unit, first = unit_of(label), re.split(r"[/ ·⋅*.]", label.replace("pp", "mol/", 1))[0]
        marks = [each in label.replace("rh", "RH") for each in _UNLIKE]
        of_ratio = None if unit.dimension else unit_of(first).dimension
        return unit.dimension, of_ratio, marks, unit.angle

    try:
        if kind(source) != kind(target):
            return None
        old, new = unit_of(source), unit_of(target)
    except InputError:
        return None
    factor = old.scale / new.scale * 10.0 ** (old_power - new_power)
    # A fraction or a difference of degrees counts from the same zero as the degrees beside it.
    is_on_one_scale = (
        names_degrees(source) and names_degrees(target) and not old.offset * new.offset
    )
    shift = 0 if is_on_one_scale else old.offset - new.offset
    return float(f"{factor:.15g}"), shift / new.scale / 10.0**new_power


def without_relative_mark(unit: str) -> tuple[str, bool]:
    """The unit without the `rel` that a header adds, and whether it was there."""
    if not _MARKED_RELATIVE.search(unit):
        return unit, False
    return _MARKED_RELATIVE.sub("", unit).strip(" .,/()[]"), True


def relative_share(unit: str, of_values: str | None, where: str) -> float | None:
    """What 1 in this unit is as a share of the value, or None if the unit is an absolute one."""
    bare, is_marked = without_relative_mark(unit)
    if is_marked:
        if (share := share_of(bare) if bare else 1.0) is None:
            raise InputError(
                f"{where}: a relative uncertainty is in %, ‰, ppm or ppb, not in {bare}"
            )
        return share
    if of_values and "/" in bare and conversion(bare.partition("/")[2].strip(), of_values):
        return share_of(bare)  # such as µV/V, of a voltage
    share = SHARES.get(bare)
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
