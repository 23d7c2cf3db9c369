"""Numbers as text, rounded to their uncertainties (JCGM 100, 7.2).

A place is the power of ten of the last digit shown. A tie in the decimal figures of a number
goes away from zero, as it does in a spreadsheet, so a page and a workbook show the same digits.
"""

import math
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Literal

MISSING = "n/a"
Form = Literal["plain", "power"] | None  # by default its size decides

_ANY_DOUBLE = Context(prec=700, rounding=ROUND_HALF_UP)
_TRUSTED_DIGITS = 15  # a double keeps this many digits of any decimal number
_STATED_DIGITS = 12  # a number with more is the result of arithmetic
_GUARD_DIGITS = 6  # beyond the last one shown, within which such a result counts as a tie
_SMALLEST_PLAIN, _LARGEST_PADDED = -4, 5  # powers of ten beyond which an exponent is written


def significant_place(value: float, digits: int) -> int | None:
    """Where `digits` significant digits end. None for zero and for what is not finite."""
    if value == 0 or not math.isfinite(value):
        return None
    rounded = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(_decimal(value, digits))
    return rounded.adjusted() - digits + 1


def uncertain_place(value: float, u: float, digits: int = 2) -> int | None:
    """Where `digits` digits of u end, or where the value's own digits do if u cannot tell."""
    if not math.isfinite(value):
        return None
    if not 0 < u < math.inf:
        return last_place(value)
    if u < math.ulp(value):
        return last_place(value, 17)
    return significant_place(u, digits)


def last_place(value: float, most_digits: int = _TRUSTED_DIGITS) -> int | None:
    """Where the digits of a stated number end, without trailing zeros."""
    place = significant_place(value, most_digits)
    if place is None:
        return None
    return int(_rounded(value, place).normalize(_ANY_DOUBLE).as_tuple().exponent)


def at_place(value: float, place: int | None, form: Form = None) -> str:
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if place is None:
        return "0" if value == 0 else repr(float(value))
    rounded = _rounded(value, place)
    power = _power(rounded.adjusted() if rounded else place + 1, place, form)
    return _digits(rounded, power or 0) + _suffix(power) if rounded or power is None else "0"


def significant(value: float, digits: int) -> str:
    return at_place(value, significant_place(value, digits))


def concise(value: float, u: float, form: Form = None) -> str:
    """The notation 0.9992(32), in which u counts in the last digits of the value."""
    if math.isnan(value):
        return MISSING
    place = uncertain_place(value, u)
    if place is None or not math.ulp(value) <= u < math.inf:
        return f"{at_place(value, place, form)} (u = {significant(u, 2)})"
    rounded, rounded_u = _rounded(value, place), _rounded(u, place)
    power = _power(max(rounded.copy_abs(), rounded_u).adjusted(), place, form)
    last_shown = min(place, 0) if power is None else place
    return f"{_digits(rounded, power or 0)}({_digits(rounded_u, last_shown)}){_suffix(power)}"


def percent(share: float) -> str:
    """A stated probability."""
    return f"{100 * share:.12g} %"


def at_its_tie(value: float, place: int | None) -> float:
    """The value, or else the tie that it stands for. A spreadsheet then rounds it as we do."""
    if place is None or not math.isfinite(value):
        return value
    meant = _decimal(value, Decimal(value).adjusted() - place + 1)
    is_tie = (
        abs(meant.scaleb(1 - place, _ANY_DOUBLE)).remainder_near(10, _ANY_DOUBLE).copy_abs() == 5
    )
    return float(meant) if is_tie else value


def _decimal(value: float, digits: int) -> Decimal:
    """For rounding to so many digits. A difference of decimal figures has lost its last ones:
    96.6 - 95.055 is 1.5449999999999875, and means 1.545."""
    exact = Decimal(repr(float(value)))
    if len(exact.as_tuple().digits) <= _STATED_DIGITS or digits + _GUARD_DIGITS < 1:
        return exact
    return Context(prec=digits + _GUARD_DIGITS).create_decimal(exact)


def _rounded(value: float, place: int) -> Decimal:
    meant = _decimal(value, Decimal(value).adjusted() - place + 1)
    rounded = meant.quantize(Decimal((0, (1,), place)), context=_ANY_DOUBLE)
    return rounded if rounded else rounded.copy_abs()


def _power(leading: int, place: int, form: Form) -> int | None:
    is_plain = leading >= _SMALLEST_PLAIN and (place <= 0 or leading <= _LARGEST_PADDED)
    return None if (form == "plain" if form else is_plain) else leading


def _digits(number: Decimal, power: int) -> str:
    return format(number.scaleb(-power, _ANY_DOUBLE), "f")


def _suffix(power: int | None) -> str:
    return "" if power is None else f"e{power}"
