"""One repeat of a measurement, with the estimates of the inputs as the truth."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome, student_factor
from equivalens.propagation.composite import Quantity
from equivalens.propagation.equation import Equation
from equivalens.propagation.first_order import first_order
from equivalens.propagation.groups import Group
from equivalens.propagation.inputs import Inputs


def budget_outcomes(
    graph: _core.Graph, equation: Equation, inputs: Inputs, p: float
) -> list[Outcome]:
    drawn, groups = [graph.constant(value) for value in inputs.estimates()[0]], inputs.groups
    refits = {}
    for place, group in enumerate(groups):
        if group.curve:
            core = group.curve.core
            refits[place] = core.experiment(graph, *core.draw_errors(graph))
            nodes = refits[place].inner()
        else:
            known = replace(group, members=[member._with_known_u() for member in group.members])
            nodes = [symbol.index for symbol in known.draw(graph)]
        for index, node in zip(group.indices, nodes, strict=True):
            drawn[index] = node
    terms = [[(1.0, each.curve.dof)] if each.curve else _terms(graph, each) for each in groups]
    least = min((dof for own in terms for _, dof in own), default=math.inf)
    truth, outcomes = first_order(equation, inputs).linear.value.tolist(), []
    values, slopes = equation.compiled(len(drawn)).express(graph, drawn)
    for value, by_input, true in zip(values, slopes, truth, strict=True):
        variance = squares = Symbol(graph, graph.constant(0))
        for place, (group, own) in enumerate(zip(groups, terms, strict=True)):
            if place in refits:
                whole: Any = Symbol(graph, refits[place].variance(graph, value))
            else:
                whole = _variance_from(graph, group, by_input)
            for share, dof in own:
                variance += whole * share
                squares += np.square(whole * share) / dof if dof < math.inf else 0
        inverse_dof = squares / np.maximum(variance * variance, 1e-300)
        factor = student_factor(graph, p, inverse_dof, least)
        outcomes.append(Outcome(Symbol(graph, value) - true, variance, factor))
    return outcomes


def _terms(graph: _core.Graph, group: Group) -> list[tuple[Any, float]]:
    """The terms of Welch–Satterthwaite: each one's estimated share of the variance, and its dof.

    For any one output, a covariance that is estimated from readings varies as a single variance.
    """
    pending = [(group.members, 1.0)]
    terms = []
    while pending:
        members, share = pending.pop()
        if len(members) == 1 and isinstance(whole := members[0], Quantity):
            pending += [([part], share * (part.u / whole.u) ** 2) for part in whole._uncertain]
        elif (dof := min(member.dof for member in members)) == math.inf:
            terms.append((share, dof))
        else:
            terms.append((Symbol(graph, graph.gamma(dof / 2)) * (2 * share / dof), dof))
    return terms


def _variance_from(graph: _core.Graph, group: Group, slopes: dict[int, int]) -> Any:
    if not (rows := [row for row, index in enumerate(group.indices) if index in slopes]):
        return 0.0
    nodes = [slopes[group.indices[row]] for row in rows]
    factor = np.array([group.members[row].u * group.factor[row] for row in rows])
    return sum(np.square(Symbol(graph, graph.linear(0, column, nodes))) for column in factor.T)
