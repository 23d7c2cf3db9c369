"""`compare`: degrees of equivalence from a table of results."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from equivalens.arguments import choice, flag, has_unit, label, positive
from equivalens.equivalence.choices import ESTIMATORS, WITH_PRIORS
from equivalens.equivalence.consensus import narrow_interval
from equivalens.equivalence.given import against_given
from equivalens.equivalence.network import Network
from equivalens.equivalence.participants import lab_names, participants
from equivalens.equivalence.result import Comparison, comparison_of
from equivalens.errors import InputError, warn
from equivalens.units.quantities import label_of, number_in

UNNAMED = "comparison"


def compare(
    labs: Iterable[str],
    x: ArrayLike,
    u: ArrayLike | None = None,
    *,
    cov: ArrayLike | None = None,
    x_ref: ArrayLike | None = None,
    u_ref: ArrayLike | None = None,
    ref_id: Iterable[Any] | None = None,
    reference: str | None = None,
    exclude: Iterable[str] | None = None,
    name: str | None = None,
    unit: str | None = None,
    dates: Iterable[Any] | None = None,
    k: float = 2,
    dof: ArrayLike | None = None,
    tau_prior: float | None = None,
    against: Any = None,
    u_against: ArrayLike | None = None,
    model: Any = None,
    dark: bool = False,
) -> Comparison:
    """The degree of equivalence of each laboratory's result `x`, which has `u` or `cov`.

    A single `x_ref`, with `u_ref`, is common to all. Values per laboratory are separate, unless
    they share a `ref_id`. Without `x_ref` the `reference` is a consensus: "weighted_mean" (the
    default), "mean", "median", "largest_consistent_subset", "dersimonian_laird", "paule_mandel",
    "reml", "power_moderated_mean", "hierarchical_gauss", "hierarchical_laplace" or "regression".
    Laboratories in `exclude` stay out of it, and still get a degree. U is `k`·u.

    The degrees of freedom `dof` serve the hierarchical models and coverage tests. `tau_prior` is
    the median of those models' prior for the dark uncertainty. A regression fits the `model`, a
    line by default, to x `against` numbers or dates, with a dark uncertainty if `dark`.
    """
    if any(map(has_unit, (x, u, cov, x_ref, u_ref))):
        unit = unit or label_of(x, "x")
        x, x_ref = number_in("x", x, unit), number_in("x_ref", x_ref, unit)
        u = number_in("u", u, unit, is_difference=True)
        u_ref = number_in("u_ref", u_ref, unit, is_difference=True)
        cov = number_in("cov", cov, unit, unit, is_difference=True)
    entrants = participants(labs, x, u, cov, dates, dof)
    excluded = [] if exclude is None else lab_names("exclude", exclude)
    if not 1e-3 <= (factor := positive("k", k)) <= 1e3:
        raise InputError(f"k is {factor:g}, which is not a coverage factor")
    of_curve = {"against": against, "u_against": u_against, "model": model, "dark": dark or None}
    for argument, given in (of_curve | {"tau_prior": tau_prior}).items():
        owners = ("regression",) if argument in of_curve else WITH_PRIORS
        if given is not None and reference not in owners:
            raise InputError(f"{argument} is for the reference {' or '.join(owners)}")
    if x_ref is None:
        if u_ref is not None or ref_id is not None:
            raise InputError("u_ref and ref_id belong to x_ref, which is missing")
        method = "weighted_mean" if reference is None else reference
        if choice("reference", method, (*ESTIMATORS, "regression")) == "regression":
            from equivalens.equivalence.curve import against_curve

            curve = against, u_against, model or "line", flag("dark", dark)
            part = against_curve(entrants, excluded, *curve)
        else:
            tau_prior = number_in("tau_prior", tau_prior, unit, is_difference=True)
            prior = None if tau_prior is None else positive("tau_prior", tau_prior)
            part = ESTIMATORS[method].part(entrants, excluded, prior)
        part = replace(part, excluded=excluded)
        for finding in part.findings:
            if finding.rule == "common_factor":
                warn(finding.message)
    elif reference is not None or excluded:
        raise InputError(
            f"{'exclude' if reference is None else 'reference'} is for a consensus value, but "
            "x_ref gives the reference values; leave out one of the two"
        )
    else:
        part = against_given(entrants, x_ref, u_ref, ref_id)
    return comparison_of(
        Network([part]),
        [UNNAMED if name is None else label("name", name)],
        k=factor,
        unit=None if unit is None else label("unit", unit),
        links=[],
        findings=part.findings + narrow_interval(part.reference, factor),
        renamed={},
    )
