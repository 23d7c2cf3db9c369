"""A budget's inputs, sorted into groups that are independent of each other."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import LARGEST, Floats, correlation, label, non_negative, number
from equivalens.errors import InputError, suggestion
from equivalens.expression.formula import as_parsed
from equivalens.propagation.composite import (
    Joint,
    MultivariateNormal,
    Samples,
)
from equivalens.propagation.distributions import Constant, Distribution, Student
from equivalens.propagation.groups import Group, factor_of
from equivalens.results import new_token
from equivalens.units.quantities import label_of, number_in

_MOST_INPUTS = 5000
_UNIT = np.ones((1, 1))


class _Inner(Student):
    _is_stated = False


class HasLinks(Exception):
    """An input is an earlier result, so the budget is a chain."""


def foreign_library(given: Any) -> str | None:
    kind = type(given)
    library = kind.__module__.partition(".")[0]
    is_real = hasattr(kind, "std_dev") or kind.__name__ == "UncertainReal"
    return library if is_real and library in ("uncertainties", "GTC") else None


def is_linked(given: Any) -> bool:
    return getattr(type(given), "_is_linked", False) or foreign_library(given) is not None


def names_of(key: Any) -> list[str]:
    return [label("an input's name", name) for name in (key if isinstance(key, tuple) else [key])]


class Inputs:
    def __init__(self, inputs: Any, correlations: Any) -> None:
        if not (type(inputs) is dict or isinstance(inputs, Mapping)) or not inputs:
            raise InputError("inputs must be a dict of names and distributions")
        self.distributions: dict[str, Distribution] = {}
        self._pairs: dict[frozenset[str], float] = {}
        self._joint: list[tuple[list[str], Floats]] = []  # names, and their correlation
        self._sampled_together: set[str] = set()
        self.given_by_covariance: set[str] = set()
        self.curves: list[tuple[list[str], Any]] = []  # inner parameters, and their solved fit
        self.token, self.originals = new_token(), tuple(inputs.items())
        for key, given in self.originals:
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

    @staticmethod
    def of_curve(solution: Any) -> "Inputs":
        u = np.hypot.reduce(solution.core.inner_factor, axis=1, initial=0).tolist()
        rows = enumerate(zip(solution.core.inner.tolist(), u, strict=True))
        inputs = Inputs({str(j): _Inner(*row, solution.dof, None) for j, row in rows}, None)
        inputs.token, inputs.originals = solution.identity(), ()
        inputs.curves = [(inputs.names, solution)]
        return inputs

    @staticmethod
    def joined(
        parts: Sequence[tuple["Inputs", list[str]]],
        joint: tuple[list[str], Floats] | None = None,
        order: list[str] | None = None,
    ) -> "Inputs":
        """Independent sets of inputs, each under new names. `joint` correlates some after all."""
        members = {
            name: member
            for part, names in parts
            for name, member in zip(names, part.distributions.values(), strict=True)
        }
        whole = Inputs({name: members[name] for name in order or members}, None)
        whole._joint += [joint] if joint and len(joint[0]) > 1 else []
        for part, names in parts:
            new = dict(zip(part.names, names, strict=True)).__getitem__
            whole._pairs |= {frozenset(map(new, pair)): r for pair, r in part._pairs.items()}
            whole._joint += [(list(map(new, old)), block) for old, block in part._joint]
            whole.curves += [(list(map(new, old)), solution) for old, solution in part.curves]
            whole._sampled_together.update(map(new, part._sampled_together))
            whole.given_by_covariance.update(map(new, part.given_by_covariance))
        whole.correlated = whole._correlated_groups()
        return whole

    def of_curves(self) -> set[str]:
        return {name for names, _ in self.curves for name in names}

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
        names = names_of(key)
        members: list[Distribution]
        if isinstance(given, Joint):
            members = given._members
        elif isinstance(given, Distribution):
            members = [given]
        elif is_linked(given):
            raise HasLinks
        elif kind := getattr(type(given), "_kind", None):
            raise InputError(
                f"input {key!r} is a {kind.replace('_', ' ')}; an earlier result must be a budget, "
                "a fit, or a value read off a curve"
            )
        else:
            where, unit = f"input {key!r}, if it is not a distribution,", label_of(given)
            members = [Constant(number(where, number_in(where, given, unit)), unit)]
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
        groups = self._linked_groups() if self._joint or self._pairs else []
        for names, solution in self.curves:
            members = [self.distributions[name] for name in names]
            if u := [each.u for each in members if each.u]:
                factor = solution.core.inner_factor / [[each.u or u[0]] for each in members]
                indices = list(map(self.names.index, names))
                groups.append(
                    Group(indices, names, members, factor @ factor.T, factor, False, solution)
                )
        return groups

    def _linked_groups(self) -> list[Group]:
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
        factor = factor_of(matrix, names, "are impossible: no such inputs exist")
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
