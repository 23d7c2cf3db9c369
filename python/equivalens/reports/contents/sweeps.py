"""What is said of a sweep and of its validation."""

from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.propagation.sweep import Sweep, by_output
from equivalens.propagation.sweep_validation import SweepValidation
from equivalens.propagation.views import sweep_of, sweep_view
from equivalens.reports.cells import (
    NO_RESULT,
    Cell,
    Measured,
    Notation,
    Number,
    Significant,
    counted,
    with_unit,
)
from equivalens.reports.contents.budgets import METHOD, MOST_BUDGETS, derivation, dof_cell
from equivalens.reports.contents.row_verdicts import describe_row_verdicts
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
)
from equivalens.reports.rounding import percent
from equivalens.results import rows_text

_MOST_VERDICTS = 6


def describe_sweep(sweep: Sweep, is_full: bool, check: SweepValidation | None = None) -> Document:
    outputs = range(min(len(sweep.names), MOST_BUDGETS))
    tables = [_table(sweep, output, is_full) for output in outputs]
    blocks: list[Block] = [*tables]
    if len(sweep.names) > MOST_BUDGETS:
        blocks.append(f"Abridged: only the first {MOST_BUDGETS} outputs are shown.")
    for name in sweep.names[:MOST_BUDGETS] if is_full else ():
        caption = (
            f"The expanded uncertainty of {name} over the sweep, and the shares of its variance."
        )
        blocks.append(Picture(caption, check or sweep, name))
    verdicts = [_statement(sweep, output) for output in outputs[:_MOST_VERDICTS]]
    method = derivation(sweep, sweep_view(sweep).points.chain.model, is_full)
    sections = [Section("Method", method), Section("Sweep", blocks)]
    if check:
        validation = describe_sweep_validation(check, is_full)
        verdicts, sections = [*verdicts, *validation.verdicts], [*sections, *validation.sections]
    return Document(
        "Sweep of an uncertainty budget", verdicts, sections, _all_outputs(sweep), METHOD
    )


def _all_outputs(sweep: Sweep) -> Table:
    """Their tables side by side, with the operating points once."""
    points = sweep_view(sweep).points
    first, *others = (_table(sweep, output, False) for output in range(len(sweep.names)))
    own, columns = slice(1 + len(points.values) + len(points.u), None), list(first.columns)
    for name, table in zip(sweep.names[1:], others, strict=True):
        measured, *rest = table.columns[own]
        columns += [measured, *(replace(each, heading=f"{each.heading}({name})") for each in rest)]

    def row(i: int) -> Row:
        return [*first.rows[i], *(cell for table in others for cell in table.rows[i][own])]

    def by_columns() -> list[Any]:
        head, *rest = (table.by_columns() for table in (first, *others) if table.by_columns)
        return [*head, *(column for each in rest for column in each[own])]

    return replace(first, columns=columns, rows=Rows(len(first.rows), row), by_columns=by_columns)


def _statement(sweep: Sweep, output: int) -> Verdict:
    name, U = sweep.names[output], by_output(sweep, sweep.U)[output]
    empty = np.flatnonzero(np.isnan(U))
    if len(empty) == len(U):
        return Verdict(f"{name} has no result in any of the {counted(len(U), 'row')}.", "failed")
    least, most = Significant(np.nanmin(U)), with_unit(Significant(np.nanmax(U)), sweep.unit)
    factor = f"for {percent(sweep.p)}" if sweep.p else f"with k = {Number(sweep_view(sweep).k)}"
    text = f"U({name}) runs from {least} to {most} {factor}, over {counted(len(U), 'row')}."
    if len(empty):
        return Verdict(f"{text} There is no result in {rows_text(empty, len(U))}.", "undecided")
    return Verdict(text, "undecided" if sweep.findings else "neutral")


def _table(sweep: Sweep, output: int, is_full: bool) -> Table:
    points = sweep_view(sweep).points
    distributions = points.chain.inputs.distributions
    given = [(Column(name, distributions[name].unit), c) for name, c in points.values.items()]
    given += [(Column(f"u({name})", distributions[name].unit), c) for name, c in points.u.items()]
    value, u, dof, k, U = (
        by_output(sweep, each)[output]
        for each in (sweep.value, sweep.u, sweep.dof, sweep.k, sweep.U)
    )
    # An earlier result has a contribution, but is not among the first inputs.
    parts = {
        name: by_output(sweep, contribution)[output]
        for name, contribution in (sweep.contributions if is_full else {}).items()
        if name not in distributions or distributions[name].u or name in points.u
    }
    has_dof, name = bool(np.isfinite(dof).any()), sweep.names[output]
    has_value = not np.isnan(value).all() or np.isnan(u).all()

    def row(i: int) -> Row:
        cells: list[Cell] = [i + 1, *(None if np.isnan(c[i]) else Number(c[i]) for _, c in given)]
        if np.isnan(u[i]):
            return [*cells, NO_RESULT, *[None] * (len(columns) - len(cells) - 1)]
        measured = Measured(value[i], u[i]) if has_value else Significant(u[i])
        cells += [measured, *[dof_cell(dof[i])] * has_dof]
        cells += [Significant(k[i], 4)] if sweep.p else []
        return [*cells, Significant(U[i]), *(Significant(part[i]) for part in parts.values())]

    columns = [
        Column("Row"),
        *(column for column, _ in given),
        Column(f"{name} (u)", sweep.unit, parts=(name, f"u({name})"))
        if has_value
        else Column(f"u({name})", sweep.unit),
        *[Column("Effective dof")] * has_dof,
        *[Column(Notation("k"))] * bool(sweep.p),
        Column(Notation("U"), sweep.unit),
        *(Column(each, sweep.unit, group="Contribution of") for each in parts),
    ]

    def by_columns() -> list[Any]:
        figures = [*[value] * has_value, u, *[dof] * has_dof, *[k] * bool(sweep.p), U]
        shown = [np.where(np.isnan(u), np.nan, each) for each in (*figures, *parts.values())]
        return [np.arange(1, len(u) + 1), *(column for _, column in given), *shown]

    marked = set(np.flatnonzero(np.isnan(u)).tolist())
    return Table(
        f"Sweep of {name}", columns, Rows(len(u), row), marked=marked, by_columns=by_columns
    )


def describe_sweep_validation(check: SweepValidation, is_full: bool) -> Document:
    sweep = sweep_of(check)
    return describe_row_verdicts(check, is_full, "a sweep", sweep.names, sweep.unit)
