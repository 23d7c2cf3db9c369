"""What an OpenDocument cell shows of its number, from its style and from the text that it saved."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from xml.etree.ElementTree import Element

from equivalens.tables.grids import StoredNumber, quoted
from equivalens.tables.workbooks.cells import attributes, local_name
from equivalens.tables.workbooks.formats import COMPARISONS, CONDITION, shown_as_text, shown_number

_NUMBER = r"(?P<digits>[.,]?\d(?:[\d.,'’]|[ \u00a0\u202f\u2009](?=\d{3}))*)"
_SHOWN = re.compile(rf"(?P<before>\D*?){_NUMBER}(?P<power>[eE][-+−]?\d+)?(?P<after>.*)", re.DOTALL)
_FRACTION = re.compile(r"[-−]?(?:\d+ +)?\d+ */ *\d+ *")
_USUAL_EXPONENTS = (0, 2, -3, -6, -9, -12)
_DEEPEST_STYLE = 20


class NumberStyles:
    def __init__(self, documents: Iterable[Element]) -> None:
        self._cells: dict[str, dict[str, str]] = {}
        self._numbers: dict[str, Element] = {}
        for document in documents:
            for group in ("styles", "automatic-styles"):
                for style in document.iterfind(f"{{*}}{group}/*"):
                    settings = attributes(style)
                    if local_name(style) != "style":
                        self._numbers[settings.get("name", "")] = style
                    elif settings.get("family") == "table-cell":
                        self._cells[settings.get("name", "")] = settings

    def exponent(self, cell_style: str | None, value: float) -> int | None:
        """By which the style moves the decimal point. None if the file does not say."""
        if (style := self._number_style(cell_style)) is None:
            return None
        for settings in map(attributes, style.iterfind("{*}map")):
            found = CONDITION.search(settings.get("condition", ""))
            if found and COMPARISONS[found[1]](value, float(found[2])):
                style = self._numbers.get(settings.get("apply-style-name", ""), style)
                break
        factor = math.prod(float(attributes(part).get("display-factor", 1)) for part in style)
        return 2 * (local_name(style) == "percentage-style") - round(math.log10(factor))

    def _number_style(self, name: str | None) -> Element | None:
        for _ in range(_DEEPEST_STYLE):
            settings = self._cells.get(name or "", {})
            if "data-style-name" in settings or not settings:
                return self._numbers.get(settings.get("data-style-name", "-"))
            name = settings.get("parent-style-name")
        return None


def number_text(value: float, shown: str, exponent: int | None, is_percentage: bool) -> str:
    """The style's `exponent` gives the scale, or without one the saved text, which must agree."""
    expected = 2 * is_percentage if exponent is None else exponent
    if _FRACTION.fullmatch(shown) or (exponent is None and not shown) or shown.startswith("#"):
        return shown_number(value, 2 * is_percentage, "", "%" * is_percentage)
    if not (found := _SHOWN.fullmatch(shown)):
        return shown_as_text(value, shown)
    digits, power, after = found["digits"], (found["power"] or "").replace("−", "-"), found["after"]
    # E-06 is part of the number in a scientific format, and otherwise a text that is printed.
    for each in (expected, *_USUAL_EXPONENTS):
        for numeral, rest in dict.fromkeys([(digits + power, after), (digits, power + after)]):
            is_possible = exponent in (None, each) or each == 2
            if is_possible and _rounds_to(numeral, Decimal(repr(abs(value))).scaleb(each)):
                return shown_number(value, each, found["before"], rest)
    number = shown_number(value, expected, found["before"], after)
    if isinstance(number, StoredNumber):
        number.caveat = f"is shown as {quoted(shown)}"
    return number


def _rounds_to(numeral: str, value: Decimal) -> bool:
    """With either decimal mark, since the locale is not known."""
    for grouping in ".,":
        text = re.sub(f"[{grouping}'’\\s]", "", numeral).replace(",", ".")
        try:
            written = Decimal(text)
        except InvalidOperation:
            continue
        last_digit = Decimal(1).scaleb(int(written.as_tuple().exponent))
        if abs(written - value) <= last_digit * Decimal("0.51") + value * Decimal("1e-14"):
            return True
    return False
