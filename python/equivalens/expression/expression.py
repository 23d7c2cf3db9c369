"""A recorded calculation: plain data, which pickles and can be replayed into any graph."""

import math
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.symbol import Symbol, Untraceable

# A "lookup" also has its table. An "unknown" has its start as its operand. A "root" has the
# unknowns, the residuals and the starts, and the place of its own unknown.
Step = float | tuple[str, tuple[int, ...], tuple[float, ...]]
recording: ContextVar["Tape | None"] = ContextVar("recording", default=None)


@dataclass(frozen=True)
class Expression:
    """Values are numbered from the inputs on; each step adds a constant or an operation."""

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    evaluation = "compiled"

    def cautions(self) -> list[str]:
        return []

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        values, roots = list(inputs), []
        for step in self.steps:
            if isinstance(step, float):
                values.append(graph.constant(step))
                continue
            name, operands = step[0], [values[index] for index in step[1]]
            if name == "unknown":
                values.append(graph.unknown())
            elif name == "lookup":
                values.append(graph.lookup(np.array(step[2]), *operands))
            elif name == "root":
                if (place := int(step[2][0])) == 0:
                    n = len(operands) // 3
                    roots = graph.solve(operands[:n], operands[n:-n], operands[-n:])
                values.append(roots[place])
            else:
                values.append(graph.apply(name, operands))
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

    def __enter__(self) -> "Tape":
        """Meanwhile `solve` records here, as it cannot tell that from its arguments."""
        self._token = recording.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        recording.reset(self._token)

    def apply(self, name: str, operands: Sequence[int], data: tuple[float, ...] = (), /) -> int:
        self._steps.append((name, tuple(operands), data))
        self._last += 1
        return self._last

    def expression(self, outputs: Sequence[Any]) -> Expression:
        indices = tuple(map(Symbol(self, 0).index_of, outputs))
        return Expression(tuple(self._steps), indices)
