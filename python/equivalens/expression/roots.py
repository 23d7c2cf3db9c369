"""`solve`: an equation inside a model."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import floats
from equivalens.errors import InputError
from equivalens.expression.parts import is_complex
from equivalens.expression.symbol import NeedsReal, Recording, Symbol, active_graph, recording
from equivalens.expression.tracing import trace, writing_into

_MOST_UNKNOWNS = 12


def solve(function: Callable[..., Any], start: Any) -> Any:
    """The value near `start` at which `function` is zero, or NaN if none is found.

    With a list of starts, `function` takes an argument for each and returns as many residuals; the
    result is a list too. Equations that are arrays are solved for each element. Inside a model it
    is compiled, with exact derivatives.
    """
    if not callable(function):
        raise InputError(f"solve needs a function of the unknown, not {function!r}")
    is_system = isinstance(start, list | tuple) or (
        isinstance(start, np.ndarray) and start.ndim > 0
    )
    takes_one = getattr(getattr(function, "__code__", None), "co_argcount", 1) == 1
    is_array = isinstance(start, np.ndarray | Symbol) and bool(start.shape)
    if is_array and takes_one and (each := _if_elementwise(function, start)) is not None:
        return each
    is_system |= is_array
    starts = list(start) if is_system else [start]
    if not 0 < len(starts) <= _MOST_UNKNOWNS:
        raise InputError(f"solve takes 1 to {_MOST_UNKNOWNS} unknowns, not {len(starts)}")
    residuals = _as_residuals(function, len(starts), is_system)
    if active := recording.get():
        found = (
            _for_each_element(residuals, starts)
            if active.has_arrays
            else _recorded(active, residuals, starts)
        )
    else:
        found = _computed(residuals, starts)
    return found if is_system else found[0]


Residuals = Callable[[Sequence[Any]], list[Any]]


def _as_residuals(function: Callable[..., Any], count: int, is_system: bool) -> Residuals:
    code = getattr(function, "__code__", None)
    takes_a_list = count > 1 and code and code.co_argcount == 1

    def residuals(unknowns: Sequence[Any]) -> list[Any]:
        given = function(list(unknowns)) if takes_a_list else function(*unknowns)
        found = list(given) if is_system and np.iterable(given) else [given]
        if is_complex(found):
            raise NeedsReal(
                "solve is for real equations; give the real and the imaginary part as two"
            )
        if len(found) != count:
            raise InputError(f"solve has {count} unknowns, but {len(found)} equations")
        return found

    return residuals


def _recorded(active: Recording, residuals: Residuals, starts: list[Any]) -> list[Any]:
    graph = active.graph
    unknowns = [Symbol(graph, graph.unknown()) for _ in starts]
    parts = [
        list(map(unknowns[0].index_of, each)) for each in (unknowns, residuals(unknowns), starts)
    ]
    return [Symbol(graph, root) for root in graph.solve(*parts)]


def _for_each_element(residuals: Residuals, given: list[Any]) -> list[Any]:
    """A first call shows the shape of the equations. The unknowns then get that shape."""
    from equivalens.expression import arrays

    graph = active_graph()
    starts = [arrays.symbol_of(graph, each) for each in given]
    shape = arrays.common_shape(starts)
    while True:
        unknowns = [arrays.symbol(graph, graph.unknown(math.prod(shape)), shape) for _ in starts]
        equations = [arrays.symbol_of(graph, each) for each in residuals(unknowns)]
        if shape == (shape := arrays.common_shape([*equations, *unknowns])):
            break
    parts = (
        [arrays.broadcast(e, shape).index for e in part] for part in (unknowns, equations, starts)
    )
    return [
        arrays.symbol(graph, root, shape, arrays.names_in(equations))
        for root in graph.solve(*parts)
    ]


def _evaluated(roots: Callable[[], list[Any]]) -> list[Any] | None:
    """Outside a model. None unless they can be traced as arrays."""
    graph = _core.Graph.as_written()
    try:
        with writing_into(graph, has_arrays=True):
            found = roots()
        sizes = [math.prod(each.shape) for each in found]
        calculation, fresh = _core.Calculation(graph, [each.index for each in found]), _core.Graph()
        values = fresh.evaluate_elements(calculation.express(fresh, []), sizes)
    except Exception:
        return None
    return [
        part.reshape(each.shape)
        for part, each in zip(np.split(values, np.cumsum(sizes)), found, strict=False)
    ]


def _if_elementwise(function: Callable[..., Any], start: Any) -> Any:
    """An array of starts is for each element if the equations allow it, and else for a system."""

    def roots() -> list[Any]:
        def residuals(unknowns: Sequence[Any]) -> list[Any]:
            if isinstance(found := function(*unknowns), list | tuple):
                raise InputError("it is a system")
            return [found]

        return _for_each_element(residuals, [start])

    if not (active := recording.get()):
        return (_evaluated(roots) or [None])[0]
    if not active.has_arrays:
        if start.size > _MOST_UNKNOWNS or start.ndim > 1:
            Symbol(active.graph, 0).refuse("it solves for an array", needs_arrays=True)
        return None
    try:
        return roots()[0]
    except InputError:
        return None


def _computed(residuals: Residuals, given: list[Any]) -> list[Any]:
    def roots() -> list[Any]:
        return list(solve(lambda *unknowns: residuals(unknowns), given))

    if isinstance(traced := trace(roots, 0, None), _core.Calculation):
        return [float(root) for root in traced.evaluate(np.zeros((0, 1)))[:, 0]]
    if traced.needs_arrays and (arrays := _evaluated(roots)):
        return [each[()] for each in arrays]
    starts = floats("start", given).tolist()
    from scipy import optimize

    found = optimize.root(lambda x: np.ravel(residuals(x.tolist())), starts, tol=1e-13)
    spread = np.abs(residuals((found.x * (1 + 1e-10)).tolist()) - found.fun)
    is_root = found.success or np.all(np.abs(found.fun) <= spread)
    return [float(root) if is_root else np.nan for root in found.x]
