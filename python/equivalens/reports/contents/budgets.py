"""What is said of an uncertainty budget."""

import itertools
import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens.expression.formula import Formula, as_parsed
from equivalens.expression.parts import grouped
from equivalens.propagation.composite import Quantity
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.model import Model
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.views import chain_of, shape_of
from equivalens.reports.cells import (
    Cell,
    Fixed,
    Measured,
    Notation,
    Number,
    Proportional,
    Rounded,
    Significant,
    listed,
    with_unit,
)
from equivalens.reports.contents.coverage import few_dof_caution
from equivalens.reports.contents.matrices import correlation_cell, correlation_table
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Equation,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
    own_equation,
)
from equivalens.reports.rounding import percent
from equivalens.results import provenance_of

METHOD = "first-order propagation (JCGM 100)"
_MOST_VERDICTS, MOST_BUDGETS = 6, 20


@dataclass(frozen=True)
class Term:
    """What an input, or one of its sources, adds to the uncertainty of an output."""

    name: str
    source: str | None
    distribution: Distribution
    contribution: float
    share: float


def terms_of(budget: BudgetResult, output: int) -> list[Term]:
    """Each input, followed by its sources."""
    u, terms = _of(budget.u, output), []
    for name, distribution in chain_of(budget).direct.distributions.items():
        parts = [(None, distribution, budget.contributions[name])] + [
            (source, distribution.sources[source], contribution)
            for source, contribution in budget.source_contributions.get(name, {}).items()
            if isinstance(distribution, Quantity)
        ]
        for source, part, contributions in parts:
            size = _of(contributions, output)
            terms.append(Term(name, source, part, size, (size / u) ** 2 if u else math.nan))
    return terms


def is_correlated(budget: BudgetResult) -> bool:
    return bool(chain_of(budget).direct.correlated)


def describe_budget(budget: BudgetResult, is_full: bool) -> Document:
    count = len(budget.names)
    outputs = _outputs_table(budget)
    results: list[Block] = [outputs] if is_full or count > 1 else []  # the verdict gives one
    if count > 1:
        results.append(correlation_table("Correlations of the outputs", budget.names, budget.cov))
    details = budget_blocks(budget)
    main = outputs if count > 1 else next(b for b in details if isinstance(b, Table))
    if is_full:
        details += [
            Picture(f"Contributions to the standard uncertainty of {name}.", budget, name)
            for name in budget.names[:MOST_BUDGETS]
        ]
    verdicts = [_statement(budget, output) for output in range(min(count, _MOST_VERDICTS))]
    terms = (
        [t for i in range(min(count, MOST_BUDGETS)) for t in terms_of(budget, i)]
        if budget.p
        else []
    )
    dof = {(t.name, t.source): t.distribution.dof for t in terms if t.contribution}
    if len(dof) > 1 and (
        len(chain_of(budget).inputs.sources) > 1 or any(source for _, source in dof)
    ):
        details += few_dof_caution(min(dof.values()))
    method = derivation(budget, chain_of(budget).model, is_full, is_correlated(budget))
    sections = [Section("Result", results), Section("Method", method), Section("Budget", details)]
    return Document("Uncertainty budget", verdicts, sections, main, METHOD)


def model_equations(model: Model) -> list[Block]:
    named = [(name, model.formulas[at[0]]) for name, at in grouped(model.names)[:MOST_BUDGETS]]
    return [Equation((formula,), name, "Model") for name, formula in named if formula]


def derivation(budget: Any, model: Model, is_full: bool, correlated: bool = True) -> list[Block]:
    """Of a budget of single values or arrays, or of a sweep."""
    equations = model_equations(model)
    if not is_full:
        return equations
    stated = provenance_of(budget).front.measurand
    names = [each.name for each in grouped(model.names)]
    subject = f"measurand{'s are' if len(names) > 1 else ' is'} {listed(names)}"
    subject += f", {stated.removesuffix('.')}" if stated else ""
    subject += f", in {budget.unit}" if budget.unit else ""
    law = "sum_i(sum_j(c_i*c_j*cov(x_i, x_j)))" if correlated else "sum_i(c_i**2*u(x_i)**2)"
    factor = "The coverage factor k is as chosen."
    if budget.p:
        factor = (
            f"The coverage factor k is Student's for {percent(budget.p)}, with the effective "
            "degrees of freedom by the Welch-Satterthwaite formula."
        )
    return [
        f"The {subject}. The model is" + (" a function of the inputs." * (not equations)),
        *equations,
        Notation(
            "The uncertainties of the inputs x_i are propagated to first order (JCGM 100). The "
            f"sensitivity c_i is the derivative of the model by x_i. {factor}"
        ),
        own_equation(f"u**2 = {law}"),
        own_equation("U = k*u"),
    ]


