"""From the settled reading of a sheet to a budget."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens._core import FirstOrder
from equivalens.errors import InputError, note, warn
from equivalens.expression.formula import Formula
from equivalens.propagation.budget import Budget, budget_of
from equivalens.propagation.chain import Chain
from equivalens.propagation.composite import Quantity
from equivalens.propagation.distributions import Distribution, with_relative_u
from equivalens.propagation.measurement import Measurement
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.views import chain_of
from equivalens.results import Finding
from equivalens.studies.sheets import models
from equivalens.studies.sheets.arrangements import arrangements
from equivalens.studies.sheets.figures import FRACTION
from equivalens.studies.sheets.findings import disagreements, voice_doubts
from equivalens.studies.sheets.linear import linear_model
from equivalens.studies.sheets.readings import settled
from equivalens.studies.sheets.rows import Rows
from equivalens.studies.sheets.terms import Check, Source, Term
from equivalens.studies.sheets.totals import totals_of, value_in
from equivalens.tables.budget_headers import BudgetVocabulary
from equivalens.tables.grids import quoted
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File

Model = str | Mapping[str, str]


class BudgetSheet:
    def __init__(
        self, file: File, model: Model | None, unit: str | None = None, correlations: Any = None
    ) -> None:
        """Without a `model`, the sensitivity coefficients make a linear one. `unit` is y's."""
        self._model, self._unit, self._correlations = model or "", unit or "", correlations
        texts = [model] if isinstance(model, str) else list((model or {}).values())
        formulas = [Formula(text) for text in texts if text]
        names = {name for formula in formulas for name in formula.names}
        self._rows = rows = Rows(read_table(file, BudgetVocabulary()), names if model else None)
        options = arrangements(rows, models.gives_the_last_row(formulas, rows))
        self._outcome = outcome = settled(rows, options, totals_of(rows), self._unit)
        voice_doubts(rows, outcome, bool(correlations))
        if model:
            models.check_inputs(rows, outcome)
        self._linear = None if model else linear_model(outcome, rows.name, self._unit)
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
            linear.function() if linear else self._model,
            self._inputs,
            correlations=self._correlations,
            unit=(linear.unit if linear else self._unit) or None,
            convert=convert and not linear,  # a linear model has its conversions in its slopes
        )
        chain = chain_of(budget)
        found = _single_first_order(chain)
        stated = value_in(outcome.totals)
        sums, checks = None, []
        if linear:
            sums = found and linear.sums(outcome, found)
            checks = [Check(None, "value", False, linear.finding)] if linear.finding else []
        elif found:
            sums = models.sums_of_model(outcome, budget.unit, found)
            unit = sums.output.value_unit
            if stated and not (check := models.value_check(stated, unit, found)).holds:
                checks = [check]
            elif stated and unit == stated.unit:
                budget.unit = budget.unit or unit or None
        self._announce_result_row(checks)
        checks = [*disagreements(self._rows, outcome, sums), *checks]
        name = outcome.reading.arrangement.name
        model = replace(
            chain.model,
            names=[name] if name and chain.model.is_scalar else chain.model.names,
            findings=(*(() if linear else chain.findings), *map(self._finding, checks)),
            has_value=not linear or linear.has_value,
            has_estimates=outcome.reading.column("estimate") is not None,
        )
        return budget_of(Measurement.of(model, chain.measurement.arguments), budget.unit)

    def _require_digits(self) -> None:
        table, column = self._rows.table, self._outcome.reading.column("estimate")
        u = {row.number: term.u for term in self._outcome.terms for row in term.entry.rows}
        if column:
            table.require_digits(
                column, np.array([u.get(table.row_number(i), 0) for i in range(len(table))])
            )

    def _announce_result_row(self, value_checks: list[Check]) -> None:
        outcome = self._outcome
        if row := outcome.reading.arrangement.expanded:
            note(f"{self._rows.name}: row {row.number}, {quoted(row.label)}, is the result's U.")
        if (row := outcome.reading.arrangement.result) is None:
            return
        has_value = value_in(outcome.totals) is not None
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


def _single_first_order(chain: Chain) -> FirstOrder | None:
    if len(chain.model.names) == 1:
        with suppress(InputError):  # the trials need no first order
            return chain.first_order()
    return None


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
    return with_relative_u(made, source.relative)


def sheet_result(file: File, model: str | None) -> BudgetResult:
    return BudgetSheet(file, model).budget().gum()
