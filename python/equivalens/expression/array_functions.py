"""Which of NumPy's functions a traced array answers, and how."""

import functools
import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from equivalens.expression import products, reductions
from equivalens.expression.arrays import ArraySymbol, broadcast, combined, rearranged
from equivalens.expression.parts import is_complex
from equivalens.expression.reductions import reduced, traced
from equivalens.expression.symbol import Symbol

_FOLDS = {np.add: "sum", np.multiply: "product", np.minimum: "least", np.maximum: "greatest"}
_AUGMENTED = ("add", "subtract", "multiply", "divide")
# These only move elements: of their first argument, or of a list of arrays.
MOVING = (
    *(np.reshape, np.transpose, np.ravel, np.squeeze, np.expand_dims, np.moveaxis, np.swapaxes),
    *(np.flip, np.flipud, np.fliplr, np.roll, np.tile, np.repeat, np.take, np.broadcast_to),
    *(np.diagonal, np.delete, np.atleast_1d, np.atleast_2d, np.copy, np.rot90),
)
JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.dstack)


def _moved(function: Any, a: Any, /, *arguments: Any, **options: Any) -> Any:
    if any(isinstance(each, Symbol) for each in (*arguments, *options.values())):
        traced(a).refuse(f"it gives np.{function.__name__} an input where it needs a constant")
    return rearranged(traced(a), lambda numbers: function(numbers, *arguments, **options))


def _joined(function: Any, arrays: Any, /, *arguments: Any, **options: Any) -> Any:
    parts = list(map(traced, arrays))
    return combined(parts, lambda numbers: function(numbers, *arguments, **options))


def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return combined([traced(arr), traced(values)], lambda both: np.append(both[0], both[1], axis))


def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0.0) -> Any:
    if mode in ("edge", "reflect", "symmetric", "wrap"):
        return _moved(np.pad, array, pad_width, mode)
    if mode != "constant" or np.ndim(constant_values):
        array.refuse("it pads an array with values that are calculated, or differ by side")
    parts = [traced(array), traced(constant_values)]
    return combined(parts, lambda both: np.pad(both[0], pad_width, constant_values=both[1]))


def _diag(v: Any, k: int = 0) -> Any:
    if len(v.shape) > 1:
        return np.diagonal(v, k)
    return combined([traced(0.0), v], lambda both: np.diag(both[1], k))


def _divided(function: Any, ary: Any, indices_or_sections: Any, axis: int = 0) -> list[Any]:
    count = len(function(np.empty(ary.shape, bool), indices_or_sections, axis))
    parts = partial(function, indices_or_sections=indices_or_sections, axis=axis)
    return [rearranged(ary, partial(lambda k, numbers: parts(numbers)[k], k)) for k in range(count)]


def _filled(a: Any, fill_value: Any) -> Any:
    return broadcast(traced(fill_value), a.shape)


def _polyval(p: Any, x: Any) -> Any:
    return functools.reduce(
        lambda total, term: total * traced(x) + term, list(p)[1:], p[0] * np.ones(np.shape(x))
    )


def _any_or_all(name: str, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced(name, a != 0, axis, keepdims=keepdims) != 0


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_moved, function) for function in MOVING},
    **{function: partial(_joined, function) for function in JOINING},
    np.append: _append,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: len(a.shape),
    np.size: lambda a, axis=None: math.prod(a.shape) if axis is None else a.shape[axis],
    np.zeros_like: lambda a: _filled(a, 0.0),
    np.empty_like: lambda a: _filled(a, 0.0),
    np.pad: _pad,
    np.diag: _diag,
    np.gradient: reductions.gradient,
    np.unwrap: reductions.unwrap,
    **{function: partial(_divided, function) for function in (np.split, np.array_split)},
    np.ones_like: lambda a: _filled(a, 1.0),
    np.full_like: _filled,
    np.sum: partial(reduced, "sum"),
    np.prod: partial(reduced, "product"),
    **dict.fromkeys((np.min, np.amin), partial(reduced, "least")),
    **dict.fromkeys((np.max, np.amax), partial(reduced, "greatest")),
    np.any: partial(_any_or_all, "greatest"),
    np.all: partial(_any_or_all, "least"),
    np.trace: lambda a: reduced("sum", np.diagonal(a), -1),
    np.mean: reductions.mean,
    np.average: reductions.average,
    np.var: reductions.var,
    np.std: reductions.std,
    np.nansum: reductions.nansum,
    np.nanmean: reductions.nanmean,
    np.linalg.norm: reductions.norm,
    np.cumsum: reductions.cumsum,
    np.diff: reductions.diff,
    np.trapezoid: reductions.trapezoid,
    np.dot: products.dot,
    np.outer: products.outer,
    np.convolve: products.convolve,
    np.interp: products.interp,
    np.linalg.solve: products.solve,
    np.linalg.inv: products.inv,
    np.polyval: _polyval,
}


def call_of_arrays(anchor: Symbol, function: Any, arguments: Any, options: Any) -> Any:
    if is_complex((arguments, tuple(options.values()))):
        return anchor.__array_function__(function, (), arguments, options)
    ours = FUNCTIONS[function]
    try:
        inspect.signature(ours).bind(*arguments, **options)
    except TypeError as error:
        anchor.refuse(
            f"it calls np.{function.__name__} in a way that the core does not have ({error})"
        )
    return ours(*arguments, **options)


def ufunc_of_arrays(
    anchor: Symbol, ufunc: np.ufunc, method: str, operands: Any, options: Any
) -> Any:
    """For those calls of a ufunc that are not elementwise."""
    if ufunc is np.matmul and not options:
        return products.matmul(*operands)
    if method == "reduce" and ufunc in _FOLDS and options.keys() <= {"axis", "keepdims"}:
        return reduced(_FOLDS[ufunc], operands[0], **{"axis": 0} | options)
    if method == "outer" and not options:
        first, second = map(traced, operands)
        return ufunc(rearranged(first, lambda n: n[(..., *[None] * len(second.shape))]), second)
    anchor.refuse(f"it calls np.{ufunc.__name__}.{method}, which the core does not have")


def ufunc_into(anchor: Symbol, out: Any, call: Any, operands: Any, options: Any) -> Any:
    """For a call with `out`, as `a += b` makes. There a plain array gives way to the result."""
    found = call(*operands, **{key: each for key, each in options.items() if key != "out"})
    if isinstance(out, ArraySymbol):
        out.become(found)
        return out
    if out is not operands[0] or call.__self__.__name__ not in _AUGMENTED:
        anchor.refuse("it writes a result into a plain array, by out=")
    return found
