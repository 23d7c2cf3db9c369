"""Sums, comparisons and choices of terms, which bring their operands to one unit."""

import math
from dataclasses import replace
from typing import NoReturn

from equivalens.errors import InputError
from equivalens.units.angles import DEGREE, Angular, is_multiple_of_pi
from equivalens.units.products import as_factor, require_no_plain_terms, whole
from equivalens.units.registry import TEMPERATURE, turns_factor
from equivalens.units.temperatures import PLAIN, Part, Thermal
from equivalens.units.terms import Basis, Term, Writer

_VERBS = {"add": "added", "subtract": "subtracted"}
_LARGEST_PLAIN_ANGLE = 6.3  # radians. A larger plain number is more likely in degrees


def sum_of(writer: Writer, name: str, first: Term, second: Term, text: str) -> Term:
    (a, b), model = _aligned(writer, name, [first, second], text)
    sign = 1 if name == "add" else -1
    nodes = [_in_unit_of(writer, each, model, each.unit.offset) for each in (a, b)]
    unit = replace(model.unit, offset=a.unit.offset + sign * b.unit.offset)
    thermals = [linear_form(writer, a), linear_form(writer, b).scaled(sign)]
    thermal = _merged(
        [each for each, term in zip(thermals, (a, b), strict=True) if term.constant != 0], model
    )
    label = model.label if unit.offset == model.unit.offset else None
    node = writer.apply(name, nodes)
    return replace(model, node=node, unit=unit, label=label, thermal=thermal, is_sum=True)


def alike(writer: Writer, name: str, terms: list[Term], text: str) -> tuple[Term, list[int]]:
    """For an operation on values in one unit: a term like its result, and the operands' nodes."""
    terms, model = _aligned(writer, name, terms, text)
    forms = [linear_form(writer, each) for each in terms if each.constant != 0]
    if name in ("hypot", "remainder", "arctan2"):
        forms = [as_factor(writer, each).thermal for each in terms]
        model = replace(model, unit=replace(model.unit, offset=0))
        thermal = replace(_merged(forms, model), parts={})
    else:
        _require_one_weight(name, terms, forms)
        # Of two branches, one that needs no size to decide tells most.
        sizes = [writer.size(each) for each in terms if each.constant != 0]
        ranked = zip((not each.open_parts for each in forms), sizes, range(len(forms)), strict=True)
        thermal = forms[max(ranked)[2]] if forms else PLAIN
    nodes = [_in_unit_of(writer, each, model, model.unit.offset) for each in terms]
    return replace(model, thermal=thermal, is_sum=True), nodes


def linear_form(writer: Writer, term: Term) -> Thermal:
    """A temperature that is linear in no other becomes a part of its own."""
    thermal = term.thermal
    if thermal.parts or term.unit.dimension != TEMPERATURE:
        return thermal
    if thermal.is_difference_by_factors:
        return replace(Thermal.of(Part(term.text, 0)), may_be_either=not thermal.differences)
    return replace(Thermal.of(Part(term.text, None, writer.size(term))), is_scaled_by_law=True)


def _merged(thermals: list[Thermal], model: Term) -> Thermal:
    if len(thermals) < 2:
        return thermals[0] if thermals else PLAIN
    merged = thermals[0].plus(thermals[1])
    return merged if merged.parts or model.unit.kelvins else PLAIN


def _aligned(writer: Writer, name: str, terms: list[Term], text: str) -> tuple[list[Term], Term]:
    """The whole terms, and one like their result. A plain zero is zero in any unit but °C."""
    terms = [whole(writer, each, is_summed=name in _VERBS) for each in terms]
    model = next((each for each in terms if each.constant != 0), terms[0])
    for each in terms:
        is_zero = each.constant == 0 and (
            name in _VERBS or _is_blank(each) or not _is_celsius(writer, model)
        )
        if each.unit.dimension != model.unit.dimension and not is_zero:
            is_padding = name == "concatenate" and each.constant == 0
            cause = "a temperature has no plain zero to pad with; convolve it in the mode valid"
            _refuse(
                name,
                [model, each] if name == "concatenate" else terms,
                cause if is_padding else "their dimensions differ",
            )
    angle = max(terms, key=lambda each: abs(each.unit.angle))
    if angle.angular.is_in_degrees and not model.unit.dimension:
        terms = [_as_degrees(writer, each, angle) for each in terms]
        model = angle
    angular = Angular(
        any(each.angular.is_unconverted for each in terms),
        any(each.angular.is_not_in_radians for each in terms),
        angle.angular.is_in_degrees,
        0 if model.unit.dimension else max(_plain_size(writer, each) for each in terms),
    )
    counted = max(terms, key=lambda each: (abs(each.unit.angle), each.unit.turns, each.unit.hertz))
    unit = replace(
        counted.unit,
        dimension=model.unit.dimension,
        scale=model.unit.scale,
        offset=model.unit.offset,
    )
    basis = max(each.basis for each in terms)
    model = Term(model.node, text, unit, model.label, None, basis, model.thermal, angular)
    is_doubtful = angular.is_not_in_radians or angular.plain_terms > _LARGEST_PLAIN_ANGLE
    if unit.angle == 1 and is_doubtful:
        require_no_plain_terms(model)
    return terms, model


def _in_unit_of(writer: Writer, term: Term, model: Term, offset: float) -> int:
    turns = turns_factor(term.unit, model.unit, f"{term.text} is in {term.label or 'Hz'}", "rad/s")
    return writer.in_unit(term, replace(model.unit, offset=offset), turns)


def _as_degrees(writer: Writer, term: Term, angle: Term) -> Term:
    """Beside what the model has turned into degrees, a plain number is in degrees too."""
    if term.basis is not Basis.NUMBERS or term.unit.angle:
        return term
    if is_multiple_of_pi(writer.size(term)):
        raise InputError(f"{angle.text} is in degrees, but {term.text} beside it is in radians")
    return replace(
        term, unit=replace(angle.unit, scale=DEGREE), angular=Angular(is_in_degrees=True)
    )


def _plain_size(writer: Writer, term: Term) -> float:
    if term.basis is not Basis.NUMBERS or term.unit.angle:
        return term.angular.plain_terms
    size = abs(writer.size(term))
    return 0 if is_multiple_of_pi(size) else size


def _is_blank(zero: Term) -> bool:
    """The negative zero with which nansum leaves out an element."""
    return math.copysign(1, zero.constant if zero.constant is not None else 1) < 0


def _is_celsius(writer: Writer, term: Term) -> bool:
    return term.unit.dimension == TEMPERATURE and bool(as_factor(writer, term).thermal.celsius)


def _require_one_weight(name: str, terms: list[Term], forms: list[Thermal]) -> None:
    is_plain = all(
        each.parts and not each.open_parts and not each.is_scaled_by_law for each in forms
    )
    kinds = {bool(each.known_weight) for each in forms}
    if is_plain and len(kinds) > 1 and terms[0].unit.dimension == TEMPERATURE:
        cause = "one is a temperature and the other a difference. Give a difference in K or Δ°C"
        _refuse(name, terms, cause)


def _refuse(name: str, terms: list[Term], cause: str) -> NoReturn:
    verb = (_VERBS | {"concatenate": "joined"}).get(name, "compared")
    raise InputError(f"{terms[0]} and {terms[1]} cannot be {verb}: {cause}")
