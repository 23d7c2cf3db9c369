"""A unit's dimension and size, as Pint knows them."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from equivalens.errors import InputError
from equivalens.units.labels import OwnLabel, is_logarithmic
from equivalens.units.symbols import for_pint

Dimension = tuple[tuple[str, float], ...]
TEMPERATURE: Dimension = (("[temperature]", 1),)
_SHARES = ("%", "‰", "ppm", "ppb", "percent", "permille")
_NAMED = ("K", "m", "kg", "s", "A", "mol", "N", "Pa", "J", "W", "V", "Ω", "F", "Hz")
# The powers of angles and of turns in two units that differ by 2π: speeds, and ratios of speeds.
_TURNS_AND_ANGLES = ({(1, 0), (0, 1)}, {(1, -1), (0, 0)}, {(-1, 1), (0, 0)})
_BASE = {"length": "m", "mass": "kg", "time": "s", "current": "A", "temperature": "K"}
_BASE |= {"substance": "mol", "luminosity": "cd"}


@dataclass(frozen=True)
class Unit:
    """A number in it is number·scale + offset in the coherent SI unit."""

    dimension: Dimension = ()
    scale: float = 1
    offset: float = 0
    # The SI gives these no dimension. Each is the power with which the unit has it.
    angle: float = 0
    turns: float = 0  # as rpm counts them
    hertz: float = 0

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.dimension)
        for name, power in other.dimension:
            powers[name] = powers.get(name, 0) + power
        kinds = self.angle + other.angle, self.turns + other.turns, self.hertz + other.hertz
        return Unit(_dimension(powers), self.scale * other.scale, 0, *kinds)

    def __pow__(self, exponent: float) -> "Unit":
        powers = {name: power * exponent for name, power in self.dimension}
        kinds = self.angle * exponent, self.turns * exponent, self.hertz * exponent
        return Unit(_dimension(powers), self.scale**exponent, 0, *kinds)

    @property
    def kelvins(self) -> float:
        """The power of the temperature in its dimension."""
        return dict(self.dimension).get("[temperature]", 0)

    def equals(self, other: "Unit") -> bool:
        is_alike = math.isclose(self.scale, other.scale, rel_tol=1e-14)
        return (
            is_alike
            and self.dimension == other.dimension
            and abs(self.offset - other.offset) < 1e-9
        )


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


def unit_of(label: str | None) -> Unit:
    if isinstance(label, OwnLabel) and label.unit:
        return label.unit
    return _unit_named(str(label).strip()) if label else Unit()


def unit_if_known(label: str | None) -> Unit | None:
    try:
        return unit_of(label)
    except InputError:
        return None


@functools.lru_cache(maxsize=256)
def _unit_named(label: str) -> Unit:
    if label in ("", "1"):
        return Unit()
    # Pint evaluates powers of numbers, which can take for ever.
    registry, is_safe = _registry(), len(label) <= 100
    text = for_pint(label, registry) if is_safe else ""
    if not is_safe or re.search(r"\d[\s)]*(?:\*\*|\^)", text.replace("**0.5)", "x)")):
        raise InputError(f"the unit '{label[:100]}' is not known")
    try:
        found = measured(registry.Quantity, registry.parse_units(text))
    except Exception:  # its parser raises errors of many kinds
        raise InputError(f"the unit '{label}' is not known") from None
    if found is None:
        raise InputError(f"the unit '{label}' is logarithmic, and cannot be converted")
    return found


def measured(quantity: Any, units: Any) -> Unit | None:
    """By the registry that this class of `quantity` belongs to. None for a logarithmic unit."""
    zero, one, two = (quantity(x, units).to_root_units() for x in (0.0, 1.0, 2.0))
    step, roots = one.magnitude - zero.magnitude, dict(one.unit_items())
    if not math.isclose(two.magnitude - one.magnitude, step, rel_tol=1e-9):
        return None
    named = list(quantity(1.0, units).unit_items())
    turns = sum(power for name, power in named if name.startswith("revolutions_per_"))
    if dict(one.dimensionality).get("[time]", 0) < 0:
        turns += sum(power for name, power in named if name == "turn")
    hertz = sum(power for name, power in named if name.endswith("hertz"))
    # Pint's root of mass is the gram, and its rpm is an angular speed.
    scale = step * 10.0 ** (-3 * roots.get("gram", 0)) / math.tau**turns
    scale = float(f"{scale:.13g}") if zero.magnitude else scale
    dimension, angle = _dimension(dict(one.dimensionality)), roots.get("radian", 0) - turns
    return Unit(dimension, scale, zero.magnitude, angle, turns, hertz)


def coherent_label(dimension: Dimension) -> str | None:
    if named := [label for label in _NAMED if unit_of(label).dimension == dimension]:
        return named[0]
    ordered = sorted(dimension, key=lambda each: each[1] < 0)
    factors = [_BASE.get(name[1:-1], name) + (f"^{p:g}" if p != 1 else "") for name, p in ordered]
    return " ".join(factors) or None


def factor_between(
    source: str | None, target: str | None, what: str, is_spread: bool = True
) -> float:
    """With no offset. A spread is an uncertainty, or a width."""
    if is_logarithmic(target or "") and source in (target, "dB" if is_spread else target):
        return 1.0
    old, new, described = unit_of(source), unit_of(target), f"{what} is in {source}"
    if old.dimension != new.dimension:
        raise InputError(f"{described}, which cannot be converted to {target}")
    if is_spread and source in _SHARES and not old.equals(new):
        raise InputError(
            f"{described}, which beside a value in {target} may be relative or absolute; give it "
            "in the unit of the value"
        )
    return old.scale / new.scale * turns_factor(old, new, described, str(target))


def turns_factor(old: Unit, new: Unit, described: str, target: str) -> float:
    """Between a rate of turns and an angular speed. A frequency may be either."""
    gained, kinds = new.angle - old.angle, {(each.angle, each.turns) for each in (old, new)}
    if kinds in _TURNS_AND_ANGLES and all(name == "[time]" for name, _ in old.dimension):
        return float(math.tau**gained)
    is_pure = not any(each.angle and each.turns + each.hertz for each in (old, new))
    if is_pure and gained and gained == old.hertz + old.turns - new.hertz - new.turns:
        raise InputError(
            f"{described}, which differs from {target} by 2π or by nothing; write any factor "
            "2*pi in the model, and give an angular frequency in rad/s"
        )
    return 1.0
