"""Finds the plain mistakes of units in a calculation, while units are only labels."""

from collections.abc import Iterator, Sequence
from typing import Any

from equivalens import _core
from equivalens.units.labels import (
    can_be_added,
    is_angle_but_no_radian,
    is_celsius,
    looks_like_a_difference,
    spelling,
)

_ADVICE = "units are only labels, so convert in the model, or ask for convert"

Units = tuple[tuple[str, str | None], ...]  # the name and the unit of each input


def unit_mistakes(calculation: _core.Calculation, inputs: Units) -> list[str]:
    # For each value: one bare input of each unit that it sums, and any Celsius factor.
    sums = [{spelling(unit): (name, unit)} if unit else {} for name, unit in inputs]
    factors = [
        (name, unit) if unit and is_celsius(unit) and not looks_like_a_difference(name) else None
        for name, unit in inputs
    ]
    return [f"{each}; {_ADVICE}" for each in dict.fromkeys(_mistakes(calculation, sums, factors))]


def _mistakes(calculation: _core.Calculation, sums: list[Any], factors: list[Any]) -> Iterator[str]:
    nodes = calculation.nodes
    for node in nodes[len(sums) :]:
        operation, operands = node.operation, node.operands
        summed, factor = {}, None
        if operation in ("add", "subtract"):
            left, right = (sums[index] for index in operands)
            for a, in_a in left.values():
                for b, in_b in right.values():
                    if not can_be_added(in_a, in_b):
                        yield f"'{a}' in {in_a} and '{b}' in {in_b} are summed as they stand"
            summed = right | left
        elif operation in ("negative", "gather", "sum", "cumsum", "least", "greatest"):
            summed, factor = sums[operands[0]], factors[operands[0]]
        elif operation in ("sin", "cos", "tan"):
            for name, unit in sums[operands[0]].values():
                if is_angle_but_no_radian(unit):
                    yield f"{operation} takes radians, but '{name}' is in {unit}"
        elif operation in ("multiply", "power", "sqrt"):
            factor = factors[operands[0]] or factors[operands[-1]]
            exponent = nodes[operands[-1]]
            if operation == "multiply":  # as by the imaginary part of 1j
                for one, other in (operands, operands[::-1]):
                    summed = sums[other] if _is_unity(nodes, one) else summed
            is_fixed_power = operation == "power" and exponent.operation == "constant"
            if factor and is_fixed_power and exponent.data[0] < 0:
                yield _division(*factor)
        elif operation == "divide":
            if divisor := factors[operands[1]]:
                yield _division(*divisor)
            factor = factors[operands[0]]
        elif equations := node.equations:
            unknowns = len(equations.outputs)
            parameters = operands[:-unknowns]
            inner_sums: list[Any] = [{}] * unknowns + [sums[index] for index in parameters]
            inner_factors = [None] * unknowns + [factors[index] for index in parameters]
            yield from _mistakes(equations, inner_sums, inner_factors)
        sums.append(summed)
        factors.append(factor)


def _is_unity(nodes: Sequence[Any], index: int) -> bool:
    """Whether it is 1 or -1."""
    node = nodes[index]
    if node.operation in ("multiply", "negative"):
        return all(_is_unity(nodes, each) for each in node.operands)
    return bool(node.operation == "constant" and abs(node.data[0]) == 1)


def mistakes_through_unknowns(
    equations: _core.Calculation, inputs: Sequence[tuple[str, str | None]]
) -> list[str]:
    """For equations of single values. All that their sums join must have one unit."""
    nodes = equations.nodes
    leaders = list(range(len(nodes)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    for index, node in enumerate(nodes):
        operands = node.operands
        if node.operation == "linear":
            operands = [o for o, w in zip(operands, node.data[1:], strict=True) if abs(w) == 1]
        elif node.operation not in ("add", "subtract", "negative"):
            continue
        for operand in operands:
            if nodes[operand].operation != "constant":
                leaders[leader(operand)] = leader(index)
    first: dict[int, tuple[str, str]] = {}
    found: dict[tuple[str, str], str] = {}
    for index, (name, unit) in enumerate(inputs):
        other, in_other = first.setdefault(leader(index), (name, unit)) if unit else ("", "")
        if unit and not can_be_added(in_other, unit):
            found.setdefault(
                (in_other, unit),
                f"'{other}' in {in_other} and '{name}' in {unit} meet as they stand, through the "
                "unknowns; units are only labels, so give both in one",
            )
    return list(found.values())


def _division(name: str, unit: str) -> str:
    return f"the model divides by '{name}', which is in {unit} and not in K"
