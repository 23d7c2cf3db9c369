"""NumPy's functions of lists. NumPy does not look for traced values inside a list, so a model that
calls one is traced as a copy that has these in their place."""

import functools
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from equivalens.expression.symbol import Symbol

_MOST_IN_TURN = 8  # knots; a longer table is searched by halves
_LIBRARIES = ("numpy", "scipy", "equivalens")


def _items(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    return list(given) if is_list else [given]


def _first_traced(*given: Any) -> Symbol | None:
    candidates = (each for each in given if getattr(each, "dtype", object) == np.dtype(object))
    return next((x for each in candidates for x in _items(each) if isinstance(x, Symbol)), None)


def largest(values: Any, *rest: Any, **options: Any) -> Any:
    return _extreme(np.maximum, np.max, values, rest, options)


def smallest(values: Any, *rest: Any, **options: Any) -> Any:
    return _extreme(np.minimum, np.min, values, rest, options)


def _extreme(of_two: Any, plain: Any, values: Any, rest: Any, options: Any) -> Any:
    is_whole = (rest, options) in (((), {}), ((0,), {}), ((), {"axis": 0}))
    if is_whole and not isinstance(values, Symbol) and _first_traced(values) is not None:
        return functools.reduce(of_two, values)
    return plain(values, *rest, **options)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if (traced := _first_traced(x, xp, fp, left, right)) is None:
        return np.interp(x, xp, fp, left, right, period)
    knots, levels = _items(xp), _items(fp)
    if len(knots) != len(levels) or not knots:
        raise ValueError("np.interp needs as many ordinates as abscissae")
    is_fixed = _first_traced(knots) is None
    if period is not None or (is_fixed and not np.all(np.diff(knots) > 0)):
        traced.refuse("it calls np.interp with a period, or with abscissae that do not rise")
    at: Any = Symbol(traced.recorder, traced.index_of(x))
    if len(knots) == 1:
        inside = levels[0]
    elif len(knots) > _MOST_IN_TURN and is_fixed and _first_traced(levels) is None:
        inside = _by_halves(at, np.array(knots, float), np.array(levels, float))
    else:
        inside = _in_turn(at, knots, levels)
    inside = np.where(at > knots[-1], levels[-1] if right is None else right, inside)
    return np.where(at < knots[0], levels[0] if left is None else left, inside)


def _in_turn(x: Any, knots: list[Any], levels: list[Any]) -> Any:
    found = None
    for j in range(len(knots) - 1):
        slope = (levels[j + 1] - levels[j]) / (knots[j + 1] - knots[j])
        line = slope * (x - knots[j]) + levels[j]
        found = np.where(x >= knots[j], line, found) if j else line
    return found


def _by_halves(x: Any, knots: Any, levels: Any) -> Any:
    def entry(table: Any, place: Any) -> Any:
        operands = [x.index_of(place)]
        return Symbol(x.recorder, x.recorder.apply("lookup", operands, tuple(table.tolist())))

    place: Any = 0.0
    for power in reversed(range((len(knots) - 2).bit_length())):
        # A place beyond the table reads its last entry, which the results do too.
        place = place + 2.0**power * (x >= entry(knots[:-1], place + 2.0**power))
    slopes = np.diff(levels) / np.diff(knots)
    return entry(slopes, place) * (x - entry(knots[:-1], place)) + entry(levels[:-1], place)


_REPLACEMENTS: dict[str, Callable[..., Any]] = {
    "max": largest,
    "amax": largest,
    "min": smallest,
    "amin": smallest,
    "interp": interp,
}


class _NumPy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _REPLACEMENTS.get(name) or getattr(np, name)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def seeing_into_lists(function: Any, depth: int = 3) -> Any:
    """The function itself, unless it or one of its helpers calls one of these."""
    if type(function) is not FunctionType or not depth:
        return function
    if (function.__module__ or "").partition(".")[0] in _LIBRARIES:
        return function
    names = set(_names(function.__code__))

    def replaced(value: Any) -> Any:
        if value is np:
            return _NumPy() if names & _REPLACEMENTS.keys() else value
        own = (new for name, new in _REPLACEMENTS.items() if value is getattr(np, name))
        return next(own, None) or seeing_into_lists(value, depth - 1)

    def replaced_cell(cell: CellType) -> CellType:
        try:
            new = replaced(cell.cell_contents)
        except ValueError:  # a variable that is not yet set
            return cell
        return cell if new is cell.cell_contents else CellType(new)

    known, cells = function.__globals__, function.__closure__ or ()
    changes = {n: new for n in names & known.keys() if (new := replaced(known[n])) is not known[n]}
    closure = tuple(map(replaced_cell, cells))
    if not changes and all(new is old for new, old in zip(closure, cells, strict=True)):
        return function
    twin = FunctionType(function.__code__, known | changes, None, function.__defaults__, closure)
    twin.__kwdefaults__ = function.__kwdefaults__
    twin.__dict__.update(function.__dict__)
    return twin
