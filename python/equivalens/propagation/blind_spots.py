"""Says where a first-order uncertainty cannot be trusted."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from equivalens.errors import InputError
from equivalens.expression.external import External
from equivalens.expression.steps import ROUNDING
from equivalens.propagation.equation import Equation
from equivalens.propagation.first_order import FirstOrder, first_order
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding

_HIDDEN, _BENT, _ROUGH = 1, 2, 3  # the core finds the first two
_CAUSES = {
    _HIDDEN: "has a sensitivity of zero to {}, and yet depends on it",
    _BENT: "is far from linear within the uncertainty of {}",
    _ROUGH: "is too rough for a numerical derivative by {}",
}

Spot = tuple[int, int, int]  # the output, the cause and the input


def blind_spots(equation: Equation, inputs: Inputs, found: FirstOrder) -> list[Finding]:
    if not (spots := all_spots(equation, inputs, found)):
        return []
    return [Finding("first_order", text) for text in messages(equation.names, inputs.names, spots)]


def is_shown(inputs: Inputs, cause: int, index: int) -> bool:
    """A curve's inner parameters are ours, and one of them is always idle in its middle."""
    return cause != _HIDDEN or inputs.names[index] not in inputs.of_curves()


def rough_derivatives(equation: Equation, inputs: Inputs) -> list[Finding]:
    """Those that a chain, which has only the whole calculation, could not find."""
    if not isinstance(equation.calculation, External):
        return []
    try:
        spots = all_spots(equation, inputs, first_order(equation, inputs))
    except InputError:
        return []
    return [Finding("first_order", text) for text in messages(equation.names, inputs.names, spots)]


def all_spots(equation: Equation, inputs: Inputs, found: FirstOrder) -> list[Spot]:
    """With the inputs whose numerical derivative changes with its step, or drowns in rounding."""
    calculation = equation.calculation
    if not isinstance(calculation, External):
        return [spot for spot in found.blind_spots if is_shown(inputs, *spot[1:])]
    finer = replace(calculation, steps=tuple(step / 2 for step in calculation.steps))
    slopes = replace(equation, calculation=finer).linearise(inputs.values)[1]
    with np.errstate(all="ignore"):
        rounding = ROUNDING * np.abs(found.linear.value[:, None]) / calculation.steps
        doubt = np.maximum(np.abs(slopes - found.sensitivities), rounding) * inputs.u
    is_rough = doubt > 1e-3 * found.contributions.max(axis=1, keepdims=True)
    is_rough[[output for output, _, _ in found.blind_spots]] = False  # they have their warning
    return found.blind_spots + [(i, _ROUGH, j) for i, j in np.argwhere(is_rough).tolist()]


def messages(outputs: list[str], inputs: list[str], spots: Iterable[Spot]) -> list[str]:
    found = []
    for (output, cause), own in itertools.groupby(sorted(spots), lambda spot: spot[:2]):
        listed = ", ".join(f"'{inputs[index]}'" for _, _, index in own)
        found.append(
            f"{outputs[output]} {_CAUSES[cause].format(listed)}; the first-order u may be wrong, "
            "so check it by Monte Carlo"
        )
    return found
