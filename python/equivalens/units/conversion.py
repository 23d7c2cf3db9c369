"""Checks the dimensions of a calculation, and writes its conversions into it.

Each value keeps its own unit until a sum, a function or an output needs another. So the converted
calculation has the steps that a careful user would have written by hand.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.units.angles import DEGREE, Angular
from equivalens.units.arrays import array_step
from equivalens.units.labels import names_degrees
from equivalens.units.outputs import check_choice_of_unit, own_label, shown_in, si_label
from equivalens.units.products import (
    TURNS,
    as_factor,
    power,
    product,
    require_no_plain_terms,
    whole,
)
from equivalens.units.registry import TEMPERATURE, Unit, unit_of
from equivalens.units.sums import alike, linear_form, sum_of
from equivalens.units.temperatures import PLAIN, Part, Thermal
from equivalens.units.terms import Basis, Term, Writer

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_CHOICES = ("minimum", "maximum", "hypot", "remainder")  # operands and result in one unit
_COMPARISONS = ("less", "less_equal", "equal", "arctan2")
_ANGLES = ("arcsin", "arccos", "arctan", "arctan2")
_LETTERS = {"C": "the coulomb", "F": "the farad"}
# A weight must hold while the uncertain inputs vary, and not only at their estimates.
_NUDGE = 1e-4
_MOST_READINGS = 8  # in which one earlier result alone is a temperature


class Given(NamedTuple):
    """An input."""

    name: str
    label: str | None
    value: float
    is_exact: bool = False
    thermal: Thermal | None = None  # of an earlier result that was converted
    size: int = 1  # of an array, whose `value` is then a typical one


class Converted(NamedTuple):
    calculation: _core.Calculation
    unit: str | None  # of the outputs, if they share one
    labels: list[str | None]  # of each output, as an input of another calculation
    thermals: list[Thermal]
    values: list[float]  # near those of the inputs
    notes: list[str]
    warnings: list[str]


def converted(
    calculation: _core.Calculation,
    inputs: Sequence[Given],
    outputs: Sequence[str],
    unit: str | None,
) -> Converted:
    letters = [each.label for each in inputs if each.label in _LETTERS]
    try:
        with np.errstate(all="ignore"):
            found = _in_any_reading(calculation, inputs, outputs, unit)
        if letters and not unit and any(unit_of(label).kelvins for label in found.labels):
            raise InputError(f"the result would be in {found.labels[0]}; state its unit")
    except InputError as error:
        if not letters:
            raise
        hint = f"{letters[0]} is {_LETTERS[letters[0]]}; for a temperature, write °{letters[0]}"
        raise InputError(f"{error}. The unit {hint}") from None
    return found


def _in_any_reading(
    calculation: _core.Calculation,
    inputs: Sequence[Given],
    outputs: Sequence[str],
    unit: str | None,
) -> Converted:
    """An earlier result in °C may be a temperature or a difference. Its use here must settle that,
    or not depend on it."""
    open_names = [each.name for each in inputs if each.thermal and each.thermal.may_be_either]
    if not open_names:
        return _converted(calculation, inputs, outputs, unit)
    readings, errors = [], []
    for temperatures in ([], open_names, *([name] for name in open_names[:_MOST_READINGS])):
        read = [_as_temperature(each) if each.name in temperatures else each for each in inputs]
        try:
            readings.append(_converted(calculation, read, outputs, unit))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    first, *others = (each.values for each in readings)
    if not all(np.allclose(each, first, rtol=1e-11, atol=0, equal_nan=True) for each in others):
        raise InputError(
            f"input '{open_names[0]}' may be a temperature or a difference, and the result depends "
            "on which. For a difference, give its budget the unit Δ°C. For a temperature, give it "
            "convert=True, a reference temperature to add to, and its corrections in K"
        )
    thermals = [
        replace(
            own[0], may_be_either=own[0].may_be_either or len({bool(e.celsius) for e in own}) > 1
        )
        for own in zip(*(each.thermals for each in readings), strict=True)
    ]
    return readings[0]._replace(thermals=thermals)


def _as_temperature(given: Given) -> Given:
    return given._replace(label=str(given.label).removeprefix("Δ"), thermal=None)


def _converted(
    calculation: _core.Calculation,
    inputs: Sequence[Given],
    outputs: Sequence[str],
    unit: str | None,
) -> Converted:
    writer = Writer()
    terms = [_input(writer, place, each) for place, each in enumerate(inputs)]
    products = _rewritten(writer, calculation, terms)
    results = [whole(writer, each) for each in products]
    labels = [unit or own_label(writer, each, terms) for each in results]
    if len(set(labels)) > 1:
        labels = [si_label(each.unit) for each in results]
    shown = [shown_in(writer, *each) for each in zip(outputs, results, labels, strict=True)]
    for name, each, result in zip(outputs, products, shown, strict=True):
        check_choice_of_unit(writer, f"{name} = {each.text}", each, result, terms)
    return Converted(
        _core.Calculation(writer.graph, [each.node for each in shown]),
        labels[0] if len(set(labels)) == 1 else None,
        [each.label for each in shown],
        [each.thermal for each in shown],
        [writer.numbers[each.node] for each in shown],
        list(dict.fromkeys(writer.notes)),
        list(dict.fromkeys(writer.warnings)),
    )


def _input(writer: Writer, place: int, given: Given) -> Term:
    name, label, value, is_exact, thermal, size = given
    try:
        unit = unit_of(label)
    except InputError as error:
        raise InputError(f"input '{name}': {error}") from None
    if not is_exact and unit.dimension != TEMPERATURE:
        value += (abs(value) or 1) * _NUDGE * (1 + math.sqrt(place + 2) % 1)
    has_label = bool(label) and label != "1"
    return Term(
        writer.input(value, size),
        name,
        unit,
        label,
        basis=Basis.DIMENSIONS if unit.dimension else Basis.RATIOS if has_label else Basis.NUMBERS,
        thermal=thermal or _thermal_of(name, label or "", unit, value * unit.scale),
        angular=Angular(bool(unit.angle), bool(unit.angle) and not math.isclose(unit.scale, 1)),
        numbers=(value,) if is_exact and size == 1 and not has_label else (),
    )


def _thermal_of(name: str, label: str, unit: Unit, size: float) -> Thermal:
    is_in_degrees = names_degrees(label)
    if unit.dimension == TEMPERATURE:
        is_difference = is_in_degrees or label.startswith(("Δ", "delta_"))
        part = Part(name, 0) if is_difference else Part(name, None, size)
        return Thermal.of(Part(name, 1, is_celsius=True) if unit.offset else part)
    if is_in_degrees:
        return Thermal(per_degree=min(unit.kelvins, 0), differences=max(unit.kelvins, 0))
    is_relative = len(unit.dimension) == 1 and unit.kelvins < 0
    return Thermal(per_kelvin=unit.kelvins) if is_relative else PLAIN


def _rewritten(writer: Writer, calculation: _core.Calculation, inputs: list[Term]) -> list[Term]:
    terms, roots = list(inputs), []
    for node in calculation.nodes[len(inputs) :]:
        operands = [terms[index] for index in node.operands]
        if equations := node.equations:
            roots = _roots(writer, equations, operands)
            terms.append(roots[0])  # stands for the call, whose results follow
        elif node.array:
            terms.append(array_step(writer, node, operands))
        elif node.operation == "result":
            terms.append(roots.pop(0))
        else:
            terms.append(_step(writer, node.operation, operands, node.data))
    return [terms[index] for index in calculation.outputs]


def _constant(writer: Writer, number: float) -> Term:
    return Term(writer.constant(number), f"{number:g}", constant=number, numbers=(number,))


def _step(writer: Writer, name: str, operands: list[Term], data: list[float]) -> Term:
    if name == "constant":
        return _constant(writer, data[0])
    first, text = operands[0], _text(name, operands)
    if name in ("add", "subtract"):
        return sum_of(writer, name, first, operands[1], text)
    if name in ("multiply", "divide"):
        return product(writer, name, first, operands[1], text)
    if name == "linear":
        return _in_angle_unit(writer, first, data[1])
    exponent = {"sqrt": 1 / 2, "cbrt": 1 / 3}.get(name, operands[-1].constant)
    if name in ("power", "sqrt", "cbrt") and exponent is not None:
        return power(writer, name, first, exponent, [each.node for each in operands[1:]], text)
    if name in ("negative", "absolute"):
        first = as_factor(writer, first)
        sign = -1 if name == "negative" or writer.size(first) < 0 else 1
        node, thermal = writer.apply(name, [first.node]), first.thermal.scaled(sign)
        return replace(first, node=node, text=text, thermal=thermal, constant=None)
    if name == "where":
        test = whole(writer, first).node
        if math.isnan(operands[2].constant or 0):  # NaN has any unit
            model, nodes = operands[1], [each.node for each in operands[1:]]
        else:
            model, nodes = alike(writer, name, operands[1:], text)
        return replace(model, node=writer.apply(name, [test, *nodes]), text=text, constant=None)
    if name in _CHOICES:
        model, nodes = alike(writer, name, operands, text)
        return replace(model, node=writer.apply(name, nodes))
    return _function(writer, name, operands, data, text)


def _function(
    writer: Writer, name: str, operands: list[Term], data: list[float], text: str
) -> Term:
    """One whose result is a plain number, or an angle in radians."""
    if name in _COMPARISONS:
        nodes = alike(writer, name, operands, text)[1]
    elif name == "sign":
        nodes = [as_factor(writer, whole(writer, operands[0])).node]
    else:
        for each in operands:
            if each.unit.dimension:
                needer = {"lookup": "interp", "power": "a power with a varying exponent"}
                raise InputError(f"{needer.get(name, name)} needs a plain number, not {each}")
        operands = [whole(writer, each) for each in operands]
        if name in ("sin", "cos", "tan") and operands[0].unit.turns:
            raise InputError(
                f"{name} needs an angle, but {operands[0].text} counts turns. {TURNS[:-1]}"
            )
        nodes = [writer.in_unit(each, Unit()) for each in operands]
    if name == "lookup":
        place = int(np.clip(np.nan_to_num(writer.numbers[nodes[0]]), 0, len(data) - 1))
        node = writer.known(writer.graph.lookup(np.array(data), nodes[0]), data[place])
    else:
        node = writer.apply(name, nodes)
    basis, is_angle = max(each.basis for each in operands), name in _ANGLES
    return Term(node, text, Unit(angle=is_angle), basis=basis, angular=Angular(is_angle))


def _in_angle_unit(writer: Writer, given: Term, factor: float) -> Term:
    """radians() and degrees() leave an angle as it is, and scale a plain number as NumPy does."""
    is_to_radians, term = factor < 1, whole(writer, given)
    text = f"{'radians' if is_to_radians else 'degrees'}({term.text})"
    if not term.unit.angle:
        scaled = product(writer, "multiply", term, _constant(writer, factor), text)
        if not is_to_radians:
            return scaled
        return replace(scaled, unit=replace(scaled.unit, angle=1), numbers=())
    if is_to_radians:
        require_no_plain_terms(term)
    if term.unit.dimension or term.unit.angle != 1:  # only the number would change
        return replace(term, text=text, angular=Angular())
    unit = replace(term.unit, scale=1 if is_to_radians else DEGREE)
    angular = Angular(is_in_degrees=not is_to_radians)
    return Term(writer.in_unit(term, unit), text, unit, basis=term.basis, angular=angular)


def _roots(writer: Writer, equations: _core.Calculation, operands: list[Term]) -> list[Term]:
    count, text = len(equations.outputs), "the unknown of solve, which has the unit of its start,"
    parameters, starts = operands[:-count], [whole(writer, each) for each in operands[-count:]]

    def like(start: Term, node: int) -> Term:
        basis = max(start.basis, min(Basis.RATIOS, max(each.basis for each in operands)))
        found = replace(start, node=node, text=text, constant=None, is_sum=False, basis=basis)
        if start.unit.dimension != TEMPERATURE:
            return found
        form = linear_form(writer, start)
        weight = None if form.open_parts else form.weight(writer.size(start))
        part = Part(
            f"the root from {start.text}", weight, writer.size(found), bool(start.unit.offset)
        )
        return replace(found, thermal=Thermal.of(part))

    unknowns = [
        like(each, writer.known(writer.graph.unknown(), writer.numbers[each.node]))
        for each in starts
    ]
    residuals = [
        whole(writer, each, True) for each in _rewritten(writer, equations, unknowns + parameters)
    ]
    parts = unknowns, [as_factor(writer, each) for each in residuals], starts
    roots = writer.graph.solve(*([each.node for each in part] for part in parts))
    return [
        like(start, writer.evaluated(root, writer.numbers[start.node]))
        for start, root in zip(starts, roots, strict=True)
    ]


def _text(name: str, operands: list[Term]) -> str:
    texts = [each.text if len(each.text) < 60 else "…" for each in operands]
    if (sign := _SIGNS.get(name)) is None:
        return f"{name}({', '.join(texts)})"
    # The operators of an operand that would bind less tightly than this one, on each side.
    weaker = {"+": ("", ""), "-": ("", " "), "*": (" ", " "), "/": (" ", " */"), "**": (" */",) * 2}
    left, right = (
        f"({text})" if set(marks) & set(_outside_brackets(text)) else text
        for text, marks in zip(texts, weaker[sign], strict=True)
    )
    return f"{left} {sign} {right}" if sign in "+-" else left + sign + right


def _outside_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)", "", text)) != text:
        text = shorter
    return text
