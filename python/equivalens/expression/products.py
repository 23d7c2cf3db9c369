"""Products, convolutions, interpolation and linear systems of traced arrays."""

import math
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.arrays import (
    ShapeError,
    along,
    broadcast,
    described,
    gathered,
    indexed,
    is_constant,
    joined,
    reshaped,
    symbol,
    times_matrix,
)
from equivalens.expression.reductions import diff, reduced, traced
from equivalens.expression.symbol import Symbol, active_graph

_MOST_UNKNOWNS = 16  # of a linear system whose matrix is uncertain


def as_numbers(given: Any) -> Any:
    """A copy of a constant, which may be a symbol for an exact input. None for anything else."""
    if isinstance(given, Symbol):
        given.is_built_in |= given.exact is not None
        return given.exact
    is_plain = is_constant(given) and not np.ma.is_masked(given) and not hasattr(given, "dims")
    array = np.asarray(given) if is_plain else None
    return array.astype(float) if array is not None and array.dtype.kind in "fiub" else None


def matmul(a: Any, b: Any) -> Any:
    left, right = as_numbers(a), as_numbers(b)
    # A constant matrix only lends its shape here.
    first, second = (
        traced(given)
        if numbers is None or isinstance(given, Symbol)
        else symbol(active_graph(), 0, numbers.shape)
        for given, numbers in ((a, left), (b, right))
    )
    axis = max(len(second.shape) - 2, 0)
    if not first.shape or not second.shape or first.shape[-1] != second.shape[axis]:
        raise ShapeError(f"{described(first)} and {described(second)} cannot be multiplied by @")
    if left is not None and left.ndim <= 2:
        found = times_matrix(traced(b), np.atleast_2d(left), axis)
        return found if left.ndim == 2 else np.squeeze(found, axis)
    if right is not None and right.ndim <= 2:
        found = times_matrix(first, np.atleast_2d(right.T), len(first.shape) - 1)
        return found if right.ndim == 2 else np.squeeze(found, -1)
    a, b = traced(a), traced(b)
    if len(b.shape) == 1:
        return reduced("sum", a * b, -1)
    return reduced("sum", a[..., None] * (b if len(a.shape) == 1 else b[..., None, :, :]), -2)


def dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return traced(a) * traced(b)
    if np.ndim(a) > 1 and np.ndim(b) > 2:
        traced(a).refuse("it calls np.dot with a stack of matrices (@ takes those)")
    return matmul(a, b)


def outer(a: Any, b: Any) -> Any:
    return np.ravel(traced(a))[:, None] * np.ravel(traced(b))


def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    if max(np.ndim(a), np.ndim(v)) > 1 or mode not in ("full", "same", "valid"):
        raise ShapeError("np.convolve takes two lists, and the mode full, same or valid")
    longer, shorter = sorted((a, v), key=np.size, reverse=True)
    most, least = np.size(longer), np.size(shorter)
    # The part of the full convolution that is wanted.
    start = {"full": 0, "same": (least - 1) // 2, "valid": least - 1}[mode]
    count = {"full": most + least - 1, "same": most, "valid": most - least + 1}[mode]
    is_swapped = as_numbers(shorter) is None and as_numbers(longer) is not None
    signal, kernel = (shorter, longer) if is_swapped else (longer, shorter)
    span, zero = np.size(kernel), traced(0.0)
    margins = span - 1 - start, start + count - np.size(signal)
    before, after = ([broadcast(zero, (each,))] if each else [] for each in margins)
    padded = joined([*before, traced(signal), *after])
    if (weights := as_numbers(kernel)) is not None:
        data = _core.ArrayData.convolution(len(padded), weights.ravel()[::-1].copy())
        return along(padded, "weighted", data, (count,))
    numbers = np.arange(len(padded), dtype=np.int32)
    windows = gathered(padded, np.lib.stride_tricks.sliding_window_view(numbers, span))
    return reduced("sum", windows * np.ravel(traced(kernel))[::-1], -1)


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    points, knots = as_numbers(x), as_numbers(xp)
    x, xp, fp = traced(x), traced(xp), traced(fp)
    if len(xp.shape) != 1 or xp.shape != fp.shape:
        raise ShapeError(
            f"interp needs two lists of one length, not {described(xp)} and {described(fp)}"
        )
    if knots is not None and not np.all(np.diff(knots) >= 0):
        raise ShapeError("the abscissae of interp must rise")
    if len(xp) < 2 or (knots is not None and not np.all(np.diff(knots) > 0)):
        x.refuse("it calls np.interp with one abscissa, or with some that repeat")
    if points is not None and knots is not None:
        piece = np.clip(np.searchsorted(knots, points, "right") - 1, 0, len(xp) - 2)
        x0, x1, f0, f1 = (each[piece + step] for each in (xp, fp) for step in (0, 1))
    else:
        piece = np.clip(indexed("search", xp, x) - 1, 0, len(xp) - 2)
        x0, x1, f0, f1 = (
            indexed("take", each, piece + step) for each in (xp, fp) for step in (0, 1)
        )
    found = f0 + (f1 - f0) * ((x - x0) / (x1 - x0))
    if points is not None and knots is not None:  # a knot keeps its value beside one that has none
        for is_at, level in ((points == knots[piece], f0), (points == knots[piece + 1], f1)):
            found = np.where(is_at, level, found) if np.any(is_at) else found
    found = np.where(x < xp[0], fp[0] if left is None else left, found)
    found = np.where(x > xp[-1], fp[-1] if right is None else right, found)
    if knots is not None:
        return found
    return np.where(reduced("least", diff(xp)) > 0, found, math.nan)


def require_system(a: Any, b: Any, parts: int = 0) -> None:
    """With the `parts` of each unknown, if the matrix is uncertain."""
    if len(a.shape) < 2 or not b.shape or {*a.shape[-2:]} != {b.shape[-min(len(b.shape), 2)]}:
        raise ShapeError(f"{described(a)} and {described(b)} are no square system of equations")
    if a.shape[-1] * parts > _MOST_UNKNOWNS:
        most = _MOST_UNKNOWNS // parts
        a.refuse(f"it solves more than {most} equations whose matrix is uncertain")


def solve(a: Any, b: Any) -> Any:
    """By elimination, with the largest entry of each column as its pivot."""
    matrix, a, b = as_numbers(a), traced(a), traced(b)
    is_vector = len(b.shape) == 1
    is_known = matrix is not None and matrix.ndim == 2
    require_system(a, b, 0 if is_known else 1)
    if is_known:
        return matmul(np.linalg.inv(matrix), b)
    count = a.shape[-1]
    b = b[:, None] if is_vector else b
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    # The two sides stay apart, as their units differ.
    left, right = (
        [broadcast(e, stack + e.shape[-2:])[..., row, :] for row in range(count)] for e in (a, b)
    )
    for k in range(count):
        for i in range(k + 1, count):
            is_larger = abs(left[i][..., k, None]) > abs(left[k][..., k, None])
            for rows in (left, right):
                rows[k], rows[i] = (
                    np.where(is_larger, rows[i], rows[k]),
                    np.where(is_larger, rows[k], rows[i]),
                )
        column = [row[..., k, None] for row in left]
        for rows in (left, right):
            pivot = rows[k] / column[k]
            rows[:] = [pivot if i == k else row - column[i] * pivot for i, row in enumerate(rows)]
    found: Any = np.stack(right, -2)
    return reshaped(found, found.shape[:-1]) if is_vector else found


def inv(a: Any) -> Any:
    return solve(a, np.eye(traced(a).shape[-1]))
