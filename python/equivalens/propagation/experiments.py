"""One repeat of a measurement, with the estimates of the inputs as the truth."""

import math

from equivalens import _core
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.coverage import Outcome, student_factor
from equivalens.propagation.chain import Chain


def budget_outcomes(graph: _core.Graph, chain: Chain, p: float) -> list[Outcome]:
    drawn, stated = [graph.constant(each.value) for each in chain.inputs.members], []
    for source in chain.inputs.sources:
        nodes, variances = source.repeat(graph)
        stated.append(variances)
        for place, node in zip(source.places, nodes, strict=True):
            drawn[place] = node
    values, slopes = _core.express_with_slopes(chain.calculation, graph, drawn)
    outcomes, zero = [], Symbol(graph, graph.constant(0))
    for value, by_input, true in zip(values, slopes, chain.first_order().value, strict=True):
        terms = [term for variances in stated for term in variances(value, by_input)]
        variance = sum((size for size, _ in terms), zero)
        factor = student_factor(graph, p, variance, [t for t in terms if t[1] < math.inf])
        outcomes.append(Outcome(Symbol(graph, value) - true, variance, factor))
    return outcomes
