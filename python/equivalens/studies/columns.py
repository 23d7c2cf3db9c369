"""Inputs of a budget that are columns of a table."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, suggestion, warn
from equivalens.studies.settings import Section
from equivalens.tables.headers import COVERAGE, Heading, InputVocabulary
from equivalens.tables.reader import read_table
from equivalens.tables.sources import Abscissa
from equivalens.tables.units import SharedUnit, split_header
from equivalens.tables.unread import unused

_SPREADS = ("u", "U", "half_width", "top_half_width", "d", "scale", "u_real", "u_imag", "radius")
_VALUES = ("value", "real", "imag")
FIGURES = (*_VALUES, "k", "dof", "r", *_SPREADS)
_RELATIVE = re.compile(r"(?i:(?:^|[_ ])rel(?:ative|\.)?(?![a-z]))|^[uU]rel")


class _ColumnVocabulary(InputVocabulary):
    """Other inputs may read the other columns."""

    reads_every_number, checks_unread, guesses_near_misses = False, True, False

    def blanks(self, column: str) -> tuple[str, ...]:
        return ("nan",)

    def value_of(self, column: str) -> str | None:
        return self._spreads.get(column) or None

    def own_heading(self, cell: str) -> Heading | None:
        found = super().own_heading(cell)
        if found and self.is_spread(found.column) and _RELATIVE.search(found.column):
            return replace(found, unit=f"rel {found.unit}")
        return found


def _name_in(header: str) -> str:
    """A column may be named with its unit and its coverage factor, or without them."""
    return split_header(COVERAGE.sub("", header))[0]


class Columns:
    """The table of an input, from which it and its sources take the columns that they name."""

    def __init__(self, entry: Section, unit: SharedUnit) -> None:
        self._file, written = entry.file("table"), {key: entry.raw(key) for key in entry}
        named = [(key, _name_in(text)) for key, text in _named_columns(written)]
        if not named:
            entry.fail("table", 'no key names a column of it, as value = "S" does')
        value = _name_in(written["value"]) if isinstance(written.get("value"), str) else ""
        spreads = {column: value for key, column in named if key in _SPREADS}
        self._names = [column for _, column in named]
        with entry.naming_errors():
            self._table = table = read_table(self._file, _ColumnVocabulary(self._names, spreads))
        table.check_unit(unit, *(column for key, column in named if key in (*_VALUES, *_SPREADS)))
        self._headers = [header for header, _ in table.written()]
        headers = dict(enumerate(self._headers))
        warnings = {
            at: unused(f"{table.name}, column {at + 1}", headers.get(at, "")) for at in table.unread
        }
        if abscissa := self._abscissa(self._headers[0]):
            entry.inputs.abscissae.append(abscissa)
            warnings.pop(0, None)
        elif (gap := table.first_gap()) is not None:
            warn(
                f"{table.name}: row {gap} gives no element, so the later ones move up; write "
                "NaN for one with no value"
            )
        entry.inputs.leave_unread(self._file, warnings)

    def _abscissa(self, header: str) -> Abscissa | None:
        """A first column that rises or falls throughout, such as a wavelength."""
        name = _name_in(header)
        try:
            own = read_table(self._file, _ColumnVocabulary([name, *self._names], {}))
            own.check_unit(SharedUnit(), name)
            steps = np.sign(np.diff(column := own.numbers(name)))
        except InputError:
            return None
        if abs(steps.sum()) < len(steps) or name.startswith(("u", "U")):
            return None
        return Abscissa(self._table.name, header, column, name in self._names)

    def numbers(self, entry: Section, key: str) -> Floats:
        """An empty cell gives an element with no value, or infinite degrees of freedom."""
        if not (heading := self._table.heading(column := _name_in(entry.raw(key)))):
            hint = suggestion(column, list(map(_name_in, self._headers)))
            entry.fail(key, f"{self._table.name} has no column '{column}'; {hint}")
        k = heading.coverage_factor.replace(",", ".")
        if k and float(k) != (entry.raw("k", default=None) if key == "U" else 1):
            entry.fail(key, f'the column is for k = {k}; write U = "{column}" and k = {k}')
        found = self._table.numbers(column, optional=True)
        return np.where(np.isnan(found), math.inf, found) if key == "dof" else found


def _named_columns(written: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """With those of the sources that have no table of their own."""
    yield from ((key, written[key]) for key in FIGURES if isinstance(written.get(key), str))
    sources = written.get("sources")
    sources = list(sources.values()) if isinstance(sources, dict) else sources
    for source in sources if isinstance(sources, list) else ():
        if isinstance(source, dict) and "table" not in source:
            yield from _named_columns(source)
