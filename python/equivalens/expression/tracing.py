"""Traces a Python function, or else wraps it."""

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.expression import Expression, Tape
from equivalens.expression.external import External, Function, agree, call_each, call_once
from equivalens.expression.symbol import Untraceable

Calculation = Expression | External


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
    try:
        expected = call_each(function, outputs, probes)
    except Exception as error:
        raise InputError(f"the model fails when it is called with numbers: {error!r}") from error

    if refusal is None:
        # Python raises where the core gives an infinity, which a later step may make finite.
        defined = np.isfinite(expected).all(axis=0)
        found = evaluate(expression, probes)
        if not defined.any() or agree(found[:, defined], expected[:, defined]):
            return expression
        refusal = Untraceable("it treats numbers differently from traced values", branches=True)
    if not isinstance(refusal, Untraceable):
        refusal = Untraceable(f"tracing it raised {refusal!r}")
    at_once = None if refusal.branches else call_once(function, outputs, probes)
    return External(
        function, outputs, str(refusal), at_once is not None and agree(at_once, expected)
    )
