"""A linear design as an adjustment, for callers that have its matrices."""

from typing import NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.propagation.composite import correlation_of


class LinearSolution(NamedTuple):
    unknowns: Floats
    gain: Floats  # of each unknown by each value
    chi2: float


def solve_design(
    design: Floats, values: Floats, cov: Floats, unknown_names: list[str], row_names: list[str]
) -> LinearSolution:
    """For design @ unknowns = values."""
    graph = _core.Graph()
    unknowns, variables, operands = (graph.inputs(n) for n in (design.shape[1], *values.shape * 2))
    equations = [
        graph.linear(0, [*row, -u, -1], [*unknowns, variable, operand])
        for row, u, variable, operand in zip(
            design.tolist(), np.sqrt(cov.diagonal()).tolist(), variables, operands, strict=True
        )
    ]
    joined = np.flatnonzero(np.count_nonzero(cov, axis=1) > 1)
    blocks = [(joined.tolist(), correlation_of(cov[np.ix_(joined, joined)]))] if len(joined) else []
    calculation = _core.Calculation(graph, equations)
    problem = calculation, unknown_names, row_names, blocks, values, False, False
    core = _core.Adjustment(problem, np.zeros(len(unknowns)))
    return LinearSolution(core.unknowns, core.sensitivities, core.chi2)
