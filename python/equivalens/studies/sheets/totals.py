"""What a sheet states of its result: below its rows, among them, or above its header."""

import re
from dataclasses import dataclass, field

from equivalens.errors import InputError, warn
from equivalens.studies.sheets.figures import FRACTION, Figure
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.tables.budget_headers import ESTIMATES, SIZES, kind_of_total
from equivalens.tables.grids import quoted
from equivalens.tables.numerals import CellError
from equivalens.tables.units import is_figure, names_unit, split_header, split_unit, without_sign
from equivalens.units.labels import bare_unit

_FACTOR = re.compile(r"\bk ?[=≈] ?(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_INLINE = re.compile(r"(.*)[:=≈]\s*([^:=≈]+?)[\s,;(]*\)?\s*$")
_EXPANDED = re.compile(r"U(?:_?95|\W|$)")
_VALUE = re.compile(r"(?:(?:measurement )?result|measurand|measured value|y)\W*(?:\(.*\))?$", re.I)
# In a row of totals, the figures of these columns are of their own kind.
_KINDS_BY_COLUMN = {
    "dof": "dof",
    "k": "k",
    "divisor": "k",
    "variance": "variance",
    "share": "share",
}


@dataclass(eq=False)
class Total:
    """`kind` is combined, expanded, variance, share, dof, k or value."""

    kind: str
    label: str
    number: int  # of its row
    figures: list[Figure] = field(default_factory=list)  # any after the first only restate it
    k: float | None = None
    is_relative: bool = False


def value_in(totals: list[Total]) -> Figure | None:
    """That which they state for y."""
    return next((total.figures[0] for total in totals if total.kind == "value"), None)


def totals_of(rows: Rows) -> list[Total]:
    margin, first = rows.table.margin, rows.all[0].number
    totals: list[Total] = []
    for cells, number in zip(margin.rows, margin.row_numbers, strict=True):
        found = _in_row(rows, cells, number, is_in_columns=number > first)
        if number > first and not found and any(map(is_figure, cells)):
            label = next(cell for cell in cells if cell.strip())
            warn(f"{rows.name}, row {number}: the row {quoted(label)} is not used")
        totals += found
    factors = [total.figures[0].value for total in totals if total.kind == "k"]
    for total in totals:
        if total.kind == "expanded" and total.k is None and len(set(factors)) == 1:
            total.k = factors[0]
    _refuse_second_budget(rows, totals)
    return [total for total in totals if total.kind != "k"]


def _refuse_second_budget(rows: Rows, totals: list[Total]) -> None:
    """What ends a budget does not stand among its rows."""
    first, last = rows.all[0].number, rows.all[-1].number
    final = [total.label for total in totals if total.number > last and total.kind == "combined"]
    for total in totals:
        is_repeated = total.label in final[-1:] and not total.label.casefold().startswith("sub")
        follows = sum(row.number > total.number for row in rows.all)
        if first < total.number and follows > 1 and (total.kind == "expanded" or is_repeated):
            raise InputError(
                f"{rows.name}, row {total.number}: {quoted(total.label)} ends a budget, but more "
                "inputs follow; give each budget a sheet of its own"
            )


def of_expanded_row(row: Row) -> Total:
    k = _FACTOR.search(row.name)
    factor = float(k[1].replace(",", ".")) if k else row.k or row.shape.factor
    figures = [figure.in_unit_or(row.unit) for figure in row.figures.values()]
    return Total("expanded", row.name, 0, figures, factor)


def of_result_row(row: Row, estimate: str | None, roles: dict[str, str]) -> list[Total]:
    """Its value, its uncertainty and its degrees of freedom. `roles` are by column."""
    totals = []
    for column, figure in row.figures.items():
        role = roles.get(column, column)
        kind = {"U": "expanded", "variance": "variance", "share": "share"}.get(role, "combined")
        kind = "value" if column == estimate else kind
        if role == "limit" and column in ESTIMATES:
            raise row.error("the row has a limit, so it is no result")
        if kind != "combined" or role in ("u", "u_rel", "contribution", "combined"):
            totals.append(Total(kind, row.name, 0, [figure.in_unit_or(row.unit)], row.k))
    if row.dof < float("inf"):
        totals.append(Total("dof", row.name, 0, [Figure(f"{row.dof:g}")]))
    return totals


def _kind(label: str, has_label: bool) -> str | None:
    if kind := kind_of_total(label):
        return kind
    if _VALUE.match(label) and not has_label:
        return "value"
    return "expanded" if _EXPANDED.match(label) else None


def _in_row(rows: Rows, cells: list[str], number: int, is_in_columns: bool) -> list[Total]:
    """Each figure belongs to the label before it, unless its column says what it is."""
    table = rows.table
    known = (*ESTIMATES, *SIZES, *_KINDS_BY_COLUMN, "unit", *rows.others)
    columns = {table.position(c): c for c in known if c in table and is_in_columns}
    stated = _FACTOR.search(" ".join(cell if type(cell) is str else "#" for cell in cells))
    labelled: list[Total] = []
    placed: list[tuple[str, Total, Figure]] = []
    in_order = list(enumerate(cells))
    if is_figure(next(cell for cell in cells if cell.strip())):  # its label is further right
        in_order.sort(key=lambda pair: is_figure(pair[1]))
    for position, cell in in_order:
        label, written = _label_and_figure(cell)
        if kind := _kind(label, bool(labelled)):
            is_synonym = bool(labelled) and not placed and labelled[-1].kind == kind
            labelled += [] if is_synonym else [Total(kind, label, number)]
            labelled[-1].label += f" {label}" * is_synonym
        elif labelled and not placed and label and not names_unit(label):
            labelled[-1].label += f" {label}"
        if kind != "k" and labelled and re.search(r"\bk\s*=\s*$", label, re.IGNORECASE):
            labelled.append(Total("k", label, number))
        if written and labelled:
            waiting = [total for total in labelled if all(total is not p[1] for p in placed)]
            owner = (waiting or [t for t in labelled if t.kind != "k"] or labelled)[-1]
            column = columns.get(position, "")
            unit = _unit_for(rows, cells, position, column, owner, is_in_columns)
            if figure := _figure(rows, written, unit):
                placed.append((column, owner, figure))
    factor = float(stated[1].replace(",", ".")) if stated else None
    return _sorted_out(placed, factor)


def _sorted_out(placed: list[tuple[str, Total, Figure]], factor: float | None) -> list[Total]:
    totals: dict[tuple[int, str], Total] = {}
    order = {"contribution": 0, "open_u": 1, "u": 2}
    for column, owner, figure in sorted(placed, key=lambda each: order.get(each[0], 3)):
        kind = owner.kind
        if kind in ("combined", "expanded") and sum(p[1] is owner for p in placed) > 1:
            kind = "value" if column == "estimate" else _KINDS_BY_COLUMN.get(column, kind)
        elif kind == "combined" and column in ("variance", "share") and _is_a_sum(owner.label):
            kind = column
        if kind == "combined" and factor not in (None, 1) and _FACTOR.search(owner.label):
            kind = "expanded"
        is_relative = bool(re.search(r"\brel", owner.label, re.IGNORECASE))
        new = Total(kind, owner.label, owner.number, [], factor, is_relative)
        totals.setdefault((id(owner), kind), new).figures.append(figure)
    for total in totals.values():
        own = [each for each in totals.values() if each.kind == "k"]
        total.k = total.k or (own[0].figures[0].value if own else None)
    return list(totals.values())


def _is_a_sum(label: str) -> bool:
    return label.strip(" :").casefold() in ("total", "sum")


def _label_and_figure(cell: str) -> tuple[str, str]:
    """One cell may hold both, as `Combined uncertainty: 0.42 mg` does."""
    if is_figure(cell):
        return "", cell
    text = cell.strip()
    found = _INLINE.fullmatch(re.sub(r"\(?" + _FACTOR.pattern + r"\)?", "", text, flags=re.I))
    if found and is_figure(found[2]):
        return text[: text.rfind(found[2])], found[2]
    return text, ""


def _unit_for(
    rows: Rows, cells: list[str], position: int, column: str, owner: Total, is_in_columns: bool
) -> str:
    """That of a figure with none of its own: beside it, in its label, or in its header."""
    beside = [position + 1, *[rows.table.position("unit")] * is_in_columns]
    for cell in (cells[at].strip() for at in beside if at is not None and at < len(cells)):
        if names_unit(cell) and not is_figure(cell):
            return bare_unit(cell)
    label = _FACTOR.sub("", owner.label).replace("()", "").strip(" :=,")
    name, unit = split_header(label)
    if (unit and not re.search(r"\b[uU]_?c?$", name)) or (unit and not label.endswith(f"({unit})")):
        return unit
    return (
        rows.table.unit_of(column) if column in ("contribution", "open_u", "u", *ESTIMATES) else ""
    )


def _figure(rows: Rows, written: str, unit: str) -> Figure | None:
    number, own = split_unit(without_sign(written))
    try:
        rows.table.reader.values([number])
        numeral = rows.table.reader.numerals([number])[0]
    except CellError as error:
        warn(f"{rows.name}: a total is not checked, because {error}")
        return None
    figure = Figure.of(numeral, own or unit)
    return figure if figure.unit != FRACTION or figure.is_relative else Figure(numeral)
