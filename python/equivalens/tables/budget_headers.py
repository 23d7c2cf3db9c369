"""The headers of a budget that is kept as a sheet, and the labels of its totals.

A column is named here after its header. What it holds is for the sheet's arithmetic to say.
"""

import re
from collections.abc import Collection
from dataclasses import replace

from equivalens.tables.headers import Heading, Vocabulary, header_key
from equivalens.tables.margins import resembles_number
from equivalens.units.labels import folded

LABELS = ("symbol", "quantity", "source", "description")
# Columns that may state an uncertainty. `size` and `open_u` do not say which.
SIZES = ("u", "U", "half_width", "limit", "size", "magnitude", "open_u", "u_rel", "contribution")
ESTIMATES = ("estimate", "value")
_ROLES = "quantity source estimate unit u U k half-width limit divisor distribution confidence "
_ROLES += "sensitivity contribution combined variance share type dof"
_NAMES = {
    "symbol": "",
    "quantity": "input inputquantity name component uncertaintycomponent quantityxi",
    "source": "sourceofuncertainty uncertaintysource",
    "description": "",
    "estimate": "estimatexi estimatedvalue",
    "value": "x xi",
    "u": "ux uxi stduncertainty standarduncertaintyu standarduncertaintyuxi stdunc",
    "U": "expandeduncertaintyu",
    "half_width": "semirange halfrange",
    "limit": "± +/- value± limits",
    "size": "uncertainty",
    "distribution": "probabilitydistribution pdf dist shape",
    "divisor": "div",
    "sensitivity": "sensitivitycoefficient sensitivitycoefficientci senscoeff c ci",
    "contribution": "uncertaintycontribution uiy ciui ciuxi |ci|uxi uncertaintycontributionuiy",
    "dof": "vi v",
}
_UNCERTAINTY = r"unc(?:ert(?:ainty|ainties)?)?"
_STANDARD = rf"(?:standard|std|stand)(?:measurement)?{_UNCERTAINTY}"
# Headers in words, as `header_key` gives them. A symbol such as u(xi) may follow each.
_PHRASES = {
    "quantity": rf"(?:input|influence)?(?:quantit(?:y|ies)|variable|parameter)|inputs?|"
    rf"(?:{_UNCERTAINTY})?components?(?:of{_UNCERTAINTY})?",
    "source": rf"(?:{_UNCERTAINTY}|error)?(?:sources?|contributors?)(?:of(?:{_UNCERTAINTY}|error))?"
    r"|effect|influence(?:factor)?",
    "description": r"description|meaning",
    "estimate": r"(?:best|input)?estimate|(?:estimated|expected|measured|input)value",
    "value": r"value",
    "magnitude": rf"magnitude|size|(?:standard|std)dev(?:iation)?|{_UNCERTAINTY}(?:value|estimate)",
    "u": _STANDARD,
    "U": rf"exp(?:anded)?{_UNCERTAINTY}|u95",
    "half_width": r"(?:half|semi)(?:width|range|interval)",
    "limit": rf"(?:±|\+/)?(?:error)?(?:limits?|tolerance|bounds?)(?:±|\+/)?"
    rf"|(?:±|\+/)(?:value|{_UNCERTAINTY})|(?:value|{_UNCERTAINTY})(?:±|\+/)",
    "size": _UNCERTAINTY,
    "combined": rf"combined(?:{_STANDARD}|{_UNCERTAINTY})?",
    "distribution": r"(?:prob(?:ability)?|assumed|typeof)?distr(?:ib(?:ution)?)?(?:type)?|probdist",
    "divisor": r"divisor|divider",
    "k": r"coveragefactor",
    "confidence": r"confidence(?:level)?|levelofconfidence|coverageprobability",
    "sensitivity": r"sens(?:itivity)?(?:coef(?:f(?:icients?)?)?|factor)?",
    "share": rf"(?:%|percent(?:age)?)(?:{_UNCERTAINTY})?"
    r"(?:contrib(?:ution)?|of(?:the)?(?:total|variance))?"
    r"|(?:share|index|significance)(?:of(?:the)?variance)?%?",
    "variance": r"variance(?:contribution)?|contributiontovariance"
    r"|\|?c?i?\|?[·×*]?ui?(?:xi?|y)?\^?2y?",
    "contribution": rf"(?:{_STANDARD}|{_UNCERTAINTY})?contrib(?:ution)?"
    rf"(?:to(?:the)?(?:combined)?(?:{_STANDARD}|{_UNCERTAINTY})?)?|\|?ci?\|?[·×*x]?ui?(?:xi?)?|uy",
    "type": r"(?:evaluation|eval)?type(?:ofevaluation|a/b|aorb)?|a/b",
    "dof": r"(?:effective|eff)?(?:deg(?:rees?)?(?:of)?freedom|dof|df)|[vν]i?(?:or|/)[vν]eff",
    "open_u": r"ui",
}
_SYMBOL = r"\|?(?:[cuUxXvνy]_?(?:i|c|eff)?|[akq]_?i|[adk]|dof)\|?(?: ?\([^()]{1,8}\))?"
_SYMBOLS = re.compile(
    rf"[\s,]*[(\[]?{_SYMBOL}(?:(?:[\s·⋅×*=/,]|or)+{_SYMBOL})*(?: ?= ?[∂δd].*)?[)\]]?", re.IGNORECASE
)
_OF_THE_OUTPUT = re.compile(r"(?:u_?i|UI) ?\((?![xX]_?i?\))[^()]{1,12}\)")  # as in ui(y) and ui(Rx)

