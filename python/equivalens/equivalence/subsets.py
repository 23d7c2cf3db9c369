"""Chooses the largest consistent subset (Cox, Metrologia 44, 187, 2007)."""

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.part import covariance
from equivalens.equivalence.participants import Participants
from equivalens.errors import InputError
from equivalens.results import SIGNIFICANCE, Finding

_MOST_TIES = 10


def critical_values(count: int) -> Floats:
    """Of chi2, for subsets of 1 to `count` results."""
    from scipy import special

    return np.concatenate([[0], special.chdtri(np.arange(1, count), SIGNIFICANCE)])


def largest_consistent_subset(
    entrants: Participants, eligible: list[int]
) -> tuple[list[int], list[Finding]]:
    """Of several that are equally large, the one with the lowest chi2."""
    critical = critical_values(len(eligible))
    cov = covariance(entrants.cov[np.ix_(eligible, eligible)])
    subsets = _core.largest_consistent_subsets(entrants.x[eligible], cov, critical, _MOST_TIES + 2)
    if not subsets or len(subsets[0][0]) < 2:
        raise InputError(
            "no two results are consistent, so there is no largest consistent subset; "
            "an estimator with a dark uncertainty, such as paule_mandel, allows for that"
        )

    def described(members: list[int], chi2: float) -> str:
        kept = set(members)
        left_out = [entrants.labs[lab] for at, lab in enumerate(eligible) if at not in kept]
        return f"{', '.join(left_out)} (chi2 = {chi2:.4g})"

    (members, chi2), *ties = subsets
    findings = []
    if len(members) < len(eligible):
        message = "the results are inconsistent; the largest consistent subset leaves out "
        findings.append(Finding("subset", message + described(members, chi2)))
    if ties:
        others = "; or ".join(described(*tie) for tie in ties[:_MOST_TIES])
        message = (
            f"there is a tie: other consistent subsets of {len(members)} leave out {others}"
            f"{'; and there are more' if len(ties) > _MOST_TIES else ''}. The lowest chi2 is used"
        )
        findings.append(Finding("tie", message))
    return [eligible[at] for at in sorted(members)], findings
