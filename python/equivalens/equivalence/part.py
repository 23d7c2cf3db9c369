"""One comparison against its own reference, before any link."""

from dataclasses import dataclass
from typing import Protocol

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.participants import Participants
from equivalens.results import SIGNIFICANCE, Finding


@dataclass(frozen=True)
class Reference:
    """The reference of a comparison. `method` is "given" or the name of an estimator.

    `value` and `u` are None where the laboratories have separate reference values. `included`
    names the laboratories in a consensus. `chi2`, `dof` and `p_value` test them about their
    weighted mean, with the stated uncertainties. `tau` is the dark uncertainty. What does not
    apply is None.
    """

    method: str
    value: float | None
    u: float | None
    tau: float | None = None
    chi2: float | None = None
    dof: int | None = None
    p_value: float | None = None
    included: list[str] | None = None

    @property
    def consistent(self) -> bool | None:
        """Whether the included results pass the chi-square test at 5 %."""
        return None if self.p_value is None else self.p_value >= SIGNIFICANCE


class TrialRule(Protocol):
    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[int | None, list[int]]:
        """Any consensus value, and the degrees, of results that deviate by so much."""
        ...


@dataclass(frozen=True, eq=False)
class Part:
    participants: Participants
    reference: Reference
    x_ref: Floats
    u_ref: Floats
    D: Floats
    cov: Floats  # of D
    cov_x: Floats  # of the results, with any dark uncertainty
    weights: Floats  # of the results in the reference value
    owners: list[int]  # for each laboratory, the first one that has the same reference
    rule: TrialRule
    findings: list[Finding]


def draw(graph: _core.Graph, cov: Floats) -> list[int]:
    return covariance(cov).draw(graph)


def covariance(cov: Floats) -> _core.Covariance:
    return _core.Covariance(None, cov, len(cov), "u", "cov")
