"""Number formats (ECMA-376, 18.8.31): what a sheet shows of a stored number.

A number keeps all its digits. Its scale, its unit and its power of ten are those that are shown.
"""

import datetime
import functools
import operator
import re
from dataclasses import dataclass
from decimal import Decimal

from equivalens.tables.grids import StoredNumber, quoted
from equivalens.tables.numerals import as_typed
from equivalens.tables.units import names_unit
from equivalens.units.labels import bare_unit

# The built-in formats that are not plain numbers (18.8.30).
BUILT_IN = {17: "mmm-yy", 74: "mmm-yy"} | dict.fromkeys((9, 10, 67, 68), "0%")
BUILT_IN |= dict.fromkeys((*range(18, 22), *range(32, 36), 45, 46, 47, 75, 76, 78, 79, 80), "h")
BUILT_IN |= dict.fromkeys((14, 15, 16, 22, *range(27, 32), 36, *range(50, 59)), "d-m-y")
BUILT_IN |= dict.fromkeys((71, 72, 73, 77, 81), "d-m-y")

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
    "!=": operator.ne,
}
CONDITION = re.compile(r"(<=|>=|<>|!=|[<>=]) *([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)")

_TOKEN = re.compile(r'"[^"]*"|\\.|\[[^]]*]|[_*].|(?i:general)|[eE][-+]?(?=[0#?])|.', re.DOTALL)
_DIGITS = ("0", "#", "?", "general", "@")
_DECORATION = " \t\u00a0()±+-−–—*†‡=:~≈"
_POWER = re.compile(r"1[eE]([-+]?\d{1,3})(?!\d)(.*)")


@dataclass(frozen=True)
class _Section:
    """The part of a format that serves some values, such as the negative ones."""

    condition: tuple[str, float] | None
    date_codes: str  # empty for a number
    has_digits: bool
    exponent: int  # by which per cent signs and commas move the decimal point
    before: str
    within: str
    after: str


def _printed(token: str) -> str:
    if token.startswith("[$"):  # a currency, with its locale after a hyphen
        return token[2:-1].partition("-")[0]
    if token[0] in "[_*" and len(token) > 1:
        return ""
    return token[1:-1] if token[0] == '"' else token.removeprefix("\\")


def _section(tokens: list[str]) -> _Section:
    conditions = [CONDITION.fullmatch(token[1:-1]) for token in tokens if token[0] == "["]
    condition = next(((found[1], float(found[2])) for found in conditions if found), None)
    digits = [index for index, token in enumerate(tokens) if token.lower() in _DIGITS]
    first, end = (digits[0], digits[-1] + 1) if digits else (len(tokens), len(tokens))
    # Letters after the digits are a unit that was not put in quotes; ss.00 has them before.
    codes = "".join(t for t in tokens[:first] if re.fullmatch(r"(?i)[dmyhs]|\[[hms]+]", t)).lower()
    # A comma that no further digit follows, before or after the point, divides by a thousand.
    pattern = "".join("0" if t.lower() in _DIGITS else t[0] for t in tokens)
    commas = sum(map(len, re.findall(r"(?<=[0.]),+(?![0,])", pattern)))
    before, after = (
        "".join(_printed(token) for token in part if token not in ".,")
        for part in (tokens[:first], tokens[end:])
    )
    within = "".join(_printed(t) for t in tokens[first:end] if t[0] not in "0#?.,eEgG@")
    exponent = 2 * tokens.count("%") - 3 * commas
    return _Section(condition, codes, bool(digits), exponent, before, within, after)


@functools.lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format or "General"):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    # A last section with @ is for text.
    return list(map(_section, parts[:-1] if len(parts) > 1 and "@" in parts[-1] else parts[:3]))


def _section_for(value: float, number_format: str) -> _Section:
    """Without conditions of their own, the sections are for positive, negative and zero."""
    sections = _sections(number_format)
    usual = (">", 0.0) if len(sections) > 2 else (">=", 0.0), ("<", 0.0)
    for section, default in zip(sections[:-1], usual, strict=False):
        sign, limit = section.condition or default
        if COMPARISONS[sign](value, limit):
            return section
    last = sections[-1]
    if last.condition and not COMPARISONS[last.condition[0]](value, last.condition[1]):
        return _sections("General")[0]
    return last


