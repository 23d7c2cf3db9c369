"""The law of propagation of uncertainty (JCGM 100, 5.2; JCGM 102, 6.2)."""

from dataclasses import dataclass

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.montecarlo.validation import Linear
from equivalens.propagation.composite import effective_dof
from equivalens.propagation.equation import Equation
from equivalens.propagation.inputs import ROUNDING_OF_CORRELATION, Group, Inputs
from equivalens.results import Finding


@dataclass(frozen=True)
class FirstOrder:
    """Arrays have a row for each output."""

    linear: Linear
    cov: Floats
    sensitivities: Floats
    contributions: Floats


def first_order(equation: Equation, inputs: Inputs) -> FirstOrder:
    values, slopes = equation.linearise(inputs.values[:, None])
    value, sensitivities = values[:, 0], slopes[:, :, 0]
    effective = np.where(inputs.u > 0, sensitivities, 0)  # a constant's may be undefined
    for output in np.flatnonzero(~np.isfinite(value))[:1]:
        raise InputError(f"{equation.names[output]} is {value[output]} at the inputs' values")
    for output, index in np.argwhere(~np.isfinite(effective))[:1]:
        raise InputError(
            f"the sensitivity of {equation.names[output]} to '{inputs.names[index]}' is not finite "
            "at the inputs' values, so there is no first-order uncertainty; use Monte Carlo"
        )
    factor = inputs.factor()
    with np.errstate(all="ignore"):
        parts = effective @ factor
        # Fully correlated terms may cancel, and must then leave no rounding behind.
        parts[np.abs(parts) < 1e-14 * (np.abs(effective) @ np.abs(factor))] = 0
        cov = parts @ parts.T
        magnitude = np.abs(effective) @ (np.abs(inputs.values) + inputs.u)
        if not np.isfinite(cov).all():
            raise InputError("the variance is beyond a double's range; change the unit")
        u = np.hypot.reduce(parts, axis=1, initial=0)
        linear = Linear(value, u, _dof(parts, inputs), magnitude)
    return FirstOrder(linear, cov, sensitivities, np.abs(effective) * inputs.u)


def _dof(parts: Floats, inputs: Inputs) -> Floats:
    """A group of correlated inputs is one term, with the fewest degrees of freedom among them."""
    if not inputs.groups:
        return np.full(len(parts), np.inf)
    starts = np.cumsum([0] + [group.factor.shape[1] for group in inputs.groups[:-1]])
    by_group = np.hypot.reduceat(np.abs(parts), starts, axis=1)
    dof = [min(member.dof for member in group.members) for group in inputs.groups]
    return np.array([effective_dof(row, dof) for row in by_group])


def nearly_singular(inputs: Inputs) -> list[Group]:
    """Computed covariances, such as a fit's, whose least variance may be lost in their rounding."""
    return [
        group
        for group in inputs.groups
        if inputs.given_by_covariance.intersection(group.names)
        and np.any(np.abs(np.abs(group.correlation) - 0.5) < 0.5 - 5e-16)  # not all 0 and ±1
        and (group.factor.shape[1] < len(group.names) or np.linalg.norm(group.factor[:, 0]) < 1e-4)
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
        for group in inputs.groups
        if max(dof := [member.dof for member in group.members]) > min(dof) * (1 + 1e-9)
    ]
