"""What plain numbers mean beside angles."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

DEGREE = math.pi / 180
_HALVES_AND_DOUBLES = (1, 2, 3, 4, 1 / 2, 1 / 3, 1 / 4)  # that may be folded into a conversion


class Angular(NamedTuple):
    """What a value keeps of how its angles were written."""

    is_unconverted: bool = False  # it has a factor that is an angle, and no radians() or degrees()
    is_not_in_radians: bool = False  # some angle in it was given in another unit
    is_in_degrees: bool = False  # the model has said so, as by degrees()
    plain_terms: float = 0  # the size of the largest plain number that was added into it


def is_multiple_of_pi(number: float) -> bool:
    """Such as pi/2, or radians(12.5). It is then meant in radians, whatever it is added to."""
    if not 1e-9 < abs(number) < 1e6:
        return False
    share = Fraction(number / math.pi).limit_denominator(648_000)  # which reaches a second of arc
    is_usual = share.denominator <= 360 or 648_000_000 % share.denominator == 0
    return is_usual and math.isclose(share * math.pi, number, rel_tol=2e-15)


def conversions_in(numbers: Sequence[float]) -> tuple[int, list[float]]:
    """The power of pi/180 among the plain numbers of a product, and the numbers that are left."""
    left, total = list(numbers), 0
    for multiples, size in itertools.product(
        (_HALVES_AND_DOUBLES[:1], _HALVES_AND_DOUBLES), (1, 2)
    ):
        while found := next(_conversions(left, size, multiples), None):
            places, power = found
            left = [number for place, number in enumerate(left) if place not in places]
            total += power
    return total, left


def _conversions(
    numbers: list[float], size: int, multiples: Sequence[float]
) -> Iterator[tuple[tuple[int, ...], int]]:
    for places in itertools.combinations(range(len(numbers)), size):
        product = abs(math.prod(numbers[place] for place in places))
        for power, multiple in itertools.product((1, -1, 2, -2), multiples):
            if math.isclose(product, multiple * DEGREE**power, rel_tol=1e-12):
                yield places, power


def takes_degrees(number: float, angle: float) -> bool:
    """Whether a factor on an angle of this power would only make sense for a number of degrees."""
    size = abs(number) ** (1 if angle > 0 else -1) if number else 0
    is_rough_conversion = any(math.isclose(size, DEGREE**power, rel_tol=1e-3) for power in (1, -1))
    return is_rough_conversion or any(math.isclose(size * whole, 1) for whole in (180, 360))


def converts_minutes(number: float) -> bool:
    """Such a factor leads between degrees, minutes and seconds of arc."""
    return any(math.isclose(abs(number), 60.0**power) for power in (1, -1, 2, -2))
