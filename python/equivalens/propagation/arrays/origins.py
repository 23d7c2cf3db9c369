"""The independent origins of uncertainty in a budget with arrays.

Each makes the deviations of some inputs from standard variables, for first order, or draws them.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.arrays import (
    broadcast,
    constant,
    indexed,
    reshaped,
    symbol,
    times_matrix,
)
from equivalens.expression.symbol import Symbol
from equivalens.propagation.arrays.correlation import Matrix, Pattern, Variable
from equivalens.propagation.arrays.draws import standard_draws
from equivalens.propagation.composite import Columns, Quantity, correlation_of
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.sources import Source

# Up to so many, each direction of a correlated group has its own derivative, which loses no digits.
_FEW_DIRECTIONS = 16
BY_PAIR = -2  # as an estimate: each element has one, with that element of the next variable
Deviation = tuple[Any, Any]  # of an input: a constant factor, and a symbol


@dataclass(eq=False)
class Origin:
    places: list[int]  # of its inputs
    names: list[str]
    title: str | None  # of a Quantity's source

    is_curve = False

    @property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        """Each with its degrees of freedom, after the number of the estimate that it shares with
        others here. That is None if each element has its own."""
        raise NotImplementedError

    def deviations(self, variables: Sequence[Any]) -> list[Deviation]:
        raise NotImplementedError

    def drawn(self, graph: _core.Graph) -> list[Deviation]:
        raise NotImplementedError

    @property
    def is_normal(self) -> bool:
        raise NotImplementedError

    def standard_shape(self) -> _core.Distribution | None:
        """That of every element of its one variable, if they are independent and alike."""
        return None

    def has_variance(self) -> bool:
        raise NotImplementedError


@dataclass(eq=False)
class Scalars(Origin):
    """Single values: one input, or a correlated group."""

    source: Source

    @property
    def is_curve(self) -> bool:  # type: ignore[override]
        return self.source.is_curve

    @functools.cached_property
    def _directions(self) -> list[tuple[Floats, int, float]]:
        return [
            (np.ascontiguousarray(part), term, dof)
            for term, (factor, dof) in enumerate(self.source.terms)
            for part in (factor.T[:, :, None] if factor.shape[1] <= _FEW_DIRECTIONS else [factor])
        ]

    @property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        return [(Variable((f.shape[1],), {}), term, dof) for f, term, dof in self._directions]

    def deviations(self, variables: Sequence[Any]) -> list[Deviation]:
        totals: list[Any] = [Symbol(z.graph, z.graph.constant(0)) for z in variables[:1]] * len(
            self.places
        )
        for (factor, _, _), z in zip(self._directions, variables, strict=True):
            parts = (
                times_matrix(z, factor, 0)
                if len(z) > 1
                else [w * reshaped(z, ()) for w in factor[:, 0].tolist()]
            )
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        return [(each.u, total) for each, total in zip(self.source.members, totals, strict=False)]

    def drawn(self, graph: _core.Graph) -> list[Deviation]:
        drawn = zip(self.source.draw(graph), self.source.members, strict=True)
        return [(1.0, Symbol(graph, node) - each.value) for node, each in drawn]

    @property
    def is_normal(self) -> bool:
        has_dof = any(math.isfinite(dof) for _, dof in self.source.terms)
        return not self.is_curve and not has_dof and all(map(_is_normal, self.source.members))

    def standard_shape(self) -> _core.Distribution | None:
        member, *others = self.source.members
        return None if others or self.is_curve else _standardised(member)

    def has_variance(self) -> bool:
        return not self.source.without_variance()


def _is_normal(given: Distribution) -> bool:
    if isinstance(given, Quantity):
        return all(_is_normal(each) for each in given.sources.values() if each._is_uncertain)
    return given._family == _core.Kind.student and bool(np.isinf(given.dof).all())


def _standardised(single: Distribution) -> _core.Distribution:
    value = 1.0 if single._family == _core.Kind.exponential else single.value / single.u
    return Distribution._moved(single, value, 1.0)._in_core()


@dataclass(eq=False)
class Elements(Origin):
    """An array with one distribution."""

    given: Distribution

    @property
    def pattern(self) -> Pattern:
        return self.given._pattern

    @property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        term, dof = None if self.pattern.is_plain else 0, self.given.dof
        return [
            (each, term, dof[tuple(map(slice, each.shape))] if np.ndim(dof) else dof)
            for _, each in self.pattern.terms
        ]

    def deviations(self, variables: Sequence[Any]) -> list[Deviation]:
        return [(self.given.u, self.pattern.combined(variables, self.given.shape))]

    def drawn(self, graph: _core.Graph) -> list[Deviation]:
        if self.pattern.is_plain:
            ((variable, _, dof),) = self.variables
            return [standard_draws(graph, self.given, variable.shape, dof)]
        normal = [each.draws(graph, "normal") for _, each in self.pattern.terms]
        return self.deviations(as_t(graph, normal, self.given.dof))

    @property
    def is_normal(self) -> bool:
        return _is_normal(self.given)

    def standard_shape(self) -> _core.Distribution | None:
        given, kinds = self.given, _core.Kind
        figures = [given.dof, *given._parameters]
        if given._family in (kinds.log_normal, kinds.gamma):
            figures.append(given.u / given.value)
        is_alike = all(np.allclose(each, np.ravel(each)[0], rtol=1e-12, atol=0) for each in figures)
        first = element_of(given, (0,) * len(given.shape))
        return _standardised(first) if is_alike and self.pattern.is_plain and first.u else None

    def has_variance(self) -> bool:
        return self.given._family != _core.Kind.student or bool(np.all(self.given.dof > 2))


def element_of(array: Distribution, index: tuple[int, ...]) -> Distribution:
    """One with no value is exact."""
    value, u, dof, *parameters = (
        float(np.broadcast_to(each, array.shape)[index])
        for each in (array.value, array.u, array.dof, *array._parameters)
    )
    single = Distribution._moved(array, *((0.0, 0.0) if math.isnan(value) else (value, u)))
    vars(single).update(shape=(), _pair=None, dof=dof, _parameters=np.array(parameters))
    return single


def as_t(graph: _core.Graph, normal: list[Any], dof: float) -> list[Any]:
    """With one estimate of the variance for them all."""
    if math.isinf(dof):
        return normal
    stretch = np.sqrt(dof / 2 / Symbol(graph, graph.gamma(dof / 2)))
    return [each * stretch for each in normal]


@dataclass(eq=False)
class JointElements(Origin):
    """The columns of readings, of samples or of a multivariate normal."""

    given: Columns

    @functools.cached_property
    def _scores(self) -> Floats:
        """The observations about their means, in standard deviations."""
        assert self.given._table is not None
        deviations = np.nan_to_num(self.given._table - self.given._table[0])
        deviations -= deviations.mean(axis=0)
        s = deviations.std(axis=0, ddof=1)
        return np.asarray(deviations / np.where(s, s, 1))

    @functools.cached_property
    def _loadings(self) -> Floats | None:
        """Few observations are a factor of the correlation matrix themselves."""
        table = self.given._table
        if table is None or (
            len(table) > table.shape[1] and table.shape[1] <= _core.max_correlated_points
        ):
            return None
        return np.ascontiguousarray(self._scores.T) / math.sqrt(len(table) - 1)

    @functools.cached_property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        if self._loadings is not None:
            return [(Variable((self._loadings.shape[1],), {}), 0, self.given.dof)]
        matrix = (
            self.given._joint._correlation
            if self.given._table is None
            else correlation_of(self._scores.T @ self._scores)
        )
        return [
            (Variable((len(matrix),), {0: Matrix(np.ascontiguousarray(matrix))}), 0, self.given.dof)
        ]

    def deviations(self, variables: Sequence[Any]) -> list[Deviation]:
        (z,) = variables
        z = z if self._loadings is None else times_matrix(z, self._loadings, 0)
        return [(self.given.u, reshaped(z, self.given.shape))]

    def drawn(self, graph: _core.Graph) -> list[Deviation]:
        if self.given._family != _core.Kind.samples:
            return self.deviations(
                as_t(graph, [self.variables[0][0].draws(graph, "normal")], self.given.dof)
            )
        rows, size = self._scores.shape
        row = np.floor(Symbol(graph, graph.draws("uniform", 1, 0)) * rows)
        table = symbol(graph, graph.table(self._scores), (rows * size,))
        places = broadcast(row * size + constant(graph, np.arange(size)), (size,))
        return [(self.given.u, reshaped(indexed("take", table, places), self.given.shape))]

    @property
    def is_normal(self) -> bool:
        return _is_normal(self.given)

    def has_variance(self) -> bool:
        return bool(self.given.dof > 2)


def origins_of(inputs: Inputs) -> list[Origin]:
    """A single Quantity stays whole, as it may be correlated with other inputs."""
    found: list[Origin] = [
        Scalars(each.places, each.names, None, each)
        for each in inputs.sources
        if any(m.u for m in each.members)
    ]
    for place, (name, member) in enumerate(zip(inputs.names, inputs.members, strict=True)):
        if member._pair is not None:
            from equivalens.propagation.arrays.pairs import PairedElements

            other, names = inputs.members[place + 1], inputs.names[place : place + 2]
            if member._is_uncertain or other._is_uncertain:
                found.append(PairedElements([place, place + 1], names, None, member, other))
        elif member.shape and not (place and inputs.members[place - 1]._pair is not None):
            found += _parts(place, name, None, member)
    return sorted(found, key=lambda each: each.places[0])


def _parts(place: int, name: str, title: str | None, given: Distribution) -> Iterator[Origin]:
    if not given._is_uncertain:
        return
    if not given.shape:
        yield Scalars([place], [name], title, Source([place], [name], [given], np.ones((1, 1))))
    elif isinstance(given, Quantity):
        for own, source in given.sources.items():
            yield from _parts(place, name, title or own, source)
    elif isinstance(given, Columns):
        yield JointElements([place], [name], title, given)
    else:
        yield Elements([place], [name], title, given)
