"""What a header that we do not know says besides its name: a unit, a coverage, or `relative`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from equivalens.errors import InputError
from equivalens.tables.grids import quoted
from equivalens.tables.headers import LONGEST_HEADER
from equivalens.tables.scales import conversion
from equivalens.tables.units import TIMES_A_POWER, names_unit, split_header

_COVERAGE = re.compile(
    r"[,(\[ ]*(?:\bk ?= ?(?P<k>\d+(?:[.,]\d+)?)|(?P<sigmas>[1-3]) ?(?:σ|sigma|s[de]?\b)"
    r"|(?:9[059](?:[.,]\d+)?) ?%|(?<=[uU])95)\s*[)\]]?",
    re.IGNORECASE,
)
_EXPANDED = re.compile(r"expanded|élargie|erweitert", re.IGNORECASE)
_RELATIVE = re.compile(r"(?i:(?<![a-z])(?:rel(?:ati[vf]\w*)?|rsd|cv)(?![a-z]))|^[uU]_?r\b")
_ARGUMENT = re.compile(r"^[uUsσ]_?\w?\(([^()]*)\)")  # as in u(V)
_WORD = re.compile(r"[^\s_()\[\],;:]+")
# Units that are ordinary words too count only in a unit's usual place.
_ALSO_WORDS = re.compile(
    r"in|min|area|units?|counts?|vol|rel\w*\.?|years?|days?|div|digits?|bar|second|meter|degree",
    re.IGNORECASE,
)


class Wording(NamedTuple):
    unit: str
    is_relative: bool
    coverage_factor: str
    is_expanded: bool  # with or without a factor


def wording_of(header: str, row: Sequence[str], where: str, unit: str = "") -> Wording:
    """The `row` of all headers tells a quantity's name from a unit, unless `unit` is given."""
    others = [split_header(" ".join(cell.split())) for cell in row[:200] if cell is not header]
    text = " ".join(header.split())[:LONGEST_HEADER]
    coverage = _COVERAGE.search(text)
    factor = (coverage["k"] or coverage["sigmas"] or "") if coverage else ""
    is_expanded = bool(_EXPANDED.search(text) or coverage) and factor != "1"
    text = _COVERAGE.sub(" ", text).strip()
    for name in [name for name, _ in others if len(name) > 3 and name != split_header(text)[0]]:
        text = re.sub(re.escape(name), "x", text, flags=re.IGNORECASE)  # as in u of rel. humidity
    try:
        text = _without_argument(text, others, is_settled=bool(unit))
        unit = unit or _unit_in(text, {name for name, _ in others})
    except InputError as error:
        raise InputError(
            f"{where}: {quoted(header)} {error}; give the role its unit, as in 'u / mg'"
        ) from None
    return Wording(unit, bool(_RELATIVE.search(text)), factor, is_expanded)


def _without_argument(text: str, others: list[tuple[str, str]], is_settled: bool) -> str:
    found = _ARGUMENT.match(text)
    if not found or found[1] == "rel":
        return text
    is_name = found[1] in (name for name, _ in others)
    if not is_name and len(found[1]) > 1 and names_unit(found[1]):
        return text
    rest = "u" + text[found.end() :]
    if not is_name and not is_settled and rest == "u" and names_unit(found[1]):
        factors = [conversion(found[1], unit) for _, unit in others if unit]
        if any(each and each[0] != 1 for each in factors):
            raise InputError(f"may be of a quantity {found[1]}, or in the unit {found[1]}")
    return rest


def _unit_in(text: str, names: set[str]) -> str:
    if TIMES_A_POWER.search(text):
        raise InputError("may have been multiplied by its power of ten, or may need to be")
    if unit := split_header(text)[1] or split_header(re.sub(r"\s*\([^()]*\)$", "", text))[1]:
        return unit
    words = _WORD.findall(text.replace("%", " % "))
    units = [
        "%" if word.casefold() == "percent" else word
        for at, word in enumerate(words)
        if (at or word == "%")
        and (len(word) > 1 or word == "%" or at == len(words) - 1)
        and names_unit(word)
        and word not in names
        and not _ALSO_WORDS.fullmatch(word)
    ]
    if len(set(units)) > 1:
        raise InputError(f"may be in {' or in '.join(dict.fromkeys(units))}")
    return units[0] if units else ""
