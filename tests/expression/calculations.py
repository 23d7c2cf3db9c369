"""Runs a NumPy function through the tracer and the core."""

import numpy as np

from equivalens import _core
from equivalens.expression.expression import Tape
from equivalens.expression.tracing import evaluate


def recorded(function, inputs):
    tape = Tape(inputs)
    return tape.expression([function(*tape.inputs)])


def values(function, *rows):
    return evaluate(recorded(function, len(rows)), np.array(rows, dtype=float))[0]


def gradient(function, *point):
    graph = _core.Graph()
    inputs = [graph.input() for _ in point]
    outputs = recorded(function, len(point)).express(graph, inputs)
    slopes = [graph.derivatives(outputs, each)[0] for each in inputs]
    return graph.evaluate(slopes, np.array(point, dtype=float)[:, None])[:, 0]
