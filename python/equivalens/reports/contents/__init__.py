"""Builds the document of any result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from equivalens.errors import InputError
from equivalens.montecarlo.arrays.coverage import ArrayCoverageTest
from equivalens.montecarlo.arrays.views import as_listed, layout_of_check
from equivalens.montecarlo.complex_results import in_parts
from equivalens.montecarlo.coverage import CoverageTest
from equivalens.montecarlo.region_validation import RegionValidation
from equivalens.montecarlo.rows import RowsValidation
from equivalens.montecarlo.simulable import Simulable
from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import Validation
from equivalens.montecarlo.views import array_layout, output_names
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.sweep import Sweep
from equivalens.propagation.sweep_validation import SweepValidation
from equivalens.propagation.views import sweep_of
from equivalens.regression.batch import BatchValidation, FitBatch
from equivalens.regression.views import batch_of
from equivalens.reports.contents import (
    adjustments,
    arrays,
    batches,
    budgets,
    comparisons,
    complex_budgets,
    conformity,
    coverage,
    fits,
    histories,
    ozone,
    pairs,
    regions,
    series,
    simulations,
    sweeps,
)
from equivalens.reports.contents.frame import framed
from equivalens.reports.document import Document
from equivalens.results import Result, kind_of

Trials: TypeAlias = Validation | Simulation | RowsValidation | RegionValidation
Check: TypeAlias = Trials | CoverageTest | Sequence[Trials | CoverageTest | None] | None

_DESCRIBERS: dict[str, Callable[[Any, bool], Document]] = {
    "adjustment": adjustments.describe_adjustment,
    "array_coverage": lambda test, is_full: coverage.describe_coverage(as_listed(test), is_full),
    "array_simulation": arrays.describe_check,
    "array_validation": arrays.describe_check,
    "batch_estimate": batches.describe_batch_estimate,
    "batch_validation": batches.describe_batch_validation,
    "budget": budgets.describe_budget,
    "comparison": comparisons.describe_comparison,
    "complex_budget": complex_budgets.describe_complex_budget,
    "coverage": coverage.describe_coverage,
    "estimate": fits.describe_estimate,
    "fit": fits.describe_fit,
    "fit_batch": batches.describe_batch,
    "history": histories.describe_history,
    "matrix": pairs.describe_matrix,
    "ozone": ozone.describe_ozone,
    "region_validation": regions.describe_region_validation,
    "series": series.describe_series,
    "simulation": simulations.describe_check,
    "sweep": sweeps.describe_sweep,
    "sweep_validation": sweeps.describe_sweep_validation,
    "validation": simulations.describe_check,
}


def document_for(result: Result, check: Check, *, is_full: bool) -> Document:
    """A full document is a report. Any other is what a terminal or a notebook shows."""
    check, test = matched(result := in_parts(result), check)
    if isinstance(result, Sweep) and isinstance(check, SweepValidation):
        document = sweeps.describe_sweep(result, is_full, check)
    elif isinstance(result, ArrayBudgetResult):
        document = arrays.describe_budget(result, is_full, check)
    else:
        document = _DESCRIBERS[kind_of(result)](result, is_full)
    verdicts, sections = list(document.verdicts), list(document.sections)
    if isinstance(result, BudgetResult | Sweep):
        trials = (
            simulations.simulation_of(check) if isinstance(check, Simulation | Validation) else None
        )
        verdicts += conformity.conformity_verdicts(result, trials)
    if isinstance(check, BatchValidation):
        of_rows = batches.describe_batch_validation(check, is_full)
        verdicts, sections = [*verdicts, *of_rows.verdicts], [*sections, *of_rows.sections]
    elif isinstance(check, RegionValidation):
        of_region = regions.describe_region_validation(check, is_full)
        verdicts, sections = [*verdicts, *of_region.verdicts], [*sections, *of_region.sections]
    elif isinstance(check, arrays.ArrayCheck):
        verdicts += arrays.check_verdicts(check)
        sections.append(arrays.check_section(check, is_full))
    elif isinstance(check, Simulation | Validation):
        count = len(simulations.simulation_of(check).names)
        units = document.output_units or [getattr(result, "unit", None)] * count
        verdicts += simulations.check_verdicts(check)
        sections.append(simulations.check_section(check, units, is_full))
    if test:
        verdicts += coverage.coverage_verdicts(as_listed(test))
        sections.append(coverage.coverage_section(as_listed(test), is_full))
    return framed(
        replace(document, verdicts=verdicts, sections=sections), result, check, test, is_full
    )


def matched(result: Result, check: Check) -> tuple[Trials | None, CoverageTest | None]:
    """The checks by their kind, once they are seen to be of this result."""
    if not isinstance(result, Result):
        raise InputError(f"{type(result).__name__} is not a result; a Budget's gum() gives one")
    given = [
        in_parts(c)
        for c in (check if isinstance(check, list | tuple) else [check])
        if c is not None
    ]
    for each in given:
        _require_matching(result, each)
    tests = [each for each in given if isinstance(each, CoverageTest)]
    others: list[Any] = [each for each in given if not isinstance(each, CoverageTest)]
    if len(tests) > 1 or len(others) > 1:
        raise InputError("check may hold one validation or simulation, and one coverage test")
    return next(iter(others), None), next(iter(tests), None)


def _require_matching(result: Result, check: object) -> None:
    if isinstance(check, RegionValidation):
        check = in_parts(check.simulation)
    if isinstance(check, SweepValidation):
        if not isinstance(result, Sweep) or not np.array_equal(
            result.u, sweep_of(check).u, equal_nan=True
        ):
            raise InputError("check is the validation of another sweep")
        return
    if isinstance(check, BatchValidation):
        if not isinstance(result, FitBatch) or not np.array_equal(
            result.params, batch_of(check).params, equal_nan=True
        ):
            raise InputError("check is the validation of another batch")
        return
    if not isinstance(check, Simulation | Validation | CoverageTest):
        raise InputError(
            "check must be a Validation or a Simulation, or a CoverageTest, not "
            + type(check).__name__
        )
    layout = array_layout(result) if isinstance(result, Simulable) else None
    if isinstance(check, arrays.ArrayCheck | ArrayCoverageTest):
        is_of_it = layout == layout_of_check(check)
    else:
        names = (check.simulation if isinstance(check, Validation) else check).names
        is_of_it = isinstance(result, Simulable) and not layout and output_names(result) == names
    if not is_of_it:
        raise InputError("check has other outputs than the result, so it is not a simulation of it")
