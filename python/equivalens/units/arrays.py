"""The units of steps that move or combine the elements of an array, which all have one unit."""

import math
from dataclasses import replace

import numpy as np

from equivalens import _core
from equivalens.units.products import as_factor, raised, whole
from equivalens.units.sums import alike, linear_form
from equivalens.units.terms import Term, Writer


def array_step(writer: Writer, node: _core.Node, operands: list[Term]) -> Term:
    name, data = node.operation, node.array
    assert data

    def written(nodes: list[int], number: float) -> int:
        return writer.known(writer.graph.array(name, nodes, data), number)

    if name == "table":
        numbers = data.numbers[np.isfinite(data.numbers)]
        return Term(written([], float(numbers.mean()) if numbers.size else 1), "a constant array")
    first, number = operands[0], writer.numbers[operands[0].node]
    if name in ("gather", "take"):
        return replace(first, node=written([each.node for each in operands], number))
    text = f"{name}({first.text})"
    if name in ("concatenate", "search"):
        model, nodes = alike(writer, name, operands, text)
        if name == "search":
            return Term(written(nodes, 1), text)
        return replace(model, node=written(nodes, writer.numbers[nodes[0]]))
    if name in ("least", "greatest"):
        first = whole(writer, first)
        return replace(first, node=written([first.node], number), text=text, constant=None)
    first = as_factor(writer, whole(writer, first, is_summed=True))
    number = writer.numbers[first.node]
    if name == "product":
        found = written([first.node], float(np.power(number, data.span)))
        return replace(raised(first, data.span), node=found, text=text, label=None, constant=None)
    weight = _total_weight(name, data)
    found = written([first.node], number if math.isnan(weight) else weight * number)
    thermal = linear_form(writer, first).scaled(weight)
    return replace(
        first, node=found, text=text, label=None, constant=None, thermal=thermal, is_sum=True
    )


def _total_weight(name: str, data: _core.ArrayData) -> float:
    """Of the elements in each result, or NaN if that varies."""
    if name != "weighted":
        return data.span if name == "sum" else math.nan
    rows = data.numbers.reshape(-1, data.span)
    totals, rounding = rows.sum(axis=1), 1e-12 * np.abs(rows).sum(axis=1).max()
    if np.ptp(totals) > rounding:
        return math.nan
    return 0 if abs(totals[0]) <= rounding else float(totals[0])
