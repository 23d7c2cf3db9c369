"""A function of arrays that could not be traced, which the core calls once for each trial."""

import functools
import pickle
from collections.abc import Sequence

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, require_memory
from equivalens.errors import InputError
from equivalens.expression.array_tracing import Argument, Traced, called, input_symbols, irregular
from equivalens.expression.arrays import along, gathered, joined
from equivalens.expression.callback import CHANGED, Function
from equivalens.expression.layout import Layout
from equivalens.expression.parts import keeping_imaginary_parts
from equivalens.expression.symbol import Untraceable

_MOST_SLOPES = 20_000  # input elements, each of which costs four calls
_STEP, _LEAST_STEP = 1 / 16, 1e-8  # of u, and of the value
_NOISE = 1e-11  # of an output, which its differences may show by rounding alone
_ROUGH = 0.02  # of u, by which two steps may disagree


class ArrayCallback:
    """It takes the elements of the uncertain arguments in turn, and gives those of the outputs."""

    takes_arrays = False

    def __init__(
        self, function: Function, arguments: Sequence[Argument], cause: Untraceable
    ) -> None:
        self._function, self._arguments, self.reason = function, arguments, str(cause)
        self._uncertain = [place for place, each in enumerate(arguments) if not each.is_exact] or [
            0
        ]
        shapes = [np.shape(arguments[place].value) for place in self._uncertain]
        self._operand = Layout([""] * len(shapes), shapes, True)
        self._values, self._u = (
            np.concatenate(
                [
                    np.broadcast_to(arguments[place][field], shape).ravel()
                    for place, shape in zip(self._uncertain, shapes, strict=True)
                ]
            )
            for field in (1, 2)
        )
        try:
            values = [each.value for each in arguments]
            results = keeping_imaginary_parts(functools.partial(called, function, values))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the model fails at the inputs' values: {error!r}") from error
        for each in results:
            if each.dtype.kind not in "fiub" or not each.size:
                raise InputError(
                    f"the model must give real numbers, not {each.size} of the type {each.dtype}"
                )
        self._outputs = Layout([""] * len(results), [each.shape for each in results], True)
        self._probe = self._values + np.nan_to_num(self._u) * irregular(self._u.shape, 0)
        self._expected: Floats | None = self(self._probe)
        if not self._gives_the_same():  # it is noisy, so no change can be told
            self._expected = None
        self.is_rough = False  # known once it has slopes

    def traced(self) -> Traced:
        graph = _core.Graph.as_written()
        symbols, outputs = input_symbols(graph, self._arguments), self._outputs
        data = _core.ArrayData.function(self, self._operand.size, outputs.size)
        found = along(
            joined([symbols[p] for p in self._uncertain]), "function", data, (outputs.size,)
        )
        parts = [gathered(found, each).index for each in outputs.split(np.arange(outputs.size))]
        exact = [each.name for each in self._arguments if each.is_exact]
        return Traced(_core.Calculation(graph, parts), outputs.shapes, exact)

    def __call__(self, operand: Floats) -> Floats:
        values = [each.value for each in self._arguments]
        for place, value in zip(self._uncertain, self._operand.split(operand), strict=True):
            values[place] = value
        try:
            results = called(self._function, values)
        except (ArithmeticError, AssertionError, IndexError, ValueError):  # outside its domain
            return np.full(self._outputs.size, np.nan)
        if (shapes := [each.shape for each in results]) != self._outputs.shapes:
            raise InputError(
                f"the model gives the shapes {shapes} in a trial, but {self._outputs.shapes} "
                "at the "
                "inputs' values; np.where can replace a mask that depends on an input"
            )
        flat = np.concatenate([each.ravel() for each in results])
        return np.where(flat.imag == 0, flat.real, np.nan)

    def jacobian(self, _: None) -> _core.ArrayData:
        return self._jacobian

    @functools.cached_property
    def _jacobian(self) -> _core.ArrayData:
        """By central differences of fourth order."""
        columns, remedy = (
            np.flatnonzero(self._u + 0 * self._values > 0),
            "use Monte Carlo, or a model that compiles",
        )
        if len(columns) > _MOST_SLOPES:
            raise InputError(
                f"the model cannot be compiled, because {self.reason}, and numerical derivatives "
                f"take at most {_MOST_SLOPES} elements; {remedy}"
            )
        require_memory(
            "the matrix of numerical derivatives", self._outputs.size * len(self._u), remedy
        )
        matrix = np.zeros((self._outputs.size, len(self._u)))
        variance, doubt = np.zeros((2, self._outputs.size))
        with np.errstate(all="ignore"):
            for column in columns.tolist():
                step = max(_STEP * self._u[column], _LEAST_STEP * abs(self._values[column]))
                near, far = self._slopes(column, step), self._slopes(column, 2 * step)
                matrix[:, column] = near + (near - far) / 3
                variance += (near * self._u[column]) ** 2
                doubt += ((near - far) * self._u[column]) ** 2
        self.is_rough = bool(
            np.any(doubt > _ROUGH**2 * variance + (_NOISE * self(self._values)) ** 2)
        )
        return _core.ArrayData.matrix((1, len(self._u), 1), matrix, False)

    def _slopes(self, column: int, step: float) -> Floats:
        up, down = self._values.copy(), self._values.copy()
        up[column] += step
        down[column] -= step
        return np.asarray((self(up) - self(down)) / (up[column] - down[column]))

    @property
    def caution(self) -> str:
        return (
            f"the model cannot be compiled, because {self.reason}. It is called from Python once "
            "for each trial, on one thread, which is slower. To compile it, write that step with "
            "the functions that the manual lists for arrays"
        )

    def _gives_the_same(self) -> bool:
        return self._expected is None or np.allclose(
            self(self._probe), self._expected, 1e-12, 0, equal_nan=True
        )

    def require_unchanged(self) -> None:
        if not self._gives_the_same():
            raise InputError(CHANGED)

    def __getstate__(self) -> bytes:
        import cloudpickle  # pickle cannot carry a lambda

        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
