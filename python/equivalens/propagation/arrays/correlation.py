"""How the elements of an array are correlated, as a sum of standard variables."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, correlation, floats, optional_matrix
from equivalens.errors import InputError, warn
from equivalens.expression.arrays import around, broadcast, reshaped, symbol, times_matrix
from equivalens.expression.layout import Shape

# Of a correlation: what six digits or single precision leave, and the most that counts as rounding.
_USUAL_ROUNDING, _COARSEST_ROUNDING = 5e-6, 5e-3


def checked_covariance(name: str, matrix: Any, size: int) -> Floats:
    """One that is indefinite only by its rounding is repaired."""
    try:
        return _core.Covariance(None, matrix, size, "u", name).dense()
    except InputError as error:
        is_sound = matrix.shape == (size, size) and np.isfinite(matrix).all()
        if not is_sound or not np.all(matrix.diagonal() > 0):
            raise
        u = np.sqrt(matrix.diagonal())
        given, rounding = matrix / np.outer(u, u), _rounding_of(matrix)
        eigenvalues, vectors = np.linalg.eigh((given + given.T) / 2)
        factor = vectors[:, eigenvalues > 0] * np.sqrt(eigenvalues[eigenvalues > 0])
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        repaired = factor @ factor.T
        change = np.abs(repaired - given).max()
        if eigenvalues[0] < -size * rounding or change > rounding * max(4, math.sqrt(size)):
            raise error from None
        warn(
            f"{name} is no exact covariance, by no more than its rounding. It was repaired, which "
            f"changes no correlation by more than {change:.1e}"
        )
        return np.asarray(repaired * np.outer(u, u))


def _rounding_of(matrix: Floats) -> float:
    """As a share of the variances, by the decimals to which it was written."""
    for decimals in range(4, 13):
        if np.allclose(matrix.round(decimals), matrix, rtol=1e-15, atol=0):
            share = 0.5 * 10.0**-decimals / matrix.diagonal().min()
            is_short = decimals == 4 and np.array_equal(matrix.round(3), matrix)  # so it is exact
            return (
                _USUAL_ROUNDING
                if is_short
                else float(np.clip(share, _USUAL_ROUNDING, _COARSEST_ROUNDING))
            )
    return _USUAL_ROUNDING


class Matrix:
    """The correlations along one axis."""

    def __init__(self, entries: Floats) -> None:
        self.entries = entries

    @functools.cached_property
    def factor(self) -> tuple[Floats, bool]:
        """F with F Fᵀ the matrix, and whether it is triangular."""
        found = np.ascontiguousarray(
            _core.correlation_factor(self.entries, ["the elements"], "are impossible")
        )
        return found, found.shape[0] == found.shape[1] and not np.triu(found, 1).any()


class Variable(NamedTuple):
    """An array of deviations with the variance 1. Along an axis of length 1, elements share it."""

    shape: Shape
    matrices: dict[int, Matrix]  # by axis; along the others its elements are independent

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def correlations(self) -> list[_core.ArrayData]:
        return [
            _core.ArrayData.matrix(around(self.shape, axis, axis + 1), each.entries, False)
            for axis, each in self.matrices.items()
        ]

    def draws(self, graph: _core.Graph, kind: str, change: Any = None) -> Any:
        """From independent ones of this kind, after any `change` of those."""
        ranks = {axis: each.factor[0].shape[1] for axis, each in self.matrices.items()}
        shape = tuple(ranks.get(axis, length) for axis, length in enumerate(self.shape))
        drawn = symbol(graph, graph.draws(kind, math.prod(shape), 0), shape)
        drawn = change(drawn) if change else drawn
        for axis, each in self.matrices.items():
            drawn = times_matrix(drawn, each.factor[0], axis, each.factor[1])
        return drawn


@dataclass(frozen=True)
class Pattern:
    """The correlation along each axis of `shape`: a number for every pair, or a matrix."""

    shape: Shape  # that of the array, or its size as one axis
    axes: tuple[float | Matrix, ...]

    @staticmethod
    def of(given: Any, shape: Shape) -> "Pattern":
        is_by_axis = isinstance(given, tuple) and not all(np.ndim(each) == 1 for each in given)
        if given is None:
            return Pattern(shape, (0.0,) * len(shape))
        if not is_by_axis:
            found = _along("correlation", given, math.prod(shape))
            if found in (0, 1):
                return Pattern(shape, (found,) * len(shape))
            return Pattern((math.prod(shape),), (found,))
        if len(given) != len(shape):
            raise InputError(
                f"correlation has {len(given)} entries, but the shape {shape} has {len(shape)} axes"
            )
        names = (f"correlation along axis {axis}" for axis in range(len(shape)))
        return Pattern(shape, tuple(map(_along, names, given, shape)))

    @property
    def is_plain(self) -> bool:
        """Whether any two elements are either independent or move as one."""
        return all(each in (0, 1) for each in self.axes)

    @property
    def is_independent(self) -> bool:
        return all(each == 0 for each in self.axes)

    @functools.cached_property
    def terms(self) -> list[tuple[float, Variable]]:
        """The variables, with their weights. A correlation r is a share r that all have in
        common."""
        matrices = {axis: each for axis, each in enumerate(self.axes) if isinstance(each, Matrix)}
        choices = []
        for length, each in zip(self.shape, self.axes, strict=True):
            common = max(each, 0.0) if isinstance(each, float) else 0.0
            choices.append(
                [(share, n) for share, n in ((1 - common, length), (common, 1)) if share]
            )
        return [
            (
                math.sqrt(math.prod(share for share, _ in chosen)),
                Variable(tuple(n for _, n in chosen), matrices),
            )
            for chosen in itertools.product(*choices)
        ]

    def combined(self, variables: Sequence[Any], shape: Shape) -> Any:
        """The standard deviations of the elements, from a symbol for each variable."""
        weighted = (
            z if weight == 1 else weight * z
            for (weight, _), z in zip(self.terms, variables, strict=True)
        )
        total = broadcast(functools.reduce(np.add, weighted), self.shape)
        for axis, (length, r) in enumerate(zip(self.shape, self.axes, strict=True)):
            if isinstance(r, float) and r < 0:  # the mean varies less than that of independent ones
                mean = np.mean(total, axis, keepdims=True)
                total = (
                    math.sqrt(1 - r) * (total - mean)
                    + math.sqrt(max(1 + (length - 1) * r, 0)) * mean
                )
        return reshaped(total, shape)

    def dense(self) -> Floats:
        matrices = (
            each.entries if isinstance(each, Matrix) else np.where(np.eye(length), 1, each)
            for length, each in zip(self.shape, self.axes, strict=True)
        )
        return functools.reduce(np.kron, matrices)

    def __str__(self) -> str:
        words = ["matrix" if isinstance(each, Matrix) else f"{each:g}" for each in self.axes]
        return (
            words[0]
            if (len(set(words)) == 1 and self.is_plain) or len(words) == 1
            else f"({', '.join(words)})"
        )


def _along(name: str, given: Any, length: int) -> float | Matrix:
    if not np.ndim(given):
        r = correlation(name, given)
        if 1 + (length - 1) * r < -1e-12:
            raise InputError(
                f"{name} is {r:g}, but {length} elements cannot all have less than "
                f"{-1 / (length - 1):.3g}"
            )
        return r if length > 1 else 0.0
    matrix = floats(name, optional_matrix(name, given))
    if matrix.shape != (length, length):
        raise InputError(
            f"{name} has the shape {matrix.shape}. It must be a number, a matrix of {length} by "
            f"{length}, or a tuple with one of those for each axis"
        )
    if not np.allclose(matrix.diagonal(), 1, rtol=0, atol=_USUAL_ROUNDING):
        raise InputError(
            f"{name} must have ones on its diagonal; MultivariateNormal takes a covariance"
        )
    entries = checked_covariance(name, matrix, length)
    scale = 1 / np.sqrt(entries.diagonal())
    entries = np.clip(entries * np.outer(scale, scale), -1, 1)
    np.fill_diagonal(entries, 1)
    others = entries[~np.eye(length, dtype=bool)]
    return (
        float(others[0])
        if length > 1 and np.all(others == others[0])
        else Matrix(entries)
        if length > 1
        else 0.0
    )
