"""From the headers that forms and people write to canonical column names."""

import copy
import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from equivalens.errors import InputError, suggestion
from equivalens.tables.choices import IGNORE, ColumnChoice
from equivalens.tables.units import is_figure, is_unit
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
# Read only where no other header names the column, since they can mean other things.
_SECOND_CHOICES = {
    "ux": "sx sxi",
    "uy": "sy syi",
    "r_xy": "rho ρ rhoxy ρxy rxiyi corr corrxy correlation correlationxy correlationcoefficient",
    "cov_xy": "cov covariance covariancexy covxiyi uxy uxiyi",
}
# The KCDB's tables of a regional comparison add the region, as in x_i-EUR.
_REGION = re.compile(
    r"(?:eur(?:o|omet|amet)?|apmp|coo(?:met)?|sim|afr(?:imets)?|sadc(?:met)?|gulf(?:met)?)$"
)
_IN_WORDS = {"standarduncertainty": "u", "expandeduncertainty": "U"}
# Suggested, but not read: the nearest spelling would be another column.
_OTHER_NAMES = dict.fromkeys(("setpoint", "setpoints", "setvalue", "target"), "nominal")
_RELATIVE = re.compile(
    r"u(?:[xyc]|ref|nc|ncertainty)?(?:r|rel|relative|%|/[xy])[xy%]?|rel(?:ative)?(?:standard|expanded)?u.*"
)
COVERAGE = re.compile(r"[,(\[ ]\s*k ?= ?(\d+(?:[.,]\d+)?)\s*[)\]]?", re.IGNORECASE)
PLUS_MINUS = re.compile(
    r"\(?(.+?) ?(?:±|\+/-) ?([uUs])(?:_?[a-zA-Z]\w*|\(\w+\))?(?:\)|(?=[ /\[,(]|$))"
)
_RELATIVE_MARK = re.compile(
    r"(?i:^rel(?:ative|\.)? |[_ ,]?rel(?:ative|\.)?(?![a-z]))|(?<=^[uU])_?r\b|(?<=\w|\))(?=%)"
    r"|(?<=\w|\))/[xy](?![a-z])"
)
_UNIT_START = re.compile(r"[\s/(（\[,]")
LONGEST_HEADER = 100
_LEAST_LIKENESS = 0.75


@dataclass(frozen=True)
class Heading:
    """A header that was understood."""

    column: str
    text: str
    unit: str
    coverage_factor: str  # as in `U (k = 2)`
    plus_minus: str = ""  # the letter in `x ± u`
    is_second_choice: bool = False
    is_chosen: bool = False  # by the user


def header_key(text: str) -> str:
    # Signs that change a meaning stay, so that u%, x² and u/x are not u, x and ux.
    return re.sub(r"[\s_\-.,:()\[\]{}$#]", "", unicodedata.normalize("NFKC", text).casefold())


def names_relative_uncertainty(cell: str) -> bool:
    if re.match(r"\s*[uU]\([rR]\)", cell):  # that of a resistance or a radius
        return False
    return bool(_RELATIVE.fullmatch(header_key(re.split(r" [(\[/]|,", cell[:LONGEST_HEADER])[0])))


