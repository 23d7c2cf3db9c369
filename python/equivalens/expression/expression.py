"""A recorded calculation: plain data, which pickles and can be replayed into any graph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from equivalens import _core
from equivalens.expression.symbol import Symbol, Untraceable

Step = float | tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Expression:
    """Values are numbered from the inputs on; each step adds a constant or an operation."""

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    evaluation = "compiled"

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        values = list(inputs)
        for step in self.steps:
            if isinstance(step, float):
                values.append(graph.constant(step))
            else:
                values.append(graph.apply(step[0], [values[index] for index in step[1]]))
        return [values[index] for index in self.outputs]


class Tape:
    """Records what is done to its `inputs`."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [Symbol(self, index) for index in range(inputs)]
        self.refusal: Untraceable | None = None  # kept in case the function swallows it
        self._steps: list[Step] = []
        self._last = inputs - 1

    def constant(self, number: float, /) -> int:
        if number == 0 and math.copysign(1, number) < 0:  # or it would equal a record of +0
            return self.apply("negative", [self.constant(0.0)])
        self._steps.append(number)
        self._last += 1
        return self._last

    def apply(self, name: str, operands: Sequence[int], /) -> int:
        self._steps.append((name, tuple(operands)))
        self._last += 1
        return self._last

    def expression(self, outputs: Sequence[Any]) -> Expression:
        indices = tuple(map(Symbol(self, 0).index_of, outputs))
        return Expression(tuple(self._steps), indices)
