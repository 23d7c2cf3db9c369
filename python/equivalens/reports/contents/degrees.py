"""A degree of equivalence with its expanded uncertainty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.reports.cells import Notation, Number, OfDegree
from equivalens.reports.document import Column

WITHIN = Column(Notation("Within U"))


def degree_cells(D: float, U: float) -> tuple[Number, Number]:
    return OfDegree(D, U), OfDegree(U, U)


def is_within(D: ArrayLike, U: ArrayLike) -> Any:
    """|D| ≤ U. A tie in decimal inputs must not be decided by their binary rounding."""
    return np.abs(D) <= np.multiply(U, 1 + 1e-12)
