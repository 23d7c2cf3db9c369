"""Curves that a user writes, as a formula or as a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.formula import Formula
from equivalens.expression.tracing import record, require_rising_abscissae, trace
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
    require_rising_abscissae(traced, lambda: [0, *values])
    return Curve(formula.text, names, (), traced, values, fixed)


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
    traced = trace(lambda *inputs: [function(*inputs)], len(points), points)
    if isinstance(traced, _core.Calculation):
        require_rising_abscissae(traced, points[:, 0].tolist)
        return Curve("function", names, (), traced, values.tolist(), fixed)
    callback = Callback(lambda *at: [function(*at)], [function], 1, points, traced)
    calculation = callback.calculation(points, *np.zeros((2, len(points))))
    curve = Curve("function", names, (), calculation, values.tolist(), fixed)
    return curve.centred_at(x[np.isfinite(x)], values, np.zeros_like(values))