_TOTALS = {
    "dof": r"effective (?:degrees?|dof|df)|degrees? of freedom|[vν][ _]?eff",
    "k": r"coverage factor|k\W*$",
    "variance": r"sum of (?:the )?(?:squares|variances)|(?:total|combined) variance",
    "expanded": r"(?-i:U)\(y\)|(?:(?:total|overall) )?expanded"
    r"(?:\W*$| ?\(| (?:(?:combined|measurement) )?(?:unc|u\b))",
    "combined": r"(?:combined|overall|(?:sub-?)?total)(?:\W*$| ?\(| type [ab]\b| "
    r"(?:relative )?(?:standard |std\.? )?(?:measurement )?(?:unc|u\b))"
    r"|rss\b|root[ -]sum|sum(?:\W*$| in quadrature)|(?-i:u)\(y\)|u_?c(?:\W*$| ?\(| ?/)",
}
_RELATIVE = re.compile(r"rel(?:ative|\.)? ", re.IGNORECASE)
_QUALIFIED = re.compile(r"\b(?:of|from|due to|for)\b", re.IGNORECASE)


def kind_of_total(label: str) -> str | None:
    """What a label such as `Combined standard uncertainty` stands for."""
    text = " ".join(label[:200].split())
    text = text[mark.end() :] if (mark := _RELATIVE.match(text)) else text
    return next((kind for kind, words in _TOTALS.items() if re.match(words, text, re.I)), None)


