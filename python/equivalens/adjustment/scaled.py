"""The unknowns of a scaled adjustment, as one source whose variance is estimated."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.observed import Block, Observed
from equivalens.arguments import Floats
from equivalens.expression.callback import Callback
from equivalens.expression.symbol import Symbol
from equivalens.propagation.inputs import Inputs, estimated_together
from equivalens.propagation.sources import Source, Variances


@dataclass(eq=False, kw_only=True)
class LinearUnknowns(Source):
    """They follow a multivariate t exactly."""

    given_factor: Floats  # before it was split into u and correlations, which rounds it

    is_curve = True


@dataclass(eq=False, kw_only=True)
class Readjusted(LinearUnknowns):
    """A trial draws normal errors of the scaled size, and adjusts again."""

    core: _core.Adjustment
    blocks: list[Block]

    def callbacks(self) -> list[Callback]:
        return self.core.equations.callbacks

    def draw(self, graph: _core.Graph) -> list[int]:
        return self.core.repeated(graph, self._errors(graph, self.core.dof, 0.0))

    def repeat(self, graph: _core.Graph) -> tuple[list[int], Variances]:
        errors = self._errors(graph, math.inf, self.core.variables)
        unknowns, covariance = self.core.experiment(graph, errors)

        def variances(_: int, slopes: list[int]) -> list[tuple[int, float]]:
            total: Any = Symbol(graph, graph.constant(0))
            used = [(j, Symbol(graph, s)) for j, s in enumerate(slopes) if s != total.index]
            for j, slope in used:
                total += slope * sum(Symbol(graph, covariance[j][k]) * other for k, other in used)
            return [(total.index, self.core.dof)]

        return unknowns, variances

    def _errors(self, graph: _core.Graph, dof: float, centres: Any) -> list[int]:
        count = len(self.core.variables)
        standard = graph.students(dof, count)
        for places, correlation in self.blocks:
            factor = _core.correlation_factor(correlation, ["the elements"], "are impossible")
            own = [standard[place] for place in places[: factor.shape[1]]]
            for place, weights in zip(places, factor, strict=True):
                standard[place] = graph.linear(0, weights, own)
        size = math.sqrt(self.core.chi2 / self.core.dof)
        rows = zip(np.broadcast_to(centres, count).tolist(), standard, strict=True)
        return [graph.linear(centre, [size], [each]) for centre, each in rows]


def scaled_unknowns(core: _core.Adjustment, observed: Observed, title: str) -> Inputs:
    figures = title, core.unknowns, core.factor, core.dof
    if core.is_linear or not core.chi2:
        inputs = estimated_together(*figures, LinearUnknowns, given_factor=core.factor)
    else:
        inputs = estimated_together(
            *figures,
            Readjusted,
            given_factor=core.factor,
            core=core,
            blocks=list(observed.blocks()),
        )
    inputs.token, inputs.made_from = (
        observed.arguments.own.token + b"scaled",
        observed.joined.identities(),
    )
    return inputs
