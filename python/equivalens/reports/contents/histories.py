"""What is said of a history of ozone comparisons."""

import math

from equivalens.ozone.history import History, HistoryRow
from equivalens.ozone.result import UNIT
from equivalens.ozone.rules import OFFICIAL
from equivalens.reports.cells import Cell, Measured, Notation, counted, listed, yes_or_no
from equivalens.reports.contents.degrees import degree_cells, is_within
from equivalens.reports.contents.ozone.lines import INTERCEPT, SLOPE
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Picture,
    Section,
    Table,
    Verdict,
    own_equation,
)

_NAMES = [Column("Lab"), Column("Instrument"), Column("Date")]
_DEGREES = [
    Column("Key comparison"),
    *(Column(Notation(f"{symbol}_{level}"), UNIT) for level in OFFICIAL for symbol in "DU"),
]
_DERIVATION: list[Block] = [
    Notation(
        f"The measurand is the amount fraction of ozone in air, in {UNIT}. Each comparison sets a "
        "national standard's reading x_NS against the reference value x_RS. It gives a line, and "
        "the "
        f"degrees of equivalence D at 80 and 420 {UNIT}, with their expanded uncertainties U:"
    ),
    own_equation("x_NS = a_0 + a_1*x_RS"),
    own_equation("D = x_NS - x_RS"),
    own_equation("U = 2*sqrt(u(x_NS)**2 + u(x_RS)**2)"),
]


def degree_at(row: HistoryRow, level: int) -> tuple[float, float]:
    """D and U, with NaN for what the row does not state."""
    return stated(getattr(row, f"D_{level}")), stated(getattr(row, f"U_{level}"))


def stated(value: float | None) -> float:
    return math.nan if value is None else value


def rows_with_lines(history: History) -> list[HistoryRow]:
    return [row for row in history.rows if row.slope is not None or row.intercept is not None]


def key_rows(history: History) -> list[HistoryRow]:
    """Those that enter the graph of equivalence."""
    return [row for row in history.rows if row.key_comparison and _has_degree(row)]


def dated_name(row: HistoryRow) -> str:
    return f"{row.lab} {row.date}" if row.date else row.lab


def describe_history(history: History, is_full: bool) -> Document:
    degrees: list[Block] = []
    if rows := [[r.lab, r.date, *_degree_cells(r)] for r in history.rows if _has_degree(r)]:
        columns = [Column("Lab"), Column("Date"), *_DEGREES]
        degrees.append(Table(Notation("Degrees of equivalence, k = 2"), columns, rows, keys=2))
    if key_rows(history):
        caption = "The graph of equivalence of the key comparison. Bars are for k = 2."
        degrees.append(Picture(caption, history, "equivalence"))
    lines: list[Block] = []
    if with_lines := rows_with_lines(history):
        rows = [[*_names(row), *_line_cells(row), _agreement(row)] for row in with_lines]
        columns = [*_NAMES, SLOPE, INTERCEPT, Column("Agrees")]
        notes = ["A line agrees if its slope is within 2u of 1, and its intercept within 2u of 0."]
        lines.append(Table("Lines against the reference", columns, rows, notes, keys=3))
        caption = "Slope and intercept over the years. Bars are for k = 2."
        lines.append(Picture(caption, history, "lines"))
    remarks = [[*_names(row), row.note] for row in history.rows if row.note]
    sections = [Section("Degrees of equivalence", degrees), Section("Lines", lines)]
    if remarks:
        sections.append(
            Section("Notes", [Table("Notes", [*_NAMES, Column("Note")], remarks, keys=3)])
        )
    whole = Table(
        "History",
        [*_NAMES, SLOPE, INTERCEPT, *_DEGREES, Column("Note")],
        [[*_names(r), *_line_cells(r), *_degree_cells(r), r.note] for r in history.rows],
    )
    method = "each comparison's own figures, with k = 2"
    if is_full:
        sections.insert(0, Section("Method", _DERIVATION))
    # With the two decimals of the BIPM's reports, no published figure is rounded again.
    return Document(
        "History of ozone comparisons", _verdicts(history), sections, whole, method, decimals=2
    )


def _verdicts(history: History) -> list[Verdict]:
    verdicts = []
    if tested := [row for row in history.rows if _agreement(row)]:
        missed = [dated_name(row) for row in tested if _agreement(row) == "no"]
        verdicts.append(_tally("Agreement with the reference holds", len(tested), "line", missed))
    within = [
        (f"{dated_name(row)} at {level}", is_within(*degree))
        for row in key_rows(history)
        for level in OFFICIAL
        if not math.isnan(sum(degree := degree_at(row, level)))
    ]
    if within:
        missed = [name for name, holds in within if not holds]
        verdicts.append(
            _tally("In the key comparison, |D| is within U", len(within), "degree", missed)
        )
    return verdicts


def _tally(claim: str, count: int, noun: str, missed: list[str]) -> Verdict:
    text = f"{claim} for {count - len(missed)} of {counted(count, noun)}"
    if missed:
        return Verdict(f"{text}, and not for {listed(missed)}.", "undecided")
    return Verdict(f"{text}.", "passed")


def _has_degree(row: HistoryRow) -> bool:
    return row.D_80 is not None or row.D_420 is not None


def _names(row: HistoryRow) -> list[Cell]:
    return [row.lab, row.instrument, row.date]


def _line_cells(row: HistoryRow) -> list[Cell]:
    terms = (row.slope, row.u_slope), (row.intercept, row.u_intercept)
    return [None if value is None else Measured(value, stated(u)) for value, u in terms]


def _agreement(row: HistoryRow) -> str | None:
    """None where the row states too little to tell."""
    if row.slope is None or row.u_slope is None or row.intercept is None or row.u_intercept is None:
        return None
    # Published figures are rounded, so they can tie with the limit, which is then not met.
    terms = (1 - row.slope, row.u_slope), (row.intercept, row.u_intercept)
    return yes_or_no(all(abs(offset) < 2 * u * (1 - 1e-9) for offset, u in terms))


def _degree_cells(row: HistoryRow) -> list[Cell]:
    cells: list[Cell] = [yes_or_no(row.key_comparison)]
    for D, U in (degree_at(row, level) for level in OFFICIAL):
        cells += [None, None] if math.isnan(D) else degree_cells(D, U)
    return cells
