"""Correlates inputs that are not normal, by a Gaussian copula.

Each input is a rising function of a normal variable. The correlation of two such functions is a
power series in that of the normals, whose coefficients come from their Hermite expansions.
"""

from collections.abc import Iterator

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.propagation.distributions import Distribution

_REACH, _STEP = 8.5, 1 / 512  # one normal draw in 10¹⁷ lies beyond the tables
_TERMS = 200
_Z = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_WEIGHTS = np.exp(-_Z * _Z / 2) * _STEP / np.sqrt(2 * np.pi)


class Marginal:
    """One input as a function of a standard normal variable."""

    def __init__(self, name: str, distribution: Distribution) -> None:
        if not distribution._has_variance:
            raise InputError(
                f"input '{name}' has 2 or fewer degrees of freedom, so its draws have no variance "
                "and cannot be correlated with an input of another shape"
            )
        self.name, self._distribution = name, distribution
        self._table = distribution._deviation_at(_Z)
        # The squares of the terms add up to the variance, so what is left of it bounds the rest.
        standard = self._table / distribution.u
        weighted = standard * _WEIGHTS
        rest = weighted @ standard - weighted.sum() ** 2
        self.series = np.zeros(_TERMS)
        for k, polynomial in enumerate(_hermite_polynomials()):
            self.series[k] = weighted @ polynomial
            if (rest := rest - self.series[k] ** 2) < 1e-10:
                break
        self.series /= np.linalg.norm(self.series)

    def draw(self, graph: _core.Graph, weights: Floats, normals: list[int]) -> int:
        """At the normal variable that these weights make of the `normals`."""
        value, u = self._distribution.value, self._distribution.u
        if self._distribution._student_dof == np.inf:
            return graph.linear(value, u * weights, normals)
        position = graph.linear(_REACH / _STEP, weights / _STEP, normals)
        return graph.interpolate(value + self._table, position)


def _hermite_polynomials() -> Iterator[Floats]:
    """Orthonormal, from the first degree on."""
    previous, polynomial = np.ones_like(_Z), _Z
    for k in range(1, _TERMS + 1):
        yield polynomial
        previous, polynomial = polynomial, (_Z * polynomial - k**0.5 * previous) * (k + 1) ** -0.5


def normal_correlations(marginals: list[Marginal], wanted: Floats) -> Floats:
    """The correlations of the normal variables that give the inputs the `wanted` ones."""
    firsts, seconds = np.nonzero(np.triu(wanted, 1))
    series, goals = np.array([each.series for each in marginals]), wanted[firsts, seconds]
    series = series[:, : 1 + np.flatnonzero(series.any(axis=0))[-1]]
    products = series[firsts] * series[seconds]

    def reached(rho: Floats) -> Floats:
        powers = np.multiply.accumulate(np.broadcast_to(rho[:, None], products.shape), axis=1)
        return np.asarray((products * powers).sum(axis=1))

    low, high = -np.ones_like(goals), np.ones_like(goals)
    least, most = reached(low), reached(high)
    for pair in np.flatnonzero((goals < least - 1e-9) | (goals > most + 1e-9))[:1]:
        raise InputError(
            f"'{marginals[firsts[pair]].name}' and '{marginals[seconds[pair]].name}' cannot have a "
            f"correlation of {goals[pair]:g}: their shapes allow only {least[pair]:.4f} to "
            f"{most[pair]:.4f}"
        )
    for _ in range(45):
        middle = (low + high) / 2
        is_short = reached(middle) < goals
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    matrix = np.eye(len(marginals))
    matrix[firsts, seconds] = matrix[seconds, firsts] = np.where(np.abs(goals) == 1, goals, low)
    return matrix
