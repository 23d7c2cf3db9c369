"""Numbers of GTC and uncertainties. Each is a sum over elementary variables of its library."""

import math
import sys
import threading
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from equivalens import _core
from equivalens.errors import InputError
from equivalens.propagation.distributions import Normal
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.sources import Source
from equivalens.results import new_token


class Component(NamedTuple):
    """What one variable adds to a number."""

    size: float  # the sensitivity times the variable's u
    leaf: Any = None  # GTC's record of the variable, whose correlations may be set at any time


@dataclass(eq=False)
class ForeignNumber(Inputs):
    """Its `components` are keyed by the identity of each variable."""

    components: dict[Hashable, Component] = field(default_factory=dict)
    tags: Sequence["_Tag"] = ()

    @property
    def identities(self) -> frozenset[Hashable]:
        return frozenset(self.components)


def is_foreign(given: Any) -> bool:
    kind = type(given)
    is_number = hasattr(kind, "std_dev") or kind.__name__ in ("UncertainReal", "UncertainComplex")
    return is_number and kind.__module__.partition(".")[0] in ("uncertainties", "GTC")


def foreign_number(given: Any) -> ForeignNumber:
    components: dict[Hashable, Component]
    if hasattr(type(given), "std_dev"):
        slopes = given.derivatives
        tags = [_tag_of(variable) for variable in slopes if variable.std_dev]
        components = {token: Component(slopes[each] * each.std_dev) for each, token in tags}
        member = Normal(given.nominal_value, u=given.std_dev)
        return ForeignNumber([""], [member], components=components, tags=tags)
    leaves = [*given._u_components.items(), *given._d_components.items()]
    components = {leaf.uid: Component(size, leaf) for leaf, size in leaves}
    # GTC states no dof for correlated variables that are no ensemble.
    dof = given.df if given.df > 0 else min(leaf.df for leaf, _ in leaves)
    return ForeignNumber([""], [Normal(given.x, u=given.u, dof=dof)], components=components)


class _Tag(NamedTuple):
    """The identity of a variable of uncertainties, which has none that outlasts a copy."""

    variable: Any
    token: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _tag_of, tuple(self)  # a variable that is copied with a result stays its source


class _Tokens:
    """Variables allow no weak references, so those that nothing else holds are dropped at times."""

    def __init__(self) -> None:
        self._by_variable: dict[Any, bytes] = {}
        self._lock, self._room = threading.Lock(), 1000

    def of(self, variable: Any, token: bytes | None) -> bytes:
        with self._lock:
            if len(self._by_variable) > self._room:
                self._by_variable[type(variable)(0, 1)] = b""  # shows the count of an unused one
                counts = list(map(sys.getrefcount, self._by_variable))
                entries = zip(self._by_variable.items(), counts, strict=True)
                self._by_variable = dict(entry for entry, count in entries if count > counts[-1])
                self._room = 1000 + 2 * len(self._by_variable)
            return self._by_variable.setdefault(variable, token or new_token())


_tokens = _Tokens()


def _tag_of(variable: Any, token: bytes | None = None) -> _Tag:
    return _Tag(variable, _tokens.of(variable, token))


def shared_sources(parts: Sequence[tuple[Inputs, Sequence[int]]], inputs: Inputs) -> list[Source]:
    """For the numbers among the `parts` of the inputs that have variables in common."""
    numbers = {places[0]: part for part, places in parts if isinstance(part, ForeignNumber)}
    if len(numbers) < 2:
        return []
    sizes: dict[Hashable, dict[int, float]] = defaultdict(dict)  # by place, as shares of its u
    leaves: dict[Hashable, list[Any]] = defaultdict(list)  # a copied result has copies of its own
    for place, number in numbers.items():
        for key, (size, leaf) in number.components.items():
            if size and (u := number.members[0].u):
                sizes[key][place] = size / u
                leaves[key] += [] if leaf is None else [leaf]
    index = {key: place for place, key in enumerate(sizes)}
    described = [(sizes[key], *_dof_and_correlations(leaves[key], index)) for key in sizes]
    sources = []
    for places, correlation, terms in _core.sharing_inputs(described):
        source = Source(places, [], [], correlation, _core.Joining.by_terms)
        source.terms = terms
        sources.append(source.at(places, inputs.names, inputs.members))
    return sources


def _dof_and_correlations(
    copies: list[Any], index: dict[Hashable, int]
) -> tuple[float, dict[int, float]]:
    """Of one variable, with each that is estimated together with it."""
    if len({(leaf.u, leaf.df) for leaf in copies}) > 1:
        raise InputError(
            "two different variables of GTC have one identity, as those do that are made in forked "
            "processes; make them in one process, or start the others by spawn"
        )
    found: dict[Any, float] = {}
    for leaf in copies:
        together = [*getattr(leaf, "ensemble", ()), *getattr(leaf, "complex", ())]
        found = dict.fromkeys(together, 0.0) | found | getattr(leaf, "correlation", {})
    dof = min((leaf.df for leaf in copies), default=math.inf)
    return dof, {index[other]: r for other, r in found.items() if other in index}
