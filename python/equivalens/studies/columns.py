"""Inputs of a budget that are columns of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, suggestion
from equivalens.studies.settings import Section
from equivalens.tables.headers import InputVocabulary
from equivalens.tables.reader import read_table
from equivalens.tables.units import SharedUnit, split_header
from equivalens.tables.unread import unused

_SPREADS = ("u", "U", "half_width", "top_half_width", "d", "scale")
FIGURES = ("value", "k", "dof", *_SPREADS)


class _ColumnVocabulary(InputVocabulary):
    """Other inputs may read the other columns."""

    reads_every_number, checks_unread, guesses_near_misses = False, True, False

    def value_of(self, column: str) -> str | None:
        return self._spreads.get(column) or None


class Columns:
    """The table of an input, from which it and its sources take the columns that they name."""

    def __init__(self, entry: Section, unit: SharedUnit) -> None:
        self._file, written = entry.file("table"), {key: entry.raw(key) for key in entry}
        named = [(key, text.strip()) for key, text in _named_columns(written)]
        if not named:
            entry.fail("table", 'no key names a column of it, as value = "S" does')
        value = written["value"].strip() if isinstance(written.get("value"), str) else ""
        spreads = {column: value for key, column in named if key in _SPREADS}
        self._names = [column for _, column in named]
        with entry.naming_errors():
            self._table = read_table(self._file, _ColumnVocabulary(self._names, spreads))
        self._table.check_unit(
            unit, *(column for key, column in named if key in ("value", *_SPREADS))
        )
        self._headers = [header for header, _ in self._table.written()]
        headers = dict(enumerate(self._headers))
        warnings = {
            at: unused(f"{self._table.name}, column {at + 1}", headers.get(at, ""))
            for at in self._table.unread
        }
        if abscissa := self._abscissa(self._headers[0]):
            entry.inputs.abscissa = entry.inputs.abscissa or abscissa
            warnings.pop(0, None)
        entry.inputs.leave_unread(self._file, warnings)

    def _abscissa(self, header: str) -> tuple[str, Floats] | None:
        """A first column that rises or falls throughout, such as a wavelength. It only labels the
        elements in reports."""
        name = split_header(header)[0]
        try:
            own = read_table(self._file, _ColumnVocabulary([name, *self._names], {}))
            own.check_unit(SharedUnit(), name)
            steps = np.sign(np.diff(column := own.numbers(name)))
        except InputError:
            return None
        is_spread = name.startswith(("u", "U")) and name not in self._names
        return (header, column) if abs(steps.sum()) == len(steps) and not is_spread else None

    def numbers(self, entry: Section, key: str) -> Floats:
        """An empty cell gives an element with no value."""
        if (column := entry.raw(key).strip()) not in self._table:
            headers = [split_header(each)[0] for each in self._headers]
            entry.fail(
                key, f"{self._table.name} has no column '{column}'; {suggestion(column, headers)}"
            )
        return self._table.numbers(column, optional=True)


def _named_columns(written: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """With those of the sources that have no table of their own."""
    yield from ((key, written[key]) for key in FIGURES if isinstance(written.get(key), str))
    sources = written.get("sources")
    for source in (
        sources.values()
        if isinstance(sources, dict)
        else sources
        if isinstance(sources, list)
        else ()
    ):
        if isinstance(source, dict) and "table" not in source:
            yield from _named_columns(source)
