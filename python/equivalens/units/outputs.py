"""The unit of a converted output, and whether its value can be shown in that unit."""

import math
from dataclasses import replace

from equivalens.errors import InputError
from equivalens.units.angles import DEGREE, Angular, is_multiple_of_pi
from equivalens.units.labels import looks_like_a_difference, names_degrees
from equivalens.units.products import TURNS, as_factor, require_no_plain_terms
from equivalens.units.registry import TEMPERATURE, Unit, coherent_label, turns_factor, unit_of
from equivalens.units.sums import linear_form
from equivalens.units.temperatures import LARGEST_DIFFERENCE, LOWEST_TEMPERATURE, Part, Thermal
from equivalens.units.terms import Basis, Term, Writer


def own_label(writer: Writer, result: Term, inputs: list[Term]) -> str | None:
    """That of an input, if the model has left the unit as it was."""
    unit = result.unit
    if unit.equals(Unit()):
        return None
    if unit.dimension == TEMPERATURE and not unit.offset:
        form = linear_form(writer, result)
        weight, scales = (
            form.weight(writer.size(result)),
            [e.label for e in inputs if e.unit.offset],
        )
        if weight and scales and form.known_weight and not form.is_scaled_by_law:  # such as a mean
            return scales[0]
        if weight != 0:
            inputs = [each for each in inputs if not each.thermal.differences]
    equal = [each for each in inputs if each.unit.equals(unit)]
    for each in equal:
        if (each.unit.turns, each.unit.angle) == (unit.turns, unit.angle):
            return each.label
    if unit.equals(Unit(scale=DEGREE)):
        return "°"
    is_angular = _is_rate(unit) or (unit.angle and not unit.dimension)
    for each in equal:
        if not (each.unit.turns or each.unit.angle or is_angular):
            return each.label
    return si_label(unit)


def _is_rate(unit: Unit) -> bool:
    """Such as an angular speed. An angle times a length is just a length."""
    return unit.angle == 1 and [name for name, _ in unit.dimension] == ["[time]"]


def si_label(unit: Unit) -> str | None:
    if not _is_rate(unit):
        return coherent_label(unit.dimension)
    power = unit.dimension[0][1]
    return "rad/s" if power == -1 else f"rad s^{power:g}"


def shown_in(writer: Writer, name: str, result: Term, label: str | None) -> Term:
    """In the unit of the `label`, with what another calculation needs to know of it."""
    unit = unit_of(label)
    if unit.dimension != result.unit.dimension and result.constant != 0:
        raise InputError(f"{name} = {result} cannot be given in {label}")
    turns = turns_factor(
        result.unit, unit, f"{name} = {result.text} is a frequency or an angle", str(label)
    )
    if unit.angle == 1 and not unit.dimension and not math.isclose(unit.scale, 1):
        is_plain = result.basis is Basis.NUMBERS and not result.unit.angle and result.constant != 0
        require_no_plain_terms(replace(result, angular=Angular(plain_terms=is_plain)))
    thermal = replace(as_factor(writer, result).thermal, parts={}, is_curved=False)
    if unit.dimension == TEMPERATURE:
        form = linear_form(writer, result)
        weight = form.weight(writer.size(result))
        if unit.offset:
            _settle(writer, f"{name} = {result.text}", form, writer.size(result), str(label))
        elif weight and form.celsius and names_degrees(str(label)):
            raise InputError(
                f"{name} = {result.text} is a temperature, and {label} is for a difference"
            )
        may_be_either = bool(unit.offset) and weight == 0 and form.may_be_either
        may_be_either &= not any(part.weight for part in form.parts)
        is_by_size = bool(
            unit.offset and weight and form.is_scaled_by_law and not form.known_weight
        )
        if unit.offset and weight == 0:
            unit, label = replace(unit, offset=0), f"Δ{label}"
        if form.open_parts and not unit.offset and label == str(label).lstrip("Δ"):
            parts = {part._replace(is_celsius=False): c for part, c in form.parts.items()}
            thermal = Thermal(
                parts, form.is_scaled_by_law, differences=weight == 0, kelvins=weight != 0
            )
        else:
            weight = 0 if str(label).startswith("Δ") else weight
            thermal = Thermal.of(Part(name, weight, writer.size(result), bool(unit.offset)))
            thermal = replace(thermal, may_be_either=may_be_either, is_by_size=is_by_size)
    elif (
        names_degrees(str(label)) and thermal.celsius * unit.kelvins > 0 and not thermal.differences
    ):
        raise InputError(
            f"{name} = {result.text} is in {label}, but its temperature counts from absolute zero; "
            "subtract the reference temperature first, even if that is 0 °C"
        )
    if unit.turns > 0 and not (result.unit.turns or result.unit.hertz or result.unit.angle):
        writer.notes.append(TURNS)
    if label is None and result.unit.angle:
        label = "rad" if result.unit.angle == 1 else f"rad^{result.unit.angle:g}"
    return Term(writer.in_unit(result, unit, turns), name, unit, label, thermal=thermal)


