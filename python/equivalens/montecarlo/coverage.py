"""Repeats an experiment, and counts how often the interval stated from it holds the truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.expression.symbol import Symbol
from equivalens.literals import Verdict
from equivalens.montecarlo.plan import Statistics
from equivalens.montecarlo.run import Outputs, Run
from equivalens.montecarlo.validation import VERDICTS, coverage_factor, coverage_factors
from equivalens.results import Result

_ALLOWED_MISSES = 1.2  # times those that p allows: 94 % for 95 %
_STANDARD_ERRORS = 3
_ROUNDING = 1e-14
_FURTHEST = 1e9  # errors, in u
_TABLED_DOF = 256
_NEARLY_ZERO = 1e-300  # stands for zero in a divisor


@dataclass(frozen=True)
class Outcome:
    """One output of one experiment. Each figure is a Symbol, or a number if it never changes."""

    error: Any  # the estimate minus the truth
    variance: Any  # as stated from that experiment
    factor: Any  # on u, of the interval that is stated for p


class Repeatable(Protocol):
    def _express_experiment(self, graph: _core.Graph, p: float) -> list[Outcome | Symbol]:
        """An outcome for each output, and then whether each of the subject's tests rejects."""
        ...

    def _first_order(self) -> _core.FirstOrder: ...


def student_factor(
    graph: _core.Graph, p: float, variance: Any, estimated: Sequence[tuple[Any, float]]
) -> Any:
    """`coverage_factor` for the effective degrees of freedom of a trial. Some terms of its
    `variance` are `estimated`, each with its degrees of freedom."""
    normal = coverage_factor(p, math.inf)
    if not estimated:
        return normal
    node = Symbol(graph, graph.constant(0)).index_of
    sizes, dofs = zip(*estimated, strict=True)
    total, least = node(np.maximum(variance, _NEARLY_ZERO)), min(dofs)
    inverse_dof: Any = Symbol(
        graph, graph.inverse_effective_dof(list(map(node, sizes)), dofs, total)
    )
    table = coverage_factors(p, np.maximum(np.arange(_TABLED_DOF + 1.0), least))
    dof = (1 + 1e-12) / np.maximum(inverse_dof, _NEARLY_ZERO)
    beyond = normal + inverse_dof * ((table[-1] - normal) * _TABLED_DOF)
    tabled: Any = Symbol(graph, graph.lookup(table, dof.index))
    return np.where(dof < _TABLED_DOF, tabled, beyond)


def outcome_of(graph: _core.Graph, error: Any, terms: list[tuple[int, float]], p: float) -> Outcome:
    """From the nodes of the independent terms of its variance, with their degrees of freedom."""
    variance = Symbol(graph, graph.linear(0, [1] * len(terms), [node for node, _ in terms]))
    estimated = [(Symbol(graph, node), dof) for node, dof in terms if dof < math.inf]
    return Outcome(error, variance, student_factor(graph, p, variance, estimated))


