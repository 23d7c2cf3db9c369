"""The sources of uncertainty: single inputs and correlated groups, independent of each other."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.symbol import Symbol
from equivalens.propagation.composite import Quantity, SampledColumn, draw_row
from equivalens.propagation.copula import Marginal, normal_correlations
from equivalens.propagation.distributions import Distribution

_Item = TypeVar("_Item", bound=Hashable)
# From an output's node and those of its slopes by input, to its stated variances with their dof.
Variances = Callable[[int, dict[int, int]], list[tuple[Any, float]]]


class Block(NamedTuple):
    """Correlations as they were stated, by a pair of inputs or by a joint one."""

    places: list[int]
    correlation: Floats
    is_sampled: bool = False  # as whole rows of one table
    is_computed: bool = False  # from a covariance, which is rounded


class Term(NamedTuple):
    """One term of the effective degrees of freedom. F Fᵀ is its part of the correlation matrix."""

    factor: Floats
    dof: float


@dataclass(eq=False)
class Source:
    """Uncertain inputs that depend on each other, or one that depends on no other."""

    places: list[int]  # among the inputs, which give it its identity
    names: list[str]
    members: list[Distribution]
    correlation: Floats
    is_sampled: bool = False
    is_computed: bool = False

    is_stated = True  # by blocks of correlations, and not by an earlier result or another library
    is_curve = False

    def callbacks(self) -> list[Callback]:
        """The functions that its draws call."""
        return []

    @functools.cached_property
    def terms(self) -> list[Term]:
        factor = self._factor_of(self.correlation, "are impossible: no such inputs exist")
        return [Term(factor, min(member.dof for member in self.members))]

    @property
    def factor(self) -> Floats:
        """F with F Fᵀ = the covariance of the members."""
        return np.hstack([term.factor for term in self.terms]) * [[m.u] for m in self.members]

    def at(self, places: list[int], names: list[str], members: list[Distribution]) -> Self:
        """The same source, among other inputs."""
        twin = copy.copy(self)
        twin.places = places
        twin.names, twin.members = [names[p] for p in places], [members[p] for p in places]
        return twin

    def draw(self, graph: _core.Graph) -> list[int]:
        first = self.members[0]
        if len(self.members) == 1:
            return [first._draw(graph, first.value).index]
        if self.is_sampled:
            return draw_row(graph, [m for m in self.members if isinstance(m, SampledColumn)])
        dof = first._student_dof
        if dof is not None and all(member._student_dof == dof for member in self.members):
            return self._draw_as_t(graph)
        marginals = list(map(Marginal, self.names, self.members))
        matrix = normal_correlations(marginals, self.correlation)
        factor = self._factor_of(matrix, "cannot be drawn together with these shapes")
        normals = graph.students(math.inf, factor.shape[1])
        return [each.draw(graph, row, normals) for each, row in zip(marginals, factor, strict=True)]

    def _draw_as_t(self, graph: _core.Graph) -> list[int]:
        """Every linear function of a multivariate t is t too, as the first-order budget assumes."""
        drawn = [node for f, dof in self.terms for node in graph.students(dof, f.shape[1])]
        rows = zip(self.members, self.factor, strict=True)
        return [graph.linear(member.value, row, drawn) for member, row in rows]

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        """For a coverage test: the members as measured anew, and the variances then stated.

        For any one output, a covariance that is estimated from readings varies as one variance.
        """
        true = copy.copy(self)
        true.members = [member._with_known_u() for member in self.members]
        true.terms = [Term(term.factor, math.inf) for term in self.terms]
        drawn, u = true.draw(graph), np.array([[member.u] for member in self.members])
        estimated = [
            (u * factor, share * _estimated_variance(graph, dof), dof)
            for factor, whole_dof in self.terms
            for share, dof in _shares(self.members, whole_dof)
        ]

        def variances(_: int, slopes: dict[int, int]) -> list[tuple[Any, float]]:
            rows = [row for row, place in enumerate(self.places) if place in slopes]
            nodes = [slopes[self.places[row]] for row in rows]
            return [
                (share * sum(Symbol(graph, graph.linear(0, c, nodes)) ** 2 for c in f[rows].T), dof)
                for f, share, dof in (estimated if rows else ())
            ]

        return drawn, variances

    def _factor_of(self, correlation: Floats, fault: str) -> Floats:
        try:
            return _core.square_root(correlation)
        except InputError:
            raise InputError(
                f"the correlations among {', '.join(self.names)} {fault} "
                f"(their matrix has the eigenvalue {np.linalg.eigvalsh(correlation)[0]:.3g})"
            ) from None


def _shares(members: list[Distribution], dof: float) -> list[tuple[float, float]]:
    """The parts of a variance that are estimated separately, with their degrees of freedom."""
    if len(members) > 1 or not isinstance(whole := members[0], Quantity):
        return [(1.0, dof)]
    return [
        (share * (part.u / whole.u) ** 2, own)
        for part in whole._uncertain
        for share, own in _shares([part], part.dof)
    ]


def _estimated_variance(graph: _core.Graph, dof: float) -> Any:
    """As a share of the true one."""
    return 1.0 if dof == math.inf else Symbol(graph, graph.gamma(dof / 2)) * (2 / dof)


def connected(links: Iterable[Iterable[_Item]]) -> list[list[_Item]]:
    """The sets of items that the links join, directly or through others."""
    set_of: dict[_Item, list[_Item]] = {}
    for link in links:
        met = {id(found): found for found in (set_of.setdefault(item, [item]) for item in link)}
        largest, *others = sorted(met.values(), key=len, reverse=True) or [[]]
        for item in itertools.chain(*others):
            largest.append(item)
            set_of[item] = largest
    return list({id(found): found for found in set_of.values()}.values())


def correlated_sources(
    names: list[str], members: list[Distribution], blocks: Sequence[Block]
) -> list[Source]:
    """An exact input joins nothing."""
    uncertain = [[place for place in block.places if members[place].u] for block in blocks]
    sources: list[Source] = []
    home: dict[int, tuple[Source, int]] = {}  # of each place, with its row there
    for places in sorted(sorted(each) for each in connected(uncertain) if len(each) > 1):
        own = [names[p] for p in places], [members[p] for p in places]
        sources.append(Source(places, *own, np.eye(len(places))))
        home |= {place: (sources[-1], row) for row, place in enumerate(places)}
    for block, places in zip(blocks, uncertain, strict=True):
        if len(places) > 1:
            source, rows = home[places[0]][0], np.array([home[place][1] for place in places])
            kept = np.array([members[place].u > 0 for place in block.places])
            source.correlation[rows[:, None], rows] = block.correlation[kept][:, kept]
            source.is_sampled |= block.is_sampled
            source.is_computed |= block.is_computed
    return sources
