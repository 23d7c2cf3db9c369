"""The model that a sheet's sensitivity coefficients make, and the value that it gives y."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from equivalens._core import FirstOrder
from equivalens.errors import InputError, note, warn
from equivalens.expression.formula import as_parsed
from equivalens.studies.sheets.checks import Sums
from equivalens.studies.sheets.figures import FRACTION, ratio, with_unit
from equivalens.studies.sheets.outcomes import Outcome
from equivalens.studies.sheets.terms import Term
from equivalens.studies.sheets.totals import value_in
from equivalens.tables.scales import conversion

_ADD_A_RESULT = "add a last row with the result, or give a model"
_LARGEST_WEIGHT = 4  # that is usual in a sum
_MOST_COMPARED = 30  # terms, in the search for a product


@dataclass(frozen=True)
class LinearModel:
    """y = `offset` + the sum of each input times its slope."""

    slopes: dict[str, float]
    offset: float
    unit: str
    scale: float  # of a contribution in the sheet's unit, as one in `unit`
    has_value: bool
    is_tangent: bool  # so that it holds near the estimates only
    finding: str = ""

    def function(self) -> Any:
        offset, slopes = self.offset, {as_parsed(name): c for name, c in self.slopes.items()}

        def model(**x: Any) -> Any:
            terms = (x[n] if c == 1 else -x[n] if c == -1 else c * x[n] for n, c in slopes.items())
            return sum(terms) + offset if offset else sum(terms)

        return model

    def sums(self, outcome: Outcome, found: FirstOrder) -> Sums:
        """Those of the finished budget, with its correlations, in the sheet's unit."""
        value, u, dof = found.value.item(), found.u.item(), found.dof.item()
        output = outcome.reading.output
        if self.has_value and output.value is None:
            output = output._replace(value=value / self.scale / (output.factor_from_value or 1))
        return Sums(outcome.terms, output, u / self.scale, dof)


def linear_model(outcome: Outcome, name: str, study_unit: str) -> LinearModel:
    terms, output = outcome.terms, outcome.reading.output
    unit, scale, value_scale = _unit_of_y(outcome, name, study_unit)
    slopes = {term.entry.name: float(f"{(term.slope or 0) * scale:.15g}") for term in terms}
    total = math.fsum(slopes[term.entry.name] * term.value for term in terms)
    obstacle = _obstacle_to_a_sum(outcome)
    if output.value is not None and value_scale:
        stated = output.value * value_scale
        gap, (own_rounding, rounding) = (
            abs(total - stated),
            _roundings(outcome, slopes, value_scale),
        )
        if output.bare_scale != 1:
            scaled = f"{output.bare_scale:g} {output.value_unit}"
            note(f"{name}: its bare sensitivities give y in units of {scaled}.")
        if obstacle or gap > own_rounding:
            note(f"{name}: the value of y is the sheet's own, and the model is linear about it.")
            is_plain = not obstacle and all(term.is_added for term in terms if term.value)
            finding = (
                f"the sheet's result is {with_unit(f'{stated:.12g}', unit)}, and the sum of its "
                f"estimates is {with_unit(f'{total:.12g}', unit)}"
            )
            is_wrong = is_plain and gap > rounding and any(term.value for term in terms)
            return LinearModel(
                slopes, stated - total, unit, scale, True, not is_plain, finding * is_wrong
            )
    elif obstacle or (obstacle := _doubt_of_a_sum(terms, name)):
        note(f"{name} gives y no value, since {obstacle}. Trials are of the error of y.")
        return LinearModel(slopes, -total, unit, scale, False, bool(total))
    note("The model is the sum of each estimate times the sheet's sensitivity coefficient.")
    return LinearModel(slopes, 0.0, unit, scale, True, False)


