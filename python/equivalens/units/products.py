"""Products and powers of terms. A product is judged as a whole, so the order of its factors never
matters."""

import math
from dataclasses import replace

from equivalens.errors import InputError
from equivalens.units.angles import (
    DEGREE,
    Angular,
    conversions_in,
    converts_minutes,
    is_multiple_of_pi,
    takes_degrees,
)
from equivalens.units.labels import looks_like_a_difference
from equivalens.units.registry import TEMPERATURE, unit_of
from equivalens.units.terms import Basis, Term, Writer

_MOST_NUMBERS = 12  # of one product that are remembered
_LARGEST_LOGARITHM = 700  # of a double, nearly
# Of a power, an energy or torque, an acceleration and a force, which come from angular speeds.
_MECHANICAL = ("W", "J", "m/s^2", "N")
TURNS = "1 rpm is 1/min, so an angular speed needs the factor 2*pi."
_ON_THE_SCALE = "A formula for numbers of °C needs t - t0, with t0 = 0 °C as an input"
_AS_A_DIFFERENCE = "Give a correction or a difference in K or Δ°C"


def product(writer: Writer, name: str, first: Term, second: Term, text: str) -> Term:
    a, b = as_factor(writer, first), as_factor(writer, second)
    node, size = writer.apply(name, [a.node, b.node]), writer.size(b)
    if name == "divide":
        b, size = raised(b, -1), 1 / size if size else math.inf
    thermal = a.thermal.scaled(size, b.basis is Basis.DIMENSIONS)
    thermal = thermal.times(b.thermal.scaled(writer.size(a), a.basis is Basis.DIMENSIONS))
    # A plain number scales an angle as it stands, and any other factor makes a new quantity.
    scaled = [each.angular for each, by in ((a, b), (b, a)) if by.basis is Basis.NUMBERS]
    angular = Angular(
        a.angular.is_unconverted or b.angular.is_unconverted,
        a.angular.is_not_in_radians or b.angular.is_not_in_radians,
        any(each.is_in_degrees for each in scaled),
        max((each.plain_terms for each in scaled), default=0),
    )
    numbers, multiples = (a.numbers + b.numbers)[-_MOST_NUMBERS:], a.multiples + b.multiples
    basis, unit = max(a.basis, b.basis), a.unit * b.unit
    return Term(node, text, unit, None, None, basis, thermal, angular, False, numbers, multiples)


def power(
    writer: Writer, name: str, base: Term, exponent: float, rest: list[int], text: str
) -> Term:
    base = as_factor(writer, _converted_by_hand(base))
    node = writer.apply(name, [base.node, *rest])
    return replace(raised(base, exponent), node=node, text=text, label=None, constant=None)


def raised(term: Term, exponent: float) -> Term:
    def of_number(number: float) -> float:
        if not number or exponent in (1, -1):
            return number if exponent == 1 or not number else 1 / number
        return math.exp(min(exponent * math.log(abs(number)), _LARGEST_LOGARITHM))

    return replace(
        term,
        unit=term.unit**exponent,
        thermal=term.thermal.raised(exponent),
        numbers=tuple(map(of_number, term.numbers)),
        multiples=tuple(
            (of_number(weight), text, is_sure) for weight, text, is_sure in term.multiples
        ),
    )


def as_factor(writer: Writer, term: Term) -> Term:
    """From absolute zero, and with what a sum of temperatures has turned out to be."""
    thermal, multiples = term.thermal, term.multiples
    is_sum_in_kelvins = term.is_sum and thermal.kelvins == 1 and term.unit.dimension == TEMPERATURE
    if term.is_sum and thermal.celsius and thermal.parts:
        is_temperature, known = term.unit.dimension == TEMPERATURE, thermal.known_weight
        weight = thermal.weight(writer.size(term)) if is_temperature else None
        if weight == 1 and math.isclose(known, 1) and thermal.weight_of_large_parts == 1:
            multiples += ((2, term.text, False),)
        elif weight == 0 or (weight is None and not known):
            thermal = replace(thermal, celsius=0, differences=thermal.differences + thermal.celsius)
        elif weight is None and thermal.open_parts and math.isclose(known, 1):
            thermal = replace(thermal, celsius=0, kelvins=thermal.kelvins + thermal.celsius)
        elif weight is None and is_temperature and not thermal.is_scaled_by_law:
            count = known + thermal.weight_of_large_parts
            is_several = len(thermal.names) > 1 and not math.isclose(abs(known), 1)
            multiples += ((count, term.text, True),) if is_several and count else ()
    elif is_sum_in_kelvins and thermal.weight(writer.size(term)) == 0:
        thermal = replace(thermal, kelvins=0, differences=1)
    if term.unit.offset or term.is_sum:
        unit = replace(term.unit, offset=0)
        node = writer.in_unit(term, unit)
        return replace(
            term, node=node, unit=unit, thermal=thermal, multiples=multiples, is_sum=False
        )
    return term


