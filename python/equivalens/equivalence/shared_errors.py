"""What a pilot adds to the stated uncertainties: shared errors, instability and a cut-off."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens import _core, arguments
from equivalens.arguments import Floats, floats, positive
from equivalens.equivalence.participants import Participants, lab_names, uncertainties
from equivalens.errors import InputError, suggestion
from equivalens.results import Finding

Cutoff = float | str | None


def is_same_lab(labs: list[str]) -> Any:
    """For each pair of results."""
    numbers = np.unique(labs, return_inverse=True)[1]
    return np.equal.outer(numbers, numbers)


def _with_blanks(argument: str, given: Any, labs: list[str]) -> tuple[Floats, Any]:
    """None and NaN are zero, as an empty cell is. Also gives where they are."""
    is_blank = np.isnan(floats(argument, np.nan if given is None else given))
    if is_blank.any():
        given = given.fillna(0) if hasattr(given, "fillna") else np.where(is_blank, 0, given)
    values = uncertainties(argument, given, labs)
    return values, np.broadcast_to(is_blank, len(labs))


def with_common_parts(entrants: Participants, u_common: Any) -> tuple[Participants, list[Finding]]:
    """Two results of one laboratory have the product of their u_common as their covariance."""
    labs, u, is_same = entrants.labs, entrants.u, is_same_lab(entrants.labs)
    common, is_blank = _with_blanks("u_common", u_common, labs)
    for index in np.flatnonzero(common > u * (1 + 1e-12))[:1]:
        raise InputError(
            f"u_common of '{labs[index]}' is {common[index]:g}, which is above its u of "
            f"{u[index]:g}; it is the part of u that all the results of a laboratory share"
        )
    common = np.minimum(common, u)
    cov = np.where(is_same, np.outer(common, common), entrants.cov)
    np.fill_diagonal(cov, entrants.cov.diagonal())
    unstated = dict.fromkeys(labs[i] for i in np.flatnonzero(is_blank & (is_same.sum(axis=1) > 1)))
    is_partial = any(
        lab in unstated for lab, blank in zip(labs, is_blank, strict=True) if not blank
    )
    message = (
        f"there is no u_common for {'some of ' * is_partial}the repeated results of "
        f"{', '.join(map(repr, unstated))}, so they are taken as independent, and U may be far "
        "off. Give the part of u that they share, "
        "or 0"
    )
    return replace(entrants, cov=cov), [Finding("u_common", message)] * bool(unstated)


def checked_pairs(correlations: Any, labs: list[str]) -> dict[tuple[str, str], float]:
    if not isinstance(correlations, Mapping):
        raise InputError('correlations must be a dict such as {("A", "B"): 0.5}')
    pairs: dict[tuple[str, str], float] = {}
    for key, given in correlations.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"correlations: {key!r} is no pair of laboratories")
        first, second = sorted(lab_names("correlations", key))
        for lab in {first, second}.difference(labs):
            raise InputError(f"correlations: '{lab}' is not a laboratory; {suggestion(lab, labs)}")
        if first == second:
            raise InputError(f"correlations: '{first}' is paired with itself; that is its u_common")
        r = arguments.correlation(f"the correlation of '{first}' and '{second}'", given)
        if pairs.setdefault((first, second), r) != r:
            raise InputError(f"correlations: '{first}' and '{second}' have two different ones")
    return pairs


def with_correlations(entrants: Participants, correlations: Any) -> Participants:
    labs, u, cov = np.array(entrants.labs), entrants.u, entrants.cov.copy()
    for (first, second), r in checked_pairs(correlations, entrants.labs).items():
        rows, columns = np.ix_(labs == first, labs == second)
        cov[rows, columns] = cov[columns, rows] = r * u[rows] * u[columns]
    try:
        _core.Covariance(None, cov, len(cov), "u", "cov")
    except InputError:
        has_repeats = len(set(entrants.labs)) < len(labs)
        hint = ". What two laboratories share is common to their repeats too, so raise u_common"
        raise InputError(
            f"the correlations are impossible: no results can have them all{hint * has_repeats}"
        ) from None
    return replace(entrants, cov=cov)


def with_transfer(entrants: Participants, u_transfer: Any) -> Participants:
    """The instability is an error of each result, which nothing else shares."""
    transfer, _ = _with_blanks("u_transfer", u_transfer, entrants.labs)
    return replace(entrants, cov=entrants.cov + np.diag(transfer**2), u_transfer=transfer)


def checked_cutoff(given: Any) -> Cutoff:
    if isinstance(given, str) and given != "median":
        raise InputError(f'cutoff must be a number or "median", not {given!r}')
    return given if given is None or isinstance(given, str) else positive("cutoff", given)


def weighting(
    entrants: Participants, included: list[int], cutoff: Cutoff
) -> tuple[Floats, float | None]:
    """The covariance that sets the weights of the included results, and the cut-off in it."""
    cov, u = entrants.cov[np.ix_(included, included)], entrants.u_stated[included]
    if cutoff is None:
        return cov, None
    least = float(u[u <= np.median(u)].mean()) if isinstance(cutoff, str) else cutoff
    raised = np.maximum(u, least)
    stretch = raised / np.where(u > 0, u, np.inf)
    is_same = is_same_lab([entrants.labs[index] for index in included])
    cov = np.where(is_same, cov, cov * np.outer(stretch, stretch))
    np.fill_diagonal(cov, raised**2 + entrants.u_transfer[included] ** 2)
    return cov, least
