"""A function that could not be traced, which the core calls back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.steps import best_step

Function = Callable[..., Sequence[Any]]


def call_each(function: Function, outputs: int, inputs: Floats, as_numpy: bool = False) -> Floats:
    """One call for each column. A call outside the function's domain gives NaN.

    It gets Python's floats, or else NumPy's, whose comparisons behave as those of arrays do.
    """
    rows: list[Sequence[Any]] = []
    with np.errstate(all="ignore"):
        for column in inputs.T if as_numpy else inputs.T.tolist():
            try:
                rows.append([math.nan if isinstance(y, complex) else y for y in function(*column)])
            except (ArithmeticError, AssertionError, IndexError, ValueError, TypeError) as error:
                # In Python a root of a negative number is complex, which the next step refuses.
                if isinstance(error, TypeError) and "complex" not in str(error):
                    raise
                rows.append([math.nan] * outputs)
    return np.array(rows, dtype=float).reshape(len(rows), outputs).T


def agree(first: Floats, second: Floats) -> bool:
    """Whether two evaluations are the same, but for rounding and the form of a failure."""
    finite = np.isfinite(first)
    if not np.array_equal(finite, np.isfinite(second)):
        return False
    first, second = np.where(finite, first, 0), np.where(finite, second, 0)
    allowed = 1e-9 * np.abs(first) + 1e-6 * np.ptp(first, axis=1, keepdims=True)
    return bool(np.all(np.abs(first - second) <= allowed))


def call_once(
    function: Function, outputs: int, inputs: Floats, checked: Sequence[int]
) -> Floats | None:
    """One call with whole rows, or None if the function does not work that way.

    It may accept arrays and yet mix their elements, as np.mean does. So the `checked` columns are
    also called one by one.
    """
    try:
        with np.errstate(all="ignore"):
            rows = [np.broadcast_to(row, inputs.shape[1]) for row in function(*inputs.copy())]
        results = np.array(rows).astype(float, casting="same_kind")
        singly = call_each(function, outputs, inputs[:, checked], as_numpy=True)
    except Exception:  # the calls one by one will raise whatever is a real fault
        return None
    return results if agree(results[:, checked], singly) else None


@dataclass(frozen=True)
class External:
    function: Function
    outputs: int
    reason: str
    takes_arrays: bool
    steps: tuple[float, ...] = ()  # of the numerical derivative by each input

    @property
    def evaluation(self) -> str:
        return "arrays" if self.takes_arrays else "numbers"

    @property
    def caution(self) -> str:
        way = "with arrays" if self.takes_arrays else "once for each trial"
        return (
            f"the model cannot be compiled, because {self.reason}. "
            f"It is called from Python {way}, on one thread, which is slower"
        )

    def cautions(self) -> list[str]:
        return [self.caution]

    def __call__(self, inputs: Floats) -> Floats:
        if self.takes_arrays:
            # A branch on the whole array, as by np.any, is most likely to show at the extremes.
            checked = sorted({0, *inputs.argmin(axis=1).tolist(), *inputs.argmax(axis=1).tolist()})
            if (results := call_once(self.function, self.outputs, inputs, checked)) is not None:
                return results
        return call_each(self.function, self.outputs, inputs, as_numpy=self.takes_arrays)

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        return graph.external(self, inputs, self.outputs, self.steps)

    def with_steps(self, points: Floats, scales: Floats, details: Floats) -> "External":
        """With the steps for derivatives at the points. The arguments are those of `best_step`."""
        steps = (
            best_step(self, points, row, scales[row], details[row]) for row in range(len(points))
        )
        return replace(self, steps=tuple(steps))

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # pickle cannot carry a lambda

        rest = (self.outputs, self.reason, self.takes_arrays, self.steps)
        return _load, (cloudpickle.dumps(self.function), *rest)


def _load(function: bytes, *rest: Any) -> External:
    import pickle

    return External(cast(Function, pickle.loads(function)), *rest)
