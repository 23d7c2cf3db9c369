"""A unit's dimension and size, as Pint knows them."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from equivalens.errors import InputError
from equivalens.units.labels import bare_unit

Dimension = tuple[tuple[str, float], ...]
TEMPERATURE: Dimension = (("[temperature]", 1),)
_SPELLINGS = {"℃": "°C", "º": "°", "\u2126": "Ω", "μ": "µ", "−": "-", "⋅": "*", "Ohm": "ohm"}
_SPELLINGS |= {"″": "arcsec", "′": "arcmin", "‰": "permille", "ΔK": "K", "Δ": "delta_"}
_NAMED = ("K", "m", "kg", "s", "A", "mol", "N", "Pa", "J", "W", "V", "Ω", "F", "Hz")
_BASE = {"length": "m", "mass": "kg", "time": "s", "current": "A", "temperature": "K"}
_BASE |= {"substance": "mol", "luminosity": "cd"}


@dataclass(frozen=True)
class Unit:
    """A number in it is number·scale + offset in the coherent SI unit."""

    dimension: Dimension = ()
    scale: float = 1
    offset: float = 0

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.dimension)
        for name, power in other.dimension:
            powers[name] = powers.get(name, 0) + power
        return Unit(_dimension(powers), self.scale * other.scale)

    def __pow__(self, exponent: float) -> "Unit":
        powers = {name: power * exponent for name, power in self.dimension}
        return Unit(_dimension(powers), self.scale**exponent)

    def equals(self, other: "Unit") -> bool:
        is_alike = math.isclose(self.scale, other.scale, rel_tol=1e-14)
        return is_alike and (self.dimension, self.offset) == (other.dimension, other.offset)


def _dimension(powers: dict[str, float]) -> Dimension:
    whole = {
        name: round(power) for name, power in powers.items() if abs(power - round(power)) < 1e-9
    }
    return tuple(sorted((name, power) for name, power in (powers | whole).items() if power))


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in ("ppm = 1e-6", "ppb = 1e-9", "permille = 1e-3"):
        registry.define(definition)
    return registry


def for_pint(label: str) -> str:
    text = bare_unit(label)
    for written, read in _SPELLINGS.items():
        text = text.replace(written, read)
    return re.sub(r"(?<=[^\W\d_])(-?\d)(?![\w.])", r"**\1", text)  # as in m2 and mol-1


@functools.lru_cache(maxsize=256)
def unit_of(label: str | None) -> Unit:
    if not label or label.strip() == "1":
        return Unit()
    # Pint evaluates powers of numbers, which can take for ever.
    if len(label) > 100 or re.search(r"\d[\s)]*(?:\*\*|\^)", label):
        raise InputError(f"the unit '{label[:100]}' is not known")
    try:
        units = _registry().parse_units(for_pint(label))
        zero, one, two = (_registry().Quantity(x, units).to_base_units() for x in (0.0, 1.0, 2.0))
    except Exception:  # its parser raises errors of many kinds
        raise InputError(f"the unit '{label}' is not known") from None
    offset, step = zero.magnitude, one.magnitude - zero.magnitude
    if not math.isclose(two.magnitude - one.magnitude, step, rel_tol=1e-9):
        raise InputError(f"the unit '{label}' is logarithmic, and cannot be converted")
    return Unit(
        _dimension(dict(one.dimensionality)), float(f"{step:.13g}") if offset else step, offset
    )


def coherent_label(dimension: Dimension) -> str | None:
    if named := [label for label in _NAMED if unit_of(label).dimension == dimension]:
        return named[0]
    ordered = sorted(dimension, key=lambda each: each[1] < 0)
    factors = [_BASE.get(name[1:-1], name) + (f"^{p:g}" if p != 1 else "") for name, p in ordered]
    return " ".join(factors) or None


def factor_between(source: str | None, target: str | None, what: str) -> float:
    """For a difference or an uncertainty, to which no offset applies."""
    old, new = unit_of(source), unit_of(target)
    if old.dimension != new.dimension:
        raise InputError(f"{what} is in {source}, which cannot be converted to {target}")
    return old.scale / new.scale
