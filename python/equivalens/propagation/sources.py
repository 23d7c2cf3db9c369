"""The sources of uncertainty: single inputs and correlated groups, independent of each other."""

import copy
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.symbol import Symbol
from equivalens.propagation.complex_inputs import CircularPart
from equivalens.propagation.distributions import Distribution

# From the nodes of an output and of its slopes by the members, to the variances stated for it.
Variances = Callable[[int, list[int]], list[tuple[int, float]]]


class Block(NamedTuple):
    """Correlations as they were stated, by a pair of inputs or by a joint one."""

    places: list[int]
    correlation: Floats
    joining: _core.Joining = _core.Joining.by_shapes
    is_computed: bool = False  # from a covariance, which is rounded


@dataclass(eq=False)
class Source:
    """Uncertain inputs that depend on each other, or one that depends on no other."""

    places: list[int]  # among the inputs, which give it its identity
    names: list[str]
    members: list[Distribution]
    correlation: Floats
    joining: _core.Joining = _core.Joining.by_shapes
    is_computed: bool = False

    # If new readings have the scale of a fit, the token of the curve's inputs is in both sources.
    scale: bytes | None = None
    readings: int = 0  # how many of its last members are such readings

    is_curve = False  # if so, users never see its other members, which count as one

    @property
    def is_one_scale(self) -> bool:
        """Whether its covariance is known but for one factor, as that of a scaled fit is."""
        return self.is_curve or self.scale is not None

    @property
    def is_stated(self) -> bool:
        """By blocks of correlations, and not by a fit or another library."""
        return self.joining != _core.Joining.by_terms

    @functools.cached_property
    def terms(self) -> list[tuple[Floats, float]]:
        """Those of the effective degrees of freedom: F, with F Fᵀ a part of the correlation matrix,
        and the degrees of freedom of that part."""
        fault, factor = "are impossible: no such inputs exist", self.correlation
        factor = _core.correlation_factor(factor, self.names, fault) if len(factor) > 1 else factor
        return [(factor, min(member.dof for member in self.members))]

    @property
    def factor(self) -> Floats:
        """F with F Fᵀ = the covariance of the members."""
        u = np.array([[each.u] for each in self.members], dtype=float)
        return np.asarray(np.hstack([factor for factor, _ in self.terms]) * u)

    def at(self, places: list[int], names: list[str], members: list[Distribution]) -> Self:
        """The same source, at these places among other inputs."""
        twin = object.__new__(type(self))  # as copy.copy does, in a fifth of its time
        vars(twin).update(vars(self), places=places)
        twin.names, twin.members = [names[p] for p in places], [members[p] for p in places]
        return twin

    def inner(self) -> "Source":
        """Without its readings."""
        if not self.readings:
            return self
        own, ((factor, dof),) = slice(-self.readings), self.terms
        source = Source(
            self.places[own],
            self.names[own],
            self.members[own],
            self.correlation[own, own],
            self.joining,
        )
        source.terms = [(factor[own], dof)]
        return source

    def with_readings(self, others: Sequence["Source"]) -> Self:
        """They are uncorrelated with its members, and in the same term."""
        from scipy.linalg import block_diag

        twin, ((factor, dof),) = copy.copy(self), self.terms
        for each in others:
            twin.places, twin.names = twin.places + each.places, twin.names + each.names
            twin.members = twin.members + each.members
        twin.readings = len(twin.places) - len(self.places)
        twin.correlation = block_diag(self.correlation, np.eye(twin.readings))
        twin.terms = [(block_diag(factor, np.eye(twin.readings)), dof)]
        return twin

    def callbacks(self) -> list[Callback]:
        """The functions that its draws call."""
        return []

    def without_variance(self) -> list[str]:
        """The members whose draws have none."""
        lacks = [not member._in_core().has_variance for member in self.members]
        for factor, dof in () if self.is_stated else self.terms:
            lacks = (np.array(lacks) | (factor.any(axis=1) & (dof <= 2))).tolist()
        return list(itertools.compress(self.names, lacks))

    def draw(self, graph: _core.Graph) -> list[int]:
        return self._in_core().draw(graph)

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        """For a coverage test: the members as measured anew, and the variances then stated."""
        repetition = self._in_core().repeat(graph)
        return repetition.members, lambda _, slopes: repetition.variances(graph, slopes)

    def swept(self) -> _core.SweptSource:
        members, relative_u = zip(*(member._swept() for member in self.members), strict=True)
        return _core.SweptSource(self._in_core(members), self.places, relative_u)

    def _in_core(self, members: Sequence[_core.Distribution] = ()) -> _core.Source:
        members = members or [member._in_core() for member in self.members]
        return _core.Source(
            self.names, members, self.correlation, self.terms, self.joining, special_quantiles
        )


class CircularSource(Source):
    """The two parts of a value whose phase is unknown."""

    def draw(self, graph: _core.Graph) -> list[int]:
        first: Any = self.members[0]
        parts = first.standard_draws(lambda: Symbol(graph, graph.draws("uniform", 1, 0)))
        return [(each * first.u).index for each in parts]

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        return self.draw(graph), super().repeat(graph)[1]

    def swept(self) -> _core.SweptSource:
        raise InputError(f"'{self.names[0]}' has an unknown phase, and cannot be swept")


def with_scales_shared(sources: list[Source]) -> list[Source]:
    """Readings whose u is the scatter of a fit join its curve, as they are not independent."""
    if not (readings := [each for each in sources if each.scale and not each.is_curve]):
        return sources
    return [
        each.with_readings(own) if (own := [r for r in readings if r.scale == each.scale]) else each
        for each in sources
        if each not in readings
    ]


def special_quantiles(kind: _core.Kind, parameter: float | Floats, z: Floats) -> Floats:
    """Of t or of a gamma distribution, at the ranks of standard normal z."""
    from scipy import special

    tail = special.ndtr(-np.abs(z))
    if kind == _core.Kind.student:
        return np.asarray(-np.sign(z) * special.stdtrit(parameter, tail))
    lower, upper = special.gammaincinv(parameter, tail), special.gammainccinv(parameter, tail)
    return np.asarray(np.where(z < 0, lower, upper))


def correlated_sources(
    names: list[str], members: list[Distribution], blocks: Sequence[Block]
) -> list[Source]:
    """An exact input joins nothing."""
    computed = {place for each in blocks if each.is_computed for place in each.places}
    joining = {place: each.joining for each in blocks for place in each.places}
    return [
        (CircularSource if isinstance(members[places[0]], CircularPart) else Source)(
            places,
            [names[place] for place in places],
            [members[place] for place in places],
            matrix,
            joining[places[0]],
            not computed.isdisjoint(places),
        )
        for places, matrix in _core.joined_blocks(
            [b[:2] for b in blocks], [0 if m.shape else m.u for m in members]
        )
    ]
