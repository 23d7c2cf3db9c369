"""`compare`: degrees of equivalence from a table of results."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from equivalens.arguments import choice, has_unit, label, positive
from equivalens.equivalence.consensus import ESTIMATORS, against_consensus, narrow_interval
from equivalens.equivalence.given import against_given
from equivalens.equivalence.network import Network
from equivalens.equivalence.participants import lab_names, participants
from equivalens.equivalence.result import Comparison, comparison_of
from equivalens.errors import InputError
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
) -> Comparison:
    """The degree of equivalence of each laboratory's result `x`, which has `u` or `cov`.

    A single `x_ref`, with `u_ref`, is common to all. Values per laboratory are separate, unless
    they share a `ref_id`. Without `x_ref` the `reference` is a consensus: "weighted_mean" (the
    default), "mean", "median", "largest_consistent_subset", "dersimonian_laird", "paule_mandel" or
    "reml". Laboratories in `exclude` stay out of it, and still get a degree. U is `k`·u.
    """
    if any(map(has_unit, (x, u, cov, x_ref, u_ref))):
        unit = unit or label_of(x, "x")
        x, x_ref = number_in("x", x, unit), number_in("x_ref", x_ref, unit)
        u = number_in("u", u, unit, is_difference=True)
        u_ref = number_in("u_ref", u_ref, unit, is_difference=True)
        cov = number_in("cov", cov, unit, unit, is_difference=True)
    entrants = participants(labs, x, u, cov, dates)
    excluded = [] if exclude is None else lab_names("exclude", exclude)
    if not 1e-3 <= (factor := positive("k", k)) <= 1e3:
        raise InputError(f"k is {factor:g}, which is not a coverage factor")
    if x_ref is None:
        if u_ref is not None or ref_id is not None:
            raise InputError("u_ref and ref_id belong to x_ref, which is missing")
        method = "weighted_mean" if reference is None else reference
        part = against_consensus(entrants, choice("reference", method, ESTIMATORS), excluded)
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
