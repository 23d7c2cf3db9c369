"""Named inputs, and the sources of uncertainty that they make."""

import copy
import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import LARGEST, Floats, correlation, label, non_negative
from equivalens.errors import InputError, suggestion
from equivalens.expression.parts import PartName
from equivalens.propagation.complex_inputs import CircularPart
from equivalens.propagation.composite import Joint, as_one_input
from equivalens.propagation.distributions import Calculated, Constant, Distribution, as_ours
from equivalens.propagation.sources import Block, Source, correlated_sources
from equivalens.results import Result, kind_of, new_token
from equivalens.units.quantities import label_of, number_in

_MOST_INPUTS = 5000
_PROBES = 12


@dataclass(eq=False)
class Inputs:
    """Copies and pickles keep the `token`. Inputs with one token are the same quantities."""

    names: list[str]
    members: list[Distribution]
    correlated: list[Source] = field(default_factory=list)
    blocks: Sequence[Block] = ()  # from which the stated ones among those come
    originals: Sequence[tuple[int, Any]] = ()  # the user's uncertain objects, with a first place
    token: bytes = field(default_factory=new_token)
    has_arrays: bool = False
    made_from: frozenset[Hashable] = (
        frozenset()
    )  # identities of which it has kept only a covariance

    depth = 0  # see Measurement

    @property
    def identities(self) -> frozenset[Hashable]:
        """What other inputs may have in common with these."""
        return frozenset([self.token] if any(each._is_uncertain for each in self.members) else [])

    @staticmethod
    def joined(names: list[str], parts: Sequence[tuple["Inputs", Sequence[int]]]) -> "Inputs":
        """Independent inputs as one set. Each part comes with the places of its members."""
        members: list[Any] = [None] * len(names)
        correlated, blocks = [], []
        for part, places in parts:
            for place, member in zip(places, part.members, strict=True):
                members[place] = member
            for source in part.correlated:
                correlated.append(source.at([places[p] for p in source.places], names, members))
            blocks += [
                each._replace(places=[places[p] for p in each.places]) for each in part.blocks
            ]
        return Inputs(names, members, sorted(correlated, key=lambda each: each.places), blocks)

    def moved(self, changes: Mapping[str, tuple[float, float]]) -> "Inputs":
        """With another value and u for some inputs."""
        members = [
            member._moved(*changes[name]) if name in changes else member
            for name, member in zip(self.names, self.members, strict=True)
        ]
        kept = [s.at(s.places, self.names, members) for s in self.correlated if not s.is_stated]
        stated = correlated_sources(self.names, members, self.blocks)
        return replace(self, members=members, correlated=stated + kept)

    @property
    def distributions(self) -> dict[str, Distribution]:
        return dict(zip(self.names, self.members, strict=True))

    @property
    def values(self) -> Floats:
        return np.array([each.value for each in self.members], dtype=float)

    @property
    def by_place(self) -> list[Any]:
        """The values, of which some may be arrays."""
        return [each.value for each in self.members]

    @property
    def u(self) -> Floats:
        return np.array([each.u for each in self.members], dtype=float)

    @functools.cached_property
    def sources(self) -> list[Source]:
        """Every uncertain input is in one, unless it is an array."""
        grouped, one = {place for each in self.correlated for place in each.places}, np.ones((1, 1))
        alone = [
            Source([place], [self.names[place]], [member], one)
            for place, member in enumerate(self.members)
            if not member.shape and member.u and place not in grouped
        ]
        return sorted([*alone, *self.correlated], key=lambda source: source.places[0])

    def correlation(self, first: int, second: int) -> float:
        for source in self.correlated:
            if first in source.places and second in source.places:
                return float(source.correlation[tuple(map(source.places.index, (first, second)))])
        return 0.0

    def of_curves(self) -> set[str]:
        """The names of the inner parameters of fitted curves, which users never see."""
        return {name for each in self.correlated if each.is_curve for name in each.inner().names}

    def estimates(self) -> _core.Estimates:
        members = self.members
        return _core.Estimates(
            [each.value for each in members],
            [each.u for each in members],
            [each.dof for each in members],
            [(source.places, *term) for source in self.correlated for term in source.terms],
        )

    def nearby(self) -> Floats:
        """The values, and then some unremarkable points within u of them, a column each."""
        return _core.nearby([m.value for m in self.members], [m.u for m in self.members], _PROBES)

    def placed(self, graph: _core.Graph, by_source: list[list[int]]) -> list[int]:
        """A node for each input, from those of each of the `sources`."""
        nodes = [graph.constant(each.value) for each in self.members]
        for source, own in zip(self.sources, by_source, strict=True):
            for place, node in zip(source.places, own, strict=True):
                nodes[place] = node
        return nodes


def estimated_together(
    title: str, values: Floats, factor: Floats, dof: float, kind: Callable[..., Source], **own: Any
) -> Inputs:
    """One source of this `kind`, whose covariance is F Fᵀ for the `factor` F."""
    u = np.hypot.reduce(factor, axis=1, initial=0)
    rows = zip(values.tolist(), u.tolist(), strict=True)
    members: list[Distribution] = [Calculated(*row, dof, None) for row in rows]
    places, factor = list(range(len(u))), factor / np.where(u > 0, u, 1)[:, None]
    names = [f"{title}[{place}]" for place in places]
    source = kind(places, names, members, factor @ factor.T, _core.Joining.by_terms, **own)
    source.terms = [(factor, dof)]
    return Inputs(names, members, [source])


