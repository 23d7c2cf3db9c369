"""The rows of a sheet, as they are written."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from equivalens.errors import InputError, note, warn
from equivalens.expression.formula import as_parsed
from equivalens.studies.sheets.distributions import Shape, root_in, shape_in
from equivalens.studies.sheets.figures import Figure, figures_in, is_blank
from equivalens.tables.budget_headers import ESTIMATES, LABELS, SIZES
from equivalens.tables.cells import INFINITE
from equivalens.tables.grids import quoted
from equivalens.tables.table import Table
from equivalens.tables.units import NO_UNIT
from equivalens.tables.unread import unused
from equivalens.units.labels import plain_label

_SECTION = re.compile(r"type [ab]\b|(?:random|systematic)(?: \w+)?$", re.IGNORECASE)
_TYPE = r"(?i:(?:type )?[ab]?)"
_LOWER_BOUND = re.compile(r"[>≥]=? ?")


@dataclass(eq=False)
class Row:
    number: int  # in the file
    where: str
    name: str  # empty under a merged cell
    source: str
    unit: str  # in the column of units
    shape: Shape
    divisor: float | None
    k: float | None
    dof: float
    type: str  # A or B, or empty
    has_dash: bool  # in place of an uncertainty
    figures: dict[str, Figure] = field(default_factory=dict)  # by column

    @property
    def label(self) -> str:
        return self.name or self.source

    @property
    def has_estimate(self) -> bool:
        return any(column in self.figures for column in ESTIMATES)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {quoted(self.label)}: {cause}")


class Rows:
    """`others` are the columns that can only be checked, such as variances, or are not known."""

    def __init__(self, table: Table, model_names: Collection[str] | None) -> None:
        self.table, self.name, self.model_names = table, table.name, model_names
        self.name_column, source_column = self._label_columns()
        self._figures = {c: figures_in(table, c) for c in (*ESTIMATES, *SIZES) if c in table}
        self._read_sensitivities()
        others = self._other_columns()
        for column in others:
            self._read_other(column)
        self._figures = {column: own for column, own in self._figures.items() if any(own)}
        self.others = [column for column in others if column in self._figures]
        rows = self._rows(source_column)
        self.all = [row for row in rows if row.figures or not _SECTION.match(row.label)]
        if not self.all:
            raise InputError(f"{self.name} has no rows of data below its header")
        self.has_divisors = any(row.divisor or row.k for row in self.all)

    def __contains__(self, column: object) -> bool:
        """Whether the column has any figure."""
        return column in self._figures

    def header(self, column: str) -> str:
        return self.table.header(column)

    def is_chosen(self, column: str) -> bool:
        heading = self.table.heading(column)
        return bool(heading and heading.is_chosen)

    def warn_of_unused(self, column: str) -> None:
        position = self.table.position(column) or 0
        warn(unused(f"{self.name}, column {position + 1}", self.header(column)))

    def texts(self, column: str) -> list[str]:
        table = self.table
        return table.texts(column, optional=True) if column in table else [""] * len(table)

    def _label_columns(self) -> tuple[str, str]:
        """That of the inputs' names, which a model may settle, and that of their sources."""
        filled = [column for column in LABELS if any(self.texts(column))]
        if not filled:
            raise self.table.lacking("has no column quantity, to name each row", "quantity")

        def preference(column: str) -> tuple[bool, int]:
            named = {as_parsed(text) for text in self.texts(column)} & {*(self.model_names or ())}
            return column == "quantity" and self.is_chosen(column), len(named)

        names = max(filled, key=preference)
        others = [c for c in ("source", "description", "quantity") if c in filled and c != names]
        return names, next(iter(others), "")

    def _read_sensitivities(self) -> None:
        try:
            if "sensitivity" in self.table:
                self._figures["sensitivity"] = figures_in(self.table, "sensitivity")
        except InputError as error:
            if self.model_names is None:
                raise InputError(
                    f"{error}; give the sensitivities as numbers, or a model"
                ) from None
            warn(f"{error}; the sheet's sensitivities are not checked")

    def _other_columns(self) -> list[str]:
        known = [column for column in ("combined", "variance", "share") if column in self.table]
        return known + list(map(self.table.including, self.table.unread))

    def _read_other(self, column: str) -> None:
        try:
            self._figures[column] = figures_in(self.table, column)
        except InputError:
            if any(re.search(r"\d", text) for text in self.table.measures(column).cells):
                self.warn_of_unused(column)

    def _factors(self, column: str) -> list[float | None]:
        if column not in self.table:
            return [None] * len(self.table)
        cells, units = self.table.measures(column)
        self.table.refuse(column, list(map(bool, units)), "has a unit")
        roots = list(map(root_in, cells))
        plain = [
            "" if root is not None or is_blank(cell) else _without_name(cell)
            for root, cell in zip(roots, cells, strict=True)
        ]
        numerals = self.table.numerals(column, plain)
        found = [float(text) if text else root for text, root in zip(numerals, roots, strict=True)]
        self.table.refuse(column, [f is not None and f <= 0 for f in found], "must be above zero")
        return found

    def _dof(self) -> list[float]:
        if "dof" not in self.table:
            return [math.inf] * len(self.table)
        cells = self.table.measures("dof").cells
        if any(_LOWER_BOUND.match(cell) for cell in cells):
            note(f"{self.name}: degrees of freedom above a number are taken as that number.")
        cells = [_LOWER_BOUND.sub("", cell) if type(cell) is str else cell for cell in cells]
        cells = ["" if is_blank(c) or c.strip().casefold() in INFINITE else c for c in cells]
        return [float(text or "inf") for text in self.table.numerals("dof", cells)]

    def _rows(self, source_column: str) -> list[Row]:
        table, types = self.table, self.texts("type")
        shapes = self.texts("distribution")
        if "distribution" not in table and not all(re.fullmatch(_TYPE, each) for each in types):
            shapes = types if all(map(_is_shape, types)) else shapes
        unit = table.unit_of("confidence")
        levels = [f"{text} {unit}" * (not is_blank(text)) for text in self.texts("confidence")]
        shapes = [f"{shape} {level}".strip() for shape, level in zip(shapes, levels, strict=True)]
        sizes = [table.measures(column).cells for column in SIZES if column in table]
        names, sources, units = map(self.texts, (self.name_column, source_column, "unit"))
        divisors, k, dof = self._factors("divisor"), self._factors("k"), self._dof()
        rows = []
        for index, name in enumerate(names):
            kind = re.match(r"(?:type )?([AB])\b", types[index], re.IGNORECASE)
            row = Row(
                table.row_number(index),
                table.where(index, "quantity"),
                name,
                sources[index],
                "" if units[index].casefold() in NO_UNIT else _unit(units[index]),
                Shape(),
                divisors[index],
                k[index],
                dof[index],
                kind[1].upper() if kind else "",
                any(cells[index].strip() in ("-", "–", "—") for cells in sizes),
                {c: figure for c, own in self._figures.items() if (figure := own[index])},
            )
            try:
                row.shape = shape_in(shapes[index])
            except InputError as error:
                raise row.error(str(error)) from None
            rows.append(row)
        return rows


def _is_shape(text: str) -> bool:
    try:
        shape_in(text)
    except InputError:
        return False
    return True


def _without_name(cell: str) -> str:
    return re.sub(r"^\s*k ?= ?", "", cell) if type(cell) is str else cell


def _unit(text: str) -> str:
    return plain_label(text)
