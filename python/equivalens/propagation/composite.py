"""Inputs made of several things: observations, earlier draws, sources, or joint values."""

import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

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
from equivalens.propagation.distributions import Distribution, Normal, Student
from equivalens.units.labels import can_be_added
from equivalens.units.quantities import label_of, number_in, taking_quantities


def effective_dof(contributions: ArrayLike, dof: Sequence[float]) -> float:
    """Welch–Satterthwaite, for independent contributions."""
    return float(_core.effective_dof(np.array([contributions], dtype=float), dof)[0])


class Joint:
    """What may stand for several inputs at once: their own distributions, and their correlation."""

    _members: list[Distribution]
    _correlation: Floats
    _joining, _is_computed = _core.Joining.by_shapes, False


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
    _family, _shape = _core.Kind.samples, "samples"

    def __init__(self, draws: Floats, value: float, u: float, unit: str | None) -> None:
        super().__init__(value, u, None, unit)
        self._parameters = np.append([value, u], draws)


class Samples(Joint):
    """Draws from an earlier simulation, which are drawn again. Their standard deviation is u.

    Several outputs are columns, and are keyed by a tuple of names. Each row then stays together.
    """

    _joining = _core.Joining.by_rows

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

    _is_computed = True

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
            value = number_in("value", value, unit)
            own = {
                n: e._in_one_unit(unit) if isinstance(e, Quantity) else e for n, e in own.items()
            }
            own = _in_unit(own, unit)
        self.sources, parts = own, own.values()
        u = np.array([part.u for part in parts])
        super().__init__(
            number("value", value) + sum(part.value for part in parts),
            math.hypot(*u),
            effective_dof(u, [part.dof for part in parts]),
            unit,
        )

    def _in_one_unit(self, outer: str | None = None) -> "Quantity":
        """With its sources converted, at any depth. `outer` is the unit of its own quantity."""
        unit = (
            self.unit or outer or next(filter(None, (e.unit for e in self.sources.values())), None)
        )
        parts = {
            name: each._in_one_unit(unit) if isinstance(each, Quantity) else each
            for name, each in self.sources.items()
        }
        if parts == self.sources and all(each.unit in (None, self.unit) for each in parts.values()):
            return self
        value = self.value - sum(each.value for each in self.sources.values())
        return Quantity(value, sources=_in_unit(parts, unit), unit=unit)

    def _u_at(self, values: Floats) -> Floats | None:
        parts = [(source.u, source._u_at(values)) for source in self.sources.values()]
        if all(own is None for _, own in parts):
            return None
        return np.asarray(
            functools.reduce(np.hypot, [u if own is None else own for u, own in parts])
        )

    def _moved(self, value: float, u: float) -> Self:
        """Relative sources follow the value first, and then all are stretched alike."""
        twin = super()._moved(value, u)
        if self._u_at(np.array(value)):
            sources = {
                name: each._moved(
                    each.value, each._relative_u * abs(value) if each._relative_u else each.u
                )
                for name, each in self.sources.items()
            }
            sizes, dof = (
                [each.u for each in sources.values()],
                [each.dof for each in sources.values()],
            )
            twin.__dict__.update(sources=sources, dof=effective_dof(sizes, dof))
        return twin

    def _in_core(self) -> _core.Distribution:
        parts = [each._in_core() for each in self.sources.values() if each.u]
        return _core.Distribution(
            _core.Kind.sum, self.value, self.u, self.dof, self._parameters, parts
        )


def _in_unit(sources: dict[str, Distribution], unit: str | None) -> dict[str, Distribution]:
    from equivalens.units.registry import factor_between

    converted = {}
    for name, each in sources.items():
        factor = factor_between(each.unit, unit, f"source '{name}'") if each.unit else 1
        converted[name] = _stretched(each, factor, unit)
    return converted


def _stretched(given: Distribution, factor: float, unit: str | None) -> Distribution:
    twin = Distribution._moved(given, factor * given.value, factor * given.u)
    twin.unit = given.unit and unit
    if isinstance(given, Quantity):
        parts = {name: _stretched(each, factor, unit) for name, each in given.sources.items()}
        vars(twin)["sources"] = parts
    return twin


def mixed_sources(whole: Distribution, outer: str | None = None) -> Iterator[tuple[str, str, str]]:
    """The name of each source that is in another unit than its quantity, and those two units."""
    unit = whole.unit or outer
    for name, source in whole.sources.items() if isinstance(whole, Quantity) else ():
        unit = unit or source.unit
        if unit and source.unit and not can_be_added(unit, source.unit):
            yield name, unit, source.unit
        yield from mixed_sources(source, unit)


def _single(name: str, source: object) -> Distribution:
    if isinstance(source, Joint) and len(source._members) == 1:
        return source._members[0]
    if not isinstance(source, Distribution):
        raise InputError(f"source '{name}' must be one distribution, such as Normal(0, u=0.1)")
    return source
