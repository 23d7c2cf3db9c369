"""A curve as plain data, which pickles."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.callback import Callback


@dataclass(frozen=True)
class Curve:
    """A user's has a `calculation` of x and the parameters.

    The core sees only the parameters that are not `fixed`.
    """

    name: str
    parameters: Sequence[str]
    powers: Sequence[float] = ()
    calculation: _core.Calculation | None = None
    start: Sequence[float] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)

    @functools.cached_property
    def free(self) -> list[int]:
        return [place for place, name in enumerate(self.parameters) if name not in self.fixed]

    @functools.cached_property
    def compiled(self) -> _core.Model:
        if self.calculation is None:
            held = {self.parameters.index(name): value for name, value in self.fixed.items()}
            if self.powers:
                return _core.Model.powers(self.powers, held)
            return _core.Model.named(self.name, held)
        graph = _core.Graph()
        x, *free = [graph.input() for _ in range(1 + len(self.free))]
        (value,) = self.calculation.express(graph, [x, *self.all_nodes(graph, free)])
        names = [self.parameters[place] for place in self.free]
        return _core.Model.expression(graph, value, names, np.array(self.start)[self.free])

    @property
    def callbacks(self) -> list[Callback]:
        """Its function, if that is not compiled."""
        return self.calculation.callbacks if self.calculation else []

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, tuple(getattr(self, each.name) for each in fields(self))

    def all_nodes(self, graph: _core.Graph, free: Sequence[int]) -> list[int]:
        rest, fixed = iter(free), self.fixed
        return [graph.constant(fixed[n]) if n in fixed else next(rest) for n in self.parameters]

    def widened(self, figures: Floats, are_values: bool = False) -> Floats:
        """With the fixed parameters in the last axis: their values, or else zero."""
        if not self.fixed:
            return figures
        row = [self.fixed.get(name, 0.0) if are_values else 0.0 for name in self.parameters]
        whole: Floats = np.where(np.isnan(figures[..., :1]), np.nan, row)
        whole[..., self.free] = figures
        return whole

    def centred_at(self, x: Floats, params: Floats, u: Floats) -> "Curve":
        """Starts from `params`, with numerical derivatives that are tuned for them."""
        scales = np.append(np.ptp(x), np.maximum(np.abs(params), u))
        calculation = self.callbacks[0].calculation(probes(x, params), scales, scales / 2**20)
        return replace(self, calculation=calculation, start=params.tolist())


def probes(x: Floats, params: Floats) -> Floats:
    sample = x[np.isfinite(x)][:: 1 + len(x) // 16]
    return np.vstack([sample, np.outer(params, np.ones(len(sample)))])