@dataclass(frozen=True)
class Experiments:
    """A model for the engine. It gives each output's error in u, then whether each is covered,
    and then whether each test rejects."""

    subject: Repeatable
    outputs: Outputs
    p: float
    k: float | None
    tests: tuple[str, ...] = ()
    fails_by_output: bool = False  # if so, it gives last whether each has failed

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        found, linear = self.subject._express_experiment(graph, self.p), self.subject._first_order()
        # Where u is zero, the error is rounding.
        slack = np.where(linear.u, 0, _ROUNDING * (np.abs(linear.value) + linear.magnitude))
        distances, hits = [], []
        for each, least in zip(found, slack, strict=False):
            assert isinstance(each, Outcome)
            u = np.sqrt(np.maximum(each.variance, max(least**2, _NEARLY_ZERO)))
            distances.append(np.minimum(np.absolute(each.error) / u, _FURTHEST))
            hits.append(distances[-1] <= (self.k or each.factor))
        nodes = [*distances, *hits, *found[len(hits) :]]
        if self.fails_by_output:
            nodes[: len(hits)] = [np.where(np.isnan(each), _FURTHEST, each) for each in distances]
            nodes += map(np.isnan, distances)
        return list(map(Symbol(graph, graph.constant(0)).index_of, nodes))

    def run(self, trials: int, **options: Any) -> "CoverageTest":
        count = len(self.outputs.names)
        run = Run(self, self.outputs, Statistics(histograms=count), keep=False, **options)
        run.until(lambda _: trials, trials)
        summary = run.summary
        if not (done := summary.trials - summary.failed):
            raise InputError(f"none of the {trials} experiments gave a finite result")
        run.warn_of_failures()
        shares = np.round(summary.mean() * done) / done
        coverage, lost = shares[count : 2 * count], np.full(count, summary.failed / summary.trials)
        kept = np.ones(count)  # the share of the finished experiments that each output has
        if self.fails_by_output:
            kept, lost = 1 - shares[-count:], shares[-count:]
            self._warn_of_failed_outputs(lost)
        least = max(1 - _ALLOWED_MISSES * (1 - self.p), self.p / _ALLOWED_MISSES)
        doubt = _STANDARD_ERRORS * math.sqrt(least * (1 - least) / done)
        # A failed experiment may have gone either way.
        worst = coverage / np.maximum(kept, 1 / done) * (1 - lost)
        coverage = coverage / np.where(kept, kept, np.nan)
        codes = np.where(worst - doubt >= least, 0, np.where(worst + lost + doubt < least, 2, 1))
        return CoverageTest(
            verdict=VERDICTS[codes.max()],
            verdicts=[VERDICTS[code] for code in codes],
            names=self.outputs.names,
            coverage=coverage,
            u_coverage=np.sqrt(coverage * (1 - coverage) / done / np.maximum(kept, 1 / done)),
            k_needed=np.array([_needed(summary, i, self.p * (kept[i] or 1)) for i in range(count)]),
            rejections=dict(zip(self.tests, shares[2 * count :].tolist(), strict=False)),
            p=self.p,
            k=self.k,
            tau=getattr(self.subject, "tau", None),
            trials=summary.trials,
            failed=round(np.max(lost) * summary.trials),
            seed=run.plan.seed,
            instruction_set=run.plan.instruction_set,
            _least=least,
            _experiments=self,
        )

    def _warn_of_failed_outputs(self, shares: Floats) -> None:
        if count := np.count_nonzero(shares):
            warn(
                f"experiments failed for {count} of the elements, up to "
                f"{100 * shares.max():.3g} % of "
                f"them for {self.outputs.names[shares.argmax()]}. The figures there describe "
                "the others only"
            )

    def rerun(self, test: "CoverageTest", most: int, **changes: Any) -> "CoverageTest":
        options = {"seed": test.seed, "threads": None, "executor": None, "progress": False}
        return replace(self, **changes).run(min(test.trials, most), **options)


def _needed(summary: _core.Summary, output: int, p: float) -> float:
    try:
        factor = summary.quantiles(output).quantile(p)
    except InputError:  # the tail is beyond the summary's reach
        return math.inf
    return factor if factor < _FURTHEST / 2 else math.inf


@dataclass(frozen=True, eq=False, repr=False)
class CoverageTest(Result):
    """How often an interval held the truth in repeated experiments: ±`k`·u, or the interval that
    is stated for `p` if `k` is None.

    `coverage`, its standard error `u_coverage`, and `k_needed` are arrays in the order of `names`.
    `k_needed` is the factor on u that would cover with probability `p`. An output's verdict is
    "passed" if it misses at most 1.2 times as often as `p` allows: 94 % passes for 95 %.

    `tau` is the true dark uncertainty of a comparison. `rejections` says, for ozone, how often each
    test of agreement rejects a perfect photometer. `trials` includes the `failed` ones.
    """

    _kind = "coverage"

    verdict: Verdict
    verdicts: list[Verdict]
    names: list[str]
    coverage: Floats
    u_coverage: Floats
    k_needed: Floats
    rejections: Mapping[str, float]
    p: float
    k: float | None
    tau: float | None
    trials: int
    failed: int
    seed: int
    instruction_set: str
    _least: float
    _experiments: Experiments = field(repr=False)

    @property
    def passed(self) -> bool:
        """True only for the verdict "passed"."""
        return self.verdict == "passed"

    def _figures(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}
