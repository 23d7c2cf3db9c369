"""Telling units from other text."""

import functools
import re

from equivalens.errors import InputError, note
from equivalens.tables.grids import StoredNumber
from equivalens.tables.numerals import is_numeral
from equivalens.tables.scales import conversion, power_of_ten
from equivalens.units.labels import bare_unit, folded, plain_label, same_unit, spelling

_SYMBOL = (
    r"(?:[fpnμumcdhkMG]?(?:mol|g|m|s|A|K|V|Ω|[Oo]hm|W|J|N|Pa|Hz|L|l|F|H|T|S|C|Bq|Gy|Sv|bar|rad|eV"
    r"|Nm|Wh|VA|lx|cd|Wb|Torr)"
    r"|(?i:[pnμumc]?mol|pp[mbt]v?|counts?|area|units?|arb\.?|a\.u\.|vol|rel\.?|relative|degc?|min"
    r"|dB|year)|h|m?°[CF]?|% ?(?:RH|rh)|%|‰|10(?=[-^])|1(?=/)"
    r"|[μu]?in|ft|lbf?|kgf|oz|psi|mmHg|rpm|dB[μu]?[mVWA]|√Hz|arcsec|arcmin|′′?|div|digits?|LSB|days?|molecules?)"
)
_FACTOR = rf"{_SYMBOL}(?:\^?-?\d{{1,2}})?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[/·⋅*] ?|[ .]|(?<=%)|(?=[%°])){_FACTOR}){{0,5}}")
_AFTER_A_NUMBER = re.compile(r"(?<=[\d.)⁰¹²³⁴⁵⁶⁷⁸⁹])\s*(?=[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹]|[%‰°℃′″/(])|\s+(?=1/)")
_PLAIN_WITH_UNIT = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?) ?([a-zA-Zµ%]{1,4})")
_AFTER_A_NAME = re.compile(r"\s*[/(（\[,]|\s+(?=in |[%‰°℃]|pp[mb])|(?=%)")
_LONGEST_CELL = 100
# Under u × 10⁶, some tables give the product, and others mean it as the unit.
TIMES_A_POWER = re.compile(
    r"(?:[×·⋅*]|\bx) ?(?:10(?:\^ ?\+?\d|[¹²³⁴⁵⁶⁷⁸⁹]|0*\b(?![-−^⁻]))|1[eE]\+?\d)"
)
NO_UNIT = {"", "-", "–", "—", "1", "[-]", "[1]", "(-)", "(1)", "unit", "units", "text"}
UNCHANGED = (1.0, 0.0)


def is_unit(text: str) -> bool:
    """Whether the text is built from unit symbols, or is a word in square brackets."""
    unit = folded(bare_unit(text))
    if unit.upper() == "N/A" or TIMES_A_POWER.match(bare_unit(text)):
        return False
    if re.fullmatch(r"\[[^\W\d_][^][]*]", text.strip()):
        return True
    exponent, rest = power_of_ten(bare_unit(text)) if re.match("[×x·⋅]? ?10", unit) else (0, "")
    unit = folded(rest) if exponent else unit
    ungrouped = re.sub(r"\(([^()]*[/·⋅* ][^()]*)\)", r"\1", unit)
    return bool(_UNIT.fullmatch(ungrouped) or (exponent and not rest))


@functools.lru_cache(maxsize=1024)
def names_unit(text: str) -> bool:
    """Also in words, where nothing but a unit is expected."""
    return is_unit(text) or (text.isalpha() and len(text) > 2 and is_unit(spelling(text)))


def split_unit(cell: str) -> tuple[str, str]:
    """The number of a cell such as `12 nm`, and its unit. Any other cell has no unit."""
    if isinstance(cell, StoredNumber):
        return cell, cell.unit
    text = cell.strip()
    if (usual := _PLAIN_WITH_UNIT.fullmatch(text)) and names_unit(usual[2]):  # for speed
        return usual[1], usual[2]
    gaps = list(_AFTER_A_NUMBER.finditer(text)) if len(text) < _LONGEST_CELL else []
    if not gaps or is_numeral(text):
        return cell, ""
    for gap in sorted(gaps, key=lambda gap: (not text.startswith("1/", gap.end()), -gap.end())):
        number, unit = text[: gap.start()], text[gap.end() :]
        if names_unit(unit) and is_numeral(number):
            return number, plain_label(unit)
    return cell, ""


def is_figure(cell: str) -> bool:
    """A number, which may have a unit after it, or ± before it."""
    return is_numeral(cell) or is_numeral(split_unit(without_sign(cell))[0])


def without_sign(cell: str) -> str:
    """A limit may be written ±0.5."""
    return re.sub(r"^\s*(?:±|\+/?[-−])", "", cell) if type(cell) is str else cell


def split_header(text: str) -> tuple[str, str]:
    """The name and the unit of a header such as `Mass / mg`, whatever that name is."""
    for gap in _AFTER_A_NAME.finditer(text[:_LONGEST_CELL]):
        if gap.start() and (is_unit(rest := text[gap.start() :]) or names_unit(bare_unit(rest))):
            return text[: gap.start()].strip(), bare_unit(rest)
    return text.strip(), ""


class SharedUnit:
    """The one unit of a study's values, which its key and each of its tables may state."""

    def __init__(self, unit: str | None = None, origin: str = "the study") -> None:
        self.unit, self._origin = unit, origin

    def meet(self, unit: str, where: str) -> None:
        if not self.unit:
            self.unit, self._origin = unit, where
        elif not same_unit(unit, self.unit):
            raise InputError(
                f"{where} is in {unit}, but {self._origin} is in {self.unit}; give both in one unit"
            )

    def conversion(self, unit: str, where: str) -> tuple[float, float]:
        """The factor and the shift that bring numbers in this unit to the shared one."""
        if self.unit and not same_unit(unit, self.unit) and (found := conversion(unit, self.unit)):
            note(f"{where} was converted from {unit} to {self.unit}.")
            return found
        self.meet(unit, where)
        return UNCHANGED