def whole(writer: Writer, term: Term, is_summed: bool = False) -> Term:
    """Checks a product that has all its factors. A sum that it enters has a weight of its own."""
    thermal = term.thermal
    is_linear = bool(thermal.parts) and term.unit.dimension == TEMPERATURE
    if term.is_sum:
        term = term if is_summed else replace(term, multiples=as_factor(writer, term).multiples)
    if not (is_summed and is_linear):
        _require_means(writer, term)
    if thermal.celsius and not term.is_sum and (not is_linear or thermal.is_scaled_by_law):
        _judge_absolute_use(writer, term)
    if term.unit.turns and not _has_pi(term) and term.label is None and not term.is_sum:
        if any(term.unit.dimension == unit_of(each).dimension for each in _MECHANICAL):
            writer.warnings.append(f"{term.text} has no factor 2*pi. {TURNS[:-1]}")
        else:
            writer.notes.append(TURNS)
    if not term.numbers and not term.multiples:
        return term
    term = _converted_by_hand(term)
    if term.unit.angle and (odd := [n for n in term.numbers if takes_degrees(n, term.unit.angle)]):
        raise InputError(
            f"{term.text} has the factor {odd[0]:.6g}, as if its angle were a number of degrees. "
            "An angle is converted, so a full turn is 2*pi; or use radians() or degrees()"
        )
    if term.unit.angle == 1 and (term.angular.is_in_degrees or term.angular.is_not_in_radians):
        writer.warnings += [
            f"{term.text} has the factor {number:.6g}, which would convert its angle a second time"
            for number in term.numbers
            if converts_minutes(number)
        ]
    unit = replace(term.unit, turns=0, hertz=0) if _has_pi(term) else term.unit
    if unit.dimension and any(n and is_multiple_of_pi(1 / n) for n in term.numbers):
        unit = replace(unit, angle=min(unit.angle, 0))  # an angular speed has become a frequency
    if term.unit.turns > 0 and any(abs(number) in (6, 180, 360) for number in term.numbers):
        unit = replace(unit, turns=0, hertz=unit.turns)  # it may have been made an angle by hand
    return replace(term, unit=unit, numbers=(), multiples=())


def _has_pi(term: Term) -> bool:
    if not (term.unit.turns or term.unit.hertz or term.unit.angle):
        return False
    return any(
        number and (is_multiple_of_pi(number) or is_multiple_of_pi(1 / number))
        for number in term.numbers
    )


def _converted_by_hand(term: Term) -> Term:
    """On an angle, the factors pi/180 and 180/pi change the unit, and leave the angle as it is."""
    is_ratio = not term.unit.dimension and not term.unit.angle
    if not term.numbers or not (term.angular.is_unconverted or is_ratio):
        return term
    count, numbers = conversions_in(term.numbers)
    if not count or not (term.angular.is_unconverted or count == -1):
        return term
    scale = term.unit.scale / DEGREE**count
    is_in_degrees = math.isclose(scale, DEGREE)
    angle = 1 if is_ratio and is_in_degrees else term.unit.angle
    if term.angular.plain_terms and count > 0:
        require_no_plain_terms(term)
    unit = replace(term.unit, scale=1 if math.isclose(scale, 1) else scale, angle=angle)
    angular = Angular(is_in_degrees=is_in_degrees)
    return replace(term, unit=unit, numbers=tuple(numbers), angular=angular, label=None)


def require_no_plain_terms(angle: Term) -> None:
    if angle.angular.plain_terms:
        raise InputError(
            f"{angle.text} has a plain number beside an angle, which may be in degrees or in "
            "radians; write it as radians(90) or pi/2, or make it an input with a unit"
        )


def _require_means(writer: Writer, term: Term) -> None:
    """A sum of temperatures must be divided by their count."""
    numbers = list(term.numbers)
    for weight, text, is_sure in term.multiples:
        if divisors := [each for each in numbers if math.isclose(abs(each * weight), 1)]:
            numbers.remove(divisors[0])
        elif is_sure:
            raise InputError(
                f"the terms of {text} cannot be added: both are temperatures. {_AS_A_DIFFERENCE}, "
                f"or divide by their count for a mean. {_ON_THE_SCALE}"
            )
        else:
            writer.warnings.append(
                f"{text} adds a large value in K to a temperature that already counts from "
                f"absolute zero; if it is a difference, give it in Δ°C. {_ON_THE_SCALE}"
            )


def _judge_absolute_use(writer: Writer, term: Term) -> None:
    thermal, names = term.thermal, sorted(term.thermal.names)
    listed = ", ".join(f"'{name}'" for name in names[:3])
    advice = (
        "subtract the reference temperature first, even if that is 0 °C, or give a difference "
        "in Δ°C"
    )
    if thermal.meets(thermal.per_degree):
        raise InputError(
            f"in {term.text}, {listed} and a coefficient per degree cannot be multiplied: a "
            f"temperature counts from absolute zero; {advice}"
        )
    if all(map(looks_like_a_difference, names)):
        raise InputError(
            f"in {term.text}, {listed} would count from absolute zero, but is named like a "
            "difference; give a difference in K or Δ°C, and a temperature of that name in K"
        )
    if thermal.meets(thermal.per_kelvin):
        writer.warnings.append(
            f"in {term.text}, a coefficient per K meets {listed}, which counts from absolute zero. "
            f"If that is meant, give it in K; if not, {advice}"
        )
    else:
        writer.notes += [
            f"'{name}' counts from absolute zero where it is a factor." for name in names[:3]
        ]
