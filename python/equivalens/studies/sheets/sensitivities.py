"""What a sensitivity coefficient means, given the units of its input and of the output."""

import math
import re
from typing import NamedTuple

from equivalens.errors import InputError
from equivalens.studies.sheets.figures import FRACTION, Figure, ratio, share_in
from equivalens.studies.sheets.rows import Row
from equivalens.tables.scales import conversion, power_of_ten
from equivalens.units.labels import bare_unit, folded

CONVENTIONS = ("plain", "estimate", "written", "relative")
GIVE_ITS_UNIT = "give the sensitivity its unit, or add a column of contributions"


class Output(NamedTuple):
    """The `unit` of the contributions, and y as the sheet has it. Either unit may be empty."""

    unit: str
    value_unit: str = ""
    value: float | None = None
    bare_scale: float = 1.0  # a bare sensitivity times its input, as one in `value_unit`

    @property
    def share(self) -> float | None:
        """What its unit is as a share of y. None for an absolute one, such as y's own mg/kg."""
        is_of_y = self.value_unit and conversion(self.value_unit, self.unit)
        return None if is_of_y else share_in(self.unit)

    def factor_from(self, unit: str) -> float | None:
        """What brings a difference in this unit to that of the contributions."""
        if unit and self.share and self.value_unit and conversion(unit, self.value_unit):
            return self._relative_factor(unit)
        if not unit or not self.unit:
            share = share_in(unit)
            return 1.0 if not share else share * abs(self.value) if self.value else None
        is_share_of_y = share_in(unit) and not self.share and not conversion(unit, self.unit)
        if not is_share_of_y and (factor := ratio(unit, self.unit)) is not None:
            return factor
        if self.value and (share := share_in(unit)):
            of_value = ratio(self.value_unit or self.unit, self.unit)
            return of_value and share * abs(self.value) * of_value
        return self._relative_factor(unit)

    def _relative_factor(self, unit: str) -> float | None:
        of_value = ratio(unit, self.value_unit or unit)
        if not (self.value and self.share and of_value):
            return None
        return of_value / abs(self.value) / self.share

    def factor_for(self, figure: Figure) -> float | None:
        return self.factor_from(figure.unit)

    @property
    def factor_from_value(self) -> float | None:
        """The same for the unit of y's value, which may be a bare number."""
        if self.share and self.value:
            return self._relative_factor(self.value_unit)
        return self.factor_from(self.value_unit)


class Doubt(NamedTuple):
    """What is said unless a figure of the sheet confirms the slope."""

    text: str
    is_error: bool = False
    needs_contribution: bool = False  # a total would not confirm it


class Option(NamedTuple):
    slope: float
    convention: str
    doubt: Doubt | None = None


def slopes_of(
    sensitivity: Figure | None, value: float, unit: str, written: str, output: Output, row: Row
) -> list[Option]:
    """The likeliest first. The input is in `unit`, and its uncertainty was `written` in another."""
    c = sensitivity.value if sensitivity else 1.0
    if sensitivity and sensitivity.unit and not sensitivity.is_relative:
        return [Option(c * _factor_with_unit(sensitivity, unit, output, row), "unit")]
    options = []
    in_value_unit = output.factor_from_value
    share, output_share = None if value else share_in(unit), output.share
    if (
        unit
        and output.unit
        and not (value and output_share)
        and (factor := ratio(unit, output.unit)) is not None
    ):
        options.append(Option(c * factor, "plain"))
        if (
            abs(c) != 1
            and abs(c) == ratio(unit, output.value_unit or output.unit)
            and in_value_unit
        ):
            converts = Doubt(f"its sensitivity is taken to convert {unit}; {GIVE_ITS_UNIT}")
            options.insert(0, Option(c * in_value_unit, "estimate", converts))
    relative = [Option(c / abs(value) / output_share, "relative")] if output_share and value else []
    is_relative_first = bool(share_in(written)) or not sensitivity
    options += relative * is_relative_first
    doubt = _doubt(sensitivity, bool(share), unit, written, output)
    if in_value_unit:
        slope = c * in_value_unit * output.bare_scale * (share or 1)
        options.append(Option(slope, "estimate", doubt))
    options.append(Option(c / (ratio(written or unit, unit) or 1), "written", doubt))
    options.append(Option(c, "mixed", doubt))  # from the estimate's unit to the contribution's
    if output_share and not share:  # a sheet in ppm means ppm for each kelvin
        options.sort(key=lambda option: option.convention == "estimate")
    if share and not output_share and not output.unit:
        options.sort(key=lambda option: option.convention != "written")
    return options + relative * (not is_relative_first)


