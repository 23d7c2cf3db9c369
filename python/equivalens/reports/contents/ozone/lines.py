"""The lines of an ozone comparison: both methods, the repeats, the checks and the drift."""

import re

from equivalens.errors import ConvergenceError, InputError
from equivalens.literals import Method
from equivalens.ozone.evaluation import evaluated
from equivalens.ozone.lines import Line, Repeatability
from equivalens.ozone.result import UNIT, Drift, OzoneResult
from equivalens.ozone.views import setup_of
from equivalens.regression.result import LARGEST_GOF
from equivalens.reports.cells import Cell, Measured, Notation, Significant, listed, yes_or_no
from equivalens.reports.contents.fits import METHODS, statistic
from equivalens.reports.contents.words import STANDARDS
from equivalens.reports.document import Block, Column, Row, Table, Verdict

SLOPE = Column("Slope (u)", parts=("Slope", "u(slope)"))
INTERCEPT = Column("Intercept (u)", UNIT, parts=("Intercept", "u(intercept)"))
_LINE_COLUMNS = [SLOPE, INTERCEPT, Column("SSD"), Column("GoF")]


def poor_fits(result: OzoneResult) -> list[Verdict]:
    """No rule of the protocol tests the fit, and a line through stray points may still agree."""
    poor = [
        f"{name[0].lower()}{name[1:]} ({statistic(line.gof)})"
        for name, line in _named_lines(result).items()
        if line.gof > LARGEST_GOF
    ]
    text = (
        f"Caution: GoF is above {LARGEST_GOF} for {listed(poor)}. A straight line does not "
        "describe those points within their uncertainties; check them before relying on the result."
    )
    return [Verdict(text, "undecided")] if poor else []


def summary_table(result: OzoneResult) -> Table:
    rows: list[Row] = [
        [name, *_line_cells(line), None if line is result.calibration else _agrees(line)]
        for name, line in _named_lines(result).items()
    ]
    if drift := result.drift:
        rows.append([Notation("Drift, run 2 - run 1"), Measured(drift.value, drift.u), *[None] * 4])
    setup = setup_of(result)
    caption = f"Lines of {setup.national.name} against {setup.reference.name}"
    if setup.transfer:
        caption += f", after the calibration of {setup.transfer.name}"
    notes = [f"A check is read against {setup.reference.name}."] if result.checks else []
    return Table(caption, [Column("Line"), *_LINE_COLUMNS, Column("Agrees")], rows, notes)


def repeatability_tables(result: OzoneResult) -> list[Table]:
    named = {"the calibration": result.calibration_repeats}
    named |= {f"run {number}": run.repeats for number, run in enumerate(result.runs, start=1)}
    return [_repeatability_table(name, repeats) for name, repeats in named.items() if repeats]


def regression_blocks(result: OzoneResult) -> list[Block]:
    other: Method = "wtls" if result.method == "iso6143" else "iso6143"
    results = [result]
    blocks: list[Block] = [f"The results of this report use {METHODS[result.method]}."]
    try:
        results.append(evaluated(setup_of(result), other))
        blocks.append(f"For comparison, the table also gives {METHODS[other]}.")
    except (InputError, ConvergenceError) as error:
        blocks.append(f"{STANDARDS[other]} gives no result for these data: {error}.")
    return [*blocks, _methods_table(results), *repeatability_tables(result)]


def drift_blocks(result: OzoneResult) -> list[Block]:
    drift, transfer = result.drift, setup_of(result).transfer
    if drift is None or transfer is None:
        return []
    size = "within" if abs(drift.value) <= 2 * drift.u else "more than"
    return [
        f"The second slope minus the first is {Measured(drift.value, drift.u)}, or "
        f"{Measured(100 * drift.value, 100 * drift.u)} %. This drift of {transfer.name} is {size} "
        "twice its standard uncertainty. Both runs share the calibration and what is common to "
        "the national standard's readings, so those nearly cancel in it."
    ]


def _named_lines(result: OzoneResult) -> dict[str, Line]:
    lines = {"Calibration": result.calibration} if result.calibration else {}
    lines |= {f"Run {number}": run.line for number, run in enumerate(result.runs, start=1)}
    return lines | {f"Check {name}": line for name, line in result.checks.items()}


def _line_cells(line: Line) -> list[Cell]:
    terms = Measured(line.slope, line.u_slope), Measured(line.intercept, line.u_intercept)
    return [*terms, statistic(line.ssd), statistic(line.gof)]


def _agrees(line: Line) -> str:
    return yes_or_no(line.slope_agrees and line.intercept_agrees)


def _repeatability_table(name: str, repeats: Repeatability) -> Table:
    rows: list[Row] = [[str(n), *_line_cells(line)] for n, line in enumerate(repeats.lines, 1)]
    spreads = Significant(repeats.s_slope), Significant(repeats.s_intercept)
    rows.append(["Standard deviation", *spreads, None, None])
    columns, notes = [Column("Repeat"), *_LINE_COLUMNS], ["The last repeat is the official one."]
    return Table(f"Repeatability of {name}", columns, rows, notes, marked={len(rows) - 1})


def _methods_table(results: list[OzoneResult]) -> Table:
    def figures(line: Line, is_tested: bool) -> list[tuple[str, str | None, Cell]]:
        slope, intercept, ssd, gof = _line_cells(line)
        tests = {"|1 - a1| < 2 u(a1)": line.slope_agrees, "|a0| < 2 u(a0)": line.intercept_agrees}
        return [
            ("Slope a1", None, slope),
            ("Intercept a0", UNIT, intercept),
            ("cov(a0, a1)", UNIT, Significant(line.cov, 3)),
            ("SSD", None, ssd),
            ("GoF", None, gof),
            *((test, None, yes_or_no(holds)) for test, holds in tests.items() if is_tested),
        ]

    rows: list[Row] = []
    firsts = set()
    for name, line in _named_lines(results[0]).items():
        firsts.add(len(rows))
        is_tested = line is not results[0].calibration
        by_method = [figures(_named_lines(each)[name], is_tested) for each in results]
        for entries in zip(*by_method, strict=True):
            quantity, unit, _ = entries[0]
            label = name if len(rows) in firsts else None
            quantity = quantity if is_tested else re.sub(r"a(?=[01])", "b", quantity)
            rows.append([label, Notation(quantity), unit, *(cell for _, _, cell in entries)])
    drifts: list[Drift] = [each.drift for each in results if each.drift]
    if drifts:
        firsts.add(len(rows))
        rows.append(["Drift", "Change of slope", None, *(Measured(d.value, d.u) for d in drifts)])
    columns = [Column("Line"), Column("Quantity"), Column("Unit")]
    columns += [
        Column(name, parts=(name, f"u, {name}")) for name in (STANDARDS[r.method] for r in results)
    ]
    notes = [Notation("Each run is x_NS = a0 + a1 x_RS.")]
    if results[0].calibration:
        notes.append(Notation("The calibration is x_RS = b0 + b1 x_TS."))
    notes.append(
        Notation(
            "SSD is the sum of the squared weighted deviations from the line, and GoF is the "
            "largest such deviation. ISO 6143 accepts a GoF up to 2."
        )
    )
    return Table("The lines by each method", columns, rows, notes, keys=3, marked=firsts)
