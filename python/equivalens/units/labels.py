"""What can be told of a unit from its spelling alone, without Pint."""

import re
import unicodedata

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


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def bare_unit(text: str) -> str:
    """The text without what introduces a unit: `/ (nmol/mol)` gives `nmol/mol`."""
    text = text.replace("（", "(").replace("）", ")")
    text = text.strip().lstrip("/,").strip().removeprefix("in ")
    brackets = _BRACKETED.fullmatch(text)
    return (brackets[1] or brackets[2] or "").strip() if brackets else text


def same_unit(first: str, second: str) -> bool:
    return spelling(first) == spelling(second)


def spelling(unit: str) -> str:
    text = re.sub(r"[ ·⋅^]|\*\*?", "", folded(bare_unit(unit)))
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


def is_angle_but_no_radian(unit: str) -> bool:
    return spelling(unit) in _NOT_RADIANS


def can_be_added(first: str, second: str) -> bool:
    """A kelvin is as large as a degree Celsius."""
    steps = {re.sub("^(?:Δ|delta_)", "", spelling(unit)) for unit in (first, second)}
    return len(steps) == 1 or steps <= {"°C", "degC", "K"} or bool(steps & {"", "1"})
