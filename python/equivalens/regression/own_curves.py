"""Curves that a user writes, as a formula or as a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.formula import Formula
from equivalens.expression.freezing import frozen
from equivalens.expression.tracing import Traced, record, require_conditions, trace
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
    inputs = ["x", *names]
    traced = record(lambda *given: [formula(dict(zip(inputs, given, strict=True)))], len(inputs))
    require_conditions(traced.conditions, [0, *values])
    return Curve(formula.text, names, (), traced.calculation, values, fixed)


def function_curve(
    function: Callable[..., Any], start: Any, fixed: dict[str, float], x: Floats
) -> Curve:
    if not np.isfinite(x).any():
        raise InputError("x has no finite value")
    start = checked_start(start)
    names = names_in(function, start, fixed)
    fixed = in_order(fixed, names)
    values = np.array(starting_values(start, fixed, names))
    points = probes(x, values)
    traced = trace(lambda *inputs: [function(*inputs)], len(points), lambda: points)
    if isinstance(traced, Traced):
        require_conditions(traced.conditions, points[:, 0].tolist())
        return Curve("function", names, (), traced.calculation, values.tolist(), fixed)
    twin = frozen(function)
    callback = Callback(lambda *at: [function(*at)], lambda *at: [twin(*at)], 1, points, traced)
    calculation = callback.calculation(points, *np.zeros((2, len(points))))
    curve = Curve("function", names, (), calculation, values.tolist(), fixed)
    return curve.centred_at(x[np.isfinite(x)], values, np.zeros_like(values))
