"""The headers of a comparison's table: of its results, or of its published degrees."""

import re
from collections.abc import Collection
from dataclasses import replace

from equivalens.tables.choices import IGNORE
from equivalens.tables.headers import Heading, Vocabulary

_OF_RESULTS = ("lab", "x", "u", "U", "x_ref", "u_ref", "unit", "k", "ref_id", "date", "dof")
_OF_DEGREES = ("lab", "D", "U", "unit", "k", "date")
# A header that only resembles one of these is left unread, since most tables have none.
_RARE = ("u_transfer", "u_common", "artefact", "include", "D")
_DEGREE_SYNONYMS = {
    "D": "di dlab dlabi doe degreeofequivalence degreesofequivalence",
    "U": "ud udi udoe udlab",
}
_STANDARD = re.compile(r"u(?!n)")
_NOTHING = ("-", "–", "—", "n/a", "n.a.")
_ARTEFACT_SYNONYMS = "artifact artefacts artifacts artefactno artefactid loop loopno"


class _Results(Vocabulary):
    def __init__(self, known: Collection[str]) -> None:
        super().__init__(known)
        if "artefact" in known:
            self._second_choices |= dict.fromkeys(_ARTEFACT_SYNONYMS.split(), "artefact")

    def value_of(self, column: str) -> str | None:
        return "x" if column in ("u_transfer", "u_common") else super().value_of(column)

    def blanks(self, column: str) -> Collection[str]:
        return _NOTHING if column in ("u_transfer", "u_common") else ()

    def spans_rows(self, column: str) -> bool:
        return super().spans_rows(column) or (column == "lab" and "u_common" in self.known)

    def nearest(self, cell: str, present: Collection[str]) -> str | None:
        return None if (column := super().nearest(cell, present)) in _RARE else column


class _Degrees(Vocabulary):
    has_shares = False  # a degree is near zero, so a U in % is in the unit of D

    def __init__(self, known: Collection[str], takes_standard: bool) -> None:
        super().__init__(known)
        self._takes_standard = takes_standard
        for column, keys in _DEGREE_SYNONYMS.items():
            self._columns |= dict.fromkeys(keys.split(), column)

    def _column_named(self, text: str) -> str | None:
        is_refused = _STANDARD.match(text) and not self._takes_standard
        return None if is_refused else super()._column_named(text)

    def own_heading(self, cell: str) -> Heading | None:
        heading = super().own_heading(cell)
        if heading and heading.column == "U" and _STANDARD.match(cell.strip()):
            return replace(heading, coverage_factor=heading.coverage_factor or "1")
        return heading

    def spread_of(self, column: str) -> str | None:
        return "U" if column == "D" else None

    def value_of(self, column: str) -> str | None:
        return "D" if column == "U" else None

    def spans_rows(self, column: str) -> bool:
        return column not in ("lab", "D")


def listed_columns(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


class ComparisonVocabulary(_Results):
    """It has both kinds of column, until the header shows which table this is."""

    def __init__(self, of_reference: Collection[str], by: Collection[str]) -> None:
        self._of_results, self._by = [*_OF_RESULTS, "u_transfer", *of_reference], by
        super().__init__(list(dict.fromkeys([*self._of_results, *by, "D"])))
        self._second_choices |= dict.fromkeys(_DEGREE_SYNONYMS["D"].split(), "D")

    def for_header(self, row: list[str]) -> Vocabulary:
        """Degrees beside the results that they came from are calculated again."""
        ignored = [choice for choice, role in self.choices if role.column == IGNORE]
        row = [cell.strip() for cell in row if all(each.distance(cell) is None for each in ignored)]
        columns = {heading.column for cell in row if (heading := self.heading(cell))}
        by = [
            each
            for name in self._by
            for each in ([name] if name in columns else listed_columns(name))
        ]
        is_chosen = any(role.column == "D" for _, role in self.choices)
        narrowed: Vocabulary = _Results([*self._of_results, *by])
        if "D" in columns and "D" not in by and (is_chosen or "x" not in columns):
            # Beside a capital D, a small u is meant as one.
            initials = {cell[:1] for cell in row if not cell.startswith("Un")}
            takes_standard = "D" in initials and "U" not in initials and "k" not in columns
            narrowed = _Degrees([*_OF_DEGREES, *by], takes_standard)
        narrowed.choices = self.choices
        return narrowed
