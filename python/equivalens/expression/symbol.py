"""A stand-in for a number, which writes the arithmetic and NumPy calls on it into a graph."""

import functools
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.expression.parts import is_complex


class Untraceable(Exception):
    """The function needs a real number. `branches` is set if it may decide something by it, and
    `needs_arrays` if a tracing that has those may succeed."""

    def __init__(self, reason: str, branches: bool = False, needs_arrays: bool = False) -> None:
        super().__init__(reason)
        self.branches, self.needs_arrays = branches, needs_arrays


class HasLabels(Untraceable):
    """The function has a masked or labelled array, of which NumPy may use the bare numbers."""


class NeedsReal(InputError):
    """The model gives a complex value to what takes real ones. NumPy might not object."""


@dataclass
class Recording:
    """The tracing that is under way, for calls that cannot tell it from their arguments."""

    graph: _core.Graph
    has_arrays: bool = False
    has_complex: bool = False
    refusal: Untraceable | None = None  # kept in case the function swallows it


recording: ContextVar[Recording | None] = ContextVar("recording", default=None)


def is_tracing_arrays() -> bool:
    active = recording.get()
    return bool(active and active.has_arrays)


def active_graph() -> _core.Graph:
    active = recording.get()
    assert active, "nothing is being traced"
    return active.graph


# The functions of NumPy and SciPy that the core has under the same name.
_NATIVE = frozenset({
    "negative", "absolute", "sign", "floor", "sqrt", "cbrt",
    "exp", "expm1", "log", "log1p", "log2", "log10",
    "sin", "cos", "tan", "arcsin", "arccos", "arctan",
    "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh",
    "add", "subtract", "multiply", "divide", "power", "hypot", "arctan2", "minimum", "maximum",
    "remainder", "erf", "erfc",
    "less", "less_equal", "equal",
})  # fmt: skip

_DERIVED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "fabs": np.absolute,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "float_power": np.power,
    "floor_divide": lambda a, b: np.floor((a - a % b) / b + 0.5),
    "exp2": lambda a: 2.0**a,
    "ceil": lambda a: -np.floor(-a),
    # No other traced step is a linear node, so a conversion of units can tell these from products.
    **dict.fromkeys(("radians", "deg2rad"), lambda a: a.scaled(np.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda a: a.scaled(180 / np.pi)),
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: 1 - np.equal(a, b),
    "isnan": lambda a: 1 - np.equal(a, a),
    "isfinite": lambda a: np.less(np.absolute(a), np.inf),
    "logical_not": lambda a: np.equal(a, 0),
    "logical_and": lambda a, b: np.minimum(1.0 * (a != 0), 1.0 * (b != 0)),
    "logical_or": lambda a, b: np.maximum(1.0 * (a != 0), 1.0 * (b != 0)),
}
_DERIVED |= {
    "invert": _DERIVED["logical_not"],
    "bitwise_and": _DERIVED["logical_and"],
    "bitwise_or": _DERIVED["logical_or"],
}
TRACED_NAMES = _NATIVE | {*_DERIVED, "abs", "where", "mod", "real", "imag", "conj", "angle"}
# Those that give true or false.
_TESTS = frozenset({
    "less", "less_equal", "equal", "greater", "greater_equal", "not_equal", "isnan", "isfinite",
    "logical_not", "logical_and", "logical_or", "invert", "bitwise_and", "bitwise_or",
})  # fmt: skip


_OF_PARTS = (np.real, np.imag, np.angle)
_BOUNDS = {"a_min", "a_max", "min", "max"}


def _is_truth(operand: Any) -> bool:
    if isinstance(operand, Symbol):
        return operand.is_truth
    return isinstance(operand, bool) or getattr(operand, "dtype", None) == np.bool_


def is_array(operand: Any) -> bool:
    return isinstance(operand, list | tuple) or bool(getattr(operand, "shape", ()))


