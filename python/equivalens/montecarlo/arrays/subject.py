"""What the trials need of a budget with arrays, and the plan that any machine can run from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.callback import Callback
from equivalens.expression.layout import Layout


class Claims(NamedTuple):
    """The first-order figures of all elements in turn."""

    value: Floats
    u: Floats
    dof: Floats
    rounding: Floats  # which is no spread


class Control(NamedTuple):
    """The linear model of each element has a known distribution."""

    # Its deviations that leave a given tail on each side, or NaN. None if all are normal.
    ends: Floats | None


class Subject(Protocol):
    layout: Layout
    size: int  # of its largest input or of its outputs, as a measure of a trial's work

    @property
    def callbacks(self) -> Sequence[Callback]: ...

    def express_trial(self, graph: _core.Graph, with_linear: bool) -> list[list[int]]:
        """For each output its node, and if asked that of the deviation of its linear model."""
        ...

    def values(self) -> Floats: ...

    def claims(self) -> Claims: ...

    def control(self, tail: float) -> Control | None: ...

    def cautions(self) -> list[str]: ...


class Counts(NamedTuple):
    """What a run counts, besides the moments of every element."""

    limits: Floats = np.zeros(0)  # a row for each element; see limit_columns in the core
    with_linear: bool = False


@dataclass(frozen=True)
class ArrayPlan:
    model: Subject
    seed: int
    instruction_set: str
    statistics: Counts
    centres: Floats  # about which the moments are summed

    def simulator(self) -> _core.ArraySimulator:
        graph, (limits, with_linear) = _core.Graph(), self.statistics
        outlets = list(
            zip(self.model.express_trial(graph, with_linear), self.model.layout.sizes, strict=True)
        )
        return _core.ArraySimulator(
            graph, outlets, self.centres, limits, self.seed, self.instruction_set
        )

    def start(self, simulator: _core.ArraySimulator, planned: int) -> _core.ElementSums:
        return _core.ElementSums()