def changes_meaning(number_format: str) -> bool:
    return any(
        section.exponent or (section.before + section.after).strip(_DECORATION)
        for section in _sections(number_format)
    )


def date_text(iso: str, number_format: str) -> str:
    """To the precision that is shown."""
    codes = _sections(number_format)[0].date_codes
    return iso[: 10 if "d" in codes or "y" not in codes else 7 if "m" in codes else 4]


def number_text(value: float, number_format: str, counts_from_1904: bool) -> str:
    if not number_format:
        return _stored(value, 0)
    section = _section_for(value, number_format)
    if codes := section.date_codes:
        if ("d" not in codes and "y" not in codes) or not 0 <= value < 2.9e6:
            return f"the time {value:g}"
        epoch = datetime.date(1904, 1, 1) if counts_from_1904 else datetime.date(1899, 12, 30)
        return date_text(str(epoch + datetime.timedelta(int(value + 1e-9))), number_format)
    if not section.has_digits:
        return shown_as_text(value, section.before)
    number = shown_number(value, section.exponent, section.before, section.after)
    if isinstance(number, StoredNumber) and section.within.strip(" \u00a0\u202f\u2009'’/"):
        number.caveat = f"is shown with {quoted(section.within)} among its digits"
    return number


def shown_as_text(value: float, text: str) -> str:
    """A number whose format prints none of its digits."""
    if text.strip(_DECORATION):
        return text.strip()
    number = _stored(value, 0)
    if value:  # accounts show a zero as a dash, or not at all
        number.caveat = "is hidden by its format"
    return number


def shown_number(value: float, exponent: int, before: str, after: str) -> str:
    """The value times 10^`exponent`, with the texts that stand before and after its digits."""
    if not before and not after:
        return _stored(value, exponent)
    power, unit, other = _meaning(before, after)
    number = _stored(value, exponent + power)
    if sign := re.search("[<>≤≥√]", before):
        return sign[0] + number
    number.unit, number.power = unit, power
    if other:
        number.caveat = f"is shown with {quoted(other)}, which is no known unit and is not used"
    elif value > 0 and re.search("[-−]", before):
        number.caveat = "is shown with a minus sign, which is not used"
    return number


@functools.lru_cache(maxsize=256)
def _meaning(before: str, after: str) -> tuple[int, str, str]:
    """The power of ten and the unit that are printed, and any text that is neither."""
    power = 0
    if found := _POWER.fullmatch(as_typed("1" + re.sub(r"^\s*(?=10\D)", "×", after).strip())):
        power, after = int(found[1]), found[2]
    label = "" if re.search("[=:]", before) else before  # as in k = 2
    after = after.strip()
    remark = re.search(r" \(.*\)$", after)  # as in mg (k = 2)
    texts = [label, after[: remark.start()] if remark else after]
    texts = [bare_unit(text) if text[:1] in "([" else text for text in texts]
    texts = [text for each in texts if (text := each.strip(_DECORATION))]
    if len(texts) == 1 and names_unit(texts[0]):
        return power, "1" * texts[0].startswith("/") + texts[0], remark[0].strip() if remark else ""
    return power, "", " ".join([*texts, *([remark[0].strip()] if remark else [])])


def text_as_shown(text: str, number_format: str) -> str:
    """With the unit that its format prints after it, as @" mg" does."""
    if "@" not in number_format:
        return text
    tokens = _TOKEN.findall(number_format)
    unit = "".join(map(_printed, tokens[tokens.index("@") + 1 :])) if "@" in tokens else ""
    return f"{text} {unit.strip()}" if text.strip() and names_unit(unit.strip()) else text


def _stored(value: float, exponent: int) -> StoredNumber:
    if exponent:  # in decimal, so that 0.07 as a percentage is 7
        value = float(Decimal(repr(value)).scaleb(exponent))
    return StoredNumber(repr(value).removesuffix(".0"))
