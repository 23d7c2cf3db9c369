"""Compares a computed value with a figure as a publication prints it."""

from decimal import Decimal

import numpy as np


def matches(value: float, printed: str) -> bool:
    """Whether the value is within one unit of the last printed digit. NaN matches nothing."""
    figure, computed = Decimal(printed.replace("−", "-")), Decimal(float(value))
    unit = Decimal(1).scaleb(figure.as_tuple().exponent)
    return computed.is_finite() and abs(computed - figure) <= unit


def printed_rows(cases):
    """The publication, the case, the quantity, its printed figure and our value.

    Where a quantity has several figures they count from 1. Covariances and correlations run along
    the rows of the upper triangle.
    """
    for publication, case, figures in cases:
        for quantity, printed, ours in figures():
            pairs = list(zip(printed.split(), np.atleast_1d(ours), strict=True))
            for number, (figure, value) in enumerate(pairs, 1):
                name = quantity if len(pairs) == 1 else f"{quantity} [{number}]"
                yield publication, case, name, figure, float(value)
