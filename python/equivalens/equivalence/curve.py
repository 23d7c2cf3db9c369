"""Degrees of equivalence against a curve through the results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, has_unit
from equivalens.equivalence.consensus import eligible_for
from equivalens.equivalence.dates import is_date, year_of, years_of
from equivalens.equivalence.part import Part, Reference
from equivalens.equivalence.participants import Participants, per_lab, uncertainties
from equivalens.errors import ConvergenceError, InputError
from equivalens.regression import fitting
from equivalens.regression.models import BUILT_IN, Powers, curve_for
from equivalens.regression.result import Fit
from equivalens.regression.views import of_points, solution_of
from equivalens.results import SIGNIFICANCE, Finding, with_provenance
from equivalens.units.quantities import label_of, number_in


@dataclass(frozen=True, eq=False)
class ReferenceCurve:
    fit: Fit
    included: list[int]
    against: Floats
    u_against: Floats
    x: Floats

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        core, moves = solution_of(self.fit).core, [graph.normal(0, u) for u in self.u_against]
        inner = core.refit(graph, *([own[i] for i in self.included] for own in (moves, deviations)))
        degrees = []
        for at, move, x, deviation in zip(self.against, moves, self.x, deviations, strict=True):
            on_curve = core.trial_predict(graph, inner, graph.linear(at, [1], [move]))
            degrees.append(graph.linear(x, [-1, 1], [on_curve, deviation]))
        return [], degrees

    def centred(self) -> "ReferenceCurve":
        solution, chosen = solution_of(self.fit), self.included
        x = solution.core.predict(self.against)[0]
        truth = of_points(self.fit, self.against[chosen], x[chosen])
        return replace(self, fit=truth, x=x)


def _are_dates(against: Any) -> bool:
    return against is None or (not has_unit(against) and any(map(is_date, np.ravel(against))))


def _abscissae(given: Any, entrants: Participants) -> tuple[Floats, str]:
    """Dates count in years."""
    labs = entrants.labs
    if given is None:
        return years_of(entrants.dates, labs, "a regression with no against"), "year"
    items = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if not any(map(is_date, items)):
        if not items:
            raise InputError("against must have a value for each laboratory")
        return per_lab("against", given, labs), "against"
    years = [year_of(each, f"against of '{lab}'") for lab, each in zip(labs, items, strict=False)]
    return per_lab("against", years + [0] * (len(items) - len(years)), labs), "year"


def against_curve(
    entrants: Participants, exclude: list[str], against: Any, u_against: Any, model: Any, dark: bool
) -> Part:
    labs = entrants.labs
    if against is None and not any(entrants.dates):
        raise InputError("regression needs against, a second coordinate for each result, or dates")
    if not isinstance(model, Powers) and model not in BUILT_IN:
        raise InputError(f"model must be Powers or one of {', '.join(BUILT_IN)}, not {model!r}")
    unit = None
    if has_unit(u_against) and _are_dates(against):
        u_against = number_in("u_against", u_against, "year", is_difference=True)
    elif has_unit(against) or has_unit(u_against):
        unit = label_of(against, "against")
        against = number_in("against", against, unit)
        u_against = number_in("u_against", u_against, unit, is_difference=True)
    at, axis = _abscissae(against, entrants)
    u_at = uncertainties("u_against", 0 if u_against is None else u_against, labs)
    form = curve_for(model, None, None, at)
    fewest = len(form.parameters) + 1
    included = eligible_for(entrants, "regression", exclude, fewest, u_at)
    block, identity = np.ix_(included, included), np.eye(len(labs))

    def fitted(tau: float) -> Fit:
        cov = (entrants.cov + tau**2 * identity)[block]
        try:
            given = u_at[included], None, None, cov, None
            return fitting.fitted(
                at[included], entrants.x[included], given, form, "wtls", False, None
            )
        except (InputError, ConvergenceError) as error:
            raise type(error)(f"the curve of x against '{axis}': {error}") from None

    stated = fitted(0)
    tau = _dark_uncertainty(fitted, stated) if dark else None
    curve = with_provenance(fitted(tau) if tau else stated, axes=(axis, "x"), x_unit=unit)
    cov_x = entrants.cov + (tau or 0) ** 2 * identity
    x_ref, slopes, factor = solution_of(curve).core.predict(at)
    carried = np.where(u_at > 0, slopes, 0) * u_at
    residuals = cov_x + np.diag(carried**2)
    cov, weights = _covariance(residuals, factor, included)
    adjusted = at.copy()
    adjusted[included] = curve.x_adjusted
    steady = _covariance(residuals, solution_of(curve).core.predict(adjusted)[2], included)
    # For a result that nearly fixes the curve alone, the small step to its adjusted point matters.
    if np.any(cov.diagonal() < steady[0].diagonal() / 2):
        cov, weights = steady
    # An error of a result's own coordinate moves the curve the other way.
    of_coordinate = carried**2 * (1 - 2 * weights.diagonal())
    findings = solution_of(curve).pull_findings()
    if not dark and stated.p_value is not None and stated.p_value < SIGNIFICANCE:
        message = (
            f"the results do not follow the curve: chi2 is {stated.chi2:.4g} for {stated.dof} "
            f"degrees of freedom (p = {stated.p_value:.2g}), so each u(D) may be too small"
        )
        findings.append(Finding("consistency", message))
    names = [labs[index] for index in included]
    return Part(
        participants=entrants,
        reference=Reference(
            "regression",
            None,
            None,
            tau,
            stated.chi2,
            stated.dof,
            stated.p_value,
            names,
            curve=curve,
        ),
        x_ref=x_ref,
        u_ref=np.sqrt((np.square(factor).sum(axis=1) + of_coordinate).clip(0)),
        D=entrants.x - x_ref,
        cov=cov,
        cov_x=cov_x,
        weights=weights,
        owners=list(range(len(labs))),
        rule=ReferenceCurve(curve, included, at, u_at, entrants.x),
        findings=findings,
    )


def _covariance(residuals: Floats, factor: Floats, included: list[int]) -> tuple[Floats, Floats]:
    """Of the degrees, from that of the residuals and a factor of the curve's. Also the weights of
    the results in each reference value."""
    weights = np.zeros_like(residuals)
    gains = np.linalg.solve(residuals[np.ix_(included, included)], factor[included])
    weights[:, included] = factor @ gains.T
    shared = weights @ residuals
    return residuals + factor @ factor.T - shared - shared.T, weights


def _dark_uncertainty(fitted: Callable[[float], Fit], stated: Fit) -> float:
    from scipy import optimize

    if stated.chi2 <= stated.dof:
        return 0.0
    _, x, _, u = solution_of(stated).core.points()
    high = float(np.abs(x - stated.y_adjusted).max() + u.max())
    while fitted(high).chi2 > stated.dof:
        high *= 2
    return float(
        optimize.brentq(lambda tau: fitted(tau).chi2 - stated.dof, 0, high, xtol=1e-13 * high)
    )
