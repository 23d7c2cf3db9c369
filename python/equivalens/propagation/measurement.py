"""A model together with what its arguments are: inputs of its own, or earlier results."""

import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from equivalens.errors import InputError, warn
from equivalens.expression.formula import as_parsed
from equivalens.propagation.composite import Joint
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.foreign import foreign_number, is_foreign
from equivalens.propagation.inputs import Inputs, names_of, require_few_enough, stated_inputs
from equivalens.propagation.model import Model
from equivalens.results import Chainable, graph_of

Origin: TypeAlias = "Inputs | Measurement"


class ResultGraph(NamedTuple):
    """What a result offers to a later budget: all the values of its `origin`."""

    origin: Origin
    units: Sequence[str | None]
    names: Sequence[str] = ()  # by which a key may ask for them

    def only(self, output: int) -> "ResultGraph":
        assert isinstance(self.origin, Measurement)
        return ResultGraph(self.origin.only(output), [self.units[output]], [self.names[output]])


class Arguments(NamedTuple):
    """The arguments of a model, in order, and the `origins` that they come from.

    The first origin is the model's own inputs. Each has the names that its values were given.
    """

    names: list[str]
    operands: list[tuple[bytes, int]]  # the token of an origin, and one of its values
    values: list[float]
    units: Sequence[str | None]
    origins: list[tuple[Any, list[str]]]

    @staticmethod
    def of(*origins: Inputs) -> "Arguments":
        """All the members of these, in turn."""
        found = Arguments([], [], [], units := [], [(each, each.names) for each in origins])
        for each in origins:
            found.names.extend(each.names)
            found.operands.extend([(each.token, place) for place in range(len(each.names))])
            found.values.extend([member.value for member in each.members])
            units.extend([member.unit for member in each.members])
        return found