def _arithmetic(name: str, is_reflected: bool = False) -> Callable[["Symbol", Any], Any]:
    """An operator that spares plain operands the slow way through NumPy."""
    ufunc = getattr(np, name)

    def operate(self: "Symbol", other: Any) -> Any:
        graph, kind = self.graph, type(other)
        if kind is Symbol and other.graph is graph and not other.is_truth:
            index = other.index
        elif kind is float or kind is int:
            index = graph.constant(float(other))
        else:
            return ufunc(other, self) if is_reflected else ufunc(self, other)
        operands = (index, self.index) if is_reflected else (self.index, index)
        return Symbol(graph, graph.apply(name, operands))

    return operate


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """One value of a graph. It never becomes a number, so no branch can depend on it."""

    shape: tuple[int, ...] = ()
    exact: Any = None  # the numbers of an input that has no uncertainty
    as_index: Any = None  # the same, if they are integers or a mask
    is_built_in = False  # those were used in its place, so there is no derivative by it
    names: frozenset[str] = frozenset()  # of the inputs that give it its shape

    def __init__(self, graph: _core.Graph, index: int, is_truth: bool = False) -> None:
        self.graph, self.index, self.is_truth = graph, index, is_truth

    __add__ = __iadd__ = _arithmetic("add")
    __sub__ = __isub__ = _arithmetic("subtract")
    __mul__ = __imul__ = _arithmetic("multiply")
    __truediv__ = __itruediv__ = _arithmetic("divide")
    __pow__ = __ipow__ = _arithmetic("power")
    __radd__ = _arithmetic("add", is_reflected=True)
    __rsub__ = _arithmetic("subtract", is_reflected=True)
    __rmul__ = _arithmetic("multiply", is_reflected=True)
    __rtruediv__ = _arithmetic("divide", is_reflected=True)

    @property
    def real(self) -> Any:
        return self

    @property
    def imag(self) -> Any:
        return self.like(self.graph.constant(0))

    def conjugate(self) -> Any:
        return np.conjugate(self)

    conj = conjugate

    def index_of(self, operand: Any) -> int:
        if isinstance(operand, Symbol) and operand.graph is self.graph and not operand.shape:
            return operand.index
        if isinstance(operand, np.ndarray) and operand.ndim == 0:
            return self.index_of(operand.item())
        if isinstance(operand, Real | np.bool_):
            return self.graph.constant(float(operand))
        self.refuse(f"it computes with a {type(operand).__name__}", needs_arrays=is_array(operand))

    def apply(self, name: str, operands: Sequence[Any]) -> Any:
        if any(map(is_array, operands)) and is_tracing_arrays():
            from equivalens.expression.arrays import elementwise

            return elementwise(self.graph, name, operands)
        indices = [self.index_of(operand) for operand in operands]
        return Symbol(self.graph, self.graph.apply(name, indices))

    def scaled(self, factor: float) -> "Symbol":
        return self.like(self.graph.linear(0, [factor], [self.index]))

    def like(self, index: int, is_truth: bool = False) -> "Symbol":
        """Another node, of the same shape."""
        return Symbol(self.graph, index, is_truth)

    def refuse(self, reason: str, branches: bool = False, needs_arrays: bool = False) -> NoReturn:
        refusal = Untraceable(reason, branches, needs_arrays)
        if active := recording.get():
            active.refusal = refusal
        raise refusal

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if is_complex(operands) or is_complex(options.get("out")):
            from equivalens.expression.complex_symbol import ufunc_of_complex

            return ufunc_of_complex(self, ufunc, method, operands, options)
        if (out := options.get("out")) and is_array(out[0]) and is_tracing_arrays():
            from equivalens.expression.array_functions import ufunc_into

            return ufunc_into(self, out[0], getattr(ufunc, method), operands, options)
        if out and out[0] is operands[0] is self:
            del options["out"]  # a += b makes a new value, as it does for a float
        if (method != "__call__" or name == "matmul") and is_tracing_arrays():
            from equivalens.expression.array_functions import ufunc_of_arrays

            return ufunc_of_arrays(self, ufunc, method, operands, options)
        if method != "__call__" or options:
            self.refuse(f"it calls {name} in a way that is not elementwise", branches=True)
        if name not in _NATIVE and name not in _DERIVED:
            self.refuse(f"it calls {name}, which the core does not have")
        if name == "add" and all(map(_is_truth, operands)):  # Python gives 2 where NumPy gives 1
            self.refuse("it adds two comparisons (multiply each by 1.0 first)", branches=True)
        result = self.apply(name, operands) if name in _NATIVE else _DERIVED[name](*operands)
        keeps_truth = name in ("multiply", "minimum", "maximum") and all(map(_is_truth, operands))
        return result.like(result.index, name in _TESTS or keeps_truth)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if function in _OF_PARTS or is_complex((operands, tuple(options.values()))):
            from equivalens.expression.complex_functions import call_of_complex

            return call_of_complex(self, function, operands, options)
        if function is np.where and len(operands) == 3:
            return self.apply("where", operands)
        if is_tracing_arrays():
            from equivalens.expression.array_functions import FUNCTIONS, call_of_arrays

            if function in FUNCTIONS:
                return call_of_arrays(self, function, operands, options)
        if function is np.interp:
            from equivalens.expression.lists import interp

            return interp(*operands, **options)
        if function is np.clip and len(operands) <= 3 and options.keys() <= _BOUNDS:
            value = operands[0]
            low, high = (*operands[1:], None, None)[:2]
            low, high = (
                options.get("a_min", options.get("min", low)),
                options.get("a_max", options.get("max", high)),
            )
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        if function is np.polyval and len(operands) == 2 and operands[1] is self:
            return functools.reduce(lambda total, term: total * self + term, operands[0], 0.0)
        self.refuse(
            f"it calls np.{function.__name__}, which the core does not have",
            branches=function in (np.any, np.all, np.max, np.min),
            needs_arrays=True,
        )

    def __bool__(self) -> NoReturn:
        self.refuse("it branches on an input (np.where can replace an if)", branches=True)

    def __float__(self) -> NoReturn:
        self.refuse("it needs a plain number, as math.log does (np.log does not)")
