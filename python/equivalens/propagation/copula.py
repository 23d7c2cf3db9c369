"""Correlates inputs that are not normal, by a Gaussian copula.

Each input is a rising function of a normal variable. The correlation of two such functions is a
power series in that of the normals, whose coefficients come from their Hermite expansions.
"""

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.propagation.distributions import Distribution

_REACH, _STEP = 8.5, 1 / 512  # one normal draw in 10¹⁷ lies beyond the tables
_TERMS = 200


class Marginal:
    """One input as a function of a standard normal variable."""

    def __init__(self, name: str, distribution: Distribution) -> None:
        if not distribution._has_variance:
            raise InputError(
                f"input '{name}' has 2 or fewer degrees of freedom, so its draws have no variance "
                "and cannot be correlated with an input of another shape"
            )
        self.name, self._distribution = name, distribution
        z = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
        self._table = distribution._deviation_at(z)
        weighted = self._table / distribution.u * np.exp(-z * z / 2)
        previous, polynomial, terms = np.ones_like(z), z, []
        for k in range(1, _TERMS + 1):
            terms.append((weighted * polynomial).sum())
            previous, polynomial = polynomial, (z * polynomial - k**0.5 * previous) / (k + 1) ** 0.5
        self.series = np.array(terms) / np.hypot.reduce(terms)

    def draw(self, graph: _core.Graph, z: Symbol) -> Symbol:
        value = self._distribution.value
        if self._distribution._student_dof == np.inf:
            return Symbol(graph, graph.linear(value, [self._distribution.u], [z.index]))
        position = z / _STEP + _REACH / _STEP
        start = Symbol(graph, graph.lookup(self._table[:-1], position.index))
        rise = Symbol(graph, graph.lookup(np.diff(self._table), position.index))
        drawn: Symbol = start + rise * (position - np.floor(position)) + value
        return drawn


def normal_correlation(first: Marginal, second: Marginal, wanted: float) -> float:
    """The correlation of the normal variables that gives the inputs the `wanted` one."""
    if wanted == 0:
        return 0
    products, powers = first.series * second.series, np.arange(1, _TERMS + 1)

    def reached(rho: float) -> float:
        return float((products * rho**powers).sum())

    low, high = -1.0, 1.0
    if not reached(low) - 1e-9 <= wanted <= reached(high) + 1e-9:
        raise InputError(
            f"'{first.name}' and '{second.name}' cannot have a correlation of {wanted:g}: their "
            f"shapes allow only {reached(low):.4f} to {reached(high):.4f}"
        )
    if abs(wanted) == 1:
        return wanted
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if reached(middle) < wanted else (low, middle)
    return low