@dataclass(eq=False, repr=False)
class Measurement:
    """It refers to earlier results and copies nothing of them, so a chain of any length is cheap
    to extend. Copies and pickles keep the `token`."""

    model: Model
    arguments: Arguments
    token: bytes
    depth: int = 1  # greater than that of each origin
    is_budget: bool = True  # or else the inputs are ours, and have no names that a user gave

    @staticmethod
    def of(model: Model, arguments: Arguments) -> "Measurement":
        depth = 1 + max([origin.depth for origin, _ in arguments.origins])
        return Measurement(model, arguments, arguments.origins[0][0].token + b"model", depth)

    @functools.cached_property
    def values(self) -> Any:
        return self.model.calculation.evaluate(np.array(self.arguments.values)[:, None])[:, 0]

    def only(self, output: int) -> "Measurement":
        if self.model.is_scalar:
            return self
        token = b"%b[%d]" % (self.token, output)
        return Measurement(
            self.model.only(output), self.arguments, token, self.depth, self.is_budget
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, in which tokens stand for origins. Pickle cannot nest deeply."""
        origins = sorted((each for each, _, _ in walk(self.arguments)), key=lambda each: each.depth)
        return _restored, (
            [each if isinstance(each, Inputs) else each._flat() for each in [*origins, self]],
        )

    def _flat(self) -> tuple[Any, ...]:
        tokens = [(origin.token, names) for origin, names in self.arguments.origins]
        arguments = self.arguments._replace(origins=tokens)
        return self.model, arguments, self.token, self.depth, self.is_budget


def _restored(flat: list[Any]) -> Any:
    made: dict[bytes, Any] = {}
    for each in flat:
        if not isinstance(each, Inputs):
            model, arguments, *rest = each
            origins = [(made[token], names) for token, names in arguments.origins]
            each = Measurement(model, arguments._replace(origins=origins), *rest)
        made[each.token] = each
    return each


def walk(arguments: Arguments) -> Iterator[tuple[Origin, list[str], str]]:
    """Each origin behind the arguments once, with its names and the path of budgets to it."""
    pending = [(origin, names, "") for origin, names in reversed(arguments.origins)]
    seen = set()
    while pending:
        origin, names, path = pending.pop()
        if origin.token in seen:
            continue
        seen.add(origin.token)
        yield origin, names, path
        for inner, own in () if isinstance(origin, Inputs) else reversed(origin.arguments.origins):
            if origin.is_budget:
                pending.append((inner, own, f"{path}.{names[0]}" if path else names[0]))
            else:
                pending.append((inner, [f"{names[0]}.{name}" for name in own], path))


class Shared(Chainable):
    """Makes a distribution one quantity in every budget that has it.

    Without this, each use of a distribution is a fresh draw.
    """

    def __init__(self, distribution: Distribution | Joint) -> None:
        if not isinstance(distribution, Distribution | Joint):
            raise InputError(
                f"Shared needs a distribution, such as Normal(1, u=0.1), not "
                f"{type(distribution).__name__}; a result is one quantity already"
            )
        count = len(distribution._members) if isinstance(distribution, Joint) else 1
        self._inputs = stated_inputs({tuple(map(str, range(count))): distribution})

    def _graph(self) -> ResultGraph:
        return ResultGraph(self._inputs, [each.unit for each in self._inputs.members])

    def __repr__(self) -> str:
        return f"<Shared {', '.join(map(repr, self._inputs.members))}>"


def offered_by(given: Any, name: str) -> ResultGraph | None:
    """None if `given` is no earlier result."""
    if isinstance(given, ResultGraph):
        return given
    if not isinstance(given, Chainable):
        return ResultGraph(foreign_number(given), [None]) if is_foreign(given) else None
    try:
        return graph_of(given)
    except InputError as error:
        raise InputError(f"input '{name}' {error}") from None


def arguments_for(inputs: Any, correlations: Any) -> Arguments:
    if not (type(inputs) is dict or isinstance(inputs, Mapping)) or not inputs:
        raise InputError("inputs must be a dict of names and distributions")
    names, earlier = [], {}
    for key, given in inputs.items():
        own = [key] if type(key) is str else names_of(key)
        names += own
        if not isinstance(given, Distribution) and (graph := offered_by(given, ", ".join(own[:1]))):
            earlier[key] = own, graph
    _check_names(names)
    if not earlier:
        return Arguments.of(stated_inputs(inputs, correlations))
    _refuse_correlations(correlations, [name for own, _ in earlier.values() for name in own])
    stated = stated_inputs(
        {k: each for k, each in inputs.items() if k not in earlier}, correlations
    )
    *columns, origins = Arguments.of(stated)
    rows = {row[0]: row for row in zip(*columns, strict=True)}
    for key, (own, (origin, units, its_names)) in earlier.items():
        values = origin.values.tolist()
        if len(values) != len(own):
            raise InputError(
                f"input {key!r} has {len(own)} name(s) for {len(values)} value(s); each value "
                "needs a name in a tuple of names"
            )
        origins.append((origin, own))
        for name, place in zip(own, _places(own, its_names), strict=True):
            if not math.isfinite(values[place]):
                raise InputError(f"input '{name}' is {values[place]} at its own inputs' values")
            rows[name] = name, (origin.token, place), values[place], units[place]
    _, operands, values, units = map(list, zip(*map(rows.__getitem__, names), strict=True))
    return Arguments(names, operands, values, units, origins)


def _check_names(names: list[str]) -> None:
    require_few_enough(len(names))
    if len(set(names)) < len(names):
        raise InputError(f"input '{Counter(names).most_common(1)[0][0]}' is given twice")
    spelled: dict[str, str] = {}
    for name in () if "".join(names).isascii() else names:
        if (other := spelled.setdefault(as_parsed(name), name)) != name:
            raise InputError(f"inputs '{other}' and '{name}' are the same name to a model")


def _refuse_correlations(correlations: Any, earlier: list[str]) -> None:
    pairs = correlations if isinstance(correlations, Mapping) else ()
    correlated = {name for pair in pairs if isinstance(pair, tuple) for name in pair}
    if name := next(filter(correlated.__contains__, earlier), None):
        raise InputError(
            f"correlations: '{name}' is shared or an earlier result, so what it is made of fixes "
            "its correlations"
        )


def _places(key: list[str], names: Sequence[str]) -> Sequence[int]:
    """Which of a result's values each name of a key takes: by name if it has just those names."""
    own = {as_parsed(name): place for place, name in enumerate(names)}
    places = [own.get(as_parsed(name), -1) for name in key]
    if -1 not in places:
        return places
    if misplaced := [i for i, place in enumerate(places) if place not in (-1, i)]:
        warn(
            f"input {tuple(key)!r} takes the values {', '.join(names)} by position, so "
            f"'{key[misplaced[0]]}' stands for the result's '{names[misplaced[0]]}'. To take them "
            f'by name, use all their own names, or pick each, as in result["{names[0]}"]'
        )
    return range(len(key))
