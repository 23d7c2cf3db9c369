"""A budget's inputs, sorted into groups that are independent of each other."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import LARGEST, Floats, correlation, label, non_negative, number
from equivalens.errors import InputError, suggestion
from equivalens.expression.formula import as_parsed
from equivalens.expression.symbol import Symbol
from equivalens.propagation.composite import (
    Joint,
    MultivariateNormal,
    SampledColumn,
    Samples,
    draw_row,
)
from equivalens.propagation.copula import Marginal, normal_correlations
from equivalens.propagation.distributions import Constant, Distribution

_MOST_INPUTS = 5000
_UNIT = np.ones((1, 1))
ROUNDING_OF_CORRELATION = 2e-15


def _factor(matrix: Floats, names: list[str], impossible: str) -> Floats:
    """F with F Fᵀ = the correlation matrix, and as many columns as it has rank."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-11 * len(names):
        raise InputError(
            f"the correlations among {', '.join(names)} {impossible} "
            f"(their matrix has the eigenvalue {values[0]:.3g})"
        )
    kept = values > ROUNDING_OF_CORRELATION * len(names)
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


@dataclass(frozen=True)
class Group:
    """Uncertain inputs that depend on each other, or one that depends on no other."""

    indices: list[int]
    names: list[str]
    members: list[Distribution]
    correlation: Floats
    factor: Floats
    is_sampled: bool  # as whole rows of one table

    def draw(self, graph: _core.Graph) -> list[Symbol]:
        first = self.members[0]
        if len(self.members) == 1:
            return [first._draw(graph, first.value)]
        if self.is_sampled:
            return draw_row(graph, [m for m in self.members if isinstance(m, SampledColumn)])
        dof = first._student_dof
        if dof is None or any(member._student_dof != dof for member in self.members):
            return self._draw_by_copula(graph)
        # A multivariate t: every linear function of it is t too, as the first-order budget assumes.
        standard = graph.students(dof, self.factor.shape[1])
        return [
            Symbol(graph, graph.linear(member.value, member.u * row, standard))
            for member, row in zip(self.members, self.factor, strict=True)
        ]

    def _draw_by_copula(self, graph: _core.Graph) -> list[Symbol]:
        marginals = list(map(Marginal, self.names, self.members))
        matrix = normal_correlations(marginals, self.correlation)
        factor = _factor(matrix, self.names, "cannot be drawn together with these shapes")
        normals = graph.students(math.inf, factor.shape[1])
        return [m.draw(graph, row, normals) for m, row in zip(marginals, factor, strict=True)]


