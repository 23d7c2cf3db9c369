"""The shapes of a model's outputs, whose elements are numbered in turn."""

import bisect
import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from equivalens.arguments import subscript
from equivalens.errors import InputError
from equivalens.results import place_of

Shape = tuple[int, ...]


class Pick(NamedTuple):
    """What `result[key]` stands for."""

    layout: "Layout"
    elements: NDArray[np.int32]  # their numbers in the whole, as a flat list
    output: int | None  # if they are just that output


@dataclass(frozen=True)
class Layout:
    names: list[str]
    shapes: list[Shape]
    is_named: bool  # if not, there is one output, and the figures have its shape

    @functools.cached_property
    def sizes(self) -> list[int]:
        return list(map(math.prod, self.shapes))

    @functools.cached_property
    def starts(self) -> list[int]:
        return list(itertools.accumulate(self.sizes, initial=0))

    @property
    def size(self) -> int:
        return self.starts[-1]

    @property
    def shape(self) -> Shape:
        return (self.size,) if self.is_named else self.shapes[0]

    def shaped(self, flat: Any) -> Any:
        """The figures of all elements as a result shows them: a number for one unnamed value."""
        return flat.reshape(self.shape) if self.shape else flat[0].item()

    def split(self, flat: Any) -> list[Any]:
        """An array for each output."""
        ends = itertools.pairwise(self.starts)
        return [flat[a:b].reshape(shape) for (a, b), shape in zip(ends, self.shapes, strict=True)]

    def name_of(self, element: int) -> str:
        output = bisect.bisect_right(self.starts, element) - 1
        index = np.unravel_index(element - self.starts[output], self.shapes[output])
        return self.names[output] + subscript(index)

    def element_names(self) -> list[str]:
        return [
            name + subscript(index)
            for name, shape in zip(self.names, self.shapes, strict=True)
            for index in itertools.product(*map(range, shape))
        ]

    def described(self, is_chosen: Any) -> str:
        """Such as "y[3]", or "y[3] and 2 more of the 9 elements"."""
        first, count = self.name_of(int(np.argmax(is_chosen))), np.count_nonzero(is_chosen)
        return first if count == 1 else f"{first} and {count - 1} more of the {self.size} elements"

    def pick(self, key: Any) -> Pick:
        if isinstance(key, str):
            output = place_of(key, self.names)
            elements = np.arange(*self.starts[output : output + 2], dtype=np.int32)
            return Pick(Layout([key], [self.shapes[output]], False), elements, output)
        try:
            found = np.arange(self.size, dtype=np.int32).reshape(self.shape)[key]
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"a result of shape {self.shape} has no such part: {error}") from None
        if not found.size:
            raise InputError(f"that part of a result of shape {self.shape} has no elements")
        whole = "y" if self.is_named else self.names[0]
        name = f"{whole}[{_written(key)}]" if found.ndim else self.name_of(int(found))
        return Pick(Layout([name], [found.shape], False), found.ravel(), None)


def _written(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_written, key))
    if not isinstance(key, slice):
        return str(key) if isinstance(key, int | np.integer) else "..."
    parts = [key.start, key.stop] + ([] if key.step is None else [key.step])
    return ":".join("" if each is None else str(each) for each in parts)
