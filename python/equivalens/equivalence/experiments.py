"""One repeat of a comparison. All laboratories measure one value, so each true D is 0."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.equivalence.choices import estimator_of
from equivalens.equivalence.consensus import Consensus
from equivalens.equivalence.estimators import Estimator
from equivalens.equivalence.part import Part, covariance
from equivalens.equivalence.subsets import critical_values
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome
from equivalens.montecarlo.validation import coverage_factor

if TYPE_CHECKING:
    from equivalens.equivalence.result import Comparison


@dataclass(frozen=True)
class Repeat:
    """`true_tau` is that of every comparison in a link. By default each has its estimate."""

    comparison: "Comparison"
    true_tau: float | None

    def __post_init__(self) -> None:
        network = self.comparison._network
        for part in network.parts:
            estimator = estimator_of(part.reference)
            if estimator and estimator.experiment_obstacle:
                raise InputError(estimator.experiment_obstacle)
            has_dof = np.isfinite(part.participants.dof).any()
            if part.reference.curve and (has_dof or part.reference.tau is not None):
                raise InputError(
                    "an experiment cannot estimate the weights of a regression anew, as dof or a "
                    "dark uncertainty would need; leave those out for a coverage test"
                )
            if _is_estimated_anew(part) and (part.reference.residuals or part.reference.cutoff):
                raise InputError(
                    "an experiment keeps the weights of least_squares and of a cutoff, which dof "
                    "or the choice of a subset would change; leave those out for a coverage test"
                )
            if has_dof and covariance(part.participants.cov).is_full:
                raise InputError(
                    "an experiment with dof needs independent results, but these are correlated"
                )
            if network.offsets and _is_estimated_anew(part):
                raise InputError(
                    "the weights of an offset link would change with each estimate of tau, a "
                    "subset or a u, which an experiment cannot repeat; test each comparison alone"
                )

    @property
    def tau(self) -> float:
        return (self.comparison.reference.tau or 0.0) if self.true_tau is None else self.true_tau

    def _first_order(self) -> _core.FirstOrder:
        return self.comparison._first_order()

    def _express_experiment(self, graph: _core.Graph, p: float) -> list[Outcome | Symbol]:
        network = self.comparison._network
        parts = [self._at_the_truth(part, p) for part in network.parts]
        errors = replace(network, parts=parts).express(graph)
        variances: list[Any] = np.square(self._first_order().u).tolist()
        factors: list[Any] = [coverage_factor(p, math.inf)] * len(errors)
        first = len(errors) - len(self.comparison.D)
        if first and isinstance(key := parts[0].rule, _Reestimated):
            variances[0], factors[0] = key.variances[0], key.factor
        for part in parts:
            if isinstance(part.rule, _Reestimated):
                variances[first : first + len(part.D)] = part.rule.variances[1:]
            first += len(part.D)
        rows = zip(errors, variances, factors, strict=True)
        return [Outcome(Symbol(graph, error), *stated) for error, *stated in rows]

    def _at_the_truth(self, part: Part, p: float) -> Part:
        stated = part.participants.cov
        cov = part.cov_x
        if self.true_tau is not None:
            cov = stated + self.true_tau**2 * np.eye(len(stated))
        rule = _Reestimated(part, p) if _is_estimated_anew(part) else part.rule.centred()
        return replace(part, cov_x=cov, rule=rule)


def _is_estimated_anew(part: Part) -> bool:
    if np.isfinite(part.participants.dof).any() and not part.reference.tau_prior:
        return True
    estimator = estimator_of(part.reference)
    return bool(estimator and (estimator.has_tau or estimator.chooses_subset))


@dataclass
class _Reestimated:
    """A rule whose uncertainties change with the results. `express` leaves them here."""

    part: Part
    p: float
    variances: list[Any] = field(default_factory=list)  # of the value, and of each degree
    factor: Any = None

    @property
    def _estimator(self) -> Estimator:
        estimator = estimator_of(self.part.reference)
        assert estimator
        return estimator

    def centred(self) -> "_Reestimated":
        return self

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        rule, stated = self.part.rule, self.part.participants
        stretches: list[int] = []
        self._own: list[Any] = stated.cov.diagonal().tolist()
        if np.isfinite(stated.dof).any():
            stretches = [
                graph.linear(0, [2 / dof], [graph.gamma(dof / 2)])
                if dof < math.inf
                else graph.constant(1)
                for dof in stated.effective_dof
            ]
            self._own = [
                Symbol(graph, s) * own for s, own in zip(stretches, self._own, strict=True)
            ]
        self.factor = coverage_factor(self.p, math.inf)
        if not isinstance(rule, Consensus):
            fixed = self.part.cov.diagonal() - stated.cov.diagonal()
            self.variances = [
                None,
                *(own + rest for own, rest in zip(self._own, fixed, strict=True)),
            ]
            return rule.centred().express(graph, deviations)
        is_subset = self._estimator.chooses_subset
        value = (self._of_subset if is_subset else self._of_all)(graph, rule, deviations, stretches)
        return [value], [graph.apply("subtract", [x, value]) for x in deviations]

    def _of_all(
        self, graph: _core.Graph, rule: Consensus, results: list[int], stretches: list[int]
    ) -> int:
        value, *nodes, weights = rule.estimate(graph, results, True, stretches)
        tau_squared, variance, chi2 = (Symbol(graph, node) for node in nodes)
        self._set_variances(graph, variance, rule.included, weights)
        if self._estimator.adds_tau:
            # Under the weights of least variance, a result's covariance with the value is u².
            inside, included = tau_squared - variance, set(rule.included)
            for i, own in enumerate(self._own):
                self.variances[1 + i] = (
                    own + inside if i in included else self.variances[1 + i] + tau_squared
                )
        if self.part.reference.tau is not None:
            dof = len(rule.included) - 1
            self.factor = coverage_factor(self.p, dof) * np.sqrt(np.maximum(chi2 / dof, 1))
        return value

    def _of_subset(
        self, graph: _core.Graph, rule: Consensus, results: list[int], stretches: list[int]
    ) -> int:
        cov, eligible = self.part.participants.cov, rule.eligible
        chosen, block = [results[i] for i in eligible], covariance(cov[np.ix_(eligible, eligible)])
        factors = [stretches[i] for i in eligible if stretches]
        *weights, variance = _core.subset_weights(
            graph, chosen, block, critical_values(len(chosen)), factors
        )
        self._set_variances(graph, Symbol(graph, variance), eligible, weights)
        terms = [graph.apply("multiply", pair) for pair in zip(weights, chosen, strict=True)]
        return graph.linear(0, np.ones(len(terms)), terms)

    def _set_variances(
        self, graph: _core.Graph, variance: Any, members: list[int], weights: list[int]
    ) -> None:
        cov = self.part.participants.cov
        self.variances = [variance]
        for i, own in enumerate(self._own):
            # As a share of the result's own variance, which may be drawn.
            left = Symbol(graph, graph.linear(1, -2 * cov[i, members] / (cov[i, i] or 1), weights))
            self.variances.append(left * own + variance)
