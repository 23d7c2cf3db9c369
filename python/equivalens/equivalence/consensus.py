"""A value that is estimated from the results themselves, for the observed ones and for trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.part import Reference, covariance
from equivalens.equivalence.participants import Participants, require_excluded_among
from equivalens.errors import InputError
from equivalens.results import Finding


@dataclass(frozen=True, eq=False)
class Consensus:
    """Results are kept as offsets from a centre, which costs no digits to large values."""

    estimator: str  # as the core names it
    eligible: list[int]
    included: list[int]
    cov: Floats  # that sets the weights of the included results
    centre: float
    offsets: Floats
    # Bootstrap trials centre on the consensus value, and shift each degree to the observed one.
    bootstrap_offset: float | None = None

    def estimate(
        self,
        graph: _core.Graph,
        results: list[int],
        with_weights: bool = False,
        stretches: Sequence[int] = (),
    ) -> tuple[int, int, int, int, list[int]]:
        """The value and tau²; and with a dark uncertainty, u², chi2 and the weights."""
        if len(self.included) == 1:  # a reference laboratory
            zero, one, own = graph.constant(0), graph.constant(1), self.included[0]
            variance = graph.linear(0, self.cov[0], [stretches[own] if stretches else one])
            return results[own], zero, variance, zero, [one]
        chosen, spread = [results[i] for i in self.included], np.ptp(self.offsets[self.included])
        cov = covariance(self.cov)
        return _core.consensus(
            graph,
            self.estimator,
            chosen,
            cov,
            spread,
            with_weights,
            [stretches[i] for i in self.included if stretches],
        )

    def centred(self) -> "Consensus":
        return replace(self, centre=0, offsets=0 * self.offsets)

    def observed(self) -> tuple[float, float]:
        """The offset of the consensus value, and tau²."""
        graph = _core.Graph()
        outputs = self.estimate(graph, [graph.input() for _ in self.offsets])[:2]
        offset, tau_squared = graph.evaluate(outputs, self.offsets[:, None])[:, 0]
        if not np.isfinite(offset + tau_squared):
            raise InputError(f"the results differ too widely for a {self.estimator} estimate")
        return float(offset), float(tau_squared)

    def variance_and_weights(self) -> tuple[float, Floats]:
        """As an estimator with a dark uncertainty states them."""
        graph = _core.Graph()
        _, _, variance, _, weights = self.estimate(
            graph, [graph.input() for _ in self.offsets], True
        )
        found = graph.evaluate([variance, *weights], self.offsets[:, None])[:, 0]
        return float(found[0]), found[1:]

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        if self.bootstrap_offset is None:
            shift, degrees = 0.0, np.zeros(len(deviations))
            drawn = [
                graph.linear(x, [1], [d]) for x, d in zip(self.offsets, deviations, strict=True)
            ]
        else:
            shift, degrees = self.bootstrap_offset, self.offsets - self.bootstrap_offset
            drawn = deviations
        value = self.estimate(graph, drawn)[0]
        return [graph.linear(self.centre + shift, [1], [value])], [
            graph.linear(degree, [1, -1], [x, value])
            for degree, x in zip(degrees, drawn, strict=True)
        ]


def require_independent(entrants: Participants, method: str) -> None:
    for i, j in np.argwhere(np.triu(entrants.cov, 1))[:1]:
        raise InputError(
            f"{method} needs independent results, but '{entrants.labs[i]}' and "
            f"'{entrants.labs[j]}' are correlated"
        )


def eligible_for(
    entrants: Participants,
    method: str,
    exclude: list[str],
    fewest: int = 2,
    u_against: Floats | None = None,
    has_weights: bool = True,
) -> list[int]:
    labs = entrants.labs
    require_excluded_among(labs, exclude)
    included = [index for index, lab in enumerate(labs) if lab not in exclude]
    if len(included) < fewest:
        raise InputError(f"{method} needs at least {fewest} results, but has {len(included)}")
    for index in included:
        if has_weights and (u_against is None or u_against[index] == 0):
            require_weight(entrants, index, method)
    return included


def require_weight(entrants: Participants, index: int, method: str) -> None:
    if entrants.cov[index, index] == 0:
        raise InputError(
            f"'{entrants.labs[index]}' has an uncertainty of zero, which gives it an infinite "
            f"weight in {method}; correct it, or exclude it"
        )


def least_variance_weights(cov: Floats) -> Floats:
    """C⁻¹1 / (1ᵀC⁻¹1), in a form that also holds for the singular C of two consensus values."""
    size = len(cov)
    bordered = np.ones((size + 1, size + 1))
    bordered[:size, :size], bordered[size, size] = cov / (cov.diagonal().max() or 1), 0
    weights: Floats = np.linalg.lstsq(bordered, np.eye(size + 1)[size], rcond=1e-14)[0][:size]
    return weights / float(weights.sum())


def chi2_findings(reference: Reference) -> list[Finding]:
    if reference.consistent is not False:
        return []
    message = (
        f"the results are inconsistent: chi2 is {reference.chi2:.4g} for {reference.dof} degrees "
        f"of freedom (p = {reference.p_value:.2g}), so u of the reference value may be too small"
    )
    return [Finding("consistency", message)]


def consistency(x: Floats, cov: Floats) -> tuple[float | None, float | None]:
    from scipy import special

    if len(x) < 2:
        return None, None
    try:
        _, chi2 = _core.weighted_mean(x, covariance(cov))
    except InputError:  # a mean or a median may include exact results, which have no weights
        return None, None
    return chi2, float(special.chdtrc(len(x) - 1, chi2))


def narrow_interval(reference: Reference, k: float) -> list[Finding]:
    """Where ±k·u is clearly narrower than the interval that allows for the estimate of tau."""
    if reference.tau is None or reference.u is None or reference.tau_prior:
        return []
    p = 0.95 if 1.9 < k < 2.1 else min(math.erf(k / math.sqrt(2)), 0.9999)
    low, high = reference._spread.interval(0, 1, p)
    if k > 0.93 * (high - low) / 2:
        return []
    message = (
        f"tau is estimated from {len(reference.included or ())} results, so the {100 * p:.4g} % "
        f"interval of the reference value is +/-{(high - low) / 2:.3g} u, and +/-{k:g} u is "
        "too narrow. The U of each degree ignores this too; a coverage test shows how often it "
        "holds"
    )
    return [Finding("interval", message)]
