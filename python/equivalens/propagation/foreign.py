"""Numbers of GTC and uncertainties. Each is a sum over elementary variables of its library."""

import math
import sys
import threading
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from equivalens import _core
from equivalens.propagation.distributions import Normal
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.sources import Source
from equivalens.results import new_token


class Component(NamedTuple):
    """What one variable adds to a number."""

    size: float  # the sensitivity times the variable's u
    dof: float
    correlations: dict[Hashable, float]  # with each variable that is estimated together with it


@dataclass(eq=False)
class ForeignNumber(Inputs):
    """Its `components` are keyed by the identity of each variable."""

    components: dict[Hashable, Component] = field(default_factory=dict)
    tags: Sequence["_Tag"] = ()


def is_foreign(given: Any) -> bool:
    kind = type(given)
    is_real = hasattr(kind, "std_dev") or kind.__name__ == "UncertainReal"
    return is_real and kind.__module__.partition(".")[0] in ("uncertainties", "GTC")


def foreign_number(given: Any) -> ForeignNumber:
    components: dict[Hashable, Component] = {}
    if hasattr(type(given), "std_dev"):
        tags = [_tag_of(variable) for variable in given.derivatives if variable.std_dev]
        for variable, token in tags:
            size = given.derivatives[variable] * variable.std_dev
            components[token] = Component(size, math.inf, {})
        member = Normal(given.nominal_value, u=given.std_dev)
        return ForeignNumber([""], [member], components=components, tags=tags)
    for leaf, size in (*given._u_components.items(), *given._d_components.items()):
        together = [*getattr(leaf, "ensemble", ()), *getattr(leaf, "complex", ())]
        correlations = dict.fromkeys(together, 0.0) | getattr(leaf, "correlation", {})
        components[leaf.uid] = Component(size, leaf.df, correlations)
    # GTC states no dof for correlated variables that are no ensemble.
    dof = given.df if given.df > 0 else min(each.dof for each in components.values())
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


def shared_sources(parts: Sequence[tuple[Inputs, list[int]]], inputs: Inputs) -> list[Source]:
    """For the numbers among the `parts` of the inputs that have variables in common."""
    numbers = {places[0]: part for part, places in parts if isinstance(part, ForeignNumber)}
    if len(numbers) < 2:
        return []
    variables: dict[Hashable, Component] = {}
    sizes: dict[Hashable, dict[int, float]] = defaultdict(dict)  # by place, as shares of its u
    for place, number in numbers.items():
        for key, component in number.components.items():
            if component.size and (u := number.members[0].u):
                variables[key], sizes[key][place] = component, component.size / u
    index = {key: place for place, key in enumerate(variables)}
    described = [
        (sizes[key], dof, {index[other]: r for other, r in correlations.items() if other in index})
        for key, (_, dof, correlations) in variables.items()
    ]
    sources = []
    for places, correlation, terms in _core.sharing_inputs(described):
        source = Source(places, [], [], correlation, _core.Joining.by_terms)
        source.terms = terms
        sources.append(source.at(places, inputs.names, inputs.members))
    return sources
