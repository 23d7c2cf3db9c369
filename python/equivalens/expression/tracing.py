"""Traces a Python function, or else wraps it."""

import traceback

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.expression import Expression, Tape
from equivalens.expression.external import External, Function, agree, call_each, call_once
from equivalens.expression.symbol import Untraceable

Calculation = Expression | External
_REACH = 6


def evaluate(calculation: Calculation, inputs: Floats) -> Floats:
    """The outputs, a row each, for inputs with a row each."""
    graph = _core.Graph()
    return graph.evaluate(calculation.express(graph, [graph.input() for _ in inputs]), inputs)


def trace(function: Function, outputs: int, probes: Floats) -> Calculation:
    """Record the function, and check the record against it at the probes, a row for each input."""
    tape = Tape(len(probes))
    refusal: Exception | None
    try:
        expression = tape.expression(function(*tape.inputs))
        refusal = tape.refusal
    except Exception as error:
        refusal = tape.refusal or error
    if refusal is None:
        if any(_reproduces(expression, function, probes, as_numpy) for as_numpy in (True, False)):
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
    for points in (probes, centre + _REACH * (probes - centre)):
        try:
            expected = call_each(function, len(expression.outputs), points, as_numpy)
        except Exception:
            return False
        # A failure may take different forms. In the core, no later step can hide one.
        found = evaluate(expression, points)
        defined = np.isfinite([found, expected]).all(axis=(0, 1))
        if defined.any() and not agree(found[:, defined], expected[:, defined]):
            return False
    return True
