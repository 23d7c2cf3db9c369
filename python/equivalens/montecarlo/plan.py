"""All that is needed to run any block of a simulation, here or on another machine."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from equivalens import _core
from equivalens.arguments import Floats

_MOST_HELD = 10**6  # samples at a time


class TrialModel(Protocol):
    def _express_trial(self, graph: _core.Graph) -> list[int]:
        """Write one trial into the graph, draws included, and return its outputs."""
        ...


class Statistics(NamedTuple):
    """What a run keeps, besides the mean and the variance of every output."""

    covariance: bool = False
    histograms: int = 0  # how many outputs, from the first on, have quantiles
    control_tail: float = 0  # if given, the linear model corrects their figures wherever it can


@dataclass(frozen=True)
class Plan:
    model: TrialModel
    seed: int
    instruction_set: str
    statistics: Statistics

    def trial(self) -> tuple[_core.Graph, list[int]]:
        graph = _core.Graph()
        return graph, self.model._express_trial(graph)

    def simulator(self) -> _core.Simulator:
        with_controls = self.statistics.control_tail > 0
        return _core.Simulator(*self.trial(), self.seed, self.instruction_set, with_controls)

    def start(self, simulator: _core.Simulator, planned: int) -> _core.Summary:
        return simulator.start(planned, *self.statistics)


@dataclass(frozen=True)
class Rerun:
    """The same seed gives the same trials, so a statistic that was not kept can be found later."""

    plan: Plan
    planned: int
    trials: int
    threads: int

    def _started(self, statistics: Statistics) -> tuple[_core.Simulator, _core.Summary]:
        plan = replace(self.plan, statistics=statistics)
        simulator = plan.simulator()
        return simulator, plan.start(simulator, self.planned)

    def keeping(self, statistics: Statistics) -> _core.Summary:
        simulator, summary = self._started(statistics)
        simulator.run(summary, 0, self.trials, self.threads, False, None)
        return summary

    def samples(self) -> Iterator[Floats]:
        """All the trials, some blocks at a time."""
        simulator, summary = self._started(Statistics())
        block = simulator.block_size
        step = block * max(1, _MOST_HELD // (block * simulator.outputs))
        for first in range(0, self.trials, step):
            count = min(step, self.trials - first)
            samples = simulator.run(summary, first // block, count, self.threads, True, None)[1]
            assert samples is not None
            yield samples
