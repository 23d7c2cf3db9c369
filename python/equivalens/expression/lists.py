"""NumPy's functions of lists, for lists that hold traced values."""

import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FunctionType
from typing import Any

import numpy as np

from equivalens.expression.symbol import Symbol, is_array, is_tracing_arrays


def _items(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    return list(given) if is_list else [given]


def _first_traced(*given: Any) -> Symbol | None:
    for each in given:
        if isinstance(each, Symbol):
            return each
    candidates = (each for each in given if getattr(each, "dtype", object) == np.dtype(object))
    items = [x for each in candidates for x in _items(each)]
    rows = [x for each in items if isinstance(each, list | tuple) for x in each]
    return next((x for x in (*items, *rows) if isinstance(x, Symbol)), None)


def _extreme(of_two: Any, a: Any, axis: Any = None) -> Any:
    return functools.reduce(of_two, a) if axis in (None, 0) else of_two.reduce(a, axis)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if (traced := _first_traced(x, xp, fp, left, right)) is None:
        return np.interp(x, xp, fp, left, right, period)
    if period is None and is_tracing_arrays():
        from equivalens.expression import products

        return products.interp(x, xp, fp, left, right)
    if is_array(x):
        traced.refuse("it calls np.interp at many points", needs_arrays=True)
    knots, levels, node = _items(xp), _items(fp), traced.index_of
    if period is not None or (_first_traced(knots) is None and np.any(np.diff(knots) == 0)):
        traced.refuse("it calls np.interp with a period, or with abscissae that repeat")
    ends = levels[0] if left is None else left, levels[-1] if right is None else right
    table = list(map(node, knots)), list(map(node, levels))
    return Symbol(traced.graph, traced.graph.interp(node(x), *table, *map(node, ends)))


_OURS: dict[Any, Callable[..., Any] | None] = {
    **dict.fromkeys((np.max, np.amax), functools.partial(_extreme, np.maximum)),
    **dict.fromkeys((np.min, np.amin), functools.partial(_extreme, np.minimum)),
    np.interp: interp,
    **dict.fromkeys((np.sum, np.mean, np.std, np.prod, np.average)),  # for lists of arrays only
    **dict.fromkeys((np.linalg.solve, np.linalg.inv)),
}
_lock = threading.Lock()
_users: Counter[Callable[[bool], None]] = Counter()  # the tracings that need each exchange
_plain_code = {function: function.__wrapped__.__code__ for function in _OURS}
_plain_keywords = {function: function.__wrapped__.__kwdefaults__ for function in _OURS}


def _redirected(*arguments: Any, _choose: Any, **options: Any) -> Any:
    return _choose(*arguments, **options)


def _choose(function: Any, plain: Any, *arguments: Any, **options: Any) -> Any:
    traced = _first_traced(*arguments, *options.values())
    if traced is not None and is_tracing_arrays() and function is not np.interp:
        from equivalens.expression.array_functions import call_of_arrays

        return call_of_arrays(traced, function, arguments, options)
    return ((_OURS[function] if traced is not None else None) or plain)(*arguments, **options)


@contextmanager
def exchanging(exchange: Callable[[bool], None]) -> Iterator[None]:
    """Puts our functions in place of NumPy's, until no thread needs them any more."""
    with _lock:
        _users[exchange] += 1
        exchange(True)
    try:
        yield
    finally:
        with _lock:
            _users[exchange] -= 1
            exchange(_users[exchange] > 0)


def _exchange_bodies(is_ours: bool) -> None:
    for function, code in _plain_code.items():
        body = function.__wrapped__
        plain = FunctionType(code, body.__globals__, None, body.__defaults__)
        plain.__kwdefaults__ = keywords = _plain_keywords[function]
        chosen = {"_choose": functools.partial(_choose, function, plain)}
        body.__kwdefaults__ = (keywords or {}) | chosen if is_ours else keywords
        body.__code__ = _redirected.__code__ if is_ours else code


def seeing_into_lists() -> AbstractContextManager[None]:
    """Meanwhile NumPy's functions hand a list of traced values to ours, and do all else as ever.

    NumPy offers no hook for what is inside a list. A model may reach these functions under any name
    and through any number of helpers, so it is their bodies that are exchanged.
    """
    return exchanging(_exchange_bodies)