def require_few_enough(count: int) -> None:
    if count > _MOST_INPUTS:
        raise InputError(f"there are {count} inputs; the limit is {_MOST_INPUTS}")


def names_of(key: Any) -> list[str]:
    return [
        name if isinstance(name, PartName) else label("an input's name", name)
        for name in (key if isinstance(key, tuple) else [key])
    ]


def stated_inputs(given: Mapping[Any, Any], correlations: Any = None) -> Inputs:
    """From distributions and numbers. Each is copied, since its owner may change it later."""
    names: list[str] = []
    originals: list[tuple[int, Any]] = []
    members, blocks, has_arrays = [], [], False
    for key, each in given.items():
        is_plain = type(key) is str and isinstance(each, Distribution)
        if (
            is_plain
            and type(each.u) is float
            and 0 <= each.u < LARGEST
            and each._correlation_given is None
        ):
            originals += [(len(names), each)] if each.u else ()
            names.append(key)
            members.append(each.__copy__())
            continue
        original, each = each, as_ours(each)
        own = _members(key, each)
        places = list(range(len(names), len(names) + len(own)))
        originals += [(len(names), original)] if any(member._is_uncertain for member in own) else ()
        has_arrays |= bool(own[0].shape)
        names += names_of(key)
        members += own
        if len(places) > 1:
            blocks.append(Block(places, each._correlation, each._joining, each._is_computed))
    if correlations is not None:
        blocks += _pairs(correlations, dict(zip(names, members, strict=True)), blocks)
    correlated = correlated_sources(names, members, blocks) if blocks else []
    for source in correlated:
        _ = source.terms  # refuses correlations that cannot exist
    return Inputs(names, members, correlated, blocks, originals, has_arrays=has_arrays)


def _members(key: Any, given: Any) -> list[Distribution]:
    members: list[Distribution]
    if isinstance(given, Joint) and isinstance(key, tuple) and len(key) > 1:
        require_few_enough(math.prod(given._columns))
        members = given._members
    elif isinstance(given, Joint | Distribution):
        members = [as_one_input(given)]
    elif isinstance(given, Result):
        raise InputError(
            f"input {key!r} is a {kind_of(given).replace('_', ' ')}; an earlier result must be a "
            "budget, a fit, or a value read off a curve"
        )
    else:
        where, unit = f"input {key!r}, if it is not a distribution,", label_of(given)
        members = [_constant(where, number_in(where, given, unit), unit)]
    if len(members) != len(names := names_of(key)):
        raise InputError(
            f"input {key!r} has {len(names)} name(s) for {len(members)} column(s) or value(s); "
            "each quantity needs a column, and a name in a tuple of names"
        )
    for name, member in zip(names, members, strict=True):
        if not member.shape:
            non_negative(f"u of input '{name}'", member.u)
        if isinstance(member._correlation_given, tuple) or np.ndim(member._correlation_given):
            raise InputError(
                f"input '{name}' has a correlation for many elements, but is one value"
            )
    return list(map(copy.copy, members))


def _constant(name: str, given: Any, unit: str | None) -> Constant:
    if isinstance(given, tuple):  # which may be meant as a value and its u
        raise InputError(f"{name} must be a number or an array, and not a tuple; see Normal")
    try:
        return Constant(given, unit)
    except InputError as error:
        raise InputError(str(error).replace("value", name, 1)) from None


def _pairs(correlations: Any, members: dict[str, Distribution], joint: list[Block]) -> list[Block]:
    names = list(members)
    if not isinstance(correlations, Mapping):
        raise InputError('correlations must be a dict, such as {("V", "I"): -0.36}')
    places = {name: place for place, name in enumerate(names)}
    block_of = {names[place]: block for block in joint for place in block.places}
    stated: dict[frozenset[str], float] = {}
    for pair, r in correlations.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"a correlation is keyed by the names of two inputs, not {pair!r}")
        for name in pair:
            if name not in places:
                hint = suggestion(name, names)
                raise InputError(f"correlations: {name!r} is not an input; {hint}")
            if members[name].shape:
                raise InputError(
                    f"correlations: '{name}' is an array. Stack the correlated inputs into one "
                    "array with a correlation for that axis, or give them a common source"
                )
            if isinstance(members[name], CircularPart):
                raise InputError(f"correlations: '{name}' has an unknown phase, and so has none")
            if name in block_of and block_of[name].joining == _core.Joining.by_rows:
                raise InputError(f"correlations: the samples of '{name}' fix its correlations")
        what = f"the correlation of '{pair[0]}' and '{pair[1]}'"
        checked = correlation(what, r)
        if pair[0] in block_of and block_of[pair[0]] is block_of.get(pair[1]):
            raise InputError(f"{what} is given twice: their joint input already holds it")
        if stated.setdefault(frozenset(pair), checked) != checked:
            raise InputError(f"{what} is given twice, with different values")
    return [
        Block([places[name] for name in pair], np.array([[1, r], [r, 1]]))
        for pair, r in stated.items()
        if r
    ]
