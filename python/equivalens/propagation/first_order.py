"""The law of propagation of uncertainty (JCGM 100, 5.2; JCGM 102, 6.2)."""

from typing import NamedTuple, NoReturn

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.montecarlo.validation import Linear
from equivalens.propagation.equation import Equation
from equivalens.propagation.groups import ROUNDING_OF_CORRELATION, Group
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding


class FirstOrder(NamedTuple):
    """The `table` has a row for each output: its value, u, dof, the size of its terms, the share of
    its correlations, and then the sensitivities, the contributions and the shares of the inputs."""

    table: Floats
    cov: Floats
    blind_spots: list[tuple[int, int, int]]  # the output, the cause and the input

    @property
    def linear(self) -> Linear:
        return Linear(*self.table.T[:4])

    @property
    def sensitivities(self) -> Floats:
        return np.hsplit(self.table[:, 5:], 3)[0]

    @property
    def contributions(self) -> Floats:
        return np.hsplit(self.table[:, 5:], 3)[1]


def first_order(equation: Equation, inputs: Inputs, with_blind_spots: bool = False) -> FirstOrder:
    compiled = equation.compiled(len(inputs.names))
    table, parts, is_sound, blind = compiled.first_order(inputs.estimates(), with_blind_spots)
    if not is_sound:
        _refuse(equation, inputs, FirstOrder(table, table, []))
    return FirstOrder(table, np.square(table[:, 1:2]) if parts is None else parts @ parts.T, blind)


def _refuse(equation: Equation, inputs: Inputs, found: FirstOrder) -> NoReturn:
    value = found.linear.value
    for output in np.flatnonzero(~np.isfinite(value))[:1]:
        raise InputError(f"{equation.names[output]} is {value[output]} at the inputs' values")
    for output, index in np.argwhere(~np.isfinite(found.sensitivities) & (inputs.u > 0))[:1]:
        raise InputError(
            f"the sensitivity of {equation.names[output]} to '{inputs.names[index]}' is not finite "
            "at the inputs' values, so there is no first-order uncertainty; use Monte Carlo"
        )
    raise InputError("the variance is beyond a double's range; change the unit")


def nearly_singular(inputs: Inputs) -> list[Group]:
    """Computed covariances, such as a fit's, whose least variance may be lost in their rounding."""
    return [
        group
        for group in inputs.correlated
        if inputs.given_by_covariance.intersection(group.names)
        and np.any(np.abs(np.abs(group.correlation) - 0.5) < 0.5 - 5e-16)  # not all 0 and ±1
        and (group.factor.shape[1] < len(group.names) or np.abs(group.factor[:, -1]).max() < 1e-3)
    ]


def lost_in_rounding(names: list[str], inputs: Inputs, found: FirstOrder) -> list[Finding]:
    findings = []
    for group in nearly_singular(inputs):
        terms = np.hypot.reduce(found.contributions[:, group.indices], axis=1)
        blur = terms * (ROUNDING_OF_CORRELATION * len(group.names)) ** 0.5
        findings += [
            Finding(
                "rounding",
                f"{names[output]}: the terms of {', '.join(group.names)} cancel to within the "
                "rounding of their covariance, so u may be far too small, by Monte Carlo too. If "
                "they are a fit's parameters, use its predict, or centre x before the fit",
            )
            for output in np.flatnonzero(blur > 0.1 * found.linear.u)
        ]
    return findings


def unequal_dof(inputs: Inputs) -> list[Finding]:
    return [
        Finding(
            "dof",
            f"the correlated inputs {', '.join(group.names)} differ in their degrees of freedom; "
            f"the smallest, {min(dof):g}, is used for them all",
        )
        for group in inputs.correlated
        if max(dof := [member.dof for member in group.members]) > min(dof) * (1 + 1e-9)
    ]
