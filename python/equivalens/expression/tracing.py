"""Traces a function: calls it with symbols, and checks the graph that they leave."""

import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Function, agree, call_each, widened
from equivalens.expression.lists import seeing_into_lists
from equivalens.expression.symbol import (
    TRACED_NAMES,
    NeedsReal,
    Recording,
    Symbol,
    Untraceable,
    recording,
)

_REACH = 6  # of a trial, in units of u
_SAFE_NAMES = TRACED_NAMES | {"pi", "e"}


def require_rising_abscissae(
    calculation: _core.Calculation, values: Callable[[], Sequence[float]]
) -> None:
    if calculation.may_meet_falling_knots and calculation.meets_falling_knots(values()):
        raise InputError("the abscissae of interp must rise, and at the given values they do not")


@contextmanager
def writing_into(graph: _core.Graph, has_arrays: bool = False) -> Iterator[None]:
    """A refusal is raised even if it was swallowed, and before any error that it caused."""
    token = recording.set(active := Recording(graph, has_arrays))
    try:
        yield
    except Exception:
        if active.refusal is None:
            raise
    finally:
        recording.reset(token)
    if active.refusal:
        raise active.refusal


def record(function: Function, inputs: int) -> _core.Calculation:
    """What the function does with symbols. Its errors are passed on."""
    graph = _core.Graph.as_written()
    symbols = [Symbol(graph, node) for node in graph.inputs(inputs)]
    with writing_into(graph):
        outputs = list(map(Symbol(graph, 0).index_of, function(*symbols)))
    return _core.Calculation(graph, outputs)


def reason_for(error: Exception) -> Untraceable:
    """Why a tracing failed."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    if any(frame.f_globals.get("__name__", "").startswith("scipy.") for frame in frames):
        return Untraceable("it calls SciPy")  # whose own branches only check its arguments
    if isinstance(error, Untraceable):
        return error
    reason = Untraceable(f"tracing it raised {error!r}")
    reason.__cause__ = error
    return reason


def trace(
    function: Function, inputs: int, probes: Floats | None
) -> _core.Calculation | Untraceable:
    """The function's graph, or the reason why it has none.

    `probes` are the points at which to check it, with a row for each input.
    """
    found = _checked_record(function, inputs, probes)
    if isinstance(found, _core.Calculation):
        return found
    with seeing_into_lists():
        return _checked_record(function, inputs, probes)


def _checked_record(
    function: Function, inputs: int, probes: Floats | None
) -> _core.Calculation | Untraceable:
    try:
        traced = record(function, inputs)
    except NeedsReal:
        raise
    except Exception as error:
        return reason_for(error)
    if probes is None:
        return traced
    if any(_reproduces(traced, function, probes, way) for way in (False, True)):
        return traced
    return Untraceable("it treats numbers differently from traced values", branches=True)


def _reproduces(
    graph: _core.Calculation, function: Function, probes: Floats, as_numpy: bool
) -> bool:
    """Whether the two agree at the probes, and as far beyond them as a trial may go.

    A function can tell a traced value from a number by its type, and then take another path.
    """
    points = np.hstack([probes, widened(probes, _REACH)])
    found = graph.evaluate(points)
    try:
        expected = call_each(function, len(found), points, as_numpy)
    except Exception:
        return False
    if (found == expected).all():
        return True
    # A failure may take different forms.
    defined = np.isfinite([found, expected]).all(axis=(0, 1))
    is_near = np.arange(points.shape[1]) < probes.shape[1]
    parts = defined & is_near, defined & ~is_near
    return all(agree(found[:, part], expected[:, part]) for part in parts if part.any())


def fingerprint(function: Any, callers: tuple[Any, ...] = ()) -> tuple[Any, ...] | None:
    """All that decides what a function does, if it can reach nothing but its arguments, numbers,
    NumPy's functions and other such functions.

    It cannot then tell a traced value from a number, so its graph needs no check, and serves again.
    """
    if type(function) is not FunctionType or function.__dict__ or function in callers:
        return None
    code, known = function.__code__, function.__globals__
    if function.__defaults__ or function.__kwdefaults__ or CodeType in map(type, code.co_consts):
        return None
    try:
        reached = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that is not yet set
        return None
    for name in code.co_names:  # each may be that of a variable, of an attribute, or of both
        is_variable = name in known and name not in vars(np) and name not in vars(math)
        if not is_variable and name not in _SAFE_NAMES:
            return None
        reached.append(known.get(name, np))
    parts: list[Any] = [code]
    for each in reached:
        if type(each) in (float, int, complex, np.float64):
            parts.append(repr(each))
        elif each is np or each is math or type(each) is np.ufunc:
            parts.append(each)
        else:
            parts.append(fingerprint(each, (*callers, function)))
    return None if None in parts else tuple(parts)
