"""What can be told of a unit from its spelling alone, without Pint."""

import re
import unicodedata
from typing import TYPE_CHECKING

from equivalens.arguments import label

if TYPE_CHECKING:
    from equivalens.units.registry import Unit

_BRACKETED = re.compile(r"\((.*)\)|\[(.*)]")
_ALIASES = {"ppm": "umol/mol", "ppb": "nmol/mol", "ohm": "Ω", "Ohm": "Ω", "degC": "°C"}
_SPELLED_OUT = {
    **dict.fromkeys(("metre", "meter"), "m"),
    **dict.fromkeys(("deg", "degree", "º"), "°"),
    **dict.fromkeys(("celsius", "degreec", "degree_celsius", "ºc", "oc"), "°C"),
    **dict.fromkeys(("second", "sec"), "s"),
    "kelvin": "K",
    "volt": "V",
    "gram": "g",
    "radian": "rad",
    "percent": "%",
    "ohm": "Ω",
    "ampere": "A",
    "pascal": "Pa",
    "litre": "L",
    "liter": "L",
    "l": "L",
    "micron": "um",
}
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n", "": ""}
_NOT_RADIANS = ("°", "′", "′′", "'", '"', "arcmin", "arcsec", "mrad", "urad", "gon")


class OwnLabel(str):
    """The label of a Pint quantity, with what it means in the registry that it comes from."""

    unit: "Unit | None" = None


def unit_label(value: object) -> str | None:
    """Checks the argument `unit`."""
    return value if value is None or isinstance(value, OwnLabel) else label("unit", value)


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def bare_unit(text: str) -> str:
    """The text without what introduces a unit: `/ (nmol/mol)` gives `nmol/mol`."""
    text = text.replace("（", "(").replace("）", ")")
    text = text.strip().lstrip("/,").strip().removeprefix("in ")
    brackets = _BRACKETED.fullmatch(text)
    return plain_label(text) if brackets else text


def plain_label(text: str) -> str:
    """A unit that stands alone, where a leading slash divides: `(/min)` gives `1/min`."""
    text = text.replace("（", "(").replace("）", ")").strip().removeprefix("in ")
    if _BRACKETED.fullmatch(text) and not re.match(r"[^(]*\)", text[1:-1]):
        text = text[1:-1].strip()
    return "1/" + text[1:].lstrip() if text.startswith("/") else text


def same_unit(first: str, second: str) -> bool:
    return spelling(first) == spelling(second)


def spelling(unit: str) -> str:
    text = re.sub(r"[ ·⋅^]|\*\*?", "", folded(plain_label(unit)))
    if re.search("mol|pp[mbt]", text, re.IGNORECASE):  # here no prefix hangs on its letter case
        text = text.lower()
    text = re.sub(r"\.?mol-1", "/mol", text.replace("μ", "u"))
    for word, prefix in _PREFIXES.items():
        stem = text.lower().removeprefix(word)
        if symbol := _SPELLED_OUT.get(stem) or (
            len(stem) > 3 and _SPELLED_OUT.get(stem.removesuffix("s"))
        ):
            return (prefix if stem != text.lower() else "") + symbol
    text = re.sub("(?<=^[mkMGu])(?:[Oo]hm|l)$", lambda end: "L" if end[0] == "l" else "Ω", text)
    return _ALIASES.get(text, text)


def is_celsius(unit: str) -> bool:
    return spelling(unit) in ("°C", "°F", "degF")


def names_degrees(unit: str) -> bool:
    """Of Celsius or Fahrenheit, anywhere in it."""
    return bool(re.search(r"(?:°|º|(?i:deg(?:rees?|\.)?)) ?[CF]|℃|(?i:celsius|fahrenheit)", unit))


def is_angle_but_no_radian(unit: str) -> bool:
    return spelling(unit) in _NOT_RADIANS


def is_logarithmic(unit: str) -> bool:
    return bool(re.fullmatch(r"dB(?:\(?[mu]?[A-Za-z]{1,3}\)?)?", spelling(unit)))


def looks_like_a_difference(name: str) -> bool:
    """As the name of a temperature."""
    return bool(re.match(r"d_?[Tt]|[Δδ]|.*(?i:delta|diff|rise)", name))


def can_be_added(first: str, second: str) -> bool:
    """A kelvin is as large as a degree Celsius."""
    steps = {re.sub("^(?:Δ|delta_)", "", spelling(unit)) for unit in (first, second)}
    if "dB" in steps and all(map(is_logarithmic, steps)):  # a level and a ratio
        return True
    return len(steps) == 1 or steps <= {"°C", "degC", "K"} or bool(steps & {"", "1"})
