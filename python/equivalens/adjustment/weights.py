"""Signs that the stated uncertainties are no sound weights for an adjustment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from equivalens.adjustment.observed import Observed
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.propagation.arrays.origins import JointElements, Scalars
from equivalens.results import Finding

# To a variance whose weights are estimated. So much costs 1 % of coverage.
NOTABLE_CORRECTION = 0.08
_UNCHECKED = 1e-3  # of a variance, that is in the residuals
_NOTABLE_SHARE = 0.1  # of the variance of an unknown
_POOL = (
    "Give the means with a u that is known or pooled, as in Normal(frames.mean(axis=0), u=pooled)"
)


class Estimated(NamedTuple):
    """Observations whose whole covariance comes from their repeats."""

    name: str
    size: int
    dof: float
    variables: slice

    def is_too_poor_for(self, conditions: int) -> bool:
        """Some combination that the equations test then seems to have no error at all."""
        return self.dof < self.size and self.dof <= conditions

    def refusal(self) -> InputError:
        return InputError(
            f"{self.dof + 1:g} repeats cannot give the covariance of the {self.size} values of "
            f"'{self.name}', so it is no set of weights. {_POOL}"
        )


def estimated_covariances(observed: Observed) -> Iterator[Estimated]:
    for origin, variables in observed.by_origin():
        size, dof = 0, np.inf
        if isinstance(origin, JointElements):
            size, dof = np.size(origin.given.value), float(np.min(origin.given.dof))
        elif isinstance(origin, Scalars) and origin.source.is_stated:
            size, dof = len(origin.places), origin.source.terms[0][1]
        if size > 1 and np.isfinite(dof):
            yield Estimated(", ".join(origin.names), size, dof, variables)


def poorly_estimated(estimated: list[Estimated], redundancies: Floats, dof: int) -> list[Finding]:
    """With r conditions on a covariance that has nu degrees of freedom, the true variance exceeds
    the stated one by about 2 r / nu (Rao, 1967)."""
    findings = []
    for each in estimated:
        if not dof or not redundancies[each.variables].any():
            continue
        if each.is_too_poor_for(dof):
            raise each.refusal()
        if 2 * min(dof, each.size) / each.dof > NOTABLE_CORRECTION:
            message = (
                f"the weights come from the covariance of '{each.name}', which has only "
                f"{each.dof:g} degrees of freedom for {each.size} values. They follow its noise, "
                f"so u is too small, also in a coverage test. {_POOL}"
            )
            findings.append(Finding("weights", message))
    return findings


def scaled_unchecked(observed: Observed, redundancies: Floats, slopes: Floats) -> list[Finding]:
    """For an input of a scaled adjustment, such as a certificate, on which no residual depends.
    `slopes` are those of the unknowns by the variables."""
    origins = list(observed.by_origin())
    is_checked = [redundancies[variables].max() > _UNCHECKED for _, variables in origins]
    sizes = [np.max(observed.inputs.members[origin.places[0]].u) for origin, _ in origins]
    # An observation with the same u as the checked ones is of their kind.
    usual = {size for size, own in zip(sizes, is_checked, strict=True) if own}
    total = np.square(slopes).sum(axis=1)
    names = [
        origin.title or origin.names[0]
        for (origin, variables), size, own in zip(origins, sizes, is_checked, strict=True)
        if not own
        and (origin.title or size not in usual)
        and np.any(np.square(slopes[:, variables]).sum(axis=1) > _NOTABLE_SHARE * total)
    ]
    if not names:
        return []
    message = (
        f"scale=True also multiplies the uncertainty of '{names[0]}', though the scatter says "
        "nothing of it, so u may be far off. Hold it exact here, and bring it in by a later "
        "budget; or state all the uncertainties, and do not scale"
    )
    return [Finding("scale", message)]
