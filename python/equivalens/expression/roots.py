"""`solve`: an equation inside a model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import floats
from equivalens.errors import InputError
from equivalens.expression.symbol import Recording, Symbol, recording
from equivalens.expression.tracing import trace

_MOST_UNKNOWNS = 12


def solve(function: Callable[..., Any], start: Any) -> Any:
    """The value near `start` at which `function` is zero, or NaN if none is found.

    With a list of starts, `function` takes an argument for each and returns as many residuals; the
    result is a list too. Inside a model it is compiled, with exact derivatives.
    """
    if not callable(function):
        raise InputError(f"solve needs a function of the unknown, not {function!r}")
    is_system = isinstance(start, list | tuple) or (
        isinstance(start, np.ndarray) and start.ndim > 0
    )
    starts = list(start) if is_system else [start]
    if not 0 < len(starts) <= _MOST_UNKNOWNS:
        raise InputError(f"solve takes 1 to {_MOST_UNKNOWNS} unknowns, not {len(starts)}")
    residuals = _as_residuals(function, len(starts), is_system)
    if active := recording.get():
        found: list[Any] = _recorded(active, residuals, starts)
    else:
        found = _computed(residuals, floats("start", starts).tolist())
    return found if is_system else found[0]


Residuals = Callable[[Sequence[Any]], list[Any]]


def _as_residuals(function: Callable[..., Any], count: int, is_system: bool) -> Residuals:
    code = getattr(function, "__code__", None)
    takes_a_list = count > 1 and code and code.co_argcount == 1

    def residuals(unknowns: Sequence[Any]) -> list[Any]:
        given = function(list(unknowns)) if takes_a_list else function(*unknowns)
        found = list(given) if is_system and np.iterable(given) else [given]
        if len(found) != count:
            raise InputError(f"solve has {count} unknowns, but {len(found)} equations")
        return found

    return residuals


def _recorded(active: Recording, residuals: Residuals, starts: list[Any]) -> list[Symbol]:
    graph = active.graph
    unknowns = [Symbol(graph, graph.unknown()) for _ in starts]
    parts = [
        list(map(unknowns[0].index_of, each)) for each in (unknowns, residuals(unknowns), starts)
    ]
    return [Symbol(graph, root) for root in graph.solve(*parts)]


def _computed(residuals: Residuals, starts: list[float]) -> list[float]:
    def roots() -> list[Any]:
        return list(solve(lambda *unknowns: residuals(unknowns), starts))

    if isinstance(traced := trace(roots, 0, None), _core.Calculation):
        return [float(root) for root in traced.evaluate(np.zeros((0, 1)))[:, 0]]
    from scipy import optimize

    found = optimize.root(lambda x: np.ravel(residuals(x.tolist())), starts, tol=1e-13)
    spread = np.abs(residuals((found.x * (1 + 1e-10)).tolist()) - found.fun)
    is_root = found.success or np.all(np.abs(found.fun) <= spread)
    return [float(root) if is_root else np.nan for root in found.x]
