"""The law of propagation of uncertainty (JCGM 100, 5.2; JCGM 102, 6.2), and where it fails."""

import itertools
from collections.abc import Iterable

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.sources import Source
from equivalens.results import Finding

Spot = tuple[int, int, int]  # a blind one: the output, the cause and the input
HIDDEN, BENT, ROUGH = 1, 2, 3  # the first two as the core numbers them
_CAUSES = {
    HIDDEN: "has a sensitivity of zero to {}, and yet depends on it",
    BENT: "is far from linear within the uncertainty of {}",
    ROUGH: "is too rough for a numerical derivative by {}",
}
_SLIGHT = 0.1  # of u: a departure that adds half a percent to it
_LEAST_PIVOT = 1e-3  # of a correlation's factor; below it, the rounding of the matrix may matter


def first_order(
    calculation: _core.Calculation,
    outputs: list[str],
    inputs: Inputs,
    with_blind_spots: bool = False,
) -> _core.FirstOrder:
    found = _core.first_order(calculation, inputs.estimates(), with_blind_spots)
    if found.is_sound:
        return found
    if not (is_finite := np.isfinite(found.value)).all():
        output = int(np.argmin(is_finite))
        raise InputError(f"{outputs[output]} is {found.value[output]} at the inputs' values")
    if len(undefined := np.argwhere(~np.isfinite(found.sensitivities) & (inputs.u > 0))):
        output, place = undefined[0]
        raise InputError(
            f"the sensitivity of {outputs[output]} to '{inputs.names[place]}' is not finite at the "
            "inputs' values, so there is no first-order uncertainty; use Monte Carlo"
        )
    raise InputError("the variance is beyond a double's range; change the unit")


def covariance_of(found: _core.FirstOrder) -> Floats:
    parts = found.parts
    return np.square(found.u)[:, None] if len(parts) == 1 else parts @ parts.T


def rough_slopes(calculation: _core.Calculation) -> list[Spot]:
    """Where a numerical derivative changes with its step, or drowns in rounding."""
    return [(output, ROUGH, place) for output, place in calculation.rough_slopes()]


def is_shown(inputs: Inputs, cause: int, place: int) -> bool:
    """A curve's inner parameters are ours, and one of them is always idle in its middle."""
    return cause != HIDDEN or inputs.names[place] not in inputs.of_curves()


def blind_spots(
    calculation: _core.Calculation, inputs: Inputs, found: _core.FirstOrder
) -> list[Spot]:
    spots = [spot for spot in found.blind_spots if is_shown(inputs, *spot[1:])]
    warned = {output for output, _, _ in spots}
    return spots + [spot for spot in rough_slopes(calculation) if spot[0] not in warned]


def without_slight_ones(
    spots: list[Spot], calculation: _core.Calculation, inputs: Inputs, found: _core.FirstOrder
) -> list[Spot]:
    """For a complex model. There a part has no slope whenever the value lies on an axis, which
    tells nothing. So that counts only if the output also leaves its linear model."""
    steps = inputs.u[:, None] * np.random.default_rng(0).standard_normal((len(inputs.names), 64))
    with np.errstate(all="ignore"):
        linear = found.value[:, None] + np.nan_to_num(found.sensitivities) @ steps
        departures = calculation.evaluate(inputs.values[:, None] + steps) - linear
        is_slight = np.sqrt(np.square(departures).mean(axis=1)) < _SLIGHT * found.u
    return [spot for spot in spots if spot[1] != HIDDEN or not is_slight[spot[0]]]


def spot_findings(outputs: list[str], inputs: list[str], spots: Iterable[Spot]) -> list[Finding]:
    findings = []
    for (output, cause), own in itertools.groupby(sorted(spots), lambda spot: spot[:2]):
        listed = ", ".join(f"'{inputs[place]}'" for _, _, place in own)
        findings.append(spot_finding(outputs[output], cause, listed))
    return findings


def spot_finding(output: str, cause: int, inputs: str) -> Finding:
    advice = "the first-order u may be wrong, so check it by Monte Carlo"
    return Finding("first_order", f"{output} {_CAUSES[cause].format(inputs)}; {advice}")


def nearly_singular(inputs: Inputs) -> list[Source]:
    """Computed covariances, such as a fit's, whose least variance may be lost in their rounding."""

    def is_nearly_singular(source: Source) -> bool:
        ((factor, _),), sizes = source.terms, np.abs(source.correlation)
        is_exact = np.all((sizes < 5e-16) | (sizes > 1 - 5e-16))
        return not is_exact and (
            factor.shape[1] < len(factor) or np.abs(factor).max(axis=0).min() < _LEAST_PIVOT
        )

    return [each for each in inputs.correlated if each.is_computed and is_nearly_singular(each)]


def lost_in_rounding(outputs: list[str], inputs: Inputs, found: _core.FirstOrder) -> list[Finding]:
    findings = []
    for source in nearly_singular(inputs):
        terms = np.hypot.reduce(found.contributions[:, source.places], axis=1)
        blur = terms * (_core.rounding_of_correlation * len(source.names)) ** 0.5
        findings += [
            Finding(
                "rounding",
                f"{outputs[output]}: the terms of {', '.join(source.names)} cancel to within the "
                "rounding of their covariance, so u may be far too small, by Monte Carlo too. If "
                "they are a fit's parameters, use its predict, or centre x before the fit",
            )
            for output in np.flatnonzero(blur > 0.1 * found.u)
        ]
    return findings


def unequal_dof(inputs: Inputs) -> list[Finding]:
    return [
        Finding(
            "dof",
            f"the correlated inputs {', '.join(source.names)} differ in their degrees of freedom; "
            f"the smallest, {min(dof):g}, is used for them all",
        )
        for source in inputs.correlated
        if source.is_stated and max(dof := [m.dof for m in source.members]) > min(dof) * (1 + 1e-9)
    ]


def without_variance(name: str) -> str:
    return (
        f"input '{name}' is drawn as t with 2 or fewer degrees of freedom, which has no finite "
        "variance: the Monte Carlo u will not settle, though the intervals hold"
    )