class Vocabulary:
    """The columns that a caller understands, in all their spellings."""

    reads_every_number = False  # whether a column of numbers that is not understood is an error
    checks_unread = False  # whether the caller accounts for such columns itself
    guesses_near_misses = True  # whether a header that resembles a known one is an error
    has_shares = True  # whether an uncertainty may be a share of its value
    has_phrases = False  # whether its headers are mostly of several words
    has_totals = False  # whether it has rows that summarise the others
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
        self.has_both_cases = "u" in known and "U" in known
        self._second_choices = {
            key: column for column in known for key in _SECOND_CHOICES.get(column, "").split()
        }
        self.choices: list[tuple[ColumnChoice, Heading]] = []  # with the heading of the role

    def choosing(self, choices: Sequence[ColumnChoice], table: str) -> "Vocabulary":
        """The vocabulary that also knows the user's own headers."""
        twin = copy.copy(self)
        twin.choices = []
        for choice in choices:
            role = self.heading(choice.role) or self.relative_heading(choice.role)
            if choice.role == IGNORE and not role:
                role = Heading(IGNORE, IGNORE, "", "")
            if role:
                twin.choices.append((choice, role))
            else:
                relative = [f"{each}_rel" for each in self.known if each in ("u", "ux", "uy")]
                hint = suggestion(choice.role, [*self.roles, *relative, IGNORE])
                choice.miss(f"{table} has no role {choice.role!r}; {hint}")
        return twin

    def for_header(self, row: list[str]) -> "Vocabulary":
        """The vocabulary that reads a table with this header."""
        return self

    def refuse_missed_choice(self, columns: Collection[str]) -> None:
        """A column may be absent because its chosen header was mistyped."""
        for choice, role in self.choices:
            if role.column in columns and choice.misses and not choice.is_met:
                raise InputError(f"{choice.where}: {choice.misses[-1]}")

    @property
    def roles(self) -> list[str]:
        """The columns, as a message lists them."""
        return self.known

    def _column_named(self, text: str) -> str | None:
        return self._columns.get(header_key(text))

    def _second_choice(self, text: str) -> str | None:
        key = header_key(text)
        regional = self._columns.get(_REGION.sub("", key)) if "x_ref" in self.known else None
        return self._second_choices.get(key) or regional

    def blanks(self, column: str) -> Collection[str]:
        """The texts, in lower case, that are as an empty cell."""
        return ()

    def spare_column(self, heading: Heading, taken: Collection[str]) -> str | None:
        """What a header can be read as, if another has taken its column."""
        return None

    def is_spread(self, column: str) -> bool:
        return column in ("u", "U", "ux", "uy") or column.startswith(("u_", "U_", "s_"))

    def spread_of(self, column: str) -> str | None:
        """The column of the standard uncertainty of a column of values."""
        options = f"u{column}", f"u_{column}", "u" + column[1:] if column[0] == "x" else ""
        return next((each for each in options if each in self.known and self.is_spread(each)), None)

    def value_of(self, column: str) -> str | None:
        if column.startswith("U_") and f"D{column[1:]}" in self.known:
            return f"D{column[1:]}"
        return next((each for each in self.known if self.spread_of(each) == "u" + column[1:]), None)

    def spans_rows(self, column: str) -> bool:
        """Whether a merged cell holds for each of its rows. A result is never repeated so."""
        results = ("y",) if "y" in self.known else ("x", "x_rs", "x_ns", "x_ts")
        return column != self.label and column not in results

    def summaries(self, rows: list[list[str]], positions: dict[str, int]) -> list[bool]:
        """Whether the caller wants each row apart from the data."""
        return [False] * len(rows)

    def heading(self, cell: str) -> Heading | None:
        for choice, role in self.choices:
            if role.column != IGNORE and choice.distance(cell) is not None:
                return replace(role, text=cell)
        return self.own_heading(cell)

    def own_heading(self, cell: str) -> Heading | None:
        """Whatever the user has chosen."""
        text = " ".join(cell.split())
        if len(text) > LONGEST_HEADER or not (any(map(str.isalpha, text)) or "±" in text):
            return None
        coverage = COVERAGE.search(text)
        if (both := PLUS_MINUS.match(text)) and (
            own := self.own_heading(both[1] + text[both.end() :])
        ):
            return replace(own, text=text, plus_minus=both[2])
        rest = COVERAGE.sub("", text).strip()
        ends = [len(rest), *reversed([match.start() for match in _UNIT_START.finditer(rest)])]
        # A unit is tried first, or the header x (m) could be taken for a column x_m.
        for named in (self._column_named, self._second_choice):
            for end in [*ends[1:], ends[0]]:
                column, unit = named(rest[:end]), rest[end:]
                if column and self._is_unit_of(column, rest[:end], unit):
                    if self.has_both_cases and column in ("u", "U") and text[0] in "uU":
                        column = text[0]
                    heading = Heading(
                        column, text, bare_unit(unit), coverage[1] if coverage else ""
                    )
                    return replace(heading, is_second_choice=named == self._second_choice)
        return None

    def _is_unit_of(self, column: str, name: str, unit: str) -> bool:
        """Whether the rest of a header, after its name, is nothing or a unit."""
        if column == "r_xy":  # with a unit, rho is a density
            return bare_unit(unit) in ("", "%")
        return not unit or is_unit(unit) or (column == "date" and "yy" in unit.lower())

    def nearest(self, cell: str, present: Collection[str]) -> str | None:
        """The absent column that a header all but names: with a slip, or with an unknown unit."""
        name = header_key(re.split(r" [(\[]|/|,", cell[:LONGEST_HEADER])[0])
        if (meant := _OTHER_NAMES.get(name)) not in self.known:
            meant = self._columns.get(name) or self._most_like(name, present)
        is_either_u = self.has_both_cases and meant in ("u", "U")
        return None if {*(("u", "U") if is_either_u else [meant])} & {*present} else meant

    def _most_like(self, name: str, present: Collection[str]) -> str | None:
        """Of columns that are as like it, one that is present."""
        likeness = {
            column: difflib.SequenceMatcher(None, header_key(column), name).ratio()
            for column in self.known
        }
        best = max(likeness, key=lambda column: (likeness[column], column in present))
        return best if likeness[best] >= _LEAST_LIKENESS else None

    def count(self, row: list[str]) -> int:
        """How many different known columns a row names."""
        cells = zip(row[:1000], [*row[1:1001], ""], strict=False)
        named = [(heading, after) for cell, after in cells if (heading := self._counted(cell))]
        # A name with a number after it may be the label of a total.
        return len(
            {each.column for each, after in named if not (self.has_totals and is_figure(after))}
        )

    def _counted(self, cell: str) -> Heading | None:
        return self.heading(cell) or (self.relative_heading(cell) if self.has_phrases else None)

    def relative_heading(self, cell: str) -> Heading | None:
        """Such as u_rel, ur / %, or u(x)/x."""
        text = " ".join(cell.split())[:LONGEST_HEADER]
        plain, count = _RELATIVE_MARK.subn(lambda mark: "" if mark[0] else " ", text)
        heading = self.own_heading(plain.strip()) if count else None
        if not heading or not self.is_spread(heading.column):
            return None
        return replace(heading, text=text, unit=f"rel {heading.unit}", is_second_choice=True)


class InputVocabulary(Vocabulary):
    """The inputs of a budget and their u. T and t may be two of them, so the spelling is exact."""

    reads_every_number = True

    def __init__(self, names: Collection[str], spreads: dict[str, str] | None = None) -> None:
        """`spreads` has the value of each column of uncertainties, if those are not all
        `u_name`."""
        usual = {f"u_{name}": name for name in names if f"u_{name}" not in names}
        self._spreads = usual if spreads is None else spreads
        super().__init__(list(dict.fromkeys([*names, *self._spreads])))
        spellings = {
            f"u({name})": column for column, name in self._spreads.items() if spreads is None
        }
        spellings |= {column: column for column in self.known}
        self._exact = {unicodedata.normalize("NFKC", text): c for text, c in spellings.items()}
        self._columns = {header_key(column): column for column in self.known}
        self.has_both_cases = False

    def _column_named(self, text: str) -> str | None:
        return self._exact.get(unicodedata.normalize("NFKC", text).strip())

    def _second_choice(self, text: str) -> str | None:
        return None

    def is_spread(self, column: str) -> bool:
        return column in self._spreads

    def spread_of(self, column: str) -> str | None:
        return f"u_{column}" if f"u_{column}" in self._spreads else None
