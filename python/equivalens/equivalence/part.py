"""One comparison against its own reference, before any link."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, probability
from equivalens.equivalence.artefacts import Artefact, Residual
from equivalens.equivalence.participants import Participants
from equivalens.errors import InputError
from equivalens.literals import Prior, ReferenceMethod
from equivalens.montecarlo.validation import coverage_factor
from equivalens.results import SIGNIFICANCE, Finding

if TYPE_CHECKING:
    from equivalens.regression.result import Fit


class Spread(Protocol):
    def interval(self, value: float, u: float, p: float) -> tuple[float, float]: ...


@dataclass(frozen=True)
class StudentSpread:
    """±t·u·`widening`."""

    dof: float = math.inf
    widening: float = 1

    def interval(self, value: float, u: float, p: float) -> tuple[float, float]:
        half_width = coverage_factor(p, self.dof) * self.widening * u
        return value - half_width, value + half_width


@dataclass(frozen=True)
class Reference:
    """The reference of a comparison. `method` is "given", "published", "reference_lab" or the name
    of an estimator.

    `value` and `u` are None where the laboratories have separate reference values. `included`
    names the laboratories in a consensus. `chi2`, `dof` and `p_value` test them about their
    weighted mean, with the stated uncertainties. `tau` is the dark uncertainty, and `tau_prior`
    the median of its prior; `prior` is that of the value. `cutoff` is the least u in the weights,
    and `correlations` are those that were given for pairs of laboratories.
    `curve` is the fit of a regression. Least squares has its `artefacts` by name, and the
    `residuals` of all results. What does not apply is None.
    """

    method: ReferenceMethod | Literal["given", "published", "reference_lab"]
    value: float | None
    u: float | None
    tau: float | None = None
    chi2: float | None = None
    dof: int | None = None
    p_value: float | None = None
    included: list[str] | None = None
    tau_prior: float | None = None
    curve: "Fit | None" = field(default=None, repr=False, compare=False)
    prior: Prior | None = None
    cutoff: float | None = None
    correlations: dict[tuple[str, str], float] | None = field(default=None, repr=False)
    artefacts: dict[str, Artefact] | None = field(default=None, repr=False)
    residuals: list[Residual] | None = field(default=None, repr=False)
    _spread: Spread = field(default=StudentSpread(), repr=False, compare=False)

    def interval(self, p: float = 0.95) -> tuple[float, float]:
        """The ends of the interval for the probability `p`.

        With a dark uncertainty it is the modified Knapp–Hartung interval, which allows for tau
        being estimated. For a hierarchical model it is the posterior's.
        """
        if self.value is None or self.u is None:
            raise InputError("the laboratories have separate reference values, so no one interval")
        return self._spread.interval(self.value, self.u, probability("p", p))

    def _figures(self) -> dict[str, Any]:
        public = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        interval = None if self.value is None or self.u is None else self.interval()
        curve = self.curve and self.curve._figures()
        return public | {
            "consistent": self.consistent,
            "interval": interval,
            "curve": curve,
            "correlations": self.correlations
            and [[*pair, r] for pair, r in self.correlations.items()],
            "artefacts": self.artefacts and [asdict(e) for e in self.artefacts.values()],
            "residuals": [asdict(each) for each in self.residuals or ()] or None,
        }

    @property
    def consistent(self) -> bool | None:
        """Whether the included results pass the chi-square test at 5 %."""
        return None if self.p_value is None else self.p_value >= SIGNIFICANCE


class TrialRule(Protocol):
    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        """What is stated of the reference, and the degrees, of results that deviate by so much."""
        ...

    def centred(self) -> "TrialRule":
        """The rule for results that all equal a reference value of zero."""
        ...


class Stated(NamedTuple):
    """A figure of the reference that trials give too."""

    name: str
    value: float
    u: float


@dataclass(frozen=True, eq=False)
class Part:
    participants: Participants
    reference: Reference
    x_ref: Floats
    u_ref: Floats
    D: Floats
    cov: Floats  # of D
    cov_x: Floats  # of the results, with any dark uncertainty
    weights: Floats  # of the results in the reference value, or a row for each such value
    owners: list[int]  # for each laboratory, the first one that has the same reference
    rule: TrialRule
    findings: list[Finding]
    excluded: Sequence[str] = ()
    stated: Sequence[Stated] = ()

    def of_one_artefact(self, values: Floats) -> Floats:
        """NaN for each laboratory that measured several, since their mean is of no quantity."""
        measured = {(each.lab, each.artefact) for each in self.reference.residuals or ()}
        counts = Counter(lab for lab, _ in measured)
        return np.where([counts[lab] > 1 for lab in self.participants.labs], np.nan, values)


def draw(graph: _core.Graph, cov: Floats) -> list[int]:
    return covariance(cov).draw(graph)


def covariance(cov: Floats) -> _core.Covariance:
    return _core.Covariance(None, cov, len(cov), "u", "cov")
