"""One repeat of a comparison. All laboratories measure one value, so each true D is 0."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.equivalence.consensus import RANDOM_EFFECTS, Consensus
from equivalens.equivalence.part import Part, covariance
from equivalens.equivalence.subsets import critical_values
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome
from equivalens.montecarlo.validation import Linear, coverage_factor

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
            if part.reference.method == "median" and isinstance(part.rule, Consensus):
                raise InputError(
                    "the u of a median comes from a Monte Carlo run of its own, which an "
                    "experiment cannot repeat; choose another reference for a coverage test"
                )
            if network.offsets and _is_estimated_anew(part):
                raise InputError(
                    f"the weights of an offset link would change with each {part.reference.method} "
                    "estimate, which an experiment cannot repeat; test each comparison alone"
                )

    @property
    def tau(self) -> float:
        return (self.comparison.reference.tau or 0.0) if self.true_tau is None else self.true_tau

    def _linear(self) -> Linear:
        return self.comparison._linear()

    def _express_experiment(self, graph: _core.Graph, p: float) -> list[Outcome | Symbol]:
        network = self.comparison._network
        parts = [self._at_the_truth(part, p) for part in network.parts]
        errors = replace(network, parts=parts).express(graph)
        variances: list[Any] = np.square(self._linear().u).tolist()
        factors: list[Any] = [coverage_factor(p, math.inf)] * len(errors)
        first = len(errors) - len(self.comparison.D)
        if first and isinstance(key := parts[0].rule, _Anew):
            variances[0], factors[0] = key.variances[0], key.factor
        for part in parts:
            if isinstance(part.rule, _Anew):
                variances[first : first + len(part.D)] = part.rule.variances[1:]
            first += len(part.D)
        rows = zip(errors, variances, factors, strict=True)
        return [Outcome(Symbol(graph, error), *stated) for error, *stated in rows]

    def _at_the_truth(self, part: Part, p: float) -> Part:
        stated = part.participants.cov
        cov = part.cov_x
        if self.true_tau is not None:
            cov = stated + self.true_tau**2 * np.eye(len(stated))
        rule = _Anew(part, p) if _is_estimated_anew(part) else part.rule.centred()
        return replace(part, cov_x=cov, rule=rule)


def _is_estimated_anew(part: Part) -> bool:
    changing = (*RANDOM_EFFECTS, "largest_consistent_subset")
    return isinstance(part.rule, Consensus) and part.reference.method in changing


@dataclass
class _Anew:
    """A rule whose uncertainties change with the results. `express` leaves them here."""

    part: Part
    p: float
    variances: list[Any] = field(default_factory=list)  # of the value, and of each degree
    factor: Any = None

    def centred(self) -> "_Anew":
        return self

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[int, list[int]]:
        rule = self.part.rule
        assert isinstance(rule, Consensus)
        estimate = self._with_tau if rule.estimator in RANDOM_EFFECTS else self._of_subset
        value = estimate(graph, rule, deviations)
        return value, [graph.apply("subtract", [x, value]) for x in deviations]

    def _with_tau(self, graph: _core.Graph, rule: Consensus, results: list[int]) -> int:
        cov, included = self.part.participants.cov, set(rule.included)
        shared = {i: cov[i, rule.included] for i in range(len(cov)) if i not in included}
        value, *nodes, weights = rule.estimate(graph, results, any(map(np.any, shared.values())))
        tau_squared, variance, chi2 = (Symbol(graph, node) for node in nodes)
        inside, outside = tau_squared - variance, tau_squared + variance
        self.variances = [variance]
        for i, own in enumerate(cov.diagonal()):
            if i in shared and weights:
                own = Symbol(graph, graph.linear(own, -2 * shared[i], weights))
            self.variances.append(own + (outside if i in shared else inside))
        dof = len(included) - 1
        self.factor = coverage_factor(self.p, dof) * np.sqrt(np.maximum(chi2 / dof, 1))
        return value

    def _of_subset(self, graph: _core.Graph, rule: Consensus, results: list[int]) -> int:
        cov, eligible = self.part.participants.cov, rule.eligible
        chosen, block = [results[i] for i in eligible], covariance(cov[np.ix_(eligible, eligible)])
        *weights, variance = _core.subset_weights(
            graph, chosen, block, critical_values(len(chosen))
        )
        self.variances = [Symbol(graph, variance)] + [
            Symbol(graph, graph.linear(row[i], [1, *-2 * row[eligible]], [variance, *weights]))
            for i, row in enumerate(cov)
        ]
        self.factor = coverage_factor(self.p, math.inf)
        terms = [graph.apply("multiply", pair) for pair in zip(weights, chosen, strict=True)]
        return graph.linear(0, np.ones(len(terms)), terms)
