"""Degrees of equivalence against a value that is estimated from the results themselves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, thread_count
from equivalens.equivalence.part import Part, Reference, StudentSpread, covariance, draw
from equivalens.equivalence.participants import Participants, require_excluded_among
from equivalens.equivalence.subsets import largest_consistent_subset
from equivalens.errors import InputError
from equivalens.montecarlo.plan import Statistics
from equivalens.results import SIGNIFICANCE, Finding

RANDOM_EFFECTS = ("dersimonian_laird", "paule_mandel", "reml")
MODERATED = "power_moderated_mean"
_UNWEIGHTED = ("mean", "median")
ESTIMATORS = (
    "weighted_mean",
    *_UNWEIGHTED,
    "largest_consistent_subset",
    *RANDOM_EFFECTS,
    MODERATED,
)
_MEDIAN_SEED = 1


@dataclass(frozen=True, eq=False)
class Consensus:
    """Results are kept as offsets from a centre, which costs no digits to large values."""

    estimator: str
    eligible: list[int]
    included: list[int]
    cov: Floats  # of the included results, as stated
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

    def moderated(self) -> tuple[float, Floats]:
        """The variance and the weights of a power-moderated mean."""
        graph = _core.Graph()
        _, _, variance, _, weights = self.estimate(
            graph, [graph.input() for _ in self.offsets], True
        )
        found = graph.evaluate([variance, *weights], self.offsets[:, None])[:, 0]
        return float(found[0]), found[1:]

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[int, list[int]]:
        if self.bootstrap_offset is None:
            shift, degrees = 0.0, np.zeros(len(deviations))
            drawn = [
                graph.linear(x, [1], [d]) for x, d in zip(self.offsets, deviations, strict=True)
            ]
        else:
            shift, degrees = self.bootstrap_offset, self.offsets - self.bootstrap_offset
            drawn = deviations
        value = self.estimate(graph, drawn)[0]
        return graph.linear(self.centre + shift, [1], [value]), [
            graph.linear(degree, [1, -1], [x, value])
            for degree, x in zip(degrees, drawn, strict=True)
        ]


def against_consensus(entrants: Participants, method: str, exclude: list[str]) -> Part:
    included = eligible = eligible_for(entrants, method, exclude)
    if method == MODERATED:
        require_independent(entrants, method)
    estimator = method
    findings: list[Finding] = []
    if method == "largest_consistent_subset":
        included, findings = largest_consistent_subset(entrants, included)
        estimator = "weighted_mean"
    block, count = np.ix_(included, included), len(entrants.labs)
    centre = float(np.median(entrants.x[included]))
    rule = Consensus(
        estimator, eligible, included, entrants.cov[block], centre, entrants.x - centre
    )
    offset, tau_squared = rule.observed()
    if method in RANDOM_EFFECTS:
        rule = replace(rule, bootstrap_offset=offset)

    cov_x = entrants.cov + tau_squared * (method in RANDOM_EFFECTS) * np.eye(count)
    if method == "median":
        weights, variance, cov = _median_covariances(rule, cov_x)
    elif method == MODERATED:
        weights = np.zeros(count)
        variance, weights[included] = rule.moderated()
        shared = weights * cov_x.diagonal()
        cov = cov_x - np.add.outer(shared, shared) + variance
    else:
        weights = np.zeros(count)
        weights[included] = (
            1 / len(included)
            if method == "mean"
            else _core.weighted_mean(rule.offsets[included], covariance(cov_x[block]))[0]
        )
        slopes = np.eye(count) - weights
        variance, cov = max(float(weights @ cov_x @ weights), 0), slopes @ cov_x @ slopes.T

    chi2, p_value = consistency(rule.offsets[included], rule.cov)
    has_tau = method in (*RANDOM_EFFECTS, MODERATED)
    reference = Reference(
        method=method,
        value=centre + offset,
        u=variance**0.5,
        tau=tau_squared**0.5 if has_tau else None,
        chi2=chi2,
        dof=None if chi2 is None else len(included) - 1,
        p_value=p_value,
        included=[entrants.labs[index] for index in included],
    )
    if has_tau:
        dof, widened = len(included) - 1, rule.cov + tau_squared * np.eye(len(included))
        scatter = _core.weighted_mean(rule.offsets[included], covariance(widened))[1] / dof
        reference = replace(reference, _spread=StudentSpread(dof, max(1, scatter) ** 0.5))
    if p_value is not None and p_value < SIGNIFICANCE and not has_tau:
        message = (
            f"the results are inconsistent: chi2 is {chi2:.4g} for {reference.dof} degrees of "
            f"freedom (p = {p_value:.2g}), so u of the reference value may be too small"
        )
        findings.append(Finding("consistency", message))
    return Part(
        participants=entrants,
        reference=reference,
        x_ref=np.full(count, reference.value),
        u_ref=np.full(count, reference.u),
        D=rule.offsets - offset,
        cov=(cov + cov.T) / 2,
        cov_x=cov_x,
        weights=weights,
        owners=[0] * count,
        rule=rule,
        findings=findings,
    )


def require_independent(entrants: Participants, method: str) -> None:
    for i, j in np.argwhere(np.triu(entrants.cov, 1))[:1]:
        raise InputError(
            f"{method} needs independent results, but cov correlates '{entrants.labs[i]}' and "
            f"'{entrants.labs[j]}'"
        )


def eligible_for(
    entrants: Participants,
    method: str,
    exclude: list[str],
    fewest: int = 2,
    u_against: Floats | None = None,
) -> list[int]:
    labs = entrants.labs
    require_excluded_among(labs, exclude)
    included = [index for index, lab in enumerate(labs) if lab not in exclude]
    if len(included) < fewest:
        raise InputError(f"{method} needs at least {fewest} results, but has {len(included)}")
    for index in included:
        is_exact = entrants.cov[index, index] == 0 and (u_against is None or u_against[index] == 0)
        if is_exact and method not in _UNWEIGHTED:
            raise InputError(
                f"'{labs[index]}' has an uncertainty of zero, which gives it an infinite weight in "
                f"{method}; correct it, or exclude it"
            )
    return included


def consistency(x: Floats, cov: Floats) -> tuple[float | None, float | None]:
    from scipy import special

    try:
        _, chi2 = _core.weighted_mean(x, covariance(cov))
    except InputError:  # a mean or a median may include exact results, which have no weights
        return None, None
    return chi2, float(special.chdtrc(len(x) - 1, chi2))


def _median_covariances(rule: Consensus, cov_x: Floats) -> tuple[Floats, float, Floats]:
    """Mean weights, the median's variance, and cov(D), by Cox's procedure B.

    The variances of the median and of each degree fix cov(x_i, median). Pairs stay exact.
    """
    graph = _core.Graph()
    value, degrees = replace(rule, centre=0).express(graph, draw(graph, cov_x))
    trials = min(max(2 * 10**7 // len(cov_x), 10**5), 10**6)
    simulator = _core.Simulator(
        graph, [value, *degrees], _MEDIAN_SEED, _core.default_instruction_set(), False
    )
    summary = simulator.start(trials, *Statistics())
    simulator.run(summary, 0, trials, thread_count(), False, None)
    variance, of_degrees = float(summary.variance()[0]), summary.variance()[1:]
    with_median = (cov_x.diagonal() + variance - of_degrees) / 2
    cov = cov_x - np.add.outer(with_median, with_median) + variance
    np.fill_diagonal(cov, of_degrees)
    # For normal results, cov(x, median) is their covariance times the mean weights (Stein's lemma).
    weights = np.zeros(len(cov_x))
    if covariance(rule.cov).is_full:
        weights[rule.included] = np.linalg.lstsq(rule.cov, with_median[rule.included], rcond=None)[
            0
        ]
    else:
        stated = rule.cov.diagonal()
        weights[rule.included] = with_median[rule.included] / np.where(stated > 0, stated, np.inf)
    return weights, variance, cov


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
