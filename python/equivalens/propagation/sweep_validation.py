"""The validation of each row of a sweep."""

from dataclasses import dataclass
from typing import Any

from equivalens.arguments import thread_count
from equivalens.montecarlo.progress import ProgressOption
from equivalens.montecarlo.rows import Claims, Criteria, RowsValidation, validate_rows
from equivalens.montecarlo.simulable import prepare_trials
from equivalens.montecarlo.validation import coverage_factors
from equivalens.propagation.result import Propagation
from equivalens.propagation.sweep import Sweep


@dataclass(frozen=True, eq=False, repr=False)
class SweepValidation(RowsValidation):
    """The validation of each row of a sweep, with the figures of a `Validation` as arrays.

    `verdicts` has one for each row, and `verdict` is the worst. A row with no result is
    "undecided", with no `trials`. `failed` counts the trials of each row that failed, and `lines`
    the lines that gave its verdict.
    """

    _kind = "sweep_validation"

    _sweep: Sweep


def validate_sweep(
    sweep: Sweep, criteria: Criteria, threads: int | None, executor: Any, progress: ProgressOption
) -> SweepValidation:
    points, count = sweep._points, thread_count(threads)
    prepare_trials(Propagation(points.chain))
    figures = sweep._calculated_value(), sweep.u, coverage_factors(criteria.p, sweep.dof)
    claims = Claims(*(each.reshape(points.rows, -1) for each in figures))
    common, by_output = validate_rows(
        points, claims, criteria, 1 if points.chain.callbacks else count, executor, progress
    )
    shaped: dict[str, Any] = {
        name: values.reshape(sweep.u.shape) for name, values in by_output.items()
    }
    return SweepValidation(**(common | shaped), _sweep=sweep)
