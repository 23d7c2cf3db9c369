"""From the headers that forms and people write to canonical column names."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace

from equivalens.errors import InputError, warn
from equivalens.tables.grids import quoted
from equivalens.tables.units import is_unit
from equivalens.units.labels import bare_unit

_SYNONYMS = {
    "nominal": "nominalvalue nom xnom xnominal nominalamountfraction",
    "point": "pointno pointnumber",
    "lab": "labi laboratory laboratoryi labname participant institute nmi",
    "x": "xi xlab xlabi value result",
    "y": "yi",
    "u": "ui ux uxi ulab ulabi uxlab uc",
    "U": "ui ux uxi ulab ulabi uxlab",
    "ux": "uxi",
    "uy": "uyi",
    "k": "ki coveragefactor",
    "x_ref": "xiref xrefi referencevalue xgrav xigrav",
    "u_ref": "uiref urefi uxiref uxrefi ugrav uigrav",
    "dof": "df nu ν nui νi nueff νeff veff dofi dofs degreesoffreedom",
    "ref_id": "referenceid",
    "date": "dateofmeasurement measurementdate",
    "unit": "units",
    "U_80": "ud80",
    "U_420": "ud420",
}
_IN_WORDS = {"standarduncertainty": "u", "expandeduncertainty": "U"}
# Suggested, but not read: the nearest spelling would be another column.
_OTHER_NAMES = dict.fromkeys(("setpoint", "setpoints", "setvalue", "target"), "nominal")
_RELATIVE = re.compile(
    r"u(?:[xyc]|ref|nc|ncertainty)?(?:r|rel|relative|%|/[xy])[xy%]?|rel(?:ative)?(?:standard|expanded)?u.*"
)
_COVERAGE = re.compile(r"[,(\[ ]\s*k ?= ?(\d+(?:[.,]\d+)?)\s*[)\]]?", re.IGNORECASE)
_PLUS_MINUS = re.compile(
    r"\(?(.+?) ?(?:±|\+/-) ?([uUs])(?:_?[a-zA-Z]\w*|\(\w+\))?(?:\)|(?=[ /\[,(]|$))"
)
_RELATIVE_MARK = re.compile(
    r"(?i:^rel(?:ative|\.)? |[_ ,]?rel(?:ative|\.)?(?![a-z]))|(?<=^[uU])_?r\b|(?<=\w|\))(?=%)"
    r"|(?<=\w|\))/[xy](?![a-z])"
)
# The two layouts of NIST's Decision Tree. Elsewhere these words could mean other things.
_DECISION_TREE = (
    {"include": "include", "laboratory": "lab", "result": "x", "uncertainty": "u"},
    {"laboratory": "lab", "measuredvalues": "x", "stdunc": "u"},
)
_UNIT_START = re.compile(r"[\s/(\[,]")
_LONGEST_HEADER = 100


@dataclass(frozen=True)
class Heading:
    """A header that was understood."""

    column: str
    text: str
    unit: str
    coverage_factor: str  # as in `U (k = 2)`
    plus_minus: str = ""  # the letter in `x ± u`


def header_key(text: str) -> str:
    # Signs that change a meaning stay, so that u%, x² and u/x are not u, x and ux.
    return re.sub(r"[\s_\-.,:()\[\]{}$#]", "", unicodedata.normalize("NFKC", text).casefold())


def names_relative_uncertainty(cell: str) -> bool:
    return bool(_RELATIVE.fullmatch(header_key(re.split(r" [(\[/]|,", cell[:_LONGEST_HEADER])[0])))


class Vocabulary:
    """The columns that a caller understands, in all their spellings."""

    reads_every_number = False  # whether a column of numbers that is not understood is an error
    label = "lab"  # the column that names a row

    def __init__(self, known: Collection[str]) -> None:
        self.known = list(known)
        self._columns = {key: column for key, column in _IN_WORDS.items() if column in known}
        for column in known:
            keys = _SYNONYMS.get(column, "").split()
            if column.startswith(("u_", "s_")):
                keys.append(header_key(f"{column[0]}x{column[2:]}"))
            self._columns.update(dict.fromkeys(keys, column))
        self._columns.update({header_key(column): column for column in known})
        self._has_both_cases = "u" in known and "U" in known

    def _column_named(self, text: str) -> str | None:
        return self._columns.get(header_key(text))

    def is_spread(self, column: str) -> bool:
        return column in ("u", "U", "ux", "uy") or column.startswith(("u_", "U_", "s_"))

    def spread_of(self, column: str) -> str | None:
        """The column of the standard uncertainty of a column of values."""
        options = f"u{column}", f"u_{column}", "u" + column[1:] if column[0] == "x" else ""
        return next((each for each in options if each in self.known and self.is_spread(each)), None)

    def value_of(self, column: str) -> str | None:
        return next((each for each in self.known if self.spread_of(each) == "u" + column[1:]), None)

    def is_summary(self, row: list[str]) -> bool:
        """Whether the row begins those that the caller wants apart from the data."""
        return False

    def heading(self, cell: str) -> Heading | None:
        text = " ".join(cell.split())
        if len(text) > _LONGEST_HEADER or not (any(map(str.isalpha, text)) or "±" in text):
            return None
        coverage = _COVERAGE.search(text)
        if (both := _PLUS_MINUS.match(text)) and (
            own := self.heading(both[1] + text[both.end() :])
        ):
            return replace(own, text=text, plus_minus=both[2])
        rest = _COVERAGE.sub("", text).strip()
        ends = [len(rest), *reversed([match.start() for match in _UNIT_START.finditer(rest)])]
        # A unit is tried first, or the header x (m) could be taken for a column x_m.
        for end in [*ends[1:], ends[0]]:
            column, unit = self._column_named(rest[:end]), rest[end:]
            if column and (
                not unit or is_unit(unit) or (column == "date" and "yy" in unit.lower())
            ):
                if self._has_both_cases and column in ("u", "U") and text[0] in "uU":
                    column = text[0]
                return Heading(column, text, bare_unit(unit), coverage[1] if coverage else "")
        return None

    def nearest(self, cell: str, columns: Collection[str]) -> str | None:
        """The column that a header all but names: with a slip, or with an unknown unit."""
        name = header_key(re.split(r" [(\[]|/|,", cell[:_LONGEST_HEADER])[0])
        if (meant := _OTHER_NAMES.get(name)) in self.known:
            return meant if meant in columns else None
        keys = {key: column for key, column in self._columns.items() if column in columns}
        own_keys = [key for key, column in keys.items() if key == header_key(column)]
        close = [name] if name in keys else difflib.get_close_matches(name, own_keys, 1, 0.75)
        return keys[close[0]] if close else None

    def count(self, row: list[str]) -> int:
        """How many different known columns a row names."""
        return len({heading.column for cell in row[:1000] if (heading := self.heading(cell))})

    def _of_decision_tree(self, row: list[str], found: dict[int, Heading]) -> dict[int, Heading]:
        keys, taken = list(map(header_key, row[:1000])), {each.column for each in found.values()}
        for layout in _DECISION_TREE if "ref_id" in self.known and not taken & {"u", "U"} else ():
            if layout.keys() <= set(keys):
                return {keys.index(k): Heading(c, c, "", "") for k, c in layout.items()}
        return {}

    def _relative_heading(self, cell: str) -> Heading | None:
        """Such as u_rel, ur / %, or u(x)/x."""
        text = " ".join(cell.split())[:_LONGEST_HEADER]
        plain, count = _RELATIVE_MARK.subn(lambda mark: "" if mark[0] else " ", text)
        heading = self.heading(plain.strip()) if count else None
        if not heading or not self.is_spread(heading.column):
            return None
        return replace(heading, unit=f"rel {heading.unit}")

    def headings(self, row: list[str], where: str) -> dict[int, Heading]:
        """The understood cells of the header row by position, each with a column of its own."""
        found = {at: heading for at, cell in enumerate(row) if (heading := self.heading(cell))}
        found |= self._of_decision_tree(row, found)
        for position, cell in enumerate(row[:1000]):
            taken = [heading.column for heading in found.values()]
            relative = None if position in found else self._relative_heading(cell)
            if relative and relative.column not in taken:
                found[position] = relative
        first_position: dict[str, int] = {}
        for position, heading in found.items():
            first = first_position.setdefault(heading.column, position)
            if first != position:
                raise InputError(
                    f"{where}: duplicate column {heading.column}, as {quoted(row[first])} (column "
                    f"{first + 1}) and {quoted(heading.text)} (column {position + 1}); rename one"
                )
        if self._has_both_cases:
            found = _settle_u(found, where)
        for heading in found.values():
            _check_coverage(heading, found.values(), where)
        return found


class InputVocabulary(Vocabulary):
    """The inputs of a budget and their u. T and t may be two of them, so the spelling is exact."""

    reads_every_number = True

    def __init__(self, names: Collection[str]) -> None:
        self._spreads = {f"u_{name}": name for name in names if f"u_{name}" not in names}
        super().__init__([*names, *self._spreads])
        spellings = {f"u({name})": column for column, name in self._spreads.items()}
        spellings |= {column: column for column in self.known}
        self._exact = {unicodedata.normalize("NFKC", text): c for text, c in spellings.items()}
        self._columns = {header_key(column): column for column in self.known}
        self._has_both_cases = False

    def _column_named(self, text: str) -> str | None:
        return self._exact.get(unicodedata.normalize("NFKC", text).strip())

    def is_spread(self, column: str) -> bool:
        return column in self._spreads

    def spread_of(self, column: str) -> str | None:
        return f"u_{column}" if f"u_{column}" in self._spreads else None


def _check_coverage(heading: Heading, found: Collection[Heading], where: str) -> None:
    """Taking U for u, or u for U, is wrong by a factor of two and leaves no trace."""
    stated, column = f"{where}: {quoted(heading.text)}", heading.column
    factor = float(heading.coverage_factor.replace(",", ".") or "nan")
    if column.startswith("U_"):
        case_is_kept = any(other.text.startswith("D_") for other in found)
        if (case_is_kept and heading.text.startswith("u")) or abs(factor - 2) > 0:
            raise InputError(f"{stated}: column {column} holds expanded uncertainties with k = 2")
    if not column.startswith("u") or column == "unit":
        return
    if abs(factor - 1) > 0:
        raise InputError(
            f"{stated} is an expanded uncertainty, but column {column} holds standard "
            "uncertainties; divide it by k"
        )
    if not heading.text.startswith("U") or column == "u" or factor == 1:
        return
    has_lower_case = any(other.text[0] in "xys" for other in found)
    is_as_its_value = any(o.column == f"x{column[1:]}" and o.text[0] == "X" for o in found)
    if has_lower_case and not is_as_its_value:
        raise InputError(
            f"{stated} looks like an expanded uncertainty; give the standard uncertainty, under "
            f"the header {column}"
        )
    is_doubtful = has_lower_case or re.match(r"U ?\([a-z]", heading.text)
    if is_doubtful or any(other.column == "U" for other in found):
        warn(f"{stated} is read as the standard uncertainty {column}")


def _settle_u(found: dict[int, Heading], where: str) -> dict[int, Heading]:
    """Decide between u and U in a header whose letter case has been lost."""
    positions = {heading.column: position for position, heading in found.items()}
    if ("u" in positions) == ("U" in positions):
        return found
    position = positions["u" if "u" in positions else "U"]
    heading = found[position]
    if heading.text[0] not in "uU" or heading.coverage_factor:
        return found
    texts = [other.text for other in found.values()]
    if heading.column == "u" and "k" in positions and "".join(texts).islower():
        raise InputError(
            f"{where}: {quoted(heading.text)} beside k may be a standard or an expanded "
            "uncertainty; write U if it is expanded, or else remove the column k"
        )
    in_capitals = "".join(texts).isupper() or any(text.startswith("X") for text in texts)
    if heading.column == "U" and "k" not in positions and in_capitals:
        warn(
            f"{where}: the header is in capitals and has no k, so {quoted(heading.text)} is read "
            "as the standard uncertainty u"
        )
        return {**found, position: replace(heading, column="u")}
    return found
