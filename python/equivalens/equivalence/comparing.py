"""`compare`: degrees of equivalence from a table of results."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import choice, flag, has_unit, label, positive
from equivalens.equivalence import shared_errors
from equivalens.equivalence.choices import ESTIMATORS, METHODS, REFERENCE_LAB, refuse_foreign
from equivalens.equivalence.consensus import narrow_interval
from equivalens.equivalence.estimators import Settings
from equivalens.equivalence.given import against_given, published_degrees
from equivalens.equivalence.hierarchical import PRIORS
from equivalens.equivalence.network import Network
from equivalens.equivalence.part import Part
from equivalens.equivalence.participants import (
    Participants,
    included_among,
    lab_names,
    participants,
)
from equivalens.equivalence.result import Comparison, comparison_of
from equivalens.errors import InputError, suggestion, warn
from equivalens.literals import Prior, ReferenceMethod
from equivalens.results import Finding
from equivalens.units.quantities import label_of, number_in

UNNAMED = "comparison"
_WARNED = (
    "common_factor",
    "u_common",
    "ref_id",
    "loops",
    "unchecked",
    "cutoff",
)  # the rules of findings
_SPREADS = ("u", "u_ref", "U", "u_common", "u_transfer", "cutoff", "tau_prior")
_OF_ANY = ("labs", "name", "unit", "dates", "k")


def compare(
    labs: Iterable[str],
    x: ArrayLike | None = None,
    u: ArrayLike | None = None,
    *,
    cov: ArrayLike | None = None,
    x_ref: ArrayLike | None = None,
    u_ref: ArrayLike | None = None,
    ref_id: Iterable[Any] | None = None,
    reference: ReferenceMethod | None = None,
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
    artefacts: Iterable[Any] | None = None,
    u_common: ArrayLike | None = None,
    drift: bool = False,
    u_transfer: ArrayLike | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    cutoff: float | str | None = None,
    reference_lab: str | None = None,
    include: Iterable[bool] | None = None,
    prior: Prior | None = None,
    D: ArrayLike | None = None,
    U: ArrayLike | None = None,
) -> Comparison:
    """The degree of equivalence of each laboratory's result `x`, which has `u` or `cov`.

    A single `x_ref`, with `u_ref`, is common to all. Values per laboratory are separate, unless
    they share a `ref_id`. `reference_lab` makes one laboratory's result the reference. Otherwise
    the `reference` is a consensus: "weighted_mean" (the default), "mean", "median",
    "largest_consistent_subset", "dersimonian_laird", "paule_mandel", "reml",
    "power_moderated_mean", "hierarchical_gauss", "hierarchical_laplace", "regression" or
    "least_squares". Laboratories in `exclude`, and results whose `include` is False, stay out of
    it, and still get a degree. U is `k`·u.

    Under "least_squares" a laboratory may have several results, which share the part `u_common` of
    their u. Each of the `artefacts` gets a value and, with `drift`, a slope against the `dates`.

    `u_transfer` is the instability of the travelling standard, and is added to each u.
    `correlations` is keyed by pairs of laboratories. With a `cutoff`, a number or "median", no
    result weighs more than one with that u.

    The degrees of freedom `dof` serve the hierarchical models and coverage tests. `tau_prior` is
    the median of those models' prior for the dark uncertainty, and `prior` is "flat" or
    "decision_tree" for the value. A regression fits the `model`, a line by default, to x `against`
    numbers or dates, or else against the `dates`, with a dark uncertainty if `dark`.

    Published degrees `D`, with their `U` for `k`, may stand in place of all results.
    """
    given = {key: each for key, each in locals().items() if each is not None}
    for switch in ("dark", "drift"):
        if not flag(switch, given.get(switch, False)):
            given.pop(switch, None)
    unit = _in_one_unit(given)
    if not 1e-3 <= (factor := positive("k", k)) <= 1e3:
        raise InputError(f"k is {factor:g}, which is not a coverage factor")
    if "D" in given or "U" in given:
        for other in given.keys() - {*_OF_ANY, "D", "U"}:
            raise InputError(f"published degrees need only D and U, so leave out {other}")
        part = published_degrees(labs, given.get("D"), given.get("U"), factor, dates)
    else:
        part = _part_of_results(labs, given, unit)
    if correlations:
        pairs = shared_errors.checked_pairs(correlations, part.participants.labs)
        part = replace(part, reference=replace(part.reference, correlations=pairs))
    for finding in part.findings:
        if finding.rule in _WARNED:
            warn(finding.message)
    return comparison_of(
        Network([part]),
        [UNNAMED if name is None else label("name", name)],
        k=factor,
        unit=unit,
        links=[],
        findings=part.findings + narrow_interval(part.reference, factor),
        renamed={},
    )


def _in_one_unit(given: dict[str, Any]) -> str | None:
    """Makes plain numbers of any quantities, and gives their unit."""
    unit, values = given.get("unit"), "D" if "D" in given else "x"
    for key in (values, "x_ref", *_SPREADS, "cov"):
        if has_unit(given.get(key)):
            unit = unit or label_of(given.get(values), values)
            labels = [unit] * (1 + (key == "cov"))
            given[key] = number_in(key, given[key], *labels, is_difference=key[0] != "x")
    return None if unit is None else label("unit", unit)


def _part_of_results(labs: Any, given: dict[str, Any], unit: str | None) -> Part:
    if "x" not in given:
        raise InputError("give the results x, or the published degrees D and U")
    may_repeat = isinstance(given.get("reference"), str) and given["reference"] == "least_squares"
    x, u, cov, dates, dof = map(given.get, ("x", "u", "cov", "dates", "dof"))
    entrants = participants(labs, x, u, cov, dates, dof, may_repeat)
    excluded = lab_names("exclude", given.get("exclude", ()))
    if not excluded:
        given.pop("exclude", None)
    method = _method(given)
    refuse_foreign(method, given)
    entrants, findings = _with_shared_errors(entrants, given, method)
    if method == "given":
        return against_given(entrants, given["x_ref"], given.get("u_ref"), given.get("ref_id"))
    included = included_among(entrants.labs, excluded, given.get("include"))
    settings = _settings(entrants, included, given)
    if method == "least_squares":
        from equivalens.equivalence.designs import design_of
        from equivalens.equivalence.least_squares import against_artefacts

        design = design_of(entrants, given.get("artefacts"), "drift" in given)
        if own := settings.reference_lab:
            included = [index for index in included if entrants.labs[index] == own]
        part = against_artefacts(entrants, design, included, settings.cutoff, own, unit)
    elif method == "regression":
        from equivalens.equivalence.curve import against_curve

        curve = given.get("against"), given.get("u_against"), given.get("model") or "line"
        part = against_curve(entrants, settings.exclude, *curve, "dark" in given)
    else:
        part = ESTIMATORS.get(method, REFERENCE_LAB).part(entrants, settings)
    may_be_pulled = "cov" in given or _is_relative(entrants)
    findings += [each for each in part.findings if may_be_pulled or each.rule != "common_factor"]
    return replace(part, excluded=settings.exclude, findings=findings)


def _is_relative(entrants: Participants) -> bool:
    """Whether the u of the correlated results are one share of them, to their rounding."""
    is_correlated = np.count_nonzero(entrants.cov, axis=1) > 1
    ratios = np.abs(entrants.x[is_correlated]) / entrants.u[is_correlated]
    return bool(is_correlated.any() and np.ptp(ratios) < 0.03 * ratios.max())


def _method(given: dict[str, Any]) -> str:
    if "x_ref" in given:
        for other in given.keys() & {"reference", "reference_lab", "exclude", "include"}:
            raise InputError(
                f"{'reference' if 'reference' in given else other} is for a consensus value, but "
                "x_ref gives the reference values; leave out one of the two"
            )
        return "given"
    if "u_ref" in given or "ref_id" in given:
        raise InputError("u_ref and ref_id belong to x_ref, which is missing")
    method = choice("reference", given.get("reference", "weighted_mean"), METHODS)
    if "reference_lab" not in given:
        return method
    if "reference" in given and method != "least_squares":
        raise InputError(f"reference_lab and {method} are two references; leave out one of them")
    for other in given.keys() & {"exclude", "cutoff"}:
        raise InputError(f"{other} is for a consensus value, but reference_lab is the reference")
    return method if "reference" in given else "reference_lab"


def _with_shared_errors(
    entrants: Participants, given: dict[str, Any], method: str
) -> tuple[Participants, list[Finding]]:
    findings: list[Finding] = []
    if "cov" in given:
        for other in given.keys() & {"u_common", "correlations"}:
            raise InputError(f"cov states all the correlations, so give {other} with u instead")
    elif method == "least_squares":
        entrants, findings = shared_errors.with_common_parts(entrants, given.get("u_common"))
    if "correlations" in given:
        entrants = shared_errors.with_correlations(entrants, given["correlations"])
    if "u_transfer" in given:
        entrants = shared_errors.with_transfer(entrants, given["u_transfer"])
    return entrants, findings


def _settings(entrants: Participants, included: list[int], given: dict[str, Any]) -> Settings:
    labs, own = entrants.labs, None
    inside = {labs[index] for index in included}
    if "reference_lab" in given:
        own = lab_names("reference_lab", [given["reference_lab"]])[0]
        if own not in labs:
            raise InputError(f"reference_lab: '{own}' is not a laboratory; {suggestion(own, labs)}")
        if own not in inside:
            raise InputError(f"reference_lab: '{own}' has no result that is included")
    return Settings(
        [lab for lab in dict.fromkeys(labs) if lab not in inside],
        positive("tau_prior", given["tau_prior"]) if "tau_prior" in given else None,
        choice("prior", given.get("prior", "flat"), PRIORS),
        shared_errors.checked_cutoff(given.get("cutoff")),
        own,
    )
