"""A sheet beside a model that the user gives, whose units are only labels."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from equivalens._core import FirstOrder
from equivalens.errors import InputError, warn
from equivalens.expression.formula import Formula, as_parsed
from equivalens.studies.sheets.checks import Sums
from equivalens.studies.sheets.figures import Figure, ratio
from equivalens.studies.sheets.outcomes import Outcome
from equivalens.studies.sheets.rows import Rows
from equivalens.studies.sheets.sensitivities import Output
from equivalens.studies.sheets.terms import Check
from equivalens.tables.budget_headers import ESTIMATES
from equivalens.tables.grids import quoted

_PREFIX_STEP, _MOST_PREFIX_STEPS = 1000, 8
_ROUNDING_OF_ESTIMATES = 0.25  # in units of u


def gives_the_last_row(formulas: list[Formula], rows: Rows) -> bool:
    """With no sensitivities and no distributions, only its value shows a row to be y."""
    *inputs, last = rows.all
    column = next((column for column in ESTIMATES if column in rows), "")
    figure = last.figures.get(column)
    if len(formulas) != 1 or as_parsed(last.name) in formulas[0].names or not figure:
        return False
    stated = [row for row in inputs if column in row.figures]
    values = {row.name: np.float64(row.figures[column].value) for row in stated}
    with suppress(InputError):
        return bool(figure.value) and figure.agrees(float(formulas[0](values)), signed=True)
    return False


def check_inputs(rows: Rows, outcome: Outcome) -> None:
    """A model needs each estimate, and should use each uncertainty."""
    if outcome.reading.column("estimate") is None:
        limits = [rows.header(column) for column in ESTIMATES if column in outcome.reading.roles]
        cause = f", since its arithmetic shows {quoted(limits[0])} to hold limits" if limits else ""
        raise rows.table.lacking(f"has no column value, which a model needs{cause}", "estimate")
    for term in outcome.terms:
        row = term.entry.rows[0]
        if term.estimate is None:
            raise row.error("the cell of its estimate is empty; it needs a number")
        if term.u and as_parsed(term.entry.name) not in (rows.model_names or ()):
            warn(f"{row.where}: the model does not use {quoted(term.entry.name)}")


def sums_of_model(outcome: Outcome, unit: str | None, found: FirstOrder) -> Sums:
    """The model's figures, in the unit of the sheet's contributions. `unit` is the model's."""
    value, u, dof = found.value.item(), found.u.item(), found.dof.item()
    output = Output(outcome.reading.output.unit, unit or unit_of_model(outcome, value), value)
    figures = _stated_uncertainties(outcome)
    stated = math.hypot(*(f.value * (outcome.reading.output.factor_for(f) or 1) for f in figures))
    if output.share and stated and value and not any(figure.unit for figure in figures):
        # Bare contributions beside relative uncertainties may be either.
        as_relative = u / abs(value) / output.share
        if abs(stated - u) < abs(stated - as_relative):
            output = output._replace(unit=output.value_unit)
    if output.unit and not output.value_unit and not output.share:
        # A model in volts and amperes says nothing of contributions in mΩ.
        output = output._replace(value_unit=_with_prefix(output.unit, stated, u))
    factor = output.factor_from_value or 1.0
    slopes = zip(outcome.terms, found.sensitivities[0].tolist(), strict=True)
    return Sums([replace(term, slope=factor * c) for term, c in slopes], output, factor * u, dof)


def unit_of_model(outcome: Outcome, value: float) -> str:
    """As far as the sheet shows it. The result row may have another prefix than the model."""
    stated = outcome.reading.output
    if stated.value and stated.value_unit:
        return _with_prefix(stated.value_unit, stated.value, value)
    is_alike = ratio(stated.value_unit, stated.unit or stated.value_unit)
    return stated.value_unit if is_alike else ""


def _stated_uncertainties(outcome: Outcome) -> list[Figure]:
    """The contributions, or else the total."""
    column = outcome.reading.column("contribution")
    figures = [figure for term in outcome.terms for _, figure, _ in term.parts(column)]
    return figures or [t.figures[0] for t in outcome.totals if t.kind == "combined"][:1]


def _with_prefix(unit: str, stated: float, ours: float) -> str:
    """The unit that our figure is in, if the stated one is the same figure."""
    quotient = abs(stated / ours) if ours else 0
    steps = round(math.log(quotient, _PREFIX_STEP)) if 0 < quotient < math.inf else 0
    return f"10^{3 * steps} {unit}" if 0 < abs(steps) <= _MOST_PREFIX_STEPS else unit


def value_check(stated: Figure, unit: str | None, found: FirstOrder) -> Check:
    """Of the value in the sheet's result row."""
    factor = (ratio(unit, stated.unit) if unit and stated.unit else 1) or 1
    value, u = factor * found.value.item(), factor * found.u.item()
    holds = abs(stated.value - value) <= 0.51 * stated.last_digit + _ROUNDING_OF_ESTIMATES * u
    message = f"the sheet's result is {stated}, and ours is {value:.12g}"
    if factor != 1:
        message += f" {stated.unit}; a model converts units only with convert = true"
    return Check(None, "value", holds, message)
