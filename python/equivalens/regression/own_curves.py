"""Curves that a user writes, as a formula or as a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.expression import Tape
from equivalens.expression.external import External
from equivalens.expression.formula import Formula
from equivalens.expression.lists import seeing_into_lists
from equivalens.expression.tracing import trace
from equivalens.regression.curve import Curve, probes
from equivalens.regression.parameters import checked_start, in_order, names_in, starting_values


def formula_curve(text: str, start: Any, fixed: dict[str, float]) -> Curve:
    """The parameters are the formula's names other than x, in alphabetical order."""
    formula = Formula(text)
    names = sorted(
        set(formula.variables()) - {"x"}, key=lambda n: (n.rstrip("0123456789"), len(n), n)
    )
    fixed = in_order(fixed, names)
    values = starting_values(checked_start(start), fixed, names)
    tape = Tape(1 + len(names))
    with tape:
        value = formula(dict(zip(["x", *names], tape.inputs, strict=True)))
    return Curve(formula.text, names, (), tape.expression([value]), values, fixed)


def function_curve(
    function: Callable[..., Any], start: Any, fixed: dict[str, float], x: Floats
) -> Curve:
    if not np.isfinite(x).any():
        raise InputError("x has no finite value")
    start = checked_start(start)
    names = names_in(function, start, fixed)
    fixed = in_order(fixed, names)
    values = np.array(starting_values(start, fixed, names))
    function = seeing_into_lists(function)
    calculation = trace(lambda *inputs: [function(*inputs)], 1, probes(x, values))
    curve = Curve("function", names, (), calculation, values.tolist(), fixed)
    if isinstance(calculation, External):
        return curve.centred_at(x[np.isfinite(x)], values, np.zeros_like(values))
    return curve
