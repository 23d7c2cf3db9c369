"""The observations of an adjustment, as functions of the standard variables behind them.

An earlier result is adjusted through its first inputs. A factor that several share is then an
observation of its own, and cannot pull the solution as it does through their covariance.
"""

import copy
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED, Floats
from equivalens.errors import InputError
from equivalens.expression.arrays import constant, gathered, joined, symbol
from equivalens.expression.layout import Layout
from equivalens.propagation.arrays.chain import with_deviations
from equivalens.propagation.arrays.origins import BY_PAIR, Origin, origins_of
from equivalens.propagation.chain import Joined
from equivalens.propagation.measurement import Arguments


class Block(NamedTuple):
    """Variables that are correlated."""

    places: list[int]
    correlation: Floats


def parts_of(array: Any, shapes: Sequence[Any]) -> list[Any]:
    """A flat traced array, cut into these shapes."""
    layout = Layout([""] * len(shapes), list(shapes), True)
    return [gathered(array, each) for each in layout.split(np.arange(layout.size, dtype=np.int32))]


class Observed:
    def __init__(self, arguments: Arguments) -> None:
        self.arguments, self.joined = arguments, Joined(arguments)
        self.inputs = self.joined.inputs
        self._take(origins_of(self.inputs))

    def _take(self, origins: list[Origin]) -> None:
        self.origins = origins
        self._variables = [each for origin in self.origins for each in origin.variables]
        self.count = sum(variable.size for variable, _, _ in self._variables)
        self._places = sorted({place for origin in self.origins for place in origin.places})

    def with_origin(self, origin: Origin) -> "Observed":
        """It takes the place of all others that its inputs have."""
        twin, places = copy.copy(self), set(origin.places)
        twin._take([each for each in self.origins if places.isdisjoint(each.places)] + [origin])
        return twin

    def by_origin(self) -> Iterator[tuple[Origin, slice]]:
        """Each with the places of its variables."""
        first = 0
        for origin in self.origins:
            size = sum(variable.size for variable, _, _ in origin.variables)
            yield origin, slice(first, first := first + size)

    @functools.cached_property
    def operands(self) -> Floats:
        """The values of the uncertain first inputs in turn, with zero for one that has none."""
        values = self.inputs.by_place
        flat = np.concatenate([np.ravel(values[place]) for place in self._places])
        return np.where(np.isnan(flat), 0, flat)

    def operands_among(self, first: Sequence[Any]) -> Any:
        """The same of traced inputs."""
        return joined([self._unless_empty(place, first[place], 0.0) for place in self._places])

    def first_inputs(self, graph: _core.Graph, variables: Any, operands: Any = None) -> list[Any]:
        """From a flat array of each. Without `operands` they have their own values."""
        first = [constant(graph, each) for each in self.inputs.by_place]
        if operands is not None:
            shapes = [first[place].shape for place in self._places]
            for place, own in zip(self._places, parts_of(operands, shapes), strict=True):
                first[place] = self._unless_empty(place, own, math.nan)
        standard = iter(parts_of(variables, [variable.shape for variable, _, _ in self._variables]))
        deviations = [
            (origin, origin.deviations([next(standard) for _ in origin.variables]))
            for origin in self.origins
        ]
        return with_deviations(graph, first, deviations)

    def observations(self, graph: _core.Graph, first: Sequence[Any]) -> list[Any]:
        nodes = self.joined.express(graph, [each.index for each in first])
        shapes = map(np.shape, self.arguments.values())
        return [symbol(graph, *each) for each in zip(nodes, shapes, strict=True)]

    def blocks(self) -> Iterator[Block]:
        first = 0
        for variable, _, _ in self._variables:
            if axes := sorted(variable.matrices):
                size = math.prod(variable.shape[axis] for axis in axes)
                if size > MOST_CORRELATED:
                    raise InputError(
                        f"{size} elements of an observation are correlated by matrices; the limit "
                        f"for an adjustment is {MOST_CORRELATED}"
                    )
                entries: list[Any] = [variable.matrices[axis].entries for axis in axes]
                matrix = functools.reduce(np.kron, entries)
                numbers = first + np.arange(variable.size).reshape(variable.shape)
                for places in np.moveaxis(numbers, axes, range(-len(axes), 0)).reshape(-1, size):
                    yield Block(places.tolist(), matrix)
            first += variable.size

    def estimates(self) -> tuple[Floats, Any]:
        """For each variable: its degrees of freedom, and the number of the estimate of its u."""
        dof, numbers, first = [], [], 0
        for origin in self.origins:
            start = first
            for variable, term, own in origin.variables:
                dof.append(np.broadcast_to(own, variable.shape).ravel())
                each = first + np.arange(variable.size)
                each = start + np.arange(variable.size) if term == BY_PAIR else each
                numbers.append(
                    each
                    if term is None or term == BY_PAIR
                    else np.full(variable.size, start + term)
                )
                first += variable.size
        return np.concatenate(dof), np.concatenate(numbers)

    def _unless_empty(self, place: int, traced: Any, other: float) -> Any:
        is_empty = np.isnan(self.inputs.members[place].value)
        return np.where(is_empty, other, traced) if is_empty.any() else traced