def _unit_of_y(outcome: Outcome, name: str, study_unit: str) -> tuple[str, float, float | None]:
    """With what converts a contribution to it, and what converts the sheet's value of y."""
    output = outcome.reading.output
    from_value = output.factor_from_value
    is_absolute = bool(from_value) and (bool(output.value_unit) or output.value is not None)
    unit = (output.value_unit or output.unit * (not output.share)) if is_absolute else ""
    scale = 1 / from_value if is_absolute and from_value else 1.0
    if not is_absolute:
        unit = output.unit
    factor = ratio(unit, study_unit) if unit and study_unit else 1.0
    if factor is None:
        raise InputError(
            f"{name} gives its result in {'relative terms' if unit == FRACTION else unit}, which "
            f"cannot be converted to the study's {study_unit}"
        )
    has_value = output.value or any(term.value for term in outcome.terms)
    if has_value and unit and study_unit and (conversion(unit, study_unit) or (1, 0))[1]:
        raise InputError(
            f"{name} gives its result in {unit}, which may be a temperature or a difference of "
            f"two, so it cannot be converted to the study's {study_unit}; leave out the key unit"
        )
    if unit == FRACTION and not study_unit:
        note(f"{name}: the uncertainties are relative.")
    shown = study_unit or ("" if unit == FRACTION else unit)
    return shown, scale * factor, factor if is_absolute else None


def _obstacle_to_a_sum(outcome: Outcome) -> str:
    terms = outcome.terms
    if outcome.reading.column("estimate") is None:
        return "it has no estimates"
    if missing := [term.entry.name for term in terms if term.estimate is None]:
        return f"'{missing[0]}' has no estimate"
    stated = [term for term in terms if term.value]
    if lacking := [
        t.entry.name for t in stated if t.slope is None or t.convention == "contribution"
    ]:
        return f"'{lacking[0]}' has no sensitivity"
    if any(term.convention == "relative" for term in stated):
        return "its sensitivities are relative"
    if outcome.reading.output.share and stated:
        return "its contributions are relative"
    if not outcome.reading.has_sensitivities and len(stated) > 1:
        return "it has no sensitivities to give their signs"
    return ""


def _roundings(
    outcome: Outcome, slopes: dict[str, float], value_scale: float
) -> tuple[float, float]:
    """That of the sheet's value of y, and the same with that of its estimates."""
    stated = value_in(outcome.totals)
    assert stated
    of_terms = [
        abs(slopes[term.entry.name]) * term.estimate.last_digit / 2
        for term in outcome.terms
        if term.estimate and term.value and "." in term.estimate.numeral
    ]
    own = stated.last_digit * value_scale * 0.51
    # However few its digits, a value that is off by more than u is another value.
    u = math.hypot(*(slopes[term.entry.name] * term.u for term in outcome.terms))
    least = 1e-12 * abs(stated.value) * value_scale
    return min(own, u) + least, min(own + sum(of_terms), u) + least


def _doubt_of_a_sum(terms: list[Term], name: str) -> str:
    """In a product, sensitivity × estimate is the same multiple of y for each factor. With one
    such sign the sum is given with a warning, and with two it is not given."""
    stated = [term for term in terms if term.value and term.slope][:_MOST_COMPARED]
    pairs = list(itertools.combinations(stated, 2))
    has_kinds = any(a.unit and b.unit and ratio(a.unit, b.unit) is None for a, b in pairs)
    largest = max((abs(term.value * (term.slope or 0)) for term in stated), default=0)
    is_like_product = any(_are_like_factors(a, b, largest) for a, b in pairs)
    if has_kinds and is_like_product:
        warn(
            f"{name}: the sensitivities are those of a product, so y has no value; {_ADD_A_RESULT}"
        )
        return "its model is not linear"
    if has_kinds or is_like_product:
        warn(
            f"{name}: y is taken as the sum of each estimate times its sensitivity, which is wrong "
            f"for a product or a quotient; {_ADD_A_RESULT}"
        )
    return ""


def _are_like_factors(first: Term, second: Term, largest: float) -> bool:
    slopes = abs(first.slope or 0), abs(second.slope or 0)
    is_of_one_kind = first.unit and second.unit and ratio(first.unit, second.unit)
    are_weights = all(slope <= _LARGEST_WEIGHT and slope % 0.5 == 0 for slope in slopes)
    if slopes[0] == slopes[1] or is_of_one_kind or (are_weights and first.unit == second.unit):
        return False
    small, large = sorted((slopes[0] * abs(first.value), slopes[1] * abs(second.value)))
    if large < largest / 4:  # corrections, which may be alike by chance
        return False
    tolerance = 1e-3 + min(first.slope_slack + second.slope_slack, 0.01)
    return any(abs(large - power * small) <= tolerance * large for power in (1, 2, 3))