def _doubt(
    sensitivity: Figure | None, is_share: bool, unit: str, written: str, output: Output
) -> Doubt | None:
    if is_share and not share_in(output.unit):
        text = f"nothing says what its {unit} is a share of; give its estimate, or {GIVE_ITS_UNIT}"
        return Doubt(text, is_error=True)
    if ratio(unit, output.unit) is not None:
        return None
    if not sensitivity and unit and output.unit:
        text = f"{unit} cannot be added to {output.unit}; give the row a sensitivity, or a model"
        return Doubt(text, is_error=True, needs_contribution=True)
    if written and (ratio(written, unit) or 1) != 1:
        return Doubt(f"its sensitivity is taken as for each {unit}, not {written}; {GIVE_ITS_UNIT}")
    return None


def product_unit(sensitivity_unit: str, unit: str) -> tuple[float, str] | None:
    """The unit of sensitivity × input, with a factor, where their spelling shows it."""
    exponent, rest = power_of_ten(sensitivity_unit)
    text, scale = folded(rest), 10.0**exponent
    quotients = [(text[: bar.start()], text[bar.end() :]) for bar in re.finditer("/", text)]
    if inverse := re.fullmatch(r"(?:(.*?)(?:[ ·⋅*.]|(?=°)))?([^ ·⋅*.]+?)\^?-1", text):
        quotients.append((inverse[1] or "1", inverse[2]))
    for above, below in quotients:
        factor = ratio(unit, bare_unit(below)) if unit else None
        if unit and (factor := factor or _as_angular_speed(unit, bare_unit(below))) is not None:
            return scale * factor, bare_unit(above).replace("μ", "µ") or FRACTION
    if not unit or share_in(unit):
        return scale * (share_in(unit) or 1), rest
    return (scale, unit) if not rest else None


def _as_angular_speed(unit: str, target: str) -> float | None:
    """For a sensitivity per rad/s beside an input in rpm, or the reverse."""
    if "rpm" not in (unit, target):
        return None
    found = ratio(*("rad/min" if each == "rpm" else each for each in (unit, target)))
    return found and found * math.tau ** (1 if unit == "rpm" else -1)


def _factor_with_unit(c: Figure, unit: str, output: Output, row: Row) -> float:
    if (share := share_in(c.unit)) and (factor := output.factor_from(unit)) is not None:
        return share * factor
    if found := product_unit(c.unit, unit):
        is_bare = found[1] == FRACTION and not output.unit
        if (factor := 1.0 if is_bare else output.factor_from(found[1])) is not None:
            return found[0] * factor
    if output.unit and (factor := _by_dimensions(c.unit, unit, output.unit)) is not None:
        return factor
    raise row.error(
        f"a sensitivity in {c.unit} times an input in {unit or 'no unit'} is not in "
        f"{output.unit or 'a known unit'}"
    )


def _by_dimensions(sensitivity_unit: str, unit: str, target: str) -> float | None:
    from equivalens.units.registry import unit_of

    exponents, labels = zip(*map(power_of_ten, (sensitivity_unit, unit, target)), strict=True)
    try:
        first, second, wanted = map(unit_of, labels)
    except InputError:
        return None
    if (first * second).dimension != wanted.dimension or "RH" in "".join(labels):
        return None
    power = float(f"1e{exponents[0] + exponents[1] - exponents[2]}")
    return first.scale * second.scale / wanted.scale * power
