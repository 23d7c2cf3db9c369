"""From the headers that forms and people write to canonical column names."""

import copy
import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from equivalens.errors import InputError, suggestion, warn
from equivalens.tables.choices import IGNORE, ColumnChoice, how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.own_headers import wording_of
from equivalens.tables.scales import without_relative_mark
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
_UNIT_START = re.compile(r"[\s/(（\[,]")
_NUMERIC = ("nominal", "against", "r_xy", "cov_xy", "sensitivity", "combined", "variance", "share")
_LONGEST_HEADER = 100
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
    return bool(_RELATIVE.fullmatch(header_key(re.split(r" [(\[/]|,", cell[:_LONGEST_HEADER])[0])))


class Vocabulary:
    """The columns that a caller understands, in all their spellings."""

    reads_every_number = False  # whether a column of numbers that is not understood is an error
    checks_unread = False  # whether the caller accounts for such columns itself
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
        self._has_both_cases = "u" in known and "U" in known
        self._second_choices = {
            key: column for column in known for key in _SECOND_CHOICES.get(column, "").split()
        }
        self._choices: list[tuple[ColumnChoice, Heading]] = []  # with the heading of the role

    def choosing(self, choices: Sequence[ColumnChoice], table: str) -> "Vocabulary":
        """The vocabulary that also knows the user's own headers."""
        twin = copy.copy(self)
        twin._choices = []
        for choice in choices:
            role = self.heading(choice.role) or self._relative_heading(choice.role)
            if choice.role == IGNORE and not role:
                role = Heading(IGNORE, IGNORE, "", "")
            if role:
                twin._choices.append((choice, role))
            else:
                relative = [f"{each}_rel" for each in self.known if each in ("u", "ux", "uy")]
                hint = suggestion(choice.role, [*self.roles, *relative, IGNORE])
                choice.miss(f"{table} has no role {choice.role!r}; {hint}")
        return twin

    def refuse_missed_choice(self, columns: Collection[str]) -> None:
        """A column may be absent because its chosen header was mistyped."""
        for choice, role in self._choices:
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
        for choice, role in self._choices:
            if role.column != IGNORE and choice.distance(cell) is not None:
                return replace(role, text=cell)
        return self._own_heading(cell)

    def _own_heading(self, cell: str) -> Heading | None:
        text = " ".join(cell.split())
        if len(text) > _LONGEST_HEADER or not (any(map(str.isalpha, text)) or "±" in text):
            return None
        coverage = _COVERAGE.search(text)
        if (both := _PLUS_MINUS.match(text)) and (
            own := self._own_heading(both[1] + text[both.end() :])
        ):
            return replace(own, text=text, plus_minus=both[2])
        rest = _COVERAGE.sub("", text).strip()
        ends = [len(rest), *reversed([match.start() for match in _UNIT_START.finditer(rest)])]
        # A unit is tried first, or the header x (m) could be taken for a column x_m.
        for named in (self._column_named, self._second_choice):
            for end in [*ends[1:], ends[0]]:
                column, unit = named(rest[:end]), rest[end:]
                if column and self._is_unit_of(column, rest[:end], unit):
                    if self._has_both_cases and column in ("u", "U") and text[0] in "uU":
                        column = text[0]
                    factor, is_second = (
                        coverage[1] if coverage else "",
                        named == self._second_choice,
                    )
                    return Heading(column, text, bare_unit(unit), factor, "", is_second)
        return None

    def _is_unit_of(self, column: str, name: str, unit: str) -> bool:
        """Whether the rest of a header, after its name, is nothing or a unit."""
        if column == "r_xy":  # with a unit, rho is a density
            return bare_unit(unit) in ("", "%")
        return not unit or is_unit(unit) or (column == "date" and "yy" in unit.lower())

    def nearest(self, cell: str, present: Collection[str]) -> str | None:
        """The absent column that a header all but names: with a slip, or with an unknown unit."""
        name = header_key(re.split(r" [(\[]|/|,", cell[:_LONGEST_HEADER])[0])
        if (meant := _OTHER_NAMES.get(name)) not in self.known:
            meant = self._columns.get(name) or self._most_like(name, present)
        is_either_u = self._has_both_cases and meant in ("u", "U")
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
        named = [(heading, after) for cell, after in cells if (heading := self.heading(cell))]
        # A name with a number after it may be the label of a total.
        return len(
            {each.column for each, after in named if not (self.has_totals and is_figure(after))}
        )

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
        heading = self._own_heading(plain.strip()) if count else None
        if not heading or not self.is_spread(heading.column):
            return None
        return replace(heading, text=text, unit=f"rel {heading.unit}", is_second_choice=True)

    def chosen_headings(self, row: list[str], table: str) -> dict[int, Heading]:
        """By position, with those to ignore. Of two choices for a column, the first counts."""
        chosen: dict[int, Heading] = {}
        makers: dict[str, str] = {}  # where each column was chosen
        for choice, role in self._choices:
            if (position := choice.position_in(row, table)) is None:
                continue
            column = role.column
            if column != IGNORE and makers.setdefault(column, choice.where) != choice.where:
                continue
            is_numeric = self.is_spread(column) or self.spread_of(column) or column in _NUMERIC
            heading = replace(role, text=row[position].strip(), is_chosen=True)
            if is_numeric:
                heading = _chosen_heading(
                    role, row[position], row, choice.where, self.is_spread(column)
                )
            if chosen.setdefault(position, heading).column != heading.column:
                raise InputError(
                    f"{choice.where}: {quoted(row[position])} of {table} is already the column "
                    f"{chosen[position].column}"
                )
        return chosen

    def headings(
        self, row: list[str], where: str, chosen: dict[int, Heading]
    ) -> dict[int, Heading]:
        """The understood cells of the header row by position, each with a column of its own."""
        own = {at: heading for at, cell in enumerate(row) if (heading := self._own_heading(cell))}
        own |= self._of_decision_tree(row, own)
        for position, cell in enumerate(row[:1000]):
            if position not in own and (relative := self._relative_heading(cell)):
                own[position] = relative
        candidates = sorted((own | chosen).items(), key=lambda pair: (_rank(pair[1]), pair[0]))
        found: dict[int, Heading] = {}
        first: dict[str, int] = {}
        for position, heading in candidates:
            if heading.column in first and (spare := self.spare_column(heading, first)):
                heading = replace(heading, column=spare)
            if heading.column == IGNORE:
                continue
            if (other := first.setdefault(heading.column, position)) == position:
                found[position] = heading
            elif _rank(found[other]) == _rank(heading) and not heading.is_second_choice:
                raise InputError(
                    f"{where}: duplicate column {heading.column}, as {quoted(row[other])} (column "
                    f"{other + 1}) and {quoted(heading.text)} (column {position + 1}); rename one"
                    + f", or choose by {how_to_choose(heading.column, row[other])}"
                    * (row[other].strip() != row[position].strip() and not heading.is_chosen)
                )
        found = dict(sorted(found.items()))
        if self._has_both_cases:
            found = _settle_u(found, where)
        for heading in found.values():
            _check_coverage(heading, found.values(), where)
        return found


