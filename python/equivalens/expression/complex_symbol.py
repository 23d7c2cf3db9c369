"""A stand-in for a complex number or array: two real ones, and the arithmetic on such pairs."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from equivalens.expression import arrays
from equivalens.expression.parts import is_complex
from equivalens.expression.symbol import (
    NeedsReal,
    Symbol,
    active_graph,
    is_array,
    is_tracing_arrays,
    recording,
)

_MOST_FACTORS = 100  # of a whole power that NumPy too finds by multiplying
_ORDERINGS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_ONLY_REAL = (
    *("minimum", "maximum", "fmin", "fmax", "floor", "ceil", "trunc", "fabs", "cbrt", "hypot"),
    *("remainder", "floor_divide", "arctan2", "radians", "degrees", "deg2rad", "rad2deg"),
)


def no_meaning(what: str) -> NeedsReal:
    return NeedsReal(
        f"the model applies {what} to a complex value, for which it has no meaning; take abs, "
        "angle, real or imag first"
    )


def _method(function: Any) -> Callable[..., Any]:
    return lambda self, *arguments, **options: function(self, *arguments, **options)


def _of_each_part(name: str) -> Callable[..., Any]:
    def moved(self: "ComplexSymbol", *arguments: Any, **options: Any) -> Any:
        return self.changed(lambda part: getattr(part, name)(*arguments, **options))

    return moved


class ComplexSymbol(Symbol):
    """Its parts have one shape. It has no node of its own, so no step can drop one of them."""

    dtype = np.dtype(complex)

    def __init__(self, real: Symbol, imag: Symbol, has_signed_zero: bool = False) -> None:
        """The graph may lose the sign of a zero, so that counts only as an input gives it."""
        self.graph, self.is_truth, self.has_signed_zero = real.graph, False, has_signed_zero
        self.parts: tuple[Any, Any] = real, imag
        self.shape, self.names = real.shape, real.names | imag.names
        if active := recording.get():
            active.has_complex = True

    _plain = np.lib.mixins.NDArrayOperatorsMixin
    __add__, __sub__, __mul__ = _plain.__add__, _plain.__sub__, _plain.__mul__
    __radd__, __rsub__, __rmul__ = _plain.__radd__, _plain.__rsub__, _plain.__rmul__
    __truediv__, __rtruediv__, __pow__ = _plain.__truediv__, _plain.__rtruediv__, _plain.__pow__
    __iadd__, __isub__, __imul__ = _plain.__iadd__, _plain.__isub__, _plain.__imul__
    __itruediv__, __ipow__ = _plain.__itruediv__, _plain.__ipow__

    sum, mean, std, var, prod = map(_method, (np.sum, np.mean, np.std, np.var, np.prod))
    min, max, cumsum, dot, clip = map(_method, (np.min, np.max, np.cumsum, np.dot, np.clip))
    ravel, squeeze, swapaxes, take = map(_method, (np.ravel, np.squeeze, np.swapaxes, np.take))
    repeat, diagonal, trace, copy = map(_method, (np.repeat, np.diagonal, np.trace, np.copy))
    transpose, reshape, flatten = map(_of_each_part, ("transpose", "reshape", "flatten"))

    @property
    def index(self) -> int:  # type: ignore[override]
        raise NeedsReal(
            "the model has a complex value where only a real one can stand, and would lose its "
            "imaginary part; take abs, angle, real or imag"
        )

    @property
    def real(self) -> Any:
        return self.parts[0]

    @property
    def imag(self) -> Any:
        return self.parts[1]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Any:
        return self.transpose()

    def changed(self, move: Callable[[Any], Any]) -> "ComplexSymbol":
        """By something that only moves elements."""
        return ComplexSymbol(move(self.real), move(self.imag), self.has_signed_zero)

    def astype(self, dtype: Any) -> "ComplexSymbol":
        if np.dtype(dtype).kind != "c":
            raise no_meaning(f"a conversion to {np.dtype(dtype)}")
        return from_parts(*self.parts)

    def __len__(self) -> int:
        return len(self.real)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return self.changed(lambda part: part[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        for part, new in zip(self.parts, as_complex(value).parts, strict=True):
            part[key] = new
        self.has_signed_zero = False

    def __array__(self, *_: Any, **__: Any) -> Any:
        if self.shape:
            self.refuse("it puts an array into a plain one (use np.stack, or np.zeros_like)")
        held = np.empty((), object)
        held[()] = self
        return held

    def __complex__(self) -> NoReturn:
        self.refuse("it needs a plain number, as cmath.exp does (np.exp does not)")

    def __float__(self) -> NoReturn:
        raise no_meaning("a function of real numbers, such as float or math.exp,")


def _symbol(given: Any) -> Any:
    if is_tracing_arrays():
        return arrays.symbol_of(active_graph(), given)
    anchor = Symbol(active_graph(), 0)
    return Symbol(anchor.graph, anchor.index_of(given))


def from_parts(real: Any, imag: Any, has_signed_zero: bool = False) -> ComplexSymbol:
    """A new value, which a change in place of its parts' origins does not reach."""
    parts = [_symbol(real), _symbol(imag)]
    shape = arrays.common_shape(parts)
    first, second = (arrays.broadcast(each, shape) for each in parts)
    first.is_truth = second.is_truth = False
    return ComplexSymbol(first, second, has_signed_zero)


