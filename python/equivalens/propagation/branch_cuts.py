"""Whether the trials of a complex model fall on both sides of a branch cut, and jump there."""

import dataclasses
from typing import Any

import numpy as np

from equivalens.errors import warn
from equivalens.expression.arrays import symbol
from equivalens.montecarlo.arrays.run import quiet_moments
from equivalens.propagation.arrays.chain import ArrayChain
from equivalens.propagation.arrays.model import written
from equivalens.propagation.measurement import Measurement

_PILOT_TRIALS = 256
_REACH = 12  # standard deviations, beyond which a cut is out of reach
_MOST_WORK = 10**7  # trials times elements
_ROUNDING = 1e-9


def warn_of_cuts(measurement: Measurement, trials: int, seed: int) -> None:
    model = measurement.model
    if all(node.operation != "arctan2" for node in model.calculation.nodes):
        return
    if share := _share_across(measurement, trials, seed):
        warn(
            f"the trials of {', '.join(model.pairing().layout.names[:6])} straddle the branch cut "
            "of an angle, a root, a power or a logarithm, where a phase jumps from pi to -pi: "
            f"{100 * share:.2g} % are on the far side, so the mean, u and intervals may mislead. "
            "Turn the value away from the negative real axis first, as angle(-z) does"
        )


def _share_across(measurement: Measurement, trials: int, seed: int) -> float:
    model = measurement.model
    shapes = model.layout.shapes if model.layout else [()] * len(model.names)

    def watched(given: list[Any]) -> tuple[list[tuple[Any, Any]], Any]:
        """The operand of each cut, and whether another place of the cuts changes an output."""
        graph, nodes = given[0].graph, [each.index for each in given]
        moved, imaginary, real = graph.with_moved_cuts(model.calculation, nodes)
        jumps = 0.0
        for *pair, shape in zip(
            model.calculation.express(graph, nodes), moved, shapes, strict=True
        ):
            a, b = (symbol(graph, each, shape) for each in pair)
            jumps += np.sum(np.where(abs(a - b) > _ROUNDING * (abs(a) + abs(b)), 1.0, 0.0))
        operands = []
        for x, y in zip(real, imaginary, strict=True):
            shape = (max(graph.size_of(x), graph.size_of(y)),)
            operands.append((symbol(graph, x, shape), symbol(graph, y, shape)))
        return operands, np.minimum(jumps, 1)

    def operands(given: list[Any]) -> list[Any]:
        return [np.concatenate(each) for each in zip(*watched(given)[0], strict=True)]

    def sides(given: list[Any]) -> list[Any]:
        pairs, jumps = watched(given)
        x, y = (np.concatenate(each) for each in zip(*pairs, strict=True))
        return [np.where((x < 0) & side, 1.0, 0.0) for side in (y >= 0, y < 0)] + [jumps]

    def moments(build: Any, count: int, outputs: int) -> tuple[list[Any], list[Any]]:
        given = list(map(np.shape, measurement.arguments.values()))
        made = written([f"cut {n}" for n in range(outputs)], given, build)
        chain = ArrayChain(dataclasses.replace(measurement, model=made))
        mean, u = quiet_moments(chain, count, seed)
        return chain.layout.split(mean), chain.layout.split(u)

    (x, y), (u_x, u_y) = moments(operands, _PILOT_TRIALS, 2)
    if not np.any((np.abs(y) < _REACH * u_y) & (x < _REACH * u_x)):
        return 0
    (above, below, jumps), _ = moments(sides, min(trials, max(_MOST_WORK // x.size, 100)), 3)
    is_straddled = (np.minimum(above, below) > 0) & (jumps > below / 2)
    return float(np.minimum(above, below).max(where=is_straddled, initial=0))
