"""NumPy's functions of lists, for lists that hold traced values."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numpy as np

from equivalens.expression.symbol import Symbol, recording

_MOST_IN_TURN = 8  # knots; a longer table is searched by halves


def _items(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    return list(given) if is_list else [given]


def _first_traced(*given: Any) -> Symbol | None:
    candidates = (each for each in given if getattr(each, "dtype", object) == np.dtype(object))
    return next((x for each in candidates for x in _items(each) if isinstance(x, Symbol)), None)


def _extreme(of_two: Any, a: Any, axis: Any = None) -> Any:
    return functools.reduce(of_two, a) if axis in (None, 0) else of_two.reduce(a, axis)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if (traced := _first_traced(x, xp, fp, left, right)) is None:
        return np.interp(x, xp, fp, left, right, period)
    knots, levels = _items(xp), _items(fp)
    if len(knots) != len(levels) or not knots:
        raise ValueError("np.interp needs as many ordinates as abscissae")
    is_fixed = _first_traced(knots) is None
    if period is not None or (is_fixed and np.any(np.diff(knots) == 0)):
        traced.refuse("it calls np.interp with a period, or with abscissae that repeat")
    at: Any = Symbol(traced.graph, traced.index_of(x))
    if len(knots) == 1:
        inside = levels[0]
    elif len(knots) > _MOST_IN_TURN and is_fixed and _first_traced(levels) is None:
        inside = _by_halves(at, np.array(knots, float), np.array(levels, float))
    else:
        inside = _in_turn(at, knots, levels)
    inside = np.where(at > knots[-1], levels[-1] if right is None else right, inside)
    found = np.where(at < knots[0], levels[0] if left is None else left, inside)
    rises = functools.reduce(np.minimum, [a <= b for a, b in itertools.pairwise(knots)], True)
    if not isinstance(rises, Symbol) and rises:
        return found
    if active := recording.get():
        active.conditions.append(at.index_of(rises))
    return at.apply("where", [rises, found, math.nan])


def _in_turn(x: Any, knots: list[Any], levels: list[Any]) -> Any:
    found = None
    for j in range(len(knots) - 1):
        slope = (levels[j + 1] - levels[j]) / (knots[j + 1] - knots[j])
        line = slope * (x - knots[j]) + levels[j]
        found = np.where(x >= knots[j], line, found) if j else line
    return found


def _by_halves(x: Any, knots: Any, levels: Any) -> Any:
    def entry(table: Any, place: Any) -> Any:
        return Symbol(x.graph, x.graph.lookup(table, x.index_of(place)))

    place: Any = 0.0
    for power in reversed(range((len(knots) - 2).bit_length())):
        # A place beyond the table reads its last entry, which the results do too.
        place = place + 2.0**power * (x >= entry(knots[:-1], place + 2.0**power))
    slopes = np.diff(levels) / np.diff(knots)
    return entry(slopes, place) * (x - entry(knots[:-1], place)) + entry(levels[:-1], place)


_OURS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.max, np.amax), functools.partial(_extreme, np.maximum)),
    **dict.fromkeys((np.min, np.amin), functools.partial(_extreme, np.minimum)),
    np.interp: interp,
}
_redirection_lock = threading.Lock()
_redirections: list[None] = []  # one for each tracing that needs it
_plain_code = {function: function.__wrapped__.__code__ for function in _OURS}


def _redirected(*arguments: Any, _choose: Any, **options: Any) -> Any:
    return _choose(*arguments, **options)


def _choose(ours: Any, plain: Any, *arguments: Any, **options: Any) -> Any:
    is_traced = _first_traced(*arguments, *options.values()) is not None
    return (ours if is_traced else plain)(*arguments, **options)


@contextmanager
def seeing_into_lists() -> Iterator[None]:
    """Meanwhile NumPy's functions hand a list of traced values to ours, and do all else as ever.

    NumPy offers no hook for what is inside a list. A model may reach these functions under any name
    and through any number of helpers, so it is their bodies that are exchanged.
    """
    with _redirection_lock:
        _redirections.append(None)
        for function, code in _plain_code.items():
            body = function.__wrapped__
            plain = FunctionType(code, body.__globals__, None, body.__defaults__)
            body.__kwdefaults__ = {"_choose": functools.partial(_choose, _OURS[function], plain)}
            body.__code__ = _redirected.__code__
    try:
        yield
    finally:
        with _redirection_lock:
            _redirections.pop()
            for function, code in () if _redirections else _plain_code.items():
                function.__wrapped__.__code__ = code