def budget_blocks(
    budget: BudgetResult, owner: str = "", common: Container[str] = ()
) -> list[Block]:
    """The table of each output, and the correlations of the inputs.

    The contributions of `common` inputs are given as shares of the value.
    """
    blocks: list[Block] = [
        _budget_table(budget, output, f"Budget of {owner or name}", common)
        for output, name in enumerate(budget.names[:MOST_BUDGETS])
    ]
    if len(budget.names) > MOST_BUDGETS:
        blocks.append(f"Abridged: only the first {MOST_BUDGETS} outputs have their budget shown.")
    if is_correlated(budget):
        blocks.append(_input_correlations(budget))
    if chain_of(budget).joined:
        blocks.append(_first_inputs_table(budget))
    return blocks


def _first_inputs_table(budget: BudgetResult) -> Table:
    outputs, known = (
        range(min(len(budget.names), MOST_BUDGETS)),
        chain_of(budget).inputs.distributions,
    )
    rows: list[Row] = []
    for name, parts in budget.first_contributions.items():
        contributions = [Significant(_of(parts, output)) for output in outputs]
        if (each := known.get(name)) is None:
            rows.append([name, None, None, "fitted curve", *contributions])
        elif each.u:
            rows.append(
                [name, Measured(each.value, each.u), each.unit, shape_of(each), *contributions]
            )
    columns = [
        Column("First input"),
        Column("Value (u)", parts=("Value", "u")),
        *map(Column, ("Unit", "Distribution")),
        *(Column(budget.names[output], budget.unit, "Contribution to") for output in outputs),
    ]
    return Table("The first inputs of the chain", columns, rows)


def _of(figure: object, output: int) -> float:
    return float(np.atleast_1d(np.asarray(figure))[output])


def _statement(budget: BudgetResult, output: int) -> Verdict:
    value, u, U, k = (_of(each, output) for each in (budget.value, budget.u, budget.U, budget.k))
    factor = f"k = {_factor(budget, k)}" + (f" for {percent(budget.p)}" if budget.p else "")
    name = budget.names[output]
    stated = f"{name} = {with_unit(Measured(value, u), budget.unit)}"
    if math.isnan(value):
        stated = f"u({name}) = {with_unit(Significant(u), budget.unit)}"
    return Verdict(
        f"{stated}; U = {with_unit(Significant(U), budget.unit)} with {factor}",
        "undecided" if budget.findings else "neutral",
    )


def _factor(budget: BudgetResult, k: float) -> Number:
    return Number(k) if budget.p is None else Significant(k, 4)


def dof_cell(dof: float) -> Number:
    """k uses the whole part, so 16.96 must not be shown as 17.0."""
    if not dof < 1e5:
        return Significant(dof)
    if math.isclose(dof, round(dof), rel_tol=1e-12):
        return Fixed(dof, 0)
    decimals = next(n for n in itertools.count(1) if round(dof, n) < math.ceil(dof))
    return Fixed(dof, decimals)


def _outputs_table(budget: BudgetResult) -> Table:
    value, u, dof, k, U = np.atleast_1d(budget.value, budget.u, budget.dof, budget.k, budget.U)
    has_value = not np.isnan(value).all()

    def row(i: int) -> Row:
        measured = Measured(value[i], u[i]) if has_value else Significant(u[i])
        factor = _factor(budget, k[i])
        return [budget.names[i], measured, dof_cell(dof[i]), factor, Significant(U[i])]

    columns = [
        Column("Output"),
        Column("Value (u)", budget.unit, parts=("Value", "u"))
        if has_value
        else Column(Notation("u"), budget.unit),
        Column("Effective dof"),
        Column(Notation("k")),
        Column(Notation("U"), budget.unit),
    ]
    caption = "Result" + (f", with U for {percent(budget.p)}" if budget.p else "")
    return Table(caption, columns, Rows(len(u), row))