class BudgetVocabulary(Vocabulary):
    checks_unread = has_phrases = has_totals = True
    label = "quantity"

    def __init__(self) -> None:
        others = ("k", "unit", "confidence", "combined", "variance", "share", "type")
        super().__init__([*_NAMES, *others])
        for key in ("ui", "size", "combined", "variance", "share", "type", "description"):
            del self._columns[key]  # second choices, since such a column may hold anything
        self._columns |= {header_key(key): c for c, keys in _NAMES.items() for key in keys.split()}

    @property
    def roles(self) -> list[str]:
        return _ROLES.split()

    def _second_choice(self, text: str) -> str | None:
        text = folded(text).strip()
        if _OF_THE_OUTPUT.fullmatch(text):
            return "contribution"
        starts = [gap.start() for gap in re.finditer(r"[\s(\[,]", text)]
        for end in [len(text), *(at for at in starts if _SYMBOLS.fullmatch(text, at))]:
            key = header_key(text[:end])
            column = next((c for c, words in _PHRASES.items() if re.fullmatch(words, key)), None)
            if column in ("u", "size") and _OF_THE_OUTPUT.search(text, end):
                return "contribution"
            if column == "size" and re.search(r"\b[uU]", text[end:]):
                return "U" if "U" in text[end:] else "u"
            if column:
                return column
        return None

    def own_heading(self, cell: str) -> Heading | None:
        heading = super().own_heading(cell)
        if heading and heading.column in ("size", "open_u") and heading.coverage_factor:
            return replace(heading, column="U")
        return heading

    def _is_unit_of(self, column: str, name: str, unit: str) -> bool:
        is_argument = re.search(r"\bu_?i$|to u$", name) and re.fullmatch(r"\(\w\)", unit)
        return not is_argument and super()._is_unit_of(column, name, unit)

    def nearest(self, cell: str, present: Collection[str]) -> str | None:
        column = super().nearest(cell, present)
        is_vital = column in ("sensitivity", "distribution", "divisor", "unit", "dof")
        groups = [group for group in (LABELS, ESTIMATES, SIZES) if column in group]
        return column if is_vital or any(not {*group} & {*present} for group in groups) else None

    def spare_column(self, heading: Heading, taken: Collection[str]) -> str | None:
        if heading.column == "u":
            spares = ["u_rel" if heading.unit.startswith("rel") else "open_u"]
        elif heading.column in LABELS:
            spares = list(LABELS[LABELS.index(heading.column) :])
        else:
            spares = {"contribution": ["share"], "value": ["magnitude"]}.get(heading.column, [])
        return next((each for each in spares if each not in taken), None)

    def is_spread(self, column: str) -> bool:
        return column in SIZES

    def value_of(self, column: str) -> str | None:
        return "value" if self.is_spread(column) else None

    def spread_of(self, column: str) -> str | None:
        return "u" if column in ESTIMATES else None

    def spans_rows(self, column: str) -> bool:
        return column in ("unit", "distribution", "divisor", "k", "dof", "sensitivity", "type")

    def summaries(self, rows: list[list[str]], positions: dict[str, int]) -> list[bool]:
        """The totals, and the notes below them. An input is never among these, wherever it is."""
        looks = [_Look(row, positions) for row in rows]
        kinds = [look.kind_of_total() for look in looks]
        first_input = kinds.index(None) if None in kinds else 0
        later = list(enumerate(kinds))[first_input:]
        ends = [i for i, kind in later if kind == "combined"][-1:]
        ends = ends or [i for i, kind in later if kind == "expanded"][:1] or [len(rows)]
        found = []
        for index, (look, kind) in enumerate(zip(looks, kinds, strict=True)):
            if index > ends[0]:
                found.append(bool(kind) or not look.is_whole_input)
            else:  # where an input may be called k
                found.append(bool(kind) and (kind != "k" or len(look.labels[0].strip()) > 1))
        return found


class _Look:
    """What a row seems to be, before its numbers are read."""

    def __init__(self, row: list[str], positions: dict[str, int]) -> None:
        def stated(*columns: str) -> list[str]:
            cells = (row[at] for c in columns if (at := positions.get(c, len(row))) < len(row))
            return [cell for cell in cells if cell.strip(" -–—")]

        filled = [(at, cell) for at, cell in enumerate(row) if cell.strip()]
        # A distribution may be `Expanded (k = 2)`, and a unit K.
        others = [positions.get(column) for column in ("distribution", "unit")]
        is_alone = sum(not resembles_number(cell) for _, cell in filled) == 1
        self.labels = [cell for at, cell in filled if is_alone or at not in others][:2] or [""]
        named = stated(*LABELS)
        self.labels = named + [cell for cell in self.labels if cell not in named]
        self._sizes = list(filter(resembles_number, stated(*ESTIMATES, *SIZES)))
        self._factors = [c for c in stated("sensitivity", "divisor") if re.search(r"\d", c)]
        is_expanded = self.labels[0].strip() == "U" and not stated("sensitivity")
        is_described = bool(self._factors or stated("distribution"))
        self.is_whole_input = bool(self._sizes) and is_described and not is_expanded

    def kind_of_total(self) -> str | None:
        """None for an input such as `Expanded uncertainty of the standard`."""
        is_qualified = any(map(_QUALIFIED.search, self.labels))
        is_symbol = len(self.labels[0].strip()) == 1 and self.labels[0].strip() in "kK"
        is_full = is_qualified or is_symbol or len(self._sizes + self._factors) > 2
        is_sum = self.labels[0].strip().casefold() in ("total", "sum")
        if self._sizes and self._factors and is_full and not is_sum:
            return None
        labels = self.labels[:1] + [each for each in self.labels[1:] if len(each.strip()) > 1]
        return next(filter(None, map(kind_of_total, labels)), None)
