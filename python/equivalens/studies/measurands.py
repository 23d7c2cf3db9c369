"""Tables that hold several measurands."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from equivalens.equivalence.lookalikes import folded_name
from equivalens.errors import InputError, warn
from equivalens.tables.choices import IGNORE, how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.numerals import CellError, is_numeral
from equivalens.tables.scales import conversion
from equivalens.tables.table import Table
from equivalens.tables.units import UNCHANGED, is_figure, split_unit

_MEASURANDS = re.compile(r"(?:measurand|analyte|component|compound|substance|(?:radio)?nuclide)s?")
_ARTEFACTS = re.compile(r"(?:art[ei]fact|loop)s?")


def check_one_measurand(table: Table, takes_loops: bool) -> None:
    """Before a consensus is taken over all its rows."""
    for header, cells in table.written(unread_only=True):
        values = list(dict.fromkeys(" ".join(cell.split()) for cell in cells if cell.strip()))
        name = re.sub(r"[\s_.-]*(?:name|no|number|id)?\.?$", "", header.casefold())
        if len(values) < 2:
            continue
        message = (
            f"{table.name}: the consensus would run across {len(values)} values of "
            f"{quoted(header)} ({', '.join(values[:3])}); for one comparison each, give --by "
            f'{header}, or by = "{header}" in a study'
        )
        if _MEASURANDS.fullmatch(name):
            raise InputError(message)
        if _ARTEFACTS.fullmatch(name) and not (takes_loops and "artefact" in table):
            joined = ". For loops that laboratories join, choose the reference least_squares"
            warn(message.replace("would run", "runs", 1) + joined)
            takes_loops = False
    if takes_loops and "artefact" not in table:
        _warn_of_unread_loops(table)


def _warn_of_unread_loops(table: Table) -> None:
    """A laboratory's results on two artefacts must not pass for repeats."""
    labs = table.texts("lab")
    for header, cells in table.written(unread_only=True):
        values = {cell.strip() for cell in cells}
        parts_repeats = len(set(zip(labs, map(str.strip, cells), strict=True))) > len(set(labs))
        is_label = "" not in values and not all(map(is_figure, values))
        if is_label and parts_repeats and len(values) <= len(labs) / 2:
            warn(
                f"{table.name}: the column {quoted(header)} is not used, so all results are of one "
                f"artefact. If it names the artefacts, give {how_to_choose('artefact', header)}. "
                f"If not, give it the role {IGNORE}"
            )


class Level(NamedTuple):
    """What one cell says of the measurand. A number may have a unit, also from its header."""

    text: str
    number: float | None
    unit: str

    @property
    def with_unit(self) -> str:
        return f"{self.text} {self.unit}".strip() if is_numeral(self.text) else self.text

    def equals(self, other: "Level") -> bool:
        if self.number is None or other.number is None:
            return self.text == other.text
        found = conversion(self.unit, other.unit) if self.unit and other.unit else UNCHANGED
        return found is not None and math.isclose(
            self.number * found[0] + found[1], other.number, rel_tol=1e-14
        )


Measurand = tuple[Level, ...]


def _levels(table: Table, column: str) -> list[Level]:
    def level(text: str) -> Level:
        numeral, unit = split_unit(text)
        try:
            number = float(table.reader.values([numeral])[0]) if is_numeral(numeral) else None
        except CellError:
            number = None
        return Level(text, number, unit or table.unit_of(column))

    texts = table.texts(column)
    levels = {text: level(text) for text in set(texts)}
    return [levels[text] for text in texts]


def title_of(measurand: Measurand) -> str:
    return ", ".join(level.text for level in measurand)


def title_with_units(measurand: Measurand) -> str:
    return ", ".join(level.with_unit for level in measurand)


def are_equal(first: Measurand, second: Measurand) -> bool:
    return len(first) == len(second) and all(map(Level.equals, first, second))


def split(table: Table, columns: Sequence[str]) -> dict[Measurand, Table]:
    """In the order of their first rows."""
    rows: dict[Measurand, list[int]] = {}
    for index, own in enumerate(zip(*(_levels(table, each) for each in columns), strict=True)):
        rows.setdefault(own, []).append(index)
    for title, count in Counter(map(title_of, rows)).most_common(1):
        if count > 1:
            raise InputError(f"{table.name}: two measurands would both be '{title}'; rename one")
    parts = {measurand: table.of_rows(own) for measurand, own in rows.items()}
    _warn_of_two_spellings(parts)
    return parts


def _warn_of_two_spellings(parts: dict[Measurand, Table]) -> None:
    """Items 1.1 and 1.10, or CO and Co, are surely two if laboratories have measured both."""
    first: dict[object, Measurand] = {}
    for measurand, table in parts.items():
        key = tuple(
            folded_name(each.text) if each.number is None else (each.number, each.unit)
            for each in measurand
        )
        other = first.setdefault(key, measurand)
        if other != measurand and len({*table.texts("lab")} & {*parts[other].texts("lab")}) < 2:
            warn(
                f"{table.name}: '{title_of(other)}' and '{title_of(measurand)}' are taken as two "
                "measurands"
            )
