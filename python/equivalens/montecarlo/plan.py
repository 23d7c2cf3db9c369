"""All that is needed to run any block of a simulation, here or on another machine."""

from dataclasses import dataclass
from typing import Protocol

from equivalens import _core


class TrialModel(Protocol):
    def _express_trial(self, graph: _core.Graph) -> list[int]:
        """Write one trial into the graph, draws included, and return its outputs."""
        ...


@dataclass(frozen=True)
class Plan:
    model: TrialModel
    seed: int
    instruction_set: str
    with_controls: bool = False
    summed_only: int = 0  # the last outputs, of which only the mean is wanted

    def simulator(self) -> _core.Simulator:
        graph = _core.Graph()
        outputs = self.model._express_trial(graph)
        options = self.instruction_set, self.with_controls, self.summed_only
        return _core.Simulator(graph, outputs, self.seed, *options)
