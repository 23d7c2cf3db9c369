"""Whether a sum of temperatures is a temperature or a difference.

It matters only for a scale whose zero is not that of the kelvin. A value in °C is a temperature,
and one in Δ°C a difference. One in K may be either, and then its size has to tell.
"""

from enum import Enum

_LARGEST_DIFFERENCE, _LOWEST_TEMPERATURE = 50, 150  # K, beside values in °C


class Kind(Enum):
    CELSIUS = 1
    DIFFERENCE = 2
    KELVIN = 3
    UNCLEAR = 4


def of_sum(first: Kind, second: Kind) -> Kind | None:
    """None where the sum has no meaning."""
    if Kind.CELSIUS in (first, second):
        return None if first is second else Kind.CELSIUS
    return max(first, second, key=lambda kind: kind.value)


def of_difference(first: Kind, second: Kind, kelvins: float | None) -> Kind | None:
    """`kelvins` is the size of the second, if that is known."""
    if second is Kind.CELSIUS:
        return None if first is Kind.DIFFERENCE else Kind.DIFFERENCE
    if second is Kind.DIFFERENCE or first is Kind.DIFFERENCE:
        return first
    if kelvins is None or _LARGEST_DIFFERENCE < abs(kelvins) < _LOWEST_TEMPERATURE:
        return Kind.UNCLEAR
    return first if abs(kelvins) <= _LARGEST_DIFFERENCE else Kind.DIFFERENCE
