"""Whether a value holds the zero of the temperature scale.

A value that is linear in temperatures has a weight: by how many kelvins it moves if the zero of the
scale moves by one. That is 1 for a temperature and 0 for a difference, however it is written.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

LARGEST_DIFFERENCE, LOWEST_TEMPERATURE = 50, 150  # K, where the size of a value has to decide
_ROUNDING = 1e-9  # of a weight
_KINDS = ("celsius", "per_degree", "per_kelvin", "differences", "kelvins")  # the most telling first
_MOST_READINGS = 64  # that are tried for the values in K


class Part(NamedTuple):
    """A temperature or a difference that a value is linear in."""

    text: str
    weight: int | None  # None for a value in K, which may be either
    kelvins: float = 0  # the size of such a one
    is_celsius: bool = False  # on a scale whose zero is not the kelvin's


@dataclass(frozen=True)
class Thermal:
    """How a value depends on temperatures. Nothing in it depends on the order of operands."""

    parts: Mapping[Part, float] = field(default_factory=dict)  # with their coefficients, if linear
    is_scaled_by_law: bool = False  # the coefficients come from quantities with dimensions
    is_curved: bool = False  # a product or a power of temperatures
    # The power of each kind of factor in it:
    celsius: float = 0  # temperatures in °C or °F
    differences: float = 0
    kelvins: float = 0  # values in K
    per_degree: float = 0  # coefficients per °C
    per_kelvin: float = 0  # relative ones per K, such as of expansion
    names: frozenset[str] = frozenset()  # of the temperatures in °C
    # Of a result in °C:
    may_be_either: bool = False  # its number is the same as a temperature and as a difference
    is_by_size: bool = False  # it is a temperature only because it is large

    @staticmethod
    def of(part: Part) -> "Thermal":
        if part.is_celsius:
            return Thermal({part: 1}, celsius=1, names=frozenset({part.text}))
        return Thermal({part: 1}, differences=part.weight == 0, kelvins=part.weight != 0)

    def known_as(self, name: str) -> "Thermal":
        """As an input of a later calculation."""
        if self.open_parts and list(self.parts.values()) != [1]:
            return self
        if len(self.parts) != 1:
            return replace(self, names=frozenset({name} if self.celsius else ()))
        (part,) = self.parts
        own = Thermal.of(part._replace(text=name))
        return replace(
            own, is_scaled_by_law=self.is_scaled_by_law, may_be_either=self.may_be_either
        )

    def scaled(self, factor: float, is_law: bool = False) -> "Thermal":
        if not self.parts:
            return self
        parts = {part: factor * coefficient for part, coefficient in self.parts.items()}
        return replace(self, parts=parts, is_scaled_by_law=self.is_scaled_by_law or is_law)

    def raised(self, exponent: float) -> "Thermal":
        if exponent == 1 or self is PLAIN:
            return self
        powers = {kind: exponent * getattr(self, kind) for kind in _KINDS}
        return replace(self, parts={}, is_curved=self.is_curved or bool(self.parts), **powers)

    def times(self, other: "Thermal") -> "Thermal":
        """Each must have been scaled by the value of the other."""
        if other is PLAIN or self is PLAIN:
            return self if other is PLAIN else other
        is_curved = self.is_curved or other.is_curved or bool(self.parts and other.parts)
        powers = {kind: getattr(self, kind) + getattr(other, kind) for kind in _KINDS}
        linear = PLAIN if is_curved else self if self.parts else other
        return replace(linear, is_curved=is_curved, names=self.names | other.names, **powers)

    def plus(self, other: "Thermal") -> "Thermal":
        """It has the factors of the operand that tells most."""
        leading = max(self, other, key=Thermal._rank)
        parts = dict(self.parts) if self.parts and other.parts else {}
        for part, coefficient in other.parts.items() if parts else ():
            parts[part] = parts.get(part, 0) + coefficient
        is_law, names = self.is_scaled_by_law or other.is_scaled_by_law, self.names | other.names
        return replace(
            leading,
            parts=parts,
            is_scaled_by_law=is_law,
            is_curved=False,
            names=names,
            may_be_either=(self.may_be_either or other.may_be_either),
        )

    def _rank(self) -> tuple[float, ...]:
        return tuple(abs(getattr(self, kind)) for kind in _KINDS)

    @property
    def known_weight(self) -> float:
        """That of the parts that are not in K."""
        terms = [coefficient for part, coefficient in self.parts.items() if part.weight]
        total = math.fsum(terms) if all(map(math.isfinite, terms)) else math.nan
        return 0 if abs(total) <= _ROUNDING * sum(map(abs, terms)) else total

    @property
    def open_parts(self) -> dict[Part, float]:
        return {part: c for part, c in self.parts.items() if part.weight is None and c}

    @property
    def weight_of_large_parts(self) -> float:
        """That of the parts in K, if the large ones are temperatures."""
        return sum(c for part, c in self.open_parts.items() if part.kelvins >= LOWEST_TEMPERATURE)

    @property
    def is_difference_by_factors(self) -> bool:
        """For a temperature that is not linear in any other, such as a root of squares."""
        return self.celsius + self.kelvins == 0 and self.differences + self.per_degree == 1

    def meets(self, coefficients: float) -> bool:
        """Whether a temperature in °C, and no difference, cancels these `coefficients`."""
        left = coefficients + self.differences + self.kelvins
        return coefficients * self.celsius < 0 < coefficients * left

    def weight(self, kelvins: float) -> int | None:
        """1 or 0 for a value of this size. None if it has another weight, or may have either."""
        known, in_kelvin = self.known_weight, self.open_parts
        readings = _readings(known, in_kelvin)
        best = [weight for weight, strain in readings.items() if strain == min(readings.values())]
        has_evidence = any(part.weight is not None for part in self.parts)
        large = [c for part, c in in_kelvin.items() if part.kelvins > LARGEST_DIFFERENCE]
        large_ones_cancel = min(large, default=0) < 0
        if best == [1] or (best == [0] and not readings[0] and (has_evidence or large_ones_cancel)):
            return best[0]
        # What is left has nothing but values in K, or follows from a law such as T1 p2 / p1.
        is_left = not has_evidence or best == [0] or (self.is_scaled_by_law and not best)
        is_subtracted = large_ones_cancel or (known and self._subtracts_a_temperature())
        is_an_input = list(self.parts.values()) == [1] and not self.is_scaled_by_law
        is_hot = kelvins > LARGEST_DIFFERENCE or is_an_input
        return 1 if is_left and is_hot and not is_subtracted else None

    def _subtracts_a_temperature(self) -> bool:
        return any(part.weight and coefficient < 0 for part, coefficient in self.parts.items())


PLAIN = Thermal()


def _readings(known: float, in_kelvin: Mapping[Part, float]) -> dict[int, int]:
    """The weights 0 and 1 that the values in K allow. With each comes how many large values it must
    take for differences. A small value is never a temperature."""
    strains = {known: 0}
    for part, coefficient in in_kelvin.items():
        if not part.kelvins > LARGEST_DIFFERENCE:
            continue
        is_large = part.kelvins >= LOWEST_TEMPERATURE
        is_strained = is_large and abs(coefficient) * part.kelvins > LARGEST_DIFFERENCE
        options = [(weight + coefficient, strain) for weight, strain in strains.items()]
        if len(strains) < _MOST_READINGS:
            options += [(weight, strain + is_strained) for weight, strain in strains.items()]
        strains = {}
        for weight, strain in options:
            strains[round(weight, 12)] = min(strain, strains.get(round(weight, 12), strain))
    found: dict[int, int] = {}
    for weight, strain in strains.items():
        for whole in (0, 1):
            if abs(weight - whole) < _ROUNDING:
                found[whole] = min(strain, found.get(whole, strain))
    return found