def _budget_table(budget: BudgetResult, output: int, caption: str, common: Container[str]) -> Table:
    terms, u = terms_of(budget, output), _of(budget.u, output)
    value = _of(budget.value, output)
    lines = [_term_cells(budget, output, term) for term in terms]
    for term, line in zip(terms, lines, strict=True):
        if term.name in common and "Contribution" in line:
            line["Contribution"] = Proportional(term.contribution / abs(value))
    if is_correlated(budget):
        share = share_cell(_of(budget.correlation_share, output))
        lines.append({"Input": "Correlations", "Share": share})
    lines.append(
        {
            "Input": budget.names[output],
            "Value": None if math.isnan(value) else Rounded(value, u),
            "Unit": budget.unit,
            "u": Significant(u),
            "dof": dof_cell(_of(budget.dof, output)),
            "Contribution": Significant(u),
            "Share": share_cell(1 if u else math.nan),
        }
    )
    unused = {
        "Source": not budget.source_contributions,
        "Value": not chain_of(budget).model.has_estimates,
        "Unit": not any(term.distribution.unit for term in terms) and not budget.unit,
        "dof": all(math.isinf(term.distribution.dof) for term in terms),
    }
    columns = [
        *map(Column, ("Input", "Source", "Value", "Unit", Notation("u"), "Distribution", "dof")),
        Column("Sensitivity"),
        Column("Contribution", budget.unit),
        Column("Share", "%"),
    ]
    columns = [column for column in columns if not unused.get(column.heading)]
    rows = [[line.get(column.heading) for column in columns] for line in lines]
    notes: list[str] = [
        Notation("A contribution is |sensitivity| times u. Shares are of the variance.")
    ]
    if budget.source_contributions:
        notes.append(Notation("The sources of an input divide its share."))
    if any(term.name in common for term in terms):
        notes.append(
            Notation(
                "A contribution with x is in proportion to the reading, and common to all "
                "readings. "
                f"The others are for x = {Rounded(value, u)}."
            )
        )
    notes += _idle_input_notes(budget)
    keys = 1 if unused["Source"] else 2
    return Table(caption, columns, rows, notes, keys, marked={len(rows) - 1})


def _idle_input_notes(budget: BudgetResult) -> list[str]:
    """A row of zeros is easily overlooked, and may be a term that was left out of the model."""
    idle = [
        name
        for name, distribution in chain_of(budget).direct.distributions.items()
        if distribution.u and not np.any(budget.sensitivities[name])
    ]
    formulas = [text for text in chain_of(budget).model.formulas if text]
    if not idle:
        return []
    if len(formulas) < len(budget.names):  # a function does not show which inputs it uses
        return [f"The model does not use {listed(idle)}, or has no slope there."]
    used = {name for text in formulas for name in Formula(text).names}
    unused = [name for name in idle if as_parsed(name) not in used]
    return [f"The model does not use {listed(unused)}."] if unused else []


def _term_cells(budget: BudgetResult, output: int, term: Term) -> dict[str, Cell]:
    part = term.distribution
    cells: dict[str, Cell] = {"Input": term.name, "Source": term.source, "Unit": part.unit}
    if term.source is None:
        cells["Sensitivity"] = Significant(_of(budget.sensitivities[term.name], output), 4)
    if term.source is None or part.value:
        cells["Value"] = Rounded(part.value, part.u)
    cells["Distribution"] = shape_of(part)
    if part.u:
        cells["u"], cells["dof"] = Significant(part.u), dof_cell(part.dof)
        cells["Contribution"], cells["Share"] = (
            Significant(term.contribution),
            share_cell(term.share),
        )
    return cells


def share_cell(share: float) -> Number:
    return Fixed(100 * share, 1) if abs(share) < 1e4 else Significant(100 * share, 3)


def _input_correlations(budget: BudgetResult) -> Table:
    groups = chain_of(budget).direct.correlated
    found = [np.argwhere(np.triu(group.correlation, 1)) for group in groups]
    owners = np.repeat(np.arange(len(groups)), [len(pairs) for pairs in found])
    pairs = np.concatenate(found)

    def row(index: int) -> Row:
        group, (i, j) = groups[owners[index]], pairs[index]
        return [group.names[i], group.names[j], correlation_cell(group.correlation[i, j])]

    columns = [Column("Input"), Column("Other input"), Column(Notation("r"))]
    return Table("Correlations of the inputs", columns, Rows(len(pairs), row))