def split(given: Any) -> tuple[Any, Any]:
    """The parts of anything that NumPy computes with. The second is None for a real one."""
    if not is_complex(given):
        return (_symbol(given) if isinstance(given, list | tuple) else given), None
    if not isinstance(given, ComplexSymbol) and not arrays.is_constant(given):
        if is_array(given) and not is_tracing_arrays():
            Symbol(active_graph(), 0).refuse("it computes with a list", needs_arrays=True)
        given = np.stack(list(map(as_complex, given))) if is_array(given) else given.item()
    if isinstance(given, ComplexSymbol):
        return given.parts
    numbers = np.asanyarray(given)
    return (numbers.real.copy(), numbers.imag.copy()) if numbers.ndim else (given.real, given.imag)


def as_complex(given: Any) -> ComplexSymbol:
    if isinstance(given, ComplexSymbol):
        return given
    real, imag = split(given)
    return from_parts(real, 0.0 if imag is None else imag)


def _sum(first: Any, second: Any) -> Any:
    """None is a part that is not there."""
    return first if second is None else second if first is None else first + second


def _difference(first: Any, second: Any) -> Any:
    return first if second is None else -second if first is None else first - second


def product(times: Callable[[Any, Any], Any], z: Any, w: Any) -> ComplexSymbol:
    """For any operation that is linear in both operands."""

    def term(first: Any, second: Any) -> Any:
        return None if first is None or second is None else times(first, second)

    (a, b), (c, d) = split(z), split(w)
    return from_parts(_difference(term(a, c), term(b, d)), _sum(term(a, d), term(b, c)))


def _divide(z: Any, w: Any) -> ComplexSymbol:
    (a, b), (c, d) = split(z), split(w)
    if d is None:
        return from_parts(a / c, b / c)
    scale = 1 / (c * c + d * d)
    if b is None:
        return from_parts(a * c * scale, -(a * d) * scale)
    return from_parts((a * c + b * d) * scale, (b * c - a * d) * scale)


def angle(given: Any) -> Any:
    """Every branch cut is that of this arctan2, where `branch_cuts` looks for it."""
    x, y = (z := as_complex(given)).parts
    return np.arctan2(y if z.has_signed_zero else y + (x - x), x)


def _sqrt(z: ComplexSymbol) -> ComplexSymbol:
    x, y = z.parts
    is_left, side = x < 0, np.where(angle(z) < 0, -1.0, 1.0)
    larger = np.sqrt((np.hypot(x, y) + np.where(is_left, -x, x)) / 2)
    smaller = np.where(larger == 0, larger, y / (2 * larger))
    return from_parts(
        np.where(is_left, side * smaller, larger), np.where(is_left, side * larger, smaller)
    )


