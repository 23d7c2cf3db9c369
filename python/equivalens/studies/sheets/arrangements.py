"""Which rows make which input, and which row is the result."""

import re
from dataclasses import dataclass
from functools import cached_property

from equivalens.errors import InputError
from equivalens.expression.formula import as_parsed
from equivalens.propagation.distributions import Normal
from equivalens.studies.sheets.figures import Figure
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.tables.budget_headers import ESTIMATES
from equivalens.tables.grids import quoted

_RESULT = re.compile(r"(?:measurement )?result\b|measurand\b|output\b", re.IGNORECASE)
_LIMITS = ("half_width", "limit", "magnitude")


@dataclass(eq=False)
class Entry:
    """An input: one row, or a row for each of its sources."""

    name: str
    rows: list[Row]

    @cached_property
    def sources(self) -> list[Row]:
        """Without a first row that only heads the others."""
        return self.rows[1:] if len(self.rows) > 1 and not self.rows[0].source else self.rows

    def figure(self, column: str | None) -> Figure | None:
        """One that holds for the whole input, such as its sensitivity."""
        return next((row.figures[column] for row in self.rows if column in row.figures), None)


@dataclass(eq=False)
class Arrangement:
    entries: list[Entry]
    result: Row | None
    is_plain: bool  # whether the rows say so without any arithmetic


def arrangements(rows: Rows, last_is_result: bool) -> list[Arrangement]:
    """As in EA-4/02, the last row may be the output. So may the first, if its figures say so."""
    first, last = rows.all[0], rows.all[-1]
    is_plain = len(rows.all) > 1 and (last_is_result or _is_plainly_the_result(rows, last))
    options: list[Row | None] = [last if is_plain else None]
    if not is_plain and len(rows.all) > 2:
        options += [row for row in (last, first) if _may_be_the_result(rows, row)]
    found, errors = [], []
    for result in options:
        try:
            groups = _groups(rows, [row for row in rows.all if row is not result])
            # Figures that differ within a group are limits, or else the estimates of inputs.
            for columns in [()] + [(each,) for each in ESTIMATES if _differ_in(groups, each)]:
                entries = [e for name in groups for e in _split(rows, name, groups[name], columns)]
                found.append(Arrangement(entries, result, result is options[0]))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _may_be_the_result(rows: Rows, row: Row) -> bool:
    has_own_input = row.divisor or row.figures.keys() & {"sensitivity", *_LIMITS}
    is_used = as_parsed(row.name) in (rows.model_names or ())
    is_repeated = sum(other.name == row.name for other in rows.all) > 1
    is_free = not (has_own_input or is_used or is_repeated)
    return bool(row.name and row.figures and is_free and row.shape.distribution is Normal)


def _is_plainly_the_result(rows: Rows, row: Row) -> bool:
    if not _may_be_the_result(rows, row):
        return False
    if _RESULT.match(row.name) or _RESULT.match(row.source):
        return True
    others = rows.all[:-1]
    have_shapes = (any if rows.model_names else all)(other.shape.is_stated for other in others)
    return not row.shape.is_stated and ("sensitivity" in rows or have_shapes)


def _groups(rows: Rows, inputs: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    name = ""
    for row in inputs:
        name = row.name or (name if _continues(rows, row) else "") or row.source
        if not name or not row.label:
            raise InputError(f"{row.where}: the cell is empty")
        group = groups.setdefault(name, [])
        if group and (not row.source or any(other.source == row.source for other in group)):
            raise InputError(f"{row.where}: {quoted(row.source or name)} is a duplicate")
        group.append(row)
    return groups


def _continues(rows: Rows, row: Row) -> bool:
    """Whether a row with no name is a source of the input above, and not one with no symbol."""
    is_whole = "sensitivity" in row.figures or "sensitivity" not in rows
    return rows.name_column != "symbol" or rows.model_names is not None or not is_whole


def _differ_in(groups: dict[str, list[Row]], column: str) -> bool:
    stated = (
        [row.figures[column] for row in rows if column in row.figures] for rows in groups.values()
    )
    return any(len({(f.value, f.unit) for f in figures}) > 1 for figures in stated)


def _split(rows: Rows, name: str, group: list[Row], columns: tuple[str, ...]) -> list[Entry]:
    """Sources that differ in their sensitivity, or in these columns, are inputs of their own."""
    whole = Entry(name, group)
    if not any(_differ_in({name: group}, column) for column in ("sensitivity", *columns)):
        return [whole]
    if rows.model_names is not None or whole.sources is not group:
        raise group[-1].error(f"the sources of {quoted(name)} differ in sensitivity or estimate")
    return [Entry(f"{name}: {row.source}", [row]) for row in group]
