"""What is said of the validation of a sweep or of a batch of fits."""

import numpy as np

from equivalens.montecarlo.rows import RowsValidation
from equivalens.reports.cells import Cell, Number, Rounded, Significant, counted
from equivalens.reports.contents.budgets import MOST_BUDGETS
from equivalens.reports.document import Column, Document, Row, Rows, Section, Table, Verdict
from equivalens.reports.rounding import percent
from equivalens.results import rows_text


def describe_row_verdicts(
    check: RowsValidation, is_full: bool, subject: str, names: list[str], unit: str | None
) -> Document:
    verdicts = np.array(check.verdicts)
    figures = (
        np.maximum(check.d_low, check.d_high),
        np.maximum(check.u_low, check.u_high),
        check.tolerance,
    )
    distance, error, tolerance = (each.reshape(len(verdicts), -1).T for each in figures)
    outputs = range(min(len(names), MOST_BUDGETS))

    def estimator(i: int) -> str:
        return (
            f"{check.lines[i]} lines" if check.lines[i] else check.estimators[i].replace("_", " ")
        )

    def row(i: int) -> Row:
        cells: list[Cell] = [i + 1, check.verdicts[i], int(check.trials[i])]
        if not check.trials[i]:
            return [*cells, *[None] * (len(columns) - len(cells))]
        cells += [estimator(i)] * is_full
        for j in outputs:
            scale = tolerance[j, i] or distance[j, i]
            cells += [
                Rounded(distance[j, i], scale),
                Significant(error[j, i], 1),
                Number(tolerance[j, i]),
            ]
        return cells

    columns = [*map(Column, ["Row", "Verdict", "Trials", *["Estimator"] * is_full])] + [
        Column(heading, unit, group=names[j] if len(outputs) > 1 else "")
        for j in outputs
        for heading in ("Distance", "Its standard error", "Tolerance")
    ]
    table = Table(
        f"Validation of the linear {percent(check.p)} intervals (JCGM 101, clause 8)",
        columns,
        Rows(len(verdicts), row),
        ["Distance: the larger gap between the ends of the linear and symmetric intervals."],
        marked=set(np.flatnonzero(verdicts != "passed").tolist()),
    )
    settings = f", seed {check.seed}, instruction set {check.instruction_set}" * (not is_full)
    run = f"{counted(int(check.trials.sum()), 'trial')}{settings}."
    if by_lines := np.count_nonzero(check.lines):
        run += f" Lines through the draws settled {counted(int(by_lines), 'row')}."
    accuracy = f"to {counted(check.digits, 'digit')} of u"
    rows = rows_text(np.flatnonzero(verdicts == check.verdict), len(verdicts))
    verdict = {
        "passed": Verdict(f"Monte Carlo validation passed in every row, {accuracy}.", "passed"),
        "failed": Verdict(f"Monte Carlo validation failed in {rows}, {accuracy}.", "failed"),
        "undecided": Verdict(
            f"Monte Carlo validation is undecided in {rows}. No row failed.", "undecided"
        ),
    }[check.verdict]
    section = Section("Monte Carlo", [table, run])
    return Document(
        f"Monte Carlo validation of {subject}",
        [verdict],
        [section],
        table,
        "Monte Carlo (JCGM 101)",
    )
