"""Runs a NumPy function through the tracer and the core."""

import numpy as np

from equivalens import _core
from equivalens.expression.tracing import record


def recorded(function, inputs):
    return record(lambda *symbols: [function(*symbols)], inputs)


def values(function, *rows):
    return recorded(function, len(rows)).evaluate(np.array(rows, dtype=float))[0]


def gradient(function, *point):
    graph = _core.Graph()
    inputs = graph.inputs(len(point))
    outputs = recorded(function, len(point)).express(graph, inputs)
    slopes = [graph.derivatives(outputs, each)[0] for each in inputs]
    return graph.evaluate(slopes, np.array(point, dtype=float)[:, None])[:, 0]