def _rank(heading: Heading) -> int:
    """Of two headers that name one column, the lower rank has it."""
    return 0 if heading.is_chosen else 2 if heading.is_second_choice else 1


def _chosen_heading(
    role: Heading, cell: str, row: list[str], where: str, is_spread: bool
) -> Heading:
    """The header keeps what it says besides its name, unless the role says otherwise."""
    text = " ".join(cell.split())[:_LONGEST_HEADER]
    unit, is_relative = without_relative_mark(role.unit)
    said, both = wording_of(cell, row, where, unit), _PLUS_MINUS.match(text)
    is_standard = is_spread and role.column[0] == "u"
    factor = role.coverage_factor or said.coverage_factor
    if is_standard and said.is_expanded and not factor:
        raise InputError(
            f"{where}: {quoted(cell)} looks like an expanded uncertainty; give the role its "
            f"coverage factor, as in 'U{role.column[1:]} (k = 2)', or 'u{role.column[1:]} (k = 1)'"
        )
    is_relative |= is_spread and said.is_relative
    unit = f"rel {said.unit}" if is_relative and "rel" not in said.unit else said.unit
    letter = role.plus_minus or (both[2] if both else "")
    return Heading(role.column, text, unit, factor, letter, is_chosen=True)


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
        self._has_both_cases, self._second_choices = False, {}

    def _column_named(self, text: str) -> str | None:
        return self._exact.get(unicodedata.normalize("NFKC", text).strip())

    def _second_choice(self, text: str) -> str | None:
        return None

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
        is_lower_case = heading.text.startswith("u") and not heading.is_chosen
        if (case_is_kept and is_lower_case) or abs(factor - 2) > 0:
            raise InputError(f"{stated}: column {column} holds expanded uncertainties with k = 2")
    if not column.startswith("u") or column == "unit":
        return
    if abs(factor - 1) > 0 and not (heading.is_chosen and column != "u"):
        raise InputError(
            f"{stated} is an expanded uncertainty, but column {column} holds standard "
            "uncertainties; divide it by k"
        )
    if not heading.text.startswith("U") or column == "u" or factor == 1 or heading.is_chosen:
        return
    has_lower_case = any(other.text[0] in "xys" for other in found)
    is_as_its_value = any(o.column == f"x{column[1:]}" and o.text[0] == "X" for o in found)
    if has_lower_case and not is_as_its_value:
        raise InputError(
            f"{stated} looks like an expanded uncertainty; give the standard uncertainty, under "
            f"the header {column}. If it is one, give {how_to_choose(column, heading.text)}"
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
    if heading.text[0] not in "uU" or heading.coverage_factor or heading.is_chosen:
        return found
    texts = [other.text for other in found.values()]
    if heading.column == "u" and "k" in positions and "".join(texts).islower():
        raise InputError(
            f"{where}: {quoted(heading.text)} beside k may be a standard or an expanded "
            "uncertainty; write U if it is expanded, or else remove the column k. Or say which by "
            + how_to_choose("U", heading.text)
        )
    in_capitals = "".join(texts).isupper() or any(text.startswith("X") for text in texts)
    if heading.column == "U" and "k" not in positions and in_capitals:
        warn(
            f"{where}: the header is in capitals and has no k, so {quoted(heading.text)} is read "
            "as the standard uncertainty u"
        )
        return {**found, position: replace(heading, column="u")}
    return found
