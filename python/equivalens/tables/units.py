"""Telling units from other text."""

import re

from equivalens.errors import InputError, note
from equivalens.tables.scales import conversion
from equivalens.units.labels import bare_unit, folded, same_unit

_SYMBOL = (
    r"(?:[fpnμumcdhkMG]?(?:mol|g|m|s|A|K|V|Ω|[Oo]hm|W|J|N|Pa|Hz|L|l|F|H|T|S|C|Bq|Gy|Sv|bar|rad|eV)"
    r"|(?i:[pnμumc]?mol|pp[mbt]v?|counts?|area|units?|arb\.?|a\.u\.|vol|rel\.?|relative|degc?|min"
    r"|dB|year)|h|°[CF]?|%|‰|10(?=[-^])|1(?=/))"
)
_FACTOR = rf"{_SYMBOL}(?:\^?-?\d{{1,2}})?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[/·⋅*] ?|[ .]|(?<=%)|(?=%)){_FACTOR}){{0,5}}")
UNCHANGED = (1.0, 0.0)
_RELATIVE = re.compile(r"%|‰|rel", re.IGNORECASE)


def is_unit(text: str) -> bool:
    """Whether the text is built from unit symbols, or is a word in square brackets."""
    unit = folded(bare_unit(text))
    if unit.upper() == "N/A":
        return False
    return bool(_UNIT.fullmatch(unit) or re.fullmatch(r"\[[^\W\d_][^][]*]", text.strip()))


def is_relative(unit: str) -> bool:
    return bool(_RELATIVE.search(unit))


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
