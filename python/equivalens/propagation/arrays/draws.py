"""Draws for the elements of an array, whose shapes may differ from one element to the next."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.arrays import broadcast, compact, constant, indexed, symbol
from equivalens.expression.layout import Shape
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.sources import special_quantiles

_REACH, _RANKS = 6, 385  # of a table of quantiles, over standard normal values
_MOST_TABLES = 10_000


def standard_draws(
    graph: _core.Graph, given: Distribution, shape: Shape, dof: Any
) -> tuple[Any, Any]:
    """A factor and a symbol, whose product is the deviations. Only `shape` draws are
    independent."""
    kinds, kind, u = _core.Kind, given._family, compact(given.u)

    def drawn(name: str, parameter: float = 0) -> Any:
        return symbol(graph, graph.draws(name, math.prod(shape), parameter), shape)

    if kind == kinds.student and np.ndim(dof):
        return u, drawn("normal") * student_stretch(graph, dof, shape)
    if kind == kinds.student:
        return u, drawn("normal") if math.isinf(dof) else drawn("student", dof)
    if kind == kinds.rectangular:
        return u * math.sqrt(12), drawn("uniform") - 0.5
    if kind == kinds.arcsine:
        return u * math.sqrt(2), np.cos(math.pi * drawn("uniform"))
    if kind == kinds.exponential:
        return u, -1 - np.log(drawn("uniform"))
    if kind in (kinds.log_normal, kinds.gamma):
        value = compact(given.value)
        return value, _relative_draws(graph, kind, compact(np.nan_to_num(u / value)), shape)
    ratio = np.asarray(np.nan_to_num(given._parameters[0]) if len(given._parameters) else 0.0)
    # Elements that share their draws have the same rank only if their shapes are the same.
    ratio = compact(np.asarray(ratio.round(13)))
    shares_unlike = np.broadcast_shapes(ratio.shape, shape) != shape
    first, second = drawn("uniform") - 0.5, drawn("uniform") - 0.5
    if kind == kinds.curvilinear:
        half_width = u / np.hypot(1 / math.sqrt(3), ratio / 3)
        if shares_unlike:
            return half_width, _by_rank(graph, ratio, drawn("normal"), _curvilinear_quantiles)
        return 2 * half_width, first * (1 + second * (2 * ratio))
    half_width = u * math.sqrt(6) / np.hypot(1, ratio)
    if shares_unlike:
        on_top, on_a_side = (
            abs(first) * (1 + ratio),
            1 - np.sqrt((1 - 2 * abs(first)) * (1 - ratio**2)),
        )
        return half_width, np.sign(first) * np.where(on_top <= ratio, on_top, on_a_side)
    return half_width, (
        first * (1 + ratio) + second * (1 - ratio) if np.any(ratio) else first + second
    )


def student_stretch(graph: _core.Graph, dof: Any, shape: Shape) -> Any:
    """Draws of the factor that makes a normal value t."""
    half = np.where(np.isinf(dof), 1, dof / 2)
    return np.where(np.isinf(dof), 1, np.sqrt(half / _gamma(graph, half, shape)))


def _curvilinear_quantiles(ratios: Floats, ranks: Floats) -> Floats:
    """For a half-width of 1, which is known within each of the ratios."""
    tails, rows = np.array([math.erfc(abs(each) / math.sqrt(2)) / 2 for each in ranks]), []
    for ratio in np.maximum(ratios[:, 0], 1e-6):
        x = np.linspace(1 + ratio, max(1 - ratio, 1e-12), 2000)
        beyond = (1 + ratio - x - x * np.log((1 + ratio) / x)) / (4 * ratio)
        rows.append(np.sign(ranks) * np.interp(tails, [*beyond, 0.5], [*x, 0]))
    return np.array(rows)


def _gamma(graph: _core.Graph, parameter: Any, shape: Shape) -> Any:
    node = broadcast(constant(graph, parameter), shape).index
    return symbol(graph, graph.gamma_draws(node, math.prod(shape)), shape)


def _relative_draws(graph: _core.Graph, kind: _core.Kind, share: Floats, shape: Shape) -> Any:
    """Of a positive quantity whose u is this `share` of its value."""
    z = symbol(graph, graph.draws("normal", math.prod(shape), 0), shape)
    if kind == _core.Kind.log_normal:
        sigma = np.sqrt(np.log1p(share**2))
        return np.expm1(z * sigma - sigma**2 / 2)
    parameter = np.where(share, share, 1) ** -2
    if np.allclose(parameter, parameter.flat[0], rtol=1e-12, atol=0):
        parameter = parameter.flat[0]
    if np.broadcast_shapes(np.shape(parameter), shape) == shape:
        gamma = _gamma(graph, parameter, shape)
    else:
        gamma = _by_rank(graph, parameter, z, partial(special_quantiles, kind))
    return (gamma / parameter - 1) * (share > 0).astype(float)


def _by_rank(
    graph: _core.Graph, parameter: Floats, z: Any, quantiles_of: Callable[[Floats, Floats], Floats]
) -> Any:
    """For elements that move as one, though their shapes differ."""
    kinds, rows = np.unique(parameter, return_inverse=True)
    if len(kinds) > _MOST_TABLES:
        raise InputError(
            f"correlated elements may have at most {_MOST_TABLES} different shapes of this "
            "distribution"
        )
    ranks = np.linspace(-_REACH, _REACH, _RANKS)
    quantiles = quantiles_of(kinds[:, None], ranks)
    table = symbol(graph, graph.table(quantiles), (quantiles.size,))
    position = np.clip((z + _REACH) / (ranks[1] - ranks[0]), 0, _RANKS - 1.000001)
    first = np.floor(position) + rows.reshape(parameter.shape) * float(_RANKS)
    low, high = indexed("take", table, first), indexed("take", table, first + 1)
    return low + (high - low) * (position - np.floor(position))
