"""The estimators of one consensus value, each with the degrees of equivalence against it."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, thread_count
from equivalens.equivalence.consensus import (
    Consensus,
    chi2_findings,
    consistency,
    eligible_for,
    require_independent,
)
from equivalens.equivalence.part import Part, Reference, Stated, StudentSpread, covariance, draw
from equivalens.equivalence.participants import Participants
from equivalens.equivalence.shared_errors import Cutoff, weighting
from equivalens.equivalence.subsets import largest_consistent_subset
from equivalens.errors import InputError
from equivalens.literals import Prior, ReferenceMethod
from equivalens.montecarlo.plan import Statistics
from equivalens.results import Finding, pull_findings

_MEDIAN_SEED = 1


class Settings(NamedTuple):
    """What a user has chosen besides the estimator."""

    exclude: list[str]
    tau_prior: float | None = None
    prior: Prior = "flat"
    cutoff: Cutoff = None
    reference_lab: str | None = None


class Covariances(NamedTuple):
    weights: Floats  # of all the results in the value
    variance: float  # of the value
    of_degrees: Floats


@dataclass(frozen=True)
class Estimator:
    """By itself it is the weighted mean. Subclasses change some of its steps."""

    name: ReferenceMethod | Literal["reference_lab"]

    has_weights: ClassVar[bool] = True  # that come from the uncertainties
    is_least_squares: ClassVar[bool] = True
    has_tau: ClassVar[bool] = False
    adds_tau: ClassVar[bool] = False  # to the uncertainty of each result
    has_priors: ClassVar[bool] = False
    chooses_subset: ClassVar[bool] = False
    validation_obstacle: ClassVar[str | None] = None
    experiment_obstacle: ClassVar[str | None] = None

    @property
    def in_core(self) -> str:
        """The name of the rule that gives the value of the included results."""
        return self.name

    def eligible(self, entrants: Participants, settings: Settings) -> list[int]:
        return eligible_for(entrants, self.name, settings.exclude, has_weights=self.has_weights)

    def chosen(
        self, entrants: Participants, eligible: list[int]
    ) -> tuple[list[int], list[Finding]]:
        return eligible, []

    def weighting(self, rule: Consensus, cov_x: Floats) -> Floats:
        """The covariance that sets the weights of the included results."""
        return cov_x[np.ix_(rule.included, rule.included)] if self.adds_tau else rule.cov

    def weights(self, rule: Consensus, cov: Floats) -> Floats:
        return _core.weighted_mean(rule.offsets[rule.included], covariance(cov))[0]

    def covariances(self, rule: Consensus, cov_x: Floats) -> Covariances:
        weights = np.zeros(len(cov_x))
        weights[rule.included] = self.weights(rule, self.weighting(rule, cov_x))
        slopes = np.eye(len(cov_x)) - weights
        variance = max(float(weights @ cov_x @ weights), 0)
        return Covariances(weights, variance, slopes @ cov_x @ slopes.T)

    def shortfall(self, count: int) -> str | None:
        """Why a 95 % interval from so many results may cover under 94 %, if it may."""
        return None

    def part(self, entrants: Participants, settings: Settings) -> Part:
        eligible = self.eligible(entrants, settings)
        included, findings = self.chosen(entrants, eligible)
        count, centre = len(entrants.labs), float(np.median(entrants.x[included]))
        stated = entrants.cov[np.ix_(included, included)]
        used, cutoff = weighting(entrants, included, settings.cutoff)
        rule = Consensus(self.in_core, eligible, included, used, centre, entrants.x - centre)
        offset, tau_squared = rule.observed()
        cov_x = entrants.cov
        if self.adds_tau:
            rule, cov_x = (
                replace(rule, bootstrap_offset=offset),
                cov_x + tau_squared * np.eye(count),
            )
        weights, variance, cov = self.covariances(rule, cov_x)

        if self.is_least_squares:
            findings += _pull_findings(rule, self.weighting(rule, cov_x), centre + offset, variance)
        chi2, p_value = consistency(rule.offsets[included], stated)
        reference = Reference(
            method=self.name,
            value=centre + offset,
            u=variance**0.5,
            chi2=chi2,
            dof=None if chi2 is None else len(included) - 1,
            p_value=p_value,
            included=[entrants.labs[index] for index in included],
            cutoff=cutoff,
        )
        if self.has_tau:
            dof, widened = len(included) - 1, stated + tau_squared * np.eye(len(included))
            scatter = _core.weighted_mean(rule.offsets[included], covariance(widened))[1] / dof
            spread = StudentSpread(dof, max(1, scatter) ** 0.5)
            reference = replace(reference, tau=tau_squared**0.5, _spread=spread)
        else:
            findings += chi2_findings(reference)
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
            stated=[Stated("reference", centre + offset, variance**0.5)],
        )


def _pull_findings(rule: Consensus, cov: Floats, mean: float, variance: float) -> list[Finding]:
    """Of a weighted mean whose covariance has a factor on the results themselves."""
    offsets = rule.offsets[rule.included]
    used = covariance(cov)
    moved = used.with_factors_moved(rule.centre + offsets, np.full(len(offsets), mean))
    if moved is None or not variance:
        return []
    shift = (
        _core.weighted_mean(offsets, moved)[0] - _core.weighted_mean(offsets, used)[0]
    ) @ offsets
    remedy = (
        "Make the factor an observation in eq.adjust, or weight by the variances alone, as "
        'method="iso6143" of a fit does'
    )
    return pull_findings(abs(shift) / variance**0.5, "the mean", remedy)


class Mean(Estimator):
    has_weights = is_least_squares = False

    def weights(self, rule: Consensus, cov: Floats) -> Floats:
        return np.full(len(cov), 1 / len(cov))


class ReferenceLaboratory(Mean):
    """The mean of one result."""

    def eligible(self, entrants: Participants, settings: Settings) -> list[int]:
        if len(entrants.labs) < 2:
            raise InputError("reference_lab needs another laboratory to compare with it")
        return [entrants.labs.index(str(settings.reference_lab))]


class Median(Estimator):
    has_weights = is_least_squares = False
    validation_obstacle = (
        "the uncertainties of a median come from Monte Carlo, so there is nothing to validate; "
        "monte_carlo() gives their intervals"
    )
    experiment_obstacle = (
        "the u of a median comes from a Monte Carlo run of its own, which an experiment cannot "
        "repeat; choose another reference for a coverage test"
    )

    def covariances(self, rule: Consensus, cov_x: Floats) -> Covariances:
        """By Cox's procedure B, with the mean weights.

        The variances of the median and of each degree fix cov(x_i, median). Pairs stay exact.
        """
        graph = _core.Graph()
        value, degrees = replace(rule, centre=0).express(graph, draw(graph, cov_x))
        trials = min(max(2 * 10**7 // len(cov_x), 10**5), 10**6)
        simulator = _core.Simulator(
            graph, value + degrees, _MEDIAN_SEED, _core.default_instruction_set(), False
        )
        summary = simulator.start(trials, *Statistics())
        simulator.run(summary, 0, trials, thread_count(), False, None)
        variance, of_degrees = float(summary.variance()[0]), summary.variance()[1:]
        with_median = (cov_x.diagonal() + variance - of_degrees) / 2
        cov = cov_x - np.add.outer(with_median, with_median) + variance
        np.fill_diagonal(cov, of_degrees)
        # For normal results, cov(x, median) is their covariance times the weights (Stein's lemma).
        weights = np.zeros(len(cov_x))
        if covariance(rule.cov).is_full:
            weights[rule.included] = np.linalg.lstsq(
                rule.cov, with_median[rule.included], rcond=None
            )[0]
        else:
            stated = rule.cov.diagonal()
            weights[rule.included] = with_median[rule.included] / np.where(
                stated > 0, stated, np.inf
            )
        return Covariances(weights, variance, cov)


class LargestConsistentSubset(Estimator):
    chooses_subset = True

    @property
    def in_core(self) -> str:
        return "weighted_mean"

    def chosen(
        self, entrants: Participants, eligible: list[int]
    ) -> tuple[list[int], list[Finding]]:
        return largest_consistent_subset(entrants, eligible)

    def shortfall(self, count: int) -> str | None:
        return "the subset is chosen from these same results, which u and U ignore"


@dataclass(frozen=True)
class RandomEffects(Estimator):
    """The weighted mean, with a dark uncertainty added to each result."""

    covers_from: int = 0  # results

    has_tau = adds_tau = True

    def shortfall(self, count: int) -> str | None:
        return "the U of the degrees take tau as known" if count < self.covers_from else None


class PowerModeratedMean(Estimator):
    is_least_squares = False
    has_tau = True
    validation_obstacle = (
        "the uncertainties of a power-moderated mean are not propagated, so there is nothing to "
        "validate; coverage_test() tests them"
    )

    def chosen(
        self, entrants: Participants, eligible: list[int]
    ) -> tuple[list[int], list[Finding]]:
        require_independent(entrants, self.name)
        return eligible, []

    def covariances(self, rule: Consensus, cov_x: Floats) -> Covariances:
        weights = np.zeros(len(cov_x))
        variance, weights[rule.included] = rule.variance_and_weights()
        shared = weights * cov_x.diagonal()
        return Covariances(weights, variance, cov_x - np.add.outer(shared, shared) + variance)

    def shortfall(self, count: int) -> str | None:
        return "the U of the degrees leave out the laboratory's share of a dark uncertainty"
