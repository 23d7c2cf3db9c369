"""Compares a computed value with a figure as a publication prints it."""

from decimal import Decimal


def matches(value: float, printed: str) -> bool:
    """Whether the value is within one unit of the last printed digit. NaN matches nothing."""
    figure, computed = Decimal(printed.replace("−", "-")), Decimal(float(value))
    unit = Decimal(1).scaleb(figure.as_tuple().exponent)
    return computed.is_finite() and abs(computed - figure) <= unit
