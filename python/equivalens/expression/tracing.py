"""Traces a Python function, or else wraps it."""

import math
import traceback
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.expression import Expression, Tape
from equivalens.expression.external import External, Function, agree, call_each, call_once
from equivalens.expression.symbol import TRACED_NAMES, Untraceable

Calculation = Expression | External
_REACH = 6
_SAFE_NAMES = TRACED_NAMES | {"pi", "e"}


def evaluate(calculation: Calculation, inputs: Floats) -> Floats:
    """The outputs, a row each, for inputs with a row each."""
    graph = _core.Graph()
    return graph.evaluate(calculation.express(graph, [graph.input() for _ in inputs]), inputs)


def fingerprint(function: Any, depth: int = 3) -> tuple[Any, ...] | None:
    """All that decides what a function does, if it can reach nothing but its arguments, numbers,
    NumPy's functions and other such functions.

    It cannot then tell a traced value from a number, so its record needs no check.
    """
    if type(function) is not FunctionType or function.__dict__ or depth == 0:
        return None
    code, known = function.__code__, function.__globals__
    if function.__defaults__ or function.__kwdefaults__ or CodeType in map(type, code.co_consts):
        return None
    try:
        reached = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that is not yet set
        return None
    for name in code.co_names:  # each may be that of a variable, of an attribute, or of both
        if name not in _SAFE_NAMES and (
            name not in known or name in vars(np) or name in vars(math)
        ):
            return None
        reached.append(known.get(name, np))
    parts: list[Any] = [code]
    for each in reached:
        if type(each) in (float, int, np.float64):
            parts.append(repr(each))
        elif each is np or each is math or type(each) is np.ufunc:
            parts.append(each)
        else:
            parts.append(fingerprint(each, depth - 1))
    return None if None in parts else tuple(parts)


def trace(function: Function, outputs: int, probes: Floats) -> Calculation:
    """Record the function, and check the record against it at the probes, a row for each input."""
    tape = Tape(len(probes))
    refusal: Exception | None
    try:
        with tape:
            expression = tape.expression(function(*tape.inputs))
        refusal = tape.refusal
    except Exception as error:
        refusal = tape.refusal or error
    if refusal is None:
        if any(_reproduces(expression, function, probes, as_numpy) for as_numpy in (False, True)):
            return expression
        refusal = Untraceable("it treats numbers differently from traced values", branches=True)
    if _arose_in_scipy(refusal):  # whose own branches only check its arguments
        refusal = Untraceable("it calls SciPy")
    if not isinstance(refusal, Untraceable):
        refusal = Untraceable(f"tracing it raised {refusal!r}")
    every_probe = range(probes.shape[1])
    if not refusal.branches and call_once(function, outputs, probes, every_probe) is not None:
        return External(function, outputs, str(refusal), takes_arrays=True)
    try:
        call_each(function, outputs, probes)
    except Exception as error:
        raise InputError(f"the model fails when it is called with numbers: {error!r}") from error
    return External(function, outputs, str(refusal), takes_arrays=False)


def _arose_in_scipy(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("scipy.") for frame, _ in frames)


def _reproduces(expression: Expression, function: Function, probes: Floats, as_numpy: bool) -> bool:
    """Whether the two agree at the probes, and as far beyond them as a trial may go.

    A function can tell a traced value from a number by its type, and then take another path.
    """
    centre = probes.mean(axis=1, keepdims=True)
    points = np.hstack([probes, centre + _REACH * (probes - centre)])
    try:
        expected = call_each(function, len(expression.outputs), points, as_numpy)
    except Exception:
        return False
    found = evaluate(expression, points)
    if (found == expected).all():
        return True
    # A failure may take different forms.
    defined = np.isfinite([found, expected]).all(axis=(0, 1))
    is_near = np.arange(points.shape[1]) < probes.shape[1]
    return all(
        agree(found[:, part], expected[:, part])
        for part in (defined & is_near, defined & ~is_near)
        if part.any()
    )