def _polar(size: Any, phase: Any) -> ComplexSymbol:
    return from_parts(size * np.cos(phase), size * np.sin(phase))


def _log(given: Any) -> ComplexSymbol:
    z = as_complex(given)
    return from_parts(np.log(np.hypot(*z.parts)), angle(z))


def _number(given: Any) -> float | None:
    if isinstance(given, Symbol):
        return None if given.shape else given.graph.number_of(given.index)
    return None if np.ndim(given) else float(given)


def _whole_power(z: ComplexSymbol, count: int) -> Any:
    if count < 0:
        return 1 / _whole_power(z, -count)
    if count < 2:
        return from_parts(*z.parts) if count else from_parts(z.real**0, 0.0)
    half = _whole_power(z, count // 2)
    return half * half * z if count % 2 else half * half


def _power(base: Any, exponent: Any) -> Any:
    z, (real, imag) = as_complex(base), split(exponent)
    if imag is not None and _number(imag) != 0:
        return np.exp(_log(z) * as_complex(exponent))
    if (number := _number(real)) == 0.5:
        return _sqrt(z)
    if number is not None and number.is_integer() and abs(number) < _MOST_FACTORS:
        return _whole_power(z, int(number))
    if number is not None:
        return _polar(np.hypot(*z.parts) ** real, angle(z) * real)
    # Zero has no angle, yet its powers from 1 up have slopes.
    is_plain = _equal(z, 0j) & ((_symbol(real) >= 1) | (_symbol(real) == 0))
    away = from_parts(np.where(is_plain, 1.0, z.real), z.imag, z.has_signed_zero)
    at_zero = z * np.where(real == 1, 1.0, 0.0) + np.where(real == 0, 1.0, 0.0)
    return np.where(is_plain, at_zero, _polar(np.hypot(*away.parts) ** real, angle(away) * real))


def _equal(z: Any, w: Any) -> Any:
    (a, b), (c, d) = as_complex(z).parts, as_complex(w).parts
    return (a == c) & (b == d)


def _sinh(z: ComplexSymbol) -> ComplexSymbol:
    return from_parts(np.sinh(z.real) * np.cos(z.imag), np.cosh(z.real) * np.sin(z.imag))


def _cosh(z: ComplexSymbol) -> ComplexSymbol:
    return from_parts(np.cosh(z.real) * np.cos(z.imag), np.sinh(z.real) * np.sin(z.imag))


def _tanh(z: ComplexSymbol) -> ComplexSymbol:
    """By the addition theorem, which does not overflow."""
    along, across = np.tanh(z.real), np.tan(z.imag)
    return _divide(from_parts(along, across), from_parts(1.0, along * across))


def _mirrored(function: Callable[[ComplexSymbol], Any]) -> Callable[[ComplexSymbol], Any]:
    """The circular twin of a hyperbolic function, or the reverse: the parts change places."""
    return lambda z: from_parts(*function(from_parts(*z.parts[::-1])).parts[::-1])


# The inverse functions are by Kahan, "Branch cuts for complex elementary functions" (1987). A value
# on a cut belongs to the side above it.
def _roots(z: ComplexSymbol) -> tuple[Any, Any]:
    """Of 1 - z and of 1 + z."""
    return np.conj(_sqrt(from_parts(1 - z.real, z.imag))), _sqrt(from_parts(1 + z.real, z.imag))


def _arcsin(z: ComplexSymbol) -> ComplexSymbol:
    less, more = _roots(z)
    return from_parts(
        np.arctan2(z.real, (less * more).real), np.arcsinh((np.conj(less) * more).imag)
    )


def _arccos(z: ComplexSymbol) -> ComplexSymbol:
    less, more = _roots(z)
    return from_parts(2 * np.arctan2(less.real, more.real), np.arcsinh((np.conj(more) * less).imag))


def _arccosh(z: ComplexSymbol) -> ComplexSymbol:
    less, more = (_sqrt(from_parts(z.real + shift, z.imag)) for shift in (-1, 1))
    return from_parts(np.arcsinh((np.conj(less) * more).real), 2 * np.arctan2(less.imag, more.real))


def _arctanh(z: ComplexSymbol) -> ComplexSymbol:
    x, y = z.parts
    phase = angle(from_parts(1 + x, y)) + angle(from_parts(1 - x, y))
    return from_parts(np.log1p(4 * x / ((1 - x) ** 2 + y * y)) / 4, phase / 2)


def _log1p(z: ComplexSymbol) -> ComplexSymbol:
    x, y = z.parts
    return from_parts(np.log1p(x * (2 + x) + y * y) / 2, angle(from_parts(1 + x, y)))


def _expm1(z: ComplexSymbol) -> ComplexSymbol:
    x, y = z.parts
    return from_parts(np.expm1(x) * np.cos(y) - 2 * np.sin(y / 2) ** 2, np.exp(x) * np.sin(y))


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": lambda z, w: from_parts(*map(_sum, split(z), split(w))),
    "subtract": lambda z, w: from_parts(*map(_difference, split(z), split(w))),
    "multiply": lambda z, w: product(np.multiply, z, w),
    "matmul": lambda z, w: product(np.matmul, z, w),
    "divide": _divide,
    "power": _power,
    "float_power": _power,
    "positive": lambda z: from_parts(z.real, z.imag, z.has_signed_zero),
    "negative": lambda z: from_parts(-z.real, -z.imag, z.has_signed_zero),
    "conjugate": lambda z: from_parts(z.real, -z.imag, z.has_signed_zero),
    "absolute": lambda z: np.hypot(*z.parts),
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "sqrt": _sqrt,
    "exp": lambda z: _polar(np.exp(z.real), z.imag),
    "log": _log,
    "log2": lambda z: _log(z) / math.log(2),
    "log10": lambda z: _log(z) / math.log(10),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sin": lambda z: -1j * _sinh(1j * z),
    "cos": lambda z: _cosh(1j * z),
    "tan": _mirrored(_tanh),
    "arcsin": _arcsin,
    "arccos": _arccos,
    "arctan": _mirrored(_arctanh),
    "arcsinh": _mirrored(_arcsin),
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "log1p": _log1p,
    "expm1": _expm1,
    "equal": _equal,
    "not_equal": lambda z, w: ~_equal(z, w),
    "isnan": lambda z: np.isnan(z.real) | np.isnan(z.imag),
    "isfinite": lambda z: np.isfinite(z.real) & np.isfinite(z.imag),
}


def ufunc_of_complex(
    anchor: Symbol, ufunc: np.ufunc, method: str, operands: Any, options: Any
) -> Any:
    """For a call with a complex operand."""
    name = ufunc.__name__
    if name in _ORDERINGS or name in _ONLY_REAL:
        raise no_meaning(f"the comparison {_ORDERINGS[name]}" if name in _ORDERINGS else name)
    if name not in _ELEMENTWISE or method != "__call__" or options.keys() - {"out"}:
        anchor.refuse(f"it calls {name} on a complex value, which the core does not have")
    found = _ELEMENTWISE[name](*operands)
    (out,) = options.get("out", [None])
    if out is None or (out is operands[0] and not is_array(out)):
        return found
    if is_complex(found) and not is_complex(out):
        raise NeedsReal("the model stores a complex result in a real array")
    if not isinstance(out, ComplexSymbol):  # as in a += b, a plain array gives way to the result
        return found if out is operands[0] else anchor.refuse("it writes a result by out=")
    for part, new in zip(out.parts, as_complex(found).parts, strict=True):
        part.become(new)
    out.has_signed_zero = False
    return out
