"""Which rows make which input, and which row is the result."""

import re
from dataclasses import dataclass
from functools import cached_property

from equivalens.errors import InputError
from equivalens.expression.formula import as_parsed
from equivalens.propagation.distributions import Normal
from equivalens.studies.sheets.figures import NEGLIGIBLE, Figure
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.tables.budget_headers import ESTIMATES
from equivalens.tables.grids import quoted

_RESULT = re.compile(r"(?:measurement )?result\b|measurand\b|output\b", re.IGNORECASE)
_SYMBOL = re.compile(r"(?![uU]\W|\w*[a-z]{3})\w{1,8}")
_EXPANDED = re.compile(r"uncertainty|incertitude|unsicherheit|k ?=|95|cmc|capab", re.IGNORECASE)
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
    expanded: Row | None  # a last row that may be U, in words that we do not know
    is_plain: bool  # whether the rows say so without any arithmetic

    @property
    def name(self) -> str | None:
        """That which the result row gives y. A row such as `Uncertainty of the mass` gives none."""
        return self.result.name if self.result and _names_a_quantity(self.result) else None


def arrangements(rows: Rows, last_is_result: bool) -> list[Arrangement]:
    """As in EA-4/02, the last row may be the output. So may another, if its figures say so."""
    *others, last = rows.all
    is_plain = bool(others) and (last_is_result or _is_plainly_the_result(rows, last))
    options: list[tuple[Row | None, Row | None]] = [(last if is_plain else None, None)]
    if not is_plain and len(others) > ("sensitivity" not in rows):
        if _may_be_the_result(rows, last):
            options.append((last, None))
        if "sensitivity" in rows and _may_be_the_result(rows, others[0]):
            options.append((others[0], None))
    may_be_expanded = _EXPANDED.search(last.label) or "sensitivity" in rows
    if not is_plain and len(others) > 1 and may_be_expanded and _may_be_the_result(rows, last):
        options.append((None, last))
    if len(others) > 2 and all(_may_be_the_result(rows, row) for row in rows.all[-2:]):
        options.append((others[-1], last))
    found, errors = [], []
    for result, expanded in options:
        try:
            groups = _groups(rows, [row for row in rows.all if row not in (result, expanded)])
            # Figures that differ within a group are limits, or else the estimates of inputs.
            for columns in [()] + [(each,) for each in ESTIMATES if _differ_in(groups, each)]:
                entries = [e for name in groups for e in _split(rows, name, groups[name], columns)]
                found.append(
                    Arrangement(entries, result, expanded, (result, expanded) == options[0])
                )
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _may_be_the_result(rows: Rows, row: Row) -> bool:
    is_described = row.divisor or row.type or row.shape.distribution is not Normal
    has_own_input = is_described or row.figures.keys() & {"sensitivity", *_LIMITS}
    is_used = as_parsed(row.name) in (rows.model_names or ())
    is_repeated = sum(other.name == row.name for other in rows.all) > 1
    has_figure = any(
        figure.value or (column in ESTIMATES and figure is not NEGLIGIBLE)
        for column, figure in row.figures.items()
    )
    return bool(row.name and has_figure and not (has_own_input or is_used or is_repeated))


def _names_a_quantity(row: Row) -> bool:
    return row.has_estimate or bool(_SYMBOL.fullmatch(row.name) and not _EXPANDED.search(row.name))


def _is_plainly_the_result(rows: Rows, row: Row) -> bool:
    """It names a quantity, and lacks what each input has."""
    if not _may_be_the_result(rows, row) or row.shape.is_stated:
        return False
    if _RESULT.match(row.name) or _RESULT.match(row.source):
        return True
    others = rows.all[:-1]
    have_shapes = (any if rows.model_names else all)(other.shape.is_stated for other in others)
    lacks_u = "u" not in row.figures and all("u" in other.figures for other in others)
    lacks = "sensitivity" in rows or (row.has_estimate and (have_shapes or lacks_u))
    return lacks and _names_a_quantity(row)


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
