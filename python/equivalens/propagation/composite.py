"""Inputs made of several things: observations, earlier draws, sources, or joint values."""

import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    MOST_CORRELATED,
    Floats,
    finite_vector,
    floats,
    has_unit,
    label,
    number,
    optional_matrix,
)
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.propagation.distributions import Distribution, Normal, Student
from equivalens.units.quantities import label_of, number_in, taking_quantities


def effective_dof(contributions: ArrayLike, dof: Sequence[float]) -> float:
    """Welch–Satterthwaite, for independent contributions."""
    return float(_core.effective_dof(np.array([contributions], dtype=float), dof)[0])


class Joint:
    """What may stand for several inputs at once: their own distributions, and their correlation."""

    _members: list[Distribution]
    _correlation: Floats


def correlation_of(cov: Floats) -> Floats:
    u = np.sqrt(cov.diagonal())
    scale = np.divide(1, u, out=np.zeros_like(u), where=u > 0)
    correlation: Floats = np.clip(cov * np.outer(scale, scale), -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


def _observed(name: str, values: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The observations with a column for each quantity, their means, and their covariance."""
    table = np.array(floats(name, values))
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) < 2 or not 0 < table.shape[1] <= MOST_CORRELATED:
        raise InputError(f"{name} need two or more rows, with a column for each quantity")
    for row in np.flatnonzero(~np.isfinite(table).all(axis=1))[:1]:
        raise InputError(f"{name}, row {row + 1}: a value is not a finite number")
    with np.errstate(all="ignore"):
        shifted = table - table[0]  # equal readings then have no spread at all
        cov = np.atleast_2d(np.cov(shifted, rowvar=False))
    if not np.isfinite(cov).all():
        raise InputError(f"the variance of the {name} is beyond a double's range; change the unit")
    return table, table[0] + shifted.mean(axis=0), cov


class Readings(Joint):
    """Repeated observations: their mean, with u = s/√n and n − 1 degrees of freedom.

    Simultaneous observations are columns, and are keyed by a tuple of names.
    """

    @taking_quantities
    def __init__(self, observations: ArrayLike, *, unit: str | None = None) -> None:
        table, means, cov = _observed("readings", observations)
        u = np.sqrt(cov.diagonal() / len(table)).tolist()
        self._members = [
            Student(*each, len(table) - 1, unit) for each in zip(means, u, strict=True)
        ]
        self._correlation = correlation_of(cov)


class SampledColumn(Distribution):
    _shape = "samples"

    def __init__(self, draws: Floats, value: float, u: float, unit: str | None) -> None:
        super().__init__(value, u, None, unit)
        self.draws = np.ascontiguousarray(draws)

    def _moved(self, value: float, u: float) -> Self:
        twin = super()._moved(value, u)
        if (value, u) != (self.value, self.u):
            twin.draws = value + (self.draws - self.value) * (u / self.u if self.u else 0)
        return twin

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        drawn: Symbol = Symbol(graph, draw_row(graph, [self])[0]) + (centre - self.value)
        return drawn

    def _deviation_at(self, z: Floats) -> Floats:
        from scipy import special

        ranks = np.minimum((special.ndtr(z) * len(self.draws)).astype(int), len(self.draws) - 1)
        return np.asarray(np.sort(self.draws)[ranks] - self.value)


def draw_row(graph: _core.Graph, columns: list[SampledColumn]) -> list[int]:
    row = graph.uniform(0, len(columns[0].draws))
    drawn = [graph.lookup(column.draws, row) for column in columns]
    graph.declare(_core.Shape.table, 0, drawn)
    return drawn


class Samples(Joint):
    """Draws from an earlier simulation, which are drawn again. Their standard deviation is u.

    Several outputs are columns, and are keyed by a tuple of names. Each row then stays together.
    """

    @taking_quantities
    def __init__(self, draws: ArrayLike, *, unit: str | None = None) -> None:
        table, means, cov = _observed("samples", draws)
        u = np.sqrt(cov.diagonal()).tolist()
        self._members = [SampledColumn(*each, unit) for each in zip(table.T, means, u, strict=True)]
        self._correlation = correlation_of(cov)


class MultivariateNormal(Joint):
    """Normal inputs with a covariance matrix, such as a fit's `params` and `cov`.

    It is keyed by a tuple of names.
    """

    def __init__(self, values: ArrayLike, cov: ArrayLike) -> None:
        means = finite_vector("values", values, "value")
        if cov is None:
            raise InputError("cov must be a matrix, with a row and a column for each value")
        checked = _core.Covariance(None, optional_matrix("cov", cov), len(means), "u", "cov")
        u = np.sqrt(checked.diagonal)
        self._members = [Normal(mean, u=each) for mean, each in zip(means, u, strict=True)]
        self._correlation = correlation_of(checked.dense())


class Quantity(Distribution):
    """An input with several independent sources of uncertainty, which are added to its value.

    A source whose own value is not zero is thus a correction.
    """

    _shape = "combined"

    def __init__(
        self,
        value: float,
        *,
        sources: Mapping[str, Distribution | Readings | Samples] | None = None,
        unit: str | None = None,
    ) -> None:
        if not isinstance(sources, Mapping | None):
            raise InputError("sources must be a dict of names and distributions")
        own = {
            label("a source", key): copy.copy(_single(key, s)) for key, s in (sources or {}).items()
        }
        if has_unit(value):
            unit = unit or label_of(value)
            value, own = number_in("value", value, unit), _in_unit(own, unit)
        self.sources, parts = own, own.values()
        u = np.array([part.u for part in parts])
        super().__init__(
            number("value", value) + sum(part.value for part in parts),
            math.hypot(*u),
            effective_dof(u, [part.dof for part in parts]),
            unit,
        )
        self._uncertain = [part for part in parts if part.u]

    def _in_one_unit(self) -> "Quantity":
        unit = self.unit or next((each.unit for each in self.sources.values() if each.unit), None)
        if all(each.unit in (None, self.unit) for each in self.sources.values()):
            return self
        value = self.value - sum(each.value for each in self.sources.values())
        return Quantity(value, sources=_in_unit(self.sources, unit), unit=unit)

    def _u_at(self, values: Floats) -> Floats | None:
        parts = [(source.u, source._u_at(values)) for source in self.sources.values()]
        if all(own is None for _, own in parts):
            return None
        return np.asarray(
            functools.reduce(np.hypot, [u if own is None else own for u, own in parts])
        )

    def _moved(self, value: float, u: float) -> Self:
        """Relative sources follow the value first, and then all are stretched alike."""
        followed = self._u_at(np.array(value))
        if followed is None or not followed:
            return super()._moved(value, u)
        sources = {
            name: each._moved(
                each.value, each._relative_u * abs(value) or each.u * (not each._relative_u)
            )
            for name, each in self.sources.items()
        }
        twin = self.__copy__()
        uncertain = [part for part in sources.values() if part.u]
        dof = effective_dof([part.u for part in uncertain], [part.dof for part in uncertain])
        twin.__dict__.update(sources=sources, _uncertain=uncertain, u=float(followed), dof=dof)
        return super(Quantity, twin)._moved(value, u)

    def _with_known_u(self) -> Self:
        twin = super()._with_known_u()
        twin._uncertain = [part._with_known_u() for part in self._uncertain]
        return twin

    def _widths(self, u: float) -> dict[str, Any]:
        stretch = u / self.u
        sources = {n: s._moved(stretch * s.value, stretch * s.u) for n, s in self.sources.items()}
        return {"sources": sources, "_uncertain": [part for part in sources.values() if part.u]}

    @property
    def _student_dof(self) -> float | None:
        kinds = [part._student_dof for part in self._uncertain]
        if len(kinds) == 1:
            return kinds[0]
        return math.inf if all(kind == math.inf for kind in kinds) else None

    @property
    def _has_variance(self) -> bool:
        return all(part._has_variance for part in self._uncertain)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        *others, last = self._uncertain
        drawn = [part._draw(graph, 0) for part in others] + [last._draw(graph, centre)]
        return Symbol(graph, graph.linear(0, [1] * len(drawn), [each.index for each in drawn]))

    def _deviation_at(self, z: Floats) -> Floats:
        """By convolving the sources' probabilities on a fine grid."""
        from scipy import special

        if len(self._uncertain) == 1:
            return self._uncertain[0]._deviation_at(z)
        ranks, bins = np.linspace(-6, 6, 4801), 1 << 18
        tables = [part._deviation_at(ranks) for part in self._uncertain]
        step = 2.01 * sum(np.abs(table).max() for table in tables) / bins
        edges = step * (np.arange(bins + 1) - bins // 2 - 0.5)
        spectrum = np.ones(bins // 2 + 1, complex)
        for table in tables:
            shares = np.diff(np.interp(edges, table, special.ndtr(ranks), left=0, right=1))
            spectrum *= np.fft.rfft(np.fft.ifftshift(shares))
        shares = np.fft.fftshift(np.fft.irfft(spectrum))
        below = np.append(0, np.cumsum(np.maximum(shares, 0)))
        return np.asarray(np.interp(special.ndtr(np.clip(z, -6, 6)), below / below[-1], edges))


def _in_unit(sources: dict[str, Distribution], unit: str | None) -> dict[str, Distribution]:
    from equivalens.units.registry import factor_between

    converted = {}
    for name, each in sources.items():
        factor = factor_between(each.unit, unit, f"source '{name}'") if each.unit else 1
        converted[name] = each._moved(factor * each.value, factor * each.u)
        converted[name].unit = each.unit and unit
    return converted


def _single(name: str, source: object) -> Distribution:
    if isinstance(source, Joint) and len(source._members) == 1:
        return source._members[0]
    if not isinstance(source, Distribution):
        raise InputError(f"source '{name}' must be one distribution, such as Normal(0, u=0.1)")
    return source
