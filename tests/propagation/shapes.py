"""Each distribution, with its exact distribution function from SciPy or from its definition."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import equivalens as eq


class Shape(NamedTuple):
    distribution: Any
    value: float
    u: float  # as the first-order budget takes it
    cdf: Any


def _like(distribution, exact):
    return Shape(distribution, exact.mean(), exact.std(), exact.cdf)


def _t(distribution, value, scale, dof):
    return Shape(distribution, value, scale, stats.t(dof, value, scale).cdf)


def _curvilinear_cdf(x):
    """The mean of rectangles about 5 whose half-widths run from 1.2 to 2.8."""
    grid, widths = np.linspace(-2.8, 2.8, 5601), 1.2 + 1.6 * (np.arange(400) + 0.5) / 400
    return np.interp(x - 5, grid, np.clip(0.5 + grid[:, None] / (2 * widths), 0, 1).mean(axis=1))


_TWO_RECTANGLES = {"a": eq.Rectangular(1, half_width=1.5), "b": eq.Rectangular(0, half_width=0.5)}
_TRAPEZOID = stats.trapezoid(0.25, 0.75, 3, 4)
_DRAWS = stats.gamma(3).ppf((np.arange(50_000) + 0.5) / 50_000)

SHAPES = {
    "normal": _like(eq.Normal(5, u=2), stats.norm(5, 2)),
    "normal from U": _like(eq.Normal(-5, U=3, k=2), stats.norm(-5, 1.5)),
    "normal with dof": _t(eq.Normal(5, u=2, dof=7), 5, 2, 7),
    "t": _t(eq.StudentT(5, scale=2, dof=9.5), 5, 2, 9.5),
    "readings": _t(eq.Readings(range(1, 10)), 5, (7.5 / 9) ** 0.5, 8),
    "rectangular": _like(eq.Rectangular(5, half_width=2, dof=3), stats.uniform(3, 4)),
    "rectangular from u": _like(eq.Rectangular(0, u=1), stats.uniform(-(3**0.5), 12**0.5)),
    "triangular": _like(eq.Triangular(5, half_width=2), stats.triang(0.5, 3, 4)),
    "triangular from u": _like(eq.Triangular(0, u=1), stats.triang(0.5, -(6**0.5), 24**0.5)),
    "arcsine": _like(eq.Arcsine(5, half_width=2), stats.arcsine(3, 4)),
    "trapezoidal": _like(eq.Trapezoidal(5, half_width=2, top_half_width=1), _TRAPEZOID),
    "curvilinear": Shape(
        eq.CurvilinearTrapezoid(5, half_width=2, d=0.8),
        5,
        (4 / 3 + 0.64 / 9) ** 0.5,
        _curvilinear_cdf,
    ),
    "log-normal": _like(eq.LogNormal(4, u=3), stats.lognorm(np.log(25 / 16) ** 0.5, scale=3.2)),
    "gamma": _like(eq.Gamma(6, u=2), stats.gamma(9, scale=2 / 3)),
    "gamma with a pole": _like(eq.Gamma(1, u=2), stats.gamma(0.25, scale=4)),
    "narrow gamma": _like(eq.Gamma(1e6, u=1), stats.gamma(1e12, scale=1e-6))._replace(
        cdf=stats.norm(1e6, 1).cdf  # to its skewness of 2e-6
    ),
    "exponential": _like(eq.Exponential(3), stats.expon(scale=3)),
    "sources": _like(eq.Quantity(4, sources=_TWO_RECTANGLES), _TRAPEZOID),
    "a skew source": _like(eq.Quantity(2, sources={"a": eq.Exponential(3)}), stats.expon(2, 3)),
    "samples": Shape(eq.Samples(_DRAWS), _DRAWS.mean(), _DRAWS.std(ddof=1), stats.gamma(3).cdf),
}


def assert_drawn_from(cdf, draws):
    """The counts in bins of known probability, which narrow toward the tails."""
    tail = np.array([0, 3e-4, 1e-3, 3e-3, 0.01, 0.025])
    edges = np.concatenate([tail, np.arange(1, 20) / 20, 1 - tail[::-1]])
    counts = np.histogram(cdf(draws), edges)[0]
    assert stats.chisquare(counts, len(draws) * np.diff(edges)).pvalue > 1e-4
