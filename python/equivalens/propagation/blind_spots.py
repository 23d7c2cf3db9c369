"""Finds where a first-order uncertainty cannot be trusted."""

from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.expression.external import External
from equivalens.expression.steps import ROUNDING
from equivalens.expression.tracing import evaluate
from equivalens.propagation.equation import Equation
from equivalens.propagation.first_order import FirstOrder
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding

_NOTABLE = 1 / 3  # of u: so much, added in quadrature, raises u by 5 %
_MOST_DIRECTIONS = 16

Marks = Any  # booleans, with a row for each output and a column for each input


def blind_spots(equation: Equation, inputs: Inputs, found: FirstOrder) -> list[Finding]:
    if not inputs.groups:
        return []
    with np.errstate(all="ignore"):
        probe = _Probe(equation, inputs, found)
        hidden = probe.hidden()
        bent = probe.bent() & ~hidden
        # The last two would only repeat a warning that the output already has.
        bent |= probe.bent_together() & ~(hidden | bent).any(axis=1, keepdims=True)
        rough = probe.rough() & ~(hidden | bent).any(axis=1, keepdims=True)
    causes = (
        (hidden, "has a sensitivity of zero to {}, and yet depends on it"),
        (bent, "is far from linear within the uncertainty of {}"),
        (rough, "is too rough for a numerical derivative by {}"),
    )
    findings = []
    for output, name in enumerate(equation.names):
        for marks, cause in causes:
            if listed := ", ".join(f"'{inputs.names[i]}'" for i in np.flatnonzero(marks[output])):
                message = f"{name} {cause.format(listed)}; the first-order u may be wrong"
                findings.append(Finding("first_order", message + ", so check it by Monte Carlo"))
    return findings


class _Probe:
    """Tries the equation around the inputs' values."""

    def __init__(self, equation: Equation, inputs: Inputs, found: FirstOrder) -> None:
        self._equation, self._inputs, self._factor = equation, inputs, inputs.factor()
        self._centre, self._contributions = inputs.values[:, None], found.contributions
        self._value, self._u = found.linear.value[:, None], found.linear.u[:, None]
        self._sensitivities = np.where(inputs.u > 0, found.sensitivities, 0)
        self._rounding = 1e-12 * (np.abs(found.linear.value) + found.linear.magnitude)[:, None]

    def hidden(self) -> Marks:
        """Inputs that contribute nothing, but move the output alone or together with others."""
        alone = self._departures(np.diag(self._inputs.u))
        nearby = self._slopes(self._inputs.nearby(2)[:, 1:])
        effect = np.maximum(
            np.nan_to_num(alone, posinf=0), np.abs(nearby).max(axis=2) * self._inputs.u
        )
        return (effect > self._rounding) & (self._contributions < 1e-6 * effect)

    def bent(self) -> Marks:
        """Inputs along which an output curves, jumps or leaves its domain within 2 u."""
        # A parabola that departs from its tangent by d at 2 u adds √2 d / 4 in quadrature.
        added = 2**0.5 / 4 * self._departures(self._factor)
        return self._moved_by(added > np.maximum(_NOTABLE * self._u, self._rounding))

    def bent_together(self) -> Marks:
        """Inputs in large second-order terms, products included (JCGM 100, note to 5.1.2).

        Beyond a few independent directions, several share a step, with mixed signs.
        """
        columns = np.arange(self._factor.shape[1])
        mixing = np.zeros((len(columns), min(len(columns), _MOST_DIRECTIONS)))
        mixing[columns, columns % _MOST_DIRECTIONS] = np.where(np.sin(columns**2) < 0, -1, 1)
        steps = self._factor @ mixing
        up, down = np.split(self._slopes(self._centre + np.hstack([steps, -steps])), 2, axis=2)
        change = (up - down) / 2
        added = np.hypot.reduce(self._factor.T @ change, axis=2, initial=0) / 2**0.5
        noise = 1e-6 * self._contributions.max(axis=1, keepdims=True) + self._rounding
        total = np.hypot.reduce(added, axis=1, keepdims=True)
        is_large = total > np.maximum(_NOTABLE * self._u, noise)
        return self._moved_by(is_large & (added > added.max(axis=1, keepdims=True) / 3))

    def rough(self) -> Marks:
        """Inputs whose numerical derivative changes with its step, or drowns in rounding."""
        calculation = self._equation.calculation
        if not isinstance(calculation, External):
            return np.zeros_like(self._contributions, dtype=bool)
        finer = replace(calculation, steps=tuple(step / 2 for step in calculation.steps))
        slopes = replace(self._equation, calculation=finer).linearise(self._centre)[1][:, :, 0]
        rounding = ROUNDING * np.abs(self._value) / calculation.steps
        doubt = np.maximum(np.abs(slopes - self._sensitivities), rounding) * self._inputs.u
        return doubt > 1e-3 * self._contributions.max(axis=1, keepdims=True)

    def _departures(self, steps: Floats) -> Floats:
        """From the tangent, at twice each step to either side; infinite where there is no value."""
        sides = [
            evaluate(self._equation.calculation, self._centre + step)
            - self._value
            - self._sensitivities @ step
            for step in (2 * steps, -2 * steps)
        ]
        largest: Floats = np.abs(sides).max(axis=0)
        return np.where(np.isnan(largest), np.inf, largest)

    def _slopes(self, points: Floats) -> Floats:
        """By output, input and point, with zero for those that are undefined."""
        slopes = self._equation.linearise(points)[1]
        return np.where(np.isfinite(slopes), slopes, 0)

    def _moved_by(self, directions: Marks) -> Marks:
        return directions @ (self._factor.T != 0)
