"""What is said of a budget with complex inputs or outputs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from equivalens.propagation.complex_result import ComplexBudgetResult
from equivalens.propagation.complex_views import InputRow, input_rows, parts_of
from equivalens.propagation.views import chain_of
from equivalens.reports.cells import (
    Cell,
    Measured,
    Notation,
    Number,
    Significant,
    counted,
    listed,
    with_unit,
)
from equivalens.reports.contents import arrays
from equivalens.reports.contents.budgets import (
    METHOD,
    MOST_BUDGETS,
    derivation,
    dof_cell,
    share_cell,
)
from equivalens.reports.contents.matrices import correlation_cell, correlation_table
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
    table_of,
)
from equivalens.reports.rounding import percent

_MOST_VERDICTS = 6
_PARTS = (("Real", np.real), ("Imaginary", np.imag))


def describe_complex_budget(budget: ComplexBudgetResult, is_full: bool) -> Document:
    parts, pairing = parts_of(budget)
    layout, outputs = pairing.layout, _outputs_table(budget)
    results: list[Block] = [outputs] if is_full or layout.size > 1 else []
    details: list[Block] = []
    is_of_arrays = chain_of(budget).model.layout is not None
    if not is_of_arrays and len(parts.names) > 1:
        results.append(correlation_table("Correlations of the outputs", parts.names, parts.cov))
    for output, name in enumerate(layout.names[:MOST_BUDGETS]):
        details.append(_budget_table(budget, output))
        if is_full and not layout.shapes[output]:
            both = ", as the root of the summed variances of its parts"
            caption = (
                "Contributions to the uncertainty of "
                f"{name}{both * bool(pairing.is_complex[layout.starts[output]])}."
            )
            details.append(Picture(caption, budget, name))
    if is_full and any(layout.shapes):
        of_parts = (b for s in arrays.describe_budget(parts, True).sections for b in s.blocks)  # type: ignore[arg-type]
        details += [
            each for each in of_parts if isinstance(each, Picture) and "value" in each.caption
        ]
    method = derivation(budget, chain_of(budget).model, is_full)
    if is_full:
        method.append(
            "The real and the imaginary part of a complex quantity count as two in these sums "
            "(JCGM 102), and its degrees of freedom are those of Willink and Hall."
        )
    sections = [Section("Result", results), Section("Method", method), Section("Budget", details)]
    if any(layout.shapes):  # whose long table stands last
        sections.append(sections.pop(0))
    verdicts = [_statement(budget, n) for n in range(min(len(layout.names), _MOST_VERDICTS))]
    main = outputs if layout.size > 1 else next(b for b in details if isinstance(b, Table))
    return Document("Uncertainty budget", verdicts, sections, main, METHOD)


def of_output(budget: ComplexBudgetResult, figure: Any, output: int) -> Any:
    """Real, if that output is."""
    pairing = parts_of(budget)[1]
    found = pairing.layout.split(np.ravel(figure))[output]
    return found if pairing.is_complex[pairing.layout.starts[output]] else found.real


def _statement(budget: ComplexBudgetResult, output: int) -> Verdict:
    name, unit = parts_of(budget)[1].layout.names[output], budget.unit
    value, u, U = (of_output(budget, each, output) for each in (budget.value, budget.u, budget.U))
    factor = f"for {percent(budget.p)}" if budget.p else f"with k = {Number(np.ravel(budget.k)[0])}"
    is_complex, status = np.iscomplexobj(value), "undecided" if budget.findings else "neutral"
    sizes = " and ".join(arrays.span(part(U)) for _, part in _PARTS[: 1 + is_complex])
    if value.shape:
        stated = f"{name} has {counted(value.size, 'complex element' if is_complex else 'element')}"
    elif is_complex:
        sign, second = "-" if value.imag < 0 else "+", Measured(abs(value.imag), float(u.imag))
        both = f"{Measured(float(value.real), float(u.real))} {sign} {second} j"
        stated = f"{name} = {f'({both}) {unit}' if unit else both}"
    else:
        stated = f"{name} = {with_unit(Measured(float(value), float(u)), unit)}"
    of_parts = " for the two parts," * is_complex
    return Verdict(f"{stated}; U = {with_unit(sizes, unit)}{of_parts} {factor}", status)  # type: ignore[arg-type]


def _outputs_table(budget: ComplexBudgetResult) -> Table:
    pairing, unit = parts_of(budget)[1], budget.unit
    value, u, U, dof = map(np.ravel, (budget.value, budget.u, budget.U, budget.dof))
    shown = _PARTS[: 1 + bool(pairing.is_complex.any())]

    def row(i: int) -> Row:
        cells: list[Cell] = [pairing.layout.name_of(i)]
        for _, part in shown:
            is_there = part is np.real or pairing.is_complex[i]
            own = [Measured(part(value[i]), part(u[i])), Significant(part(U[i]))]
            cells += own if is_there else [None, None]  # type: ignore[arg-type]
        return [*cells, dof_cell(dof[i])]

    columns = [Column("Output")]
    for name, _ in shown:
        group = f"{name} part" * (len(shown) > 1)
        columns += [
            Column("Value (u)", unit, group, ("Value", "u")),
            Column(Notation("U"), unit, group),
        ]
    caption = "Result" + (f", with U for {percent(budget.p)}" if budget.p else "")
    return Table(caption, [*columns, Column("Effective dof")], Rows(len(u), row))


def _estimate(row: InputRow, part: Any) -> Cell:
    if part is np.imag and not np.iscomplexobj(row.value):
        return None
    if np.ndim(row.value):
        return None if row.u is None or not np.any(row.u) else f"u = {arrays.span(part(row.u))}"
    value, u = float(part(row.value)), 0 if row.u is None else float(part(row.u))
    return Measured(value, u) if u else Number(value)


def _size(values: Any) -> Cell:
    return arrays.span_cell(values) if np.ndim(values) else Significant(float(values))


def _budget_table(budget: ComplexBudgetResult, output: int) -> Table:
    """One row for each input, whether it is real or complex."""
    rows, name = input_rows(budget), parts_of(budget)[1].layout.names[output]
    u = of_output(budget, budget.u, output)
    sizes = [of_output(budget, budget.contributions[row.name], output) for row in rows]
    is_exact = [row.u is not None and not np.any(row.u) for row in rows]
    total = InputRow(name, of_output(budget, budget.value, output), u, None, None, "", None)
    strips: dict[Column, Sequence[Cell]] = {
        Column("Input"): [*(row.name for row in rows), name],
        **{
            Column("Value (u)", None, f"{heading} part", ("Value", "u")): [
                *(_estimate(row, part) for row in rows),
                _estimate(total, part),
            ]
            for heading, part in _PARTS
        },
        Column(Notation("r")): [*(correlation_cell(e.r) if e.r else None for e in rows), None],
        Column("Unit"): [*(row.unit for row in rows), budget.unit],
        Column("Distribution"): [*(row.shape for row in rows), None],
        Column("dof"): [
            *(dof_cell(e.dof) if (e.dof or math.inf) < math.inf else None for e in rows),
            None,
        ],
    }
    for heading, part in _PARTS[: 1 + np.iscomplexobj(u)]:
        group = "Contribution" * np.iscomplexobj(u)
        cells = [
            None if exact else _size(part(e)) for e, exact in zip(sizes, is_exact, strict=True)
        ]
        strips[Column(heading if group else "Contribution", budget.unit, group)] = [
            *cells,
            _size(part(u)),
        ]
    notes: list[str] = [Notation("A contribution is the u that an input would give alone.")]
    if any(row.r for row in rows):
        notes.append(Notation("r is the correlation of its two parts."))
    if not u.shape:
        shares = [float(of_output(budget, budget.shares[e.name], output).real) for e in rows]
        cells = [
            None if exact else share_cell(e) for e, exact in zip(shares, is_exact, strict=True)
        ]
        strips[Column("Share", "%")] = [*cells, share_cell(1 if u else math.nan)]
        notes.append(
            "Shares are of the variance" + ", summed over both parts" * np.iscomplexobj(u) + "."
        )
        if abs(rest := float(of_output(budget, budget.correlation_share, output).real)) > 0:
            notes.append(f"Correlations between the inputs add {share_cell(rest)} %.")
    if idle := [
        e.name
        for e, size, exact in zip(rows, sizes, is_exact, strict=True)
        if not exact and not np.any(size)
    ]:
        notes.append(f"{name} does not use {listed(idle)}, or has no slope there.")
    table = table_of(f"Budget of {name}", strips, notes)
    return Table(table.caption, table.columns, table.rows, notes, marked={len(rows)})
