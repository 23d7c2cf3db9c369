"""NumPy's functions along axes, for traced arrays."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from equivalens import _core
from equivalens.expression.arrays import along, around, broadcast, rearranged, reshaped, symbol_of
from equivalens.expression.symbol import active_graph


def traced(given: Any) -> Any:
    return symbol_of(active_graph(), given)


def axes_of(a: Any, axis: Any) -> tuple[int, ...]:
    count = len(a.shape)
    return tuple(range(count)) if axis is None else normalize_axis_tuple(axis, count)


def _count(a: Any, axis: Any) -> int:
    return math.prod(a.shape[each] for each in axes_of(a, axis))


def reduced(name: str, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = traced(a)
    axes = sorted(axes_of(a, axis))
    kept = tuple(length for each, length in enumerate(a.shape) if each not in axes)
    waiting = list(axes)
    while waiting:  # neighbouring axes go in one step
        first = (end := waiting.pop() + 1) - 1
        while waiting and waiting[-1] == first - 1:
            first = waiting.pop()
        shape = (*a.shape[:first], *[1] * (end - first), *a.shape[end:])
        a = along(a, name, _core.ArrayData.reduction(around(a.shape, first, end)), shape)
    return reshaped(a, a.shape if keepdims else kept)


def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduced("sum", a, axis, keepdims=keepdims) / _count(traced(a), axis)


def var(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    squares = (traced(a) - mean(a, axis, keepdims=True)) ** 2
    return reduced("sum", squares, axis, keepdims=keepdims) / max(_count(squares, axis) - ddof, 0)


def std(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return np.sqrt(var(a, axis, ddof=ddof, keepdims=keepdims))


def average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return mean(a, axis, keepdims=keepdims)
    a, weights = traced(a), traced(weights)
    if weights.shape != a.shape:
        weights = _laid_along(weights, a, normalize_axis_index(axis, len(a.shape)))
    total = reduced("sum", broadcast(weights, a.shape), axis, keepdims=keepdims)
    return reduced("sum", a * weights, axis, keepdims=keepdims) / total


def _laid_along(line: Any, a: Any, axis: int) -> Any:
    """So that it broadcasts against `a`."""
    shape = [-1 if each == axis else 1 for each in range(len(a.shape))]
    return rearranged(line, lambda numbers: numbers.reshape(shape))


def nansum(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    # A conversion of units takes this zero for no value at all, also beside temperatures.
    return reduced("sum", np.where(np.equal(a := traced(a), a), a, -0.0), axis, keepdims=keepdims)


def nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    count = reduced("sum", np.equal(a := traced(a), a), axis, keepdims=keepdims)
    return nansum(a, axis, keepdims=keepdims) / count


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and not (ord == 2 and len(axes_of(x, axis)) == 1):
        x.refuse("it calls np.linalg.norm with another order than 2")
    return np.sqrt(reduced("sum", x**2, axis, keepdims=keepdims))


def cumsum(a: Any, axis: int | None = None) -> Any:
    a = np.ravel(a) if axis is None else a
    axis = normalize_axis_index(axis or 0, len(a.shape))
    return along(a, "cumsum", _core.ArrayData.running(around(a.shape, axis, axis + 1)), a.shape)


def _neighbours(a: Any, axis: int) -> tuple[Any, Any]:
    before = [slice(None)] * normalize_axis_index(axis, len(a.shape))
    return a[(*before, slice(None, -1))], a[(*before, slice(1, None))]


def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    edge = list((a := traced(a)).shape)
    edge[axis] = 1
    parts = [traced(each) for each in (prepend, a, append) if each is not None]
    if n and len(parts) > 1:
        a = np.concatenate([e if e.shape else broadcast(e, tuple(edge)) for e in parts], axis)
    for _ in range(n):
        earlier, later = _neighbours(a, axis)
        a = later != earlier if a.is_truth else later - earlier
    return a


def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = traced(y)
    if x is not None and len((x := traced(x)).shape) == 1:
        dx = _laid_along(diff(x), y, normalize_axis_index(axis, len(y.shape)))
    elif x is not None:
        dx = diff(x, axis=axis)
    earlier, later = _neighbours(y, axis)
    return reduced("sum", dx * ((earlier + later) / 2), axis)


def unwrap(p: Any, *, axis: int = -1, period: float = 2 * math.pi) -> Any:
    p = np.moveaxis(traced(p), axis, -1)
    turns = np.cumsum(np.floor(diff(p) / period + 0.5), -1)
    return np.moveaxis(np.concatenate([p[..., :1], p[..., 1:] - period * turns], -1), -1, axis)


def gradient(f: Any, spacing: Any = 1.0, /, *, axis: int | None = None) -> Any:
    """Of second order inside, and of first order at the ends."""
    if len((f := traced(f)).shape) > 1 and axis is None:
        f.refuse("it calls np.gradient for several axes at once")
    f, spacing = np.moveaxis(f, axis or 0, -1), traced(spacing)
    steps = diff(spacing) if spacing.shape else broadcast(spacing, (f.shape[-1] - 1,))
    slopes = diff(f) / steps
    (before, after), (left, right) = _neighbours(steps, -1), _neighbours(slopes, -1)
    inside = (left * after + right * before) / (before + after)
    return np.moveaxis(
        np.concatenate([slopes[..., :1], inside, slopes[..., -1:]], -1), -1, axis or 0
    )