def check_choice_of_unit(
    writer: Writer, described: str, found: Term, shown: Term, inputs: list[Term]
) -> None:
    """Looks for signs that the model means another number than its conversion gives."""
    is_plain = not (found.unit.angle or found.unit.turns or found.unit.hertz)
    is_plain &= not any(n and is_multiple_of_pi(1 / n) for n in found.numbers)
    if is_plain and shown.unit.angle == 1 and {180, 360} & set(map(abs, found.numbers)):
        raise InputError(f"{described} is a ratio, which counts as radians; a full turn is 2*pi")
    has_power = any(each.unit.dimension == unit_of("W").dimension for each in inputs)
    if is_plain and shown.unit.turns and has_power:
        writer.warnings.append(f"{described} has no factor 2*pi. {TURNS[:-1]}")
    is_on_other_scale = any(
        each.thermal.per_degree and ("F" in str(each.label)) != ("F" in str(shown.label))
        for each in inputs
    )
    if shown.thermal.may_be_either and is_on_other_scale:
        raise InputError(
            f"{described} may be a temperature or a difference, which differ on another scale than "
            f"that of its coefficient; add the reference temperature, or give it in {shown.label}"
        )


def _settle(writer: Writer, result: str, form: Thermal, kelvins: float, label: str) -> None:
    """For a result on a scale with a zero of its own."""
    in_kelvin, known, weight = form.open_parts, form.known_weight, form.weight(kelvins)
    if weight is None and (in_kelvin or form.is_scaled_by_law):
        raise InputError(
            f"{result} may be a temperature or a difference, which differ in {label}; give the "
            "differences among the inputs in Δ°C and the temperatures in °C, or the result in K"
        )
    if weight is None:
        raise InputError(
            f"{result} is neither a temperature nor a difference, so it cannot be given in "
            f"{label}. A factor on a temperature counts from absolute zero: write t0 + f*(t - t0), "
            "with t0 an input, or give the result in K"
        )
    if len(form.parts) == 1 and any(part.kelvins <= LARGEST_DIFFERENCE for part in in_kelvin):
        ((part, coefficient),) = in_kelvin.items()
        doubt = f"{result} is {part.kelvins:.3g} K, which may be a temperature or a difference"
        if looks_like_a_difference(part.text):
            raise InputError(f"{doubt}; give a difference in Δ°C, or the result in K")
        if coefficient == 1:
            writer.warnings.append(f"{doubt}; it is taken as a temperature, as it is not in Δ°C")
            return
    if weight and form.is_scaled_by_law and not known and kelvins <= LOWEST_TEMPERATURE:
        writer.warnings.append(
            f"{result} is {kelvins:.3g} K, and is taken as a temperature. For a difference, give "
            f"the result in Δ{label}"
        )
        return
    is_forced = math.isclose(known, 1) and all(c == 1 for c in in_kelvin.values())
    if in_kelvin and not is_forced:
        sizes = ", ".join(f"{part.text} is {part.kelvins:.3g} K" for part in list(in_kelvin)[:3])
        kind = "a temperature" if weight else "a difference"
        writer.notes.append(f"{result} is taken as {kind}, by size: {sizes}.")