class Inputs:
    def __init__(self, inputs: Any, correlations: Any) -> None:
        if not (type(inputs) is dict or isinstance(inputs, Mapping)) or not inputs:
            raise InputError("inputs must be a dict of names and distributions")
        self.distributions: dict[str, Distribution] = {}
        self._pairs: dict[frozenset[str], float] = {}
        self._joint: list[tuple[list[str], Floats]] = []  # names, and their correlation
        self._sampled_together: set[str] = set()
        self.given_by_covariance: set[str] = set()
        for key, given in inputs.items():
            is_plain = type(key) is str and isinstance(given, Distribution)
            if (
                is_plain
                and type(given.u) is float
                and 0 <= given.u < LARGEST
                and key not in self.distributions
            ):
                self.distributions[key] = given.__copy__()  # its owner may change it later
            else:
                self._add(key, given)
        self.names = list(self.distributions)
        if len(self.names) > _MOST_INPUTS:
            raise InputError(f"there are {len(self.names)} inputs; the limit is {_MOST_INPUTS}")
        spelled: dict[str, str] = {}
        for name in () if "".join(self.names).isascii() else self.names:
            if (other := spelled.setdefault(as_parsed(name), name)) != name:
                raise InputError(f"inputs '{other}' and '{name}' are the same name to a model")
        if correlations is not None and not isinstance(correlations, Mapping):
            raise InputError('correlations must be a dict, such as {("V", "I"): -0.36}')
        for pair, r in (correlations or {}).items():
            self._correlate(pair, r)
        self.correlated = self._correlated_groups()

    def moved(self, changes: Mapping[str, tuple[float, float]]) -> "Inputs":
        """With another value and u for some inputs."""
        twin = copy.copy(self)
        twin.distributions = self.distributions | {
            name: self.distributions[name]._moved(*change) for name, change in changes.items()
        }
        twin.correlated = twin._correlated_groups()
        return twin

    @property
    def values(self) -> Floats:
        return np.array([each.value for each in self.distributions.values()], dtype=float)

    @property
    def u(self) -> Floats:
        return np.array([each.u for each in self.distributions.values()], dtype=float)

    def estimates(self) -> "_core._Estimates":
        members = self.distributions.values()
        return (
            [each.value for each in members],
            [each.u for each in members],
            [each.dof for each in members],
            [(group.indices, group.factor) for group in self.correlated],
        )

    @property
    def groups(self) -> list[Group]:
        """Every uncertain input is in one."""
        grouped = {index for group in self.correlated for index in group.indices}
        alone = [
            Group([index], [name], [member], _UNIT, _UNIT, False)
            for index, (name, member) in enumerate(self.distributions.items())
            if member.u and index not in grouped
        ]
        return sorted(alone + self.correlated, key=lambda group: group.indices[0])

    def _add(self, key: Any, given: Any) -> None:
        names = [label("an input's name", n) for n in (key if isinstance(key, tuple) else [key])]
        members: list[Distribution]
        if isinstance(given, Joint):
            members = given._members
        elif isinstance(given, Distribution):
            members = [given]
        else:
            members = [Constant(number(f"input {key!r}, if it is not a distribution,", given))]
        if len(members) != len(names):
            raise InputError(
                f"input {key!r} has {len(names)} name(s) for {len(members)} column(s) or value(s); "
                "each quantity needs a column, and a name in a tuple of names"
            )
        for name, member in zip(names, members, strict=True):
            if name in self.distributions:
                raise InputError(f"input '{name}' is given twice")
            non_negative(f"u of input '{name}'", member.u)
            self.distributions[name] = copy.copy(member)
        if len(names) > 1:
            self._joint.append((names, given._correlation))
        if isinstance(given, Samples) and len(names) > 1:
            self._sampled_together.update(names)
        if isinstance(given, MultivariateNormal):
            self.given_by_covariance.update(names)

    def _correlate(self, pair: Any, r: Any) -> None:
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"a correlation is keyed by the names of two inputs, not {pair!r}")
        for name in pair:
            if name not in self.distributions:
                raise InputError(
                    f"correlations: {name!r} is not an input; {suggestion(name, self.names)}"
                )
            if name in self._sampled_together:
                raise InputError(f"correlations: the samples of '{name}' fix its correlations")
        what = f"the correlation of '{pair[0]}' and '{pair[1]}'"
        checked = correlation(what, r)
        if any(pair[0] in names and pair[1] in names for names, _ in self._joint):
            raise InputError(f"{what} is given twice: their joint input already holds it")
        if self._pairs.setdefault(frozenset(pair), checked) != checked:
            raise InputError(f"{what} is given twice, with different values")

    def _correlated_groups(self) -> list[Group]:
        if not self._joint and not self._pairs:
            return []
        position = {name: index for index, name in enumerate(self.names)}
        pairs = [(list(pair), np.array([[1, r], [r, 1]])) for pair, r in self._pairs.items() if r]
        links = [
            ([position[name] for name in names], block) for names, block in self._joint + pairs
        ]
        # An exact input links nothing. Each of the others points at the first of its group.
        is_uncertain, leader = self.u > 0, np.arange(len(self.names))
        for indices, _ in links:
            if len(leaders := leader[indices][is_uncertain[indices]]):
                leader[np.isin(leader, leaders)] = leaders.min()
        firsts, sizes = np.unique(leader[is_uncertain], return_counts=True)
        together = {first: np.flatnonzero(leader == first) for first in firsts[sizes > 1]}
        matrices = {first: np.eye(len(indices)) for first, indices in together.items()}
        for indices, matrix in links:
            kept = is_uncertain[indices]
            if len(linked := np.array(indices)[kept]) > 1:
                places = np.searchsorted(together[leader[linked[0]]], linked)
                matrices[leader[linked[0]]][np.ix_(places, places)] = matrix[np.ix_(kept, kept)]
        return [self._new_group(together[first].tolist(), matrices[first]) for first in together]

    def _new_group(self, indices: list[int], matrix: Floats) -> Group:
        names = [self.names[index] for index in indices]
        members = [self.distributions[name] for name in names]
        factor = _factor(matrix, names, "are impossible: no such inputs exist")
        return Group(indices, names, members, matrix, factor, names[0] in self._sampled_together)

    def factor(self) -> Floats:
        """F with F Fᵀ = the covariance of the inputs. Each group has its own run of columns."""
        blocks, u = [np.zeros((len(self.names), 0))], self.u
        for group in self.groups:
            blocks.append(np.zeros((len(self.names), group.factor.shape[1])))
            blocks[-1][group.indices] = u[group.indices, None] * group.factor
        return np.hstack(blocks)

    def nearby(self, count: int) -> Floats:
        """The values, and then `count` unremarkable points within u of them, a column each."""
        return _core.nearby(*self.estimates()[:2], count)

    def draw(self, graph: _core.Graph) -> list[int]:
        drawn = [graph.constant(value) for value in self.estimates()[0]]
        for group in self.groups:
            for index, symbol in zip(group.indices, group.draw(graph), strict=True):
                drawn[index] = symbol.index
        return drawn
