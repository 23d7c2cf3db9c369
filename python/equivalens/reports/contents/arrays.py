"""What is said of a budget with arrays, and of its trials."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.expression.layout import Layout
from equivalens.montecarlo.arrays.results import ArraySimulation, ArrayValidation
from equivalens.montecarlo.arrays.views import layout_of_check
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.arrays.views import Part, layout_of, parts_of
from equivalens.propagation.views import chain_of, shape_of
from equivalens.reports.cells import (
    NO_RESULT,
    Cell,
    Figures,
    Interval,
    Measured,
    Notation,
    Number,
    Rounded,
    Significant,
    counted,
    with_unit,
)
from equivalens.reports.contents.budgets import METHOD, derivation, dof_cell
from equivalens.reports.contents.simulations import how_it_ran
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
from equivalens.reports.figures.arrays import CORRELATIONS, JudgedBudget
from equivalens.reports.rounding import percent
from equivalens.results import provenance_of

_MOST_OUTPUTS = 6  # that are described one by one
ArrayCheck = ArraySimulation | ArrayValidation


def describe_budget(budget: ArrayBudgetResult, is_full: bool, check: Any = None) -> Document:
    layout, parts = layout_of(budget), parts_of(budget)
    names = layout.names[:_MOST_OUTPUTS]
    method = Section("Method", derivation(budget, chain_of(budget).model, is_full))
    details: list[Block] = [_inputs_table(budget, parts)]
    verdicts = np.ravel(check.verdicts) if isinstance(check, ArrayValidation) else None
    drawn = JudgedBudget(budget, verdicts)
    for name, size in zip(names if is_full else (), layout.sizes, strict=False):
        if size == 1:
            details.append(
                Picture(f"Contributions to the standard uncertainty of {name}.", drawn, name)
            )
        else:
            details.append(Picture(f"The value of {name} and its uncertainty.", drawn, name))
            caption = f"Correlations between the elements of {name}."
            details.append(Picture(caption, drawn, CORRELATIONS.format(name)))
    table = _elements_table(budget, [each for each in parts if not each.is_divided and is_full])
    statements = [_statement(budget, output) for output in range(len(names))]
    sections = [method, Section("Budget", details), Section("Result", [table])]
    return Document("Uncertainty budget", statements, sections, table, METHOD)


def span(values: Floats) -> str:
    """Of those that are numbers."""
    least, most = (str(Significant(way.reduce(values, None))) for way in (np.fmin, np.fmax))
    return least if least == most else f"{least} to {most}"


def span_cell(values: Floats) -> str:
    return Figures(span(values))


def _statement(budget: ArrayBudgetResult, output: int) -> Verdict:
    layout, unit = layout_of(budget), f" {budget.unit}" if budget.unit else ""
    value, u, U, k = (
        layout.split(np.ravel(each))[output]
        for each in (budget.value, budget.u, budget.U, budget.k)
    )
    name, empty = layout.names[output], np.count_nonzero(np.isnan(u))
    if empty == u.size:
        return Verdict(f"{name} has no result.", "failed")
    factor = f"for {percent(budget.p)}" if budget.p else f"with k = {Number(k.flat[0])}"
    if value.shape:
        text = f"{name} has {counted(u.size, 'element')}, with u = {span(u)}{unit}"
    else:
        text = f"{name} = {with_unit(Measured(float(value), float(u)), budget.unit)}"
    text += f"; U = {span(U)}{unit} {factor}" + (
        f"; no result for {empty} of them" if empty else ""
    )
    return Verdict(text, "undecided" if budget.findings else "neutral")


def _inputs_table(budget: ArrayBudgetResult, parts: list[Part]) -> Table:
    layout = layout_of(budget)
    names = layout.names[:_MOST_OUTPUTS]

    def row(part: Part) -> Row:
        given = part.distribution
        is_exact = given is not None and not np.any(given.u)
        cells: list[Cell] = [part.name, part.source, " x ".join(map(str, part.shape)), part.unit]
        cells += (
            [None, "earlier result"]
            if given is None
            else [None if is_exact else span_cell(given.u + 0 * given.value), shape_of(given)]
        )
        sizes = layout.split(part.contribution)[: len(names)]
        return [
            *cells,
            part.correlation,
            *(None if is_exact or np.isnan(e).all() else span_cell(e) for e in sizes),
        ]

    rows = list(map(row, parts))
    columns = [
        *map(
            Column,
            ("Input", "Source", "Shape", "Unit", Notation("u"), "Distribution", "Correlation"),
        )
    ]
    columns += [Column(name, budget.unit, "Contribution to") for name in names]
    used = [place for place in range(len(columns)) if any(each[place] for each in rows)]
    notes = [
        Notation(
            "A contribution is the u that an input would give alone. Correlation is that of "
            "its elements."
        )
    ]
    return Table(
        "Budget", [columns[p] for p in used], [[each[p] for p in used] for each in rows], notes
    )


def _by_element(
    caption: str,
    layout: Layout,
    columns: list[Column],
    cells: Callable[[int], Row],
    is_marked: Any,
    notes: list[str],
) -> Table:
    """A row with fewer cells is filled with empty ones."""

    def row(i: int) -> Row:
        own = cells(i)
        return [layout.name_of(i), *own, *[None] * (len(columns) - len(own))]

    marked = set(np.flatnonzero(is_marked).tolist())
    return Table(
        caption, [Column("Element"), *columns], Rows(layout.size, row), notes, marked=marked
    )


def _elements_table(budget: ArrayBudgetResult, parts: list[Part]) -> Table:
    layout, unit = layout_of(budget), budget.unit
    value, u, dof, k, U = (
        np.ravel(e) for e in (budget.value, budget.u, budget.dof, budget.k, budget.U)
    )
    parts, has_dof = (
        [each for each in parts if np.any(each.contribution > 0)],
        bool(np.isfinite(dof).any()),
    )
    heading, along = provenance_of(budget).abscissa or ("", ())
    places = [
        along if shape == (len(along),) else np.full(shape, np.nan).ravel()
        for shape in layout.shapes
    ]
    x = np.concatenate(places) if (len(along),) in layout.shapes else None

    def cells(i: int) -> Row:
        found: list[Cell] = [] if x is None else [None if np.isnan(x[i]) else Number(x[i])]
        if np.isnan(u[i]):
            return [*found, NO_RESULT]
        found += [
            Measured(value[i], u[i]),
            *[dof_cell(dof[i])] * has_dof,
            *[Significant(k[i], 4)] * bool(budget.p),
        ]
        return [*found, Significant(U[i]), *(Significant(each.contribution[i]) for each in parts)]

    columns = [
        *[Column(heading)] * (x is not None),
        Column("Value (u)", unit, parts=("Value", "u")),
        *[Column("Effective dof")] * has_dof,
        *[Column(Notation("k"))] * bool(budget.p),
        Column(Notation("U"), unit),
        *(Column(": ".join(filter(None, each[:2])), unit, "Contribution of") for each in parts),
    ]
    caption = "Result" + (f", with U for {percent(budget.p)}" if budget.p else "")

    def by_columns() -> list[Any]:
        figures = [value, u, *[dof] * has_dof, *[k] * bool(budget.p), U]
        figures += [each.contribution for each in parts]
        shown = [np.where(np.isnan(u), np.nan, each) for each in figures]
        return [layout.element_names(), *[x] * (x is not None), *shown]

    table = _by_element(caption, layout, columns, cells, np.isnan(u), [])
    return replace(table, by_columns=by_columns)


def describe_check(check: ArrayCheck, is_full: bool) -> Document:
    section = check_section(check, is_full)
    title = (
        "Monte Carlo validation" if isinstance(check, ArrayValidation) else "Monte Carlo simulation"
    )
    table = next(block for block in section.blocks if isinstance(block, Table))
    return Document(title, check_verdicts(check), [section], table, "Monte Carlo (JCGM 101)")


def check_verdicts(check: ArrayCheck) -> list[Verdict]:
    run, layout = (
        check.simulation if isinstance(check, ArrayValidation) else check,
        layout_of_check(check),
    )
    trials = counted(run.trials, "trial")
    verdicts = [Verdict(f"Monte Carlo ran {trials}; no linear interval was validated.")]
    if isinstance(check, ArrayValidation):
        is_so = (np.ravel(check.verdicts) == check.verdict) & ~np.isnan(np.ravel(check.tolerance))
        start = f"Monte Carlo validation {check.verdict}: {trials}"
        interval = f"the linear {percent(check.p)} interval"
        accuracy = f"to {counted(check.digits, 'digit')} of u"
        verdicts = [
            {
                "passed": Verdict(
                    f"{start} confirm {interval} of {counted(is_so.sum(), 'element')} {accuracy}.",
                    "passed",
                ),
                "failed": Verdict(
                    f"{start} do not confirm {interval} of {layout.described(is_so)} {accuracy}.",
                    "failed",
                ),
                "undecided": Verdict(
                    f"{start} cannot judge {interval} of {layout.described(is_so)}.", "undecided"
                ),
            }[check.verdict]
        ]
    if run.failed:
        text = (
            f"Up to {counted(run.failed, 'trial')} of an element failed; its figures describe the "
            "others only."
        )
        verdicts.append(Verdict(text, "failed"))
    return verdicts


def check_section(check: ArrayCheck, is_full: bool) -> Section:
    run = check.simulation if isinstance(check, ArrayValidation) else check
    table = (
        _validation_table(check)
        if isinstance(check, ArrayValidation)
        else _simulation_table(check, is_full)
    )
    return Section("Monte Carlo", [table, *how_it_ran(run, is_full)])


def _simulation_table(run: ArraySimulation, with_intervals: bool) -> Table:
    """The intervals take a second run."""
    mean, u = np.ravel(run.mean), np.ravel(run.u)
    ends = [np.ravel(each) for each in run.interval()] if with_intervals else []

    def cells(i: int) -> Row:
        if np.isnan(u[i]):
            return [NO_RESULT]
        interval = [Interval(*(Rounded(each[i], u[i], 3) for each in ends))] if ends else []
        return [Measured(mean[i], u[i]), *interval]

    columns = [Column("Mean (u)", run.unit, parts=("Mean", "u"))]
    columns += [Column("Symmetric 95 %", run.unit, parts=("Low", "High"))] * with_intervals
    layout = layout_of_check(run)
    table = _by_element("Monte Carlo results", layout, columns, cells, np.isnan(u), [])
    return replace(table, by_columns=lambda: [layout.element_names(), mean, u, *ends])


def _validation_table(check: ArrayValidation) -> Table:
    run = check.simulation
    mean, u, verdicts, tolerance = map(np.ravel, (run.mean, run.u, check.verdicts, check.tolerance))
    distance = np.ravel(np.maximum(check.d_low, check.d_high))
    error = np.ravel(np.maximum(check.u_low, check.u_high))

    def cells(i: int) -> Row:
        if np.isnan(tolerance[i] + u[i]):
            return [NO_RESULT]
        scale = tolerance[i] or distance[i]
        return [
            Measured(mean[i], u[i]),
            Rounded(distance[i], scale),
            Rounded(error[i], scale),
            Number(tolerance[i]),
            str(verdicts[i]),
        ]

    columns = [
        Column("Mean (u)", run.unit, parts=("Mean", "u")),
        *(Column(heading, run.unit) for heading in ("Distance", "Its standard error", "Tolerance")),
        Column("Verdict"),
    ]
    notes = ["Distance: the larger gap between the ends of the linear and symmetric intervals."]
    notes += ["The linear model served as a control variate."] * (check.estimator != "plain")
    caption = f"Validation of the linear {percent(check.p)} intervals (JCGM 101, clause 8)"
    return _by_element(caption, layout_of_check(check), columns, cells, verdicts != "passed", notes)
