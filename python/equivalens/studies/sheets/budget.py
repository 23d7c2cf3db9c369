"""From the settled reading of a sheet to a budget."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.errors import InputError, note, warn
from equivalens.expression.formula import Formula, as_parsed
from equivalens.propagation.budget import Budget
from equivalens.propagation.composite import Quantity
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.first_order import first_order
from equivalens.propagation.result import BudgetResult
from equivalens.results import Finding
from equivalens.studies.sheets.arrangements import arrangements
from equivalens.studies.sheets.checks import Sums
from equivalens.studies.sheets.figures import FRACTION, ratio, with_unit
from equivalens.studies.sheets.findings import disagreements, voice_doubts, with_slopes
from equivalens.studies.sheets.linear import LinearModel, linear_model
from equivalens.studies.sheets.readings import settled
from equivalens.studies.sheets.rows import Rows
from equivalens.studies.sheets.sensitivities import Output
from equivalens.studies.sheets.terms import Check, Source, Term
from equivalens.studies.sheets.totals import totals_of
from equivalens.tables.budget_headers import ESTIMATES, BudgetVocabulary
from equivalens.tables.choices import how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File

Model = str | Mapping[str, str]
_PREFIX_STEP = 1000


class BudgetSheet:
    def __init__(
        self, file: File, model: Model | None, unit: str | None = None, correlations: Any = None
    ) -> None:
        """Without a `model`, the sensitivity coefficients make a linear one. `unit` is y's."""
        self._model, self._unit = model or None, unit or ""
        formulas = [model] if isinstance(model, str) else list((model or {}).values())
        self._formulas = [Formula(text) for text in formulas if text]
        names = {name for formula in self._formulas for name in formula.names}
        self._rows = rows = Rows(read_table(file, BudgetVocabulary()), names if model else None)
        options = arrangements(rows, self._model_gives_the_last_row())
        self._outcome = outcome = settled(rows, options, totals_of(rows), self._unit)
        voice_doubts(rows, outcome, bool(correlations))
        self._correlations = correlations
        self._linear: LinearModel | None = None
        if model:
            self._check_for_model()
        else:
            self._linear = linear_model(outcome, rows.name, self._unit)
        self._inputs = {term.entry.name: _input(term) for term in outcome.terms}
        self._require_digits()

    @property
    def is_tangent(self) -> bool:
        """Whether the model holds near the sheet's estimates only."""
        return bool(self._linear and self._linear.is_tangent)

    def budget(self, convert: bool = False) -> Budget:
        """It keeps a finding for each figure of the sheet that is not ours, wherever it is used."""
        linear, outcome = self._linear, self._outcome
        budget = Budget(
            linear.function() if linear else self._model or "",
            self._inputs,
            correlations=self._correlations,
            unit=(linear.unit if linear else self._unit) or None,
            convert=convert and not linear,  # a linear model has its conversions in its slopes
        )
        equation, checks = budget._equation, []
        sums = None
        if len(equation.names) == 1:
            with suppress(InputError):  # the trials need no first order
                found = first_order(equation, budget._inputs)
                value, u, dof = found.table[0, :3].tolist()
                sums = self._sums(budget, value, u, dof, found.sensitivities[0].tolist())
                checks += [] if linear else self._check_value(budget, value, u)
        if linear and linear.finding:
            checks.append(Check(None, "value", False, linear.finding))
        self._announce_result_row(checks)
        checks = [*disagreements(self._rows, outcome, sums), *checks]
        name = outcome.reading.arrangement.name
        budget._equation = replace(
            equation,
            names=[name] if name and equation.is_scalar else equation.names,
            findings=(*(() if linear else equation.findings), *map(self._finding, checks)),
            has_value=not linear or linear.has_value,
            has_estimates=outcome.reading.column("estimate") is not None,
        )
        return budget

    def _model_gives_the_last_row(self) -> bool:
        """With no sensitivities and no distributions, only its value shows a row to be y."""
        *inputs, last = self._rows.all
        column = next((column for column in ESTIMATES if column in self._rows), "")
        if len(self._formulas) != 1 or as_parsed(last.name) in self._formulas[0].names:
            return False
        values = {
            row.name: np.float64(row.figures[column].value)
            for row in inputs
            if column in row.figures
        }
        with suppress(InputError, KeyError):
            figure = last.figures[column]
            return bool(figure.value) and figure.agrees(
                float(self._formulas[0](values)), signed=True
            )
        return False

    def _check_for_model(self) -> None:
        rows, reading = self._rows, self._outcome.reading
        if reading.column("estimate") is None:
            limits = [rows.header(column) for column in ESTIMATES if column in reading.roles]
            cause = (
                f", since its arithmetic shows {quoted(limits[0])} to hold limits" if limits else ""
            )
            raise InputError(
                f"{rows.name} has no column value, which a model needs{cause}; its headers are "
                f"{rows.table.headers}. If one of them is meant, give {how_to_choose('estimate')}"
            )
        for term in self._outcome.terms:
            row = term.entry.rows[0]
            if term.estimate is None:
                raise row.error("the cell of its estimate is empty; it needs a number")
            if term.u and as_parsed(term.entry.name) not in (rows.model_names or ()):
                warn(f"{row.where}: the model does not use {quoted(term.entry.name)}")

    def _require_digits(self) -> None:
        table, column = self._rows.table, self._outcome.reading.column("estimate")
        u = {row.number: term.u for term in self._outcome.terms for row in term.entry.rows}
        if column:
            table.require_digits(
                column, np.array([u.get(table.row_number(i), 0) for i in range(len(table))])
            )

    def _sums(
        self, budget: Budget, value: float, u: float, dof: float, slopes: list[float]
    ) -> Sums:
        """The budget's figures in the unit of the sheet's contributions."""
        terms, output = self._outcome.terms, self._outcome.reading.output
        if linear := self._linear:
            if linear.has_value and output.value is None:
                output = output._replace(
                    value=value / linear.scale / (output.factor_from_value or 1)
                )
            return Sums(terms, output, u / linear.scale, dof)
        value_unit = budget.unit or self._unit_of_model(u)
        output = Output(output.unit, value_unit, value)
        factor = output.factor_from_value or 1.0
        if output.unit and not value_unit and not output.share:
            factor = self._prefix_of_contributions(u)
            output = Output(
                output.unit, f"10^{-round(math.log10(1 / factor))} {output.unit}", value
            )
        return Sums(with_slopes(terms, [factor * each for each in slopes]), output, factor * u, dof)

    def _unit_of_model(self, u: float) -> str:
        """As far as the sheet shows it."""
        unit = self._outcome.reading.output.value_unit
        return (
            unit
            if ratio(unit, self._outcome.reading.output.unit or unit)
            or self._outcome.reading.output.value
            else ""
        )

    def _prefix_of_contributions(self, u: float) -> float:
        """A model in volts and amperes says nothing of contributions in mΩ."""
        outcome = self._outcome
        column, output = outcome.reading.column("contribution"), outcome.reading.output
        figures = [figure for term in outcome.terms for _, figure, _ in term.parts(column)]
        figures = figures or [t.figures[0] for t in outcome.totals if t.kind == "combined"][:1]
        stated = math.hypot(*(f.value * (output.factor_for(f) or 0) for f in figures))
        if not 0 < stated / (u or math.inf) < math.inf:
            return 1.0
        return float(_PREFIX_STEP) ** max(-8, min(8, round(math.log(stated / u, _PREFIX_STEP))))

    def _check_value(self, budget: Budget, value: float, u: float) -> list[Check]:
        """A model whose value is the sheet's result is in that result's unit."""
        stated = [total.figures[0] for total in self._outcome.totals if total.kind == "value"]
        if not stated:
            return []
        figure = stated[0]
        ours = value * (
            (ratio(budget.unit, figure.unit) or 1) if budget.unit and figure.unit else 1
        )
        scale = abs(ours / value) if value else 1
        # The estimates are rounded to a small part of their uncertainties.
        if abs(figure.value - ours) <= 0.51 * figure.last_digit + 0.25 * u * scale:
            budget.unit = budget.unit or figure.unit or None
            return []
        message = f"the sheet's result is {figure}, and ours is {with_unit(f'{ours:.12g}', '')}"
        if budget.unit and figure.unit and ratio(budget.unit, figure.unit) != 1:
            message += f" {figure.unit}; a model converts units only with convert = true"
        return [Check(None, "value", False, message)]

    def _announce_result_row(self, value_checks: list[Check]) -> None:
        outcome = self._outcome
        if (row := outcome.reading.arrangement.result) is None:
            return
        has_value = any(total.kind == "value" for total in outcome.totals)
        is_value_confirmed = has_value and not value_checks and not self.is_tangent
        is_labelled = outcome.reading.arrangement.name or outcome.reading.arrangement.expanded
        if (outcome.has_total and is_labelled) or is_value_confirmed:
            note(f"{self._rows.name}: row {row.number}, {quoted(row.name)}, is the result.")
        else:
            warn(f"{row.where}: {quoted(row.name)} has no sensitivity, and is taken as the result")

    def _finding(self, check: Check) -> Finding:
        if check.row is None:
            return Finding("sheet", f"{self._rows.name}: {check.message}")
        message = f"{self._rows.name}, row {check.row.number}, {check.row.label}: {check.message}"
        return Finding("sheet", message, point=self._rows.all.index(check.row) + 1)


def _input(term: Term) -> Distribution:
    unit = None if term.unit in ("", FRACTION) else term.unit
    if len(term.entry.rows) == 1:
        return _distribution(term.sources[0], term.value, unit)
    sources = {source.row.source: _distribution(source, 0.0, unit) for source in term.sources}
    return Quantity(term.value, sources=sources, unit=unit)


def _distribution(source: Source, value: float, unit: str | None) -> Distribution:
    row = source.row
    try:
        made: Distribution = row.shape.distribution(value, u=source.u, dof=row.dof, unit=unit)
    except InputError as error:
        raise row.error(str(error)) from None
    made._relative_u = source.relative
    return made


def sheet_result(file: File, model: str | None) -> BudgetResult:
    return BudgetSheet(file, model).budget().gum()
