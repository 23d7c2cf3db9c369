"""A model together with what its arguments are: inputs of its own, or earlier results."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.model import Model

Origin: TypeAlias = "Inputs | Measurement"


class ResultGraph(NamedTuple):
    """What a result offers to a later budget: all the values of its `origin`."""

    origin: Origin
    units: Sequence[str | None]
    names: Sequence[str] = ()  # by which a key may ask for them
    is_list: bool = False  # they are alike, so one name takes them as an array

    def only(self, output: int, parts: int = 1) -> "ResultGraph":
        assert isinstance(self.origin, Measurement)
        chosen = slice(output, output + parts)
        return ResultGraph(self.origin.only(output, parts), self.units[chosen], self.names[chosen])


class Operand(NamedTuple):
    """One value of an origin."""

    origin: Origin
    place: int
    value: Any  # a number or an array
    unit: str | None


class Arguments(NamedTuple):
    """Those of a model: some are its `own` inputs, and the others `earlier` results."""

    names: list[str]
    own: Inputs
    earlier: Mapping[str, Operand]

    @staticmethod
    def of(inputs: Inputs) -> "Arguments":
        return Arguments(inputs.names, inputs, {})

    @property
    def has_arrays(self) -> bool:
        """Here, or anywhere earlier in the chain."""
        if self.own.has_arrays or not self.earlier:
            return self.own.has_arrays
        return any(each.origin.has_arrays for each in self.earlier.values())

    def numbered(self, starts: Mapping[bytes, int]) -> tuple[int, ...]:
        """Their numbers, given that of the first value of each origin."""
        own = itertools.count(starts[self.own.token])
        return self._in_order(own, lambda each: starts[each.origin.token] + each.place)

    def values(self) -> tuple[Any, ...]:
        return self._in_order([each.value for each in self.own.members], attrgetter("value"))

    def units(self) -> tuple[str | None, ...]:
        return self._in_order([each.unit for each in self.own.members], attrgetter("unit"))

    def uncertain_places(self) -> list[int]:
        """Any earlier result counts."""
        marks = self._in_order([each._is_uncertain for each in self.own.members], lambda _: True)
        return [place for place, is_uncertain in enumerate(marks) if is_uncertain]

    def _in_order(
        self, own: Iterable[Any], of_earlier: Callable[[Operand], Any]
    ) -> tuple[Any, ...]:
        rest, earlier = iter(own), self.earlier
        return tuple([of_earlier(earlier[n]) if n in earlier else next(rest) for n in self.names])


@dataclass(eq=False, repr=False)
class Measurement:
    """It refers to earlier results and copies nothing of them, so a chain of any length is cheap
    to extend. Copies and pickles keep the `token`."""

    model: Model
    arguments: Arguments
    token: bytes
    depth: int  # greater than that of each origin
    is_budget: bool = True  # or else its inputs have no names that a user gave
    direct: Inputs | None = None  # its arguments with their u, if making it took them

    @staticmethod
    def of(model: Model, arguments: Arguments, is_budget: bool = True) -> "Measurement":
        depth = 1 + max([each.origin.depth for each in arguments.earlier.values()], default=0)
        return Measurement(model, arguments, arguments.own.token + b"model", depth, is_budget)

    @functools.cached_property
    def values(self) -> Floats:
        return self.model.calculation.evaluate(np.array(self.arguments.values())[:, None])[:, 0]

    @property
    def has_arrays(self) -> bool:
        return self.model.layout is not None

    @functools.cached_property
    def by_place(self) -> list[Any]:
        """The values, of which some may be arrays."""
        if not (layout := self.model.layout):
            return list(self.values.tolist())
        from equivalens.expression.arrays import constant

        graph = _core.Graph()
        arguments = [constant(graph, each).index for each in self.arguments.values()]
        found = graph.evaluate_elements(
            self.model.calculation.express(graph, arguments), layout.sizes
        )
        return [each if each.shape else float(each) for each in layout.split(found)]

    def only(self, output: int, parts: int = 1) -> "Measurement":
        if self.model.is_scalar:
            return self
        token = b"%b[%d:%d]" % (self.token, output, output + parts)
        return replace(self, model=self.model.only(output, parts), token=token)

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, in which tokens stand for origins, since pickle cannot nest deeply."""
        origins = sorted((each.origin for each in walk(self.arguments)), key=attrgetter("depth"))
        flat = [
            each if isinstance(each, Inputs) else each._fields_with(attrgetter("token"))
            for each in [*origins, self]
        ]
        return _restored, (flat,)

    def _fields_with(self, change: Callable[[Any], Any]) -> tuple[Any, ...]:
        """With a change to each earlier origin."""
        names, own, earlier = self.arguments
        earlier = {
            name: each._replace(origin=change(each.origin)) for name, each in earlier.items()
        }
        return self.model, Arguments(names, own, earlier), self.token, self.depth, self.is_budget


def _restored(flat: list[Any]) -> Any:
    made: dict[bytes, Origin] = {}
    for each in flat:
        if not isinstance(each, Inputs):
            each = Measurement(*Measurement(*each)._fields_with(made.__getitem__))
        made[each.token] = each
    return each


class Reached(NamedTuple):
    """An origin behind a model's arguments."""

    origin: Any
    names: list[str]  # that the nearest budget gives to its values
    path: str  # to that budget, by the names of the results between


def walk(arguments: Arguments) -> Iterator[Reached]:
    """Each origin once, depth first."""
    pending, seen = _origins(arguments, "", ""), set()
    while pending:
        origin, names, path = reached = pending.pop()
        if origin.token in seen:
            continue
        seen.add(origin.token)
        yield reached
        if isinstance(origin, Measurement) and origin.is_budget:
            pending += _origins(origin.arguments, "", f"{path}.{names[0]}" if path else names[0])
        elif isinstance(origin, Measurement):
            pending += _origins(origin.arguments, f"{names[0]}.", path)


def complex_steps(last: Measurement) -> list[Measurement]:
    """Those of a chain whose models calculate with complex values."""
    chain = [last, *(each.origin for each in walk(last.arguments))]
    return [
        each for each in chain if isinstance(each, Measurement) and each.model.has_complex_steps
    ]


def _origins(arguments: Arguments, prefix: str, path: str) -> list[Reached]:
    """The last first. A result that two keys name has the names of the first."""
    found: dict[Origin, dict[int, str]] = {arguments.own: dict(enumerate(arguments.own.names))}
    for name, operand in arguments.earlier.items():
        found.setdefault(operand.origin, {}).setdefault(operand.place, name)
    return [
        Reached(origin, [prefix + name for name in names.values()], path)
        for origin, names in reversed(found.items())
    ]
