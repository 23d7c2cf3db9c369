"""NumPy's functions of complex arrays, each by the same function of real ones."""

import functools
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from equivalens.expression import products
from equivalens.expression.array_functions import JOINING, MOVING
from equivalens.expression.complex_symbol import (
    ComplexSymbol,
    angle,
    as_complex,
    from_parts,
    no_meaning,
    product,
    split,
)
from equivalens.expression.parts import is_complex
from equivalens.expression.reductions import axes_of, traced
from equivalens.expression.symbol import Symbol, is_tracing_arrays

_ONLY_REAL = (np.min, np.amin, np.max, np.amax, np.clip, np.sort, np.median, np.argmin, np.argmax)
# The arguments in which a linear function is linear, by their names in NumPy.
_DATA = frozenset(
    ("prepend", "append", "constant_values", "fp", "left", "right", "values", "fill_value")
)
_LINEAR: dict[Any, tuple[int, ...]] = {
    **dict.fromkeys((*MOVING, np.split, np.array_split, np.diag, np.trace, np.pad), (0,)),
    **dict.fromkeys((np.sum, np.mean, np.average, np.nansum, np.nanmean, np.cumsum), (0,)),
    **dict.fromkeys((np.trapezoid, np.gradient, np.zeros_like, np.empty_like), (0,)),
    np.diff: (0, 3, 4),
    np.append: (0, 1),
    np.full_like: (0, 1),
    np.interp: (2, 3, 4),
    np.where: (1, 2),
}


def _by_parts(anchor: Symbol, function: Any, arguments: Any, options: Any) -> Any:
    def both(given: Any, is_data: bool) -> tuple[Any, Any]:
        if is_data and function in JOINING:
            parts = [as_complex(each) for each in given]
            return [each.real for each in parts], [each.imag for each in parts]
        if is_data and given is not None:
            return as_complex(given).parts
        if is_complex(given):
            anchor.refuse(
                f"it gives np.{function.__name__} a complex value that the core cannot take"
            )
        return given, given

    listed = [both(e, place in _LINEAR.get(function, (0,))) for place, e in enumerate(arguments)]
    named = {key: both(each, key in _DATA) for key, each in options.items()}
    real, imag = (
        function(*(each[side] for each in listed), **{k: each[side] for k, each in named.items()})
        for side in (0, 1)
    )
    if isinstance(real, list):
        return list(map(ComplexSymbol, real, imag))
    return ComplexSymbol(real, imag) if function in MOVING else from_parts(real, imag)


def _prod(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """Half of the factors times the other half, until one is left."""
    axes = axes_of(a := as_complex(a), axis)
    kept = [1 if each in axes else length for each, length in enumerate(a.shape)]
    rest = [length for each, length in enumerate(a.shape) if each not in axes]
    factors = np.moveaxis(a, axes, range(len(axes))).reshape(-1, *rest)
    while (count := len(factors)) > 1:
        halves = factors[: count // 2] * factors[count // 2 : count - count % 2]
        factors = np.concatenate([halves, factors[-1:]]) if count % 2 else halves
    return factors.reshape(kept) if keepdims else factors[0]


def _var(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return sum(np.var(each, axis, ddof=ddof, keepdims=keepdims) for each in as_complex(a).parts)


def _std(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return np.sqrt(_var(a, axis, ddof=ddof, keepdims=keepdims))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    return np.hypot(*(np.linalg.norm(each, ord, axis, keepdims) for each in x.parts))


def _solve(a: Any, b: Any) -> Any:
    """As the real system of twice the size. Its unknowns are the real parts, then the others."""
    (real, imag), b = split(a), as_complex(b)
    if imag is None:
        return from_parts(*(products.solve(real, each) for each in b.parts))
    numbers = [products.as_numbers(each) for each in (real, imag)]
    if numbers[0] is not None and numbers[1] is not None and numbers[0].ndim == 2:
        return np.linalg.inv(numbers[0] + 1j * numbers[1]) @ b
    real, imag = traced(real), traced(imag)
    products.require_system(real, b.real, 2)
    rows = [np.concatenate(each, -1) for each in ([real, -imag], [imag, real])]
    axis = -1 if b.ndim == 1 else -2
    found: Any = products.solve(np.concatenate(rows, -2), np.concatenate(b.parts, axis))
    first, second = np.split(found, 2, axis)
    return from_parts(first, second)


def _dot(a: Any, b: Any) -> Any:
    return product(products.dot, a, b)


def _polyval(p: Any, x: Any) -> Any:
    return functools.reduce(lambda total, term: total * x + term, p, 0 * as_complex(x))


_OF_ANY: dict[Any, Callable[..., Any]] = {
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.angle: lambda z, deg=False: np.degrees(angle(z)) if deg else angle(z),
    np.iscomplexobj: lambda x: True,
    np.isrealobj: lambda x: False,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.polyval: _polyval,
}
_OF_ARRAYS: dict[Any, Callable[..., Any]] = {
    np.ones_like: lambda a: from_parts(np.ones_like(a.real), 0.0),
    np.prod: _prod,
    np.var: _var,
    np.std: _std,
    np.linalg.norm: _norm,
    np.dot: _dot,
    np.vdot: lambda a, b: _dot(np.conj(np.ravel(as_complex(a))), np.ravel(as_complex(b))),
    np.outer: partial(product, products.outer),
    np.convolve: lambda a, v, mode="full": product(partial(products.convolve, mode=mode), a, v),
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(as_complex(a).shape[-1])),
}


def call_of_complex(anchor: Symbol, function: Any, arguments: Any, options: Any) -> Any:
    """For a call with a complex argument."""
    name = f"np.{function.__name__}"
    if function in _ONLY_REAL:
        raise no_meaning(name)
    if function not in _OF_ANY and function is not np.where and not is_tracing_arrays():
        anchor.refuse(f"it calls {name}, which is for arrays", needs_arrays=True)
    if function in _LINEAR or function in JOINING:
        return _by_parts(anchor, function, arguments, options)
    ours = _OF_ANY.get(function) or _OF_ARRAYS.get(function)
    if ours is None:
        anchor.refuse(f"it calls {name} on a complex value, which the core does not have")
    try:
        inspect.signature(ours).bind(*arguments, **options)
    except TypeError as error:
        anchor.refuse(f"it calls {name} in a way that the core does not have ({error})")
    return ours(*arguments, **options)
