"""A function that could not be traced, which the core calls back."""

import math
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.expression.symbol import Untraceable
from equivalens.expression.variables import changed, variables_of

Function = Callable[..., Sequence[Any]]
CHANGED = (
    "the model no longer gives the values that it gave when it was first used, so something that "
    "it reads has changed. Give it its own copy, as `lambda x, k=k: ...` does, or make the budget "
    "or the fit again"
)
_REACH = 2  # times u. A loop in the function may never end further out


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


def agree(first: Floats, second: Floats, rounding: float = 1e-9) -> bool:
    """Whether two evaluations are the same, but for rounding and the form of a failure."""
    finite = np.isfinite(first)
    if not np.array_equal(finite, np.isfinite(second)):
        return False
    first, second = np.where(finite, first, 0), np.where(finite, second, 0)
    allowed = rounding * np.abs(first) + 1e-6 * np.ptp(first, axis=1, keepdims=True)
    return bool(np.all(np.abs(first - second) <= allowed))


def widened(probes: Floats, factor: float) -> Floats:
    centre = probes.mean(axis=1, keepdims=True)
    return np.asarray(centre + factor * (probes - centre))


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


class Callback:
    """It takes a row for each input, and gives a row for each output.

    The `function` calls the user's `originals`, and reads whatever they read. So it must give the
    same results at the probes ever after, and their variables are watched for changes elsewhere.
    """

    def __init__(
        self,
        function: Function,
        originals: list[Any],
        outputs: int,
        probes: Floats,
        cause: Untraceable,
    ) -> None:
        self.outputs, self.reason = outputs, str(cause)
        self._function, self._originals = function, originals
        self._variables, self._changed = variables_of(originals), set[str]()
        every_probe = range(probes.shape[1])
        self.takes_arrays = (
            not cause.branches and call_once(function, outputs, probes, every_probe) is not None
        )
        try:
            self._expected = [(probes, self._each(probes))]
        except Exception as error:
            raise InputError(
                f"the model fails when it is called with numbers: {error!r}"
            ) from error
        further = widened(probes, _REACH)
        with suppress(Exception):  # a trial that goes so far will raise it
            self._expected.append((further, self._each(further)))
        if not self._gives_the_same():  # it is noisy, so no change can be told
            self._expected = []
        self._forget_own_changes()

    def __call__(self, inputs: Floats) -> Floats:
        results = None
        if self.takes_arrays:
            # A branch on the whole array, as by np.any, is most likely to show at the extremes.
            checked = sorted({0, *inputs.argmin(axis=1).tolist(), *inputs.argmax(axis=1).tolist()})
            results = call_once(self._function, self.outputs, inputs, checked)
        results = self._each(inputs) if results is None else results
        self._forget_own_changes()
        return results

    def calculation(self, points: Floats, scales: Floats, details: Floats) -> _core.Calculation:
        """With numerical derivatives that suit the points. Each input varies on its scale, and no
        feature of the function that is as wide as its detail may be stepped over."""
        return _core.Calculation.of_callback(self, self.outputs, points, scales, details)

    @property
    def caution(self) -> str:
        way = "with arrays" if self.takes_arrays else "once for each trial"
        return (
            f"the model cannot be compiled, because {self.reason}. "
            f"It is called from Python {way}, on one thread, which is slower"
        )

    def require_unchanged(self) -> None:
        self._changed = changed(self._variables, variables_of(self._originals))
        if not self._gives_the_same():
            raise InputError(CHANGED)
        if self._changed:
            warn(
                f"'{min(self._changed)}' has changed since the model was first used. That does not "
                "show near the inputs' values, but further out the model uses the new value"
            )

    def _each(self, inputs: Floats) -> Floats:
        return call_each(self._function, self.outputs, inputs, as_numpy=self.takes_arrays)

    def _gives_the_same(self) -> bool:
        try:
            return all(agree(then, self._each(at), rounding=1e-14) for at, then in self._expected)
        except Exception:
            return False

    def _forget_own_changes(self) -> None:
        """A variable that changes while the function runs is its own, such as a count of calls."""
        if self._variables:
            for name in changed(self._variables, variables_of(self._originals)) - self._changed:
                self._variables.pop(name, None)

    def __getstate__(self) -> bytes:
        import cloudpickle  # pickle cannot carry a lambda

        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


def evaluation_of(callbacks: Sequence[Callback]) -> str:
    """How the slowest part of a calculation runs."""
    if not callbacks:
        return "compiled"
    return "arrays" if all(each.takes_arrays for each in callbacks) else "numbers"


def require_unchanged(callbacks: Sequence[Callback]) -> None:
    for callback in dict.fromkeys(callbacks):
        callback.require_unchanged()
