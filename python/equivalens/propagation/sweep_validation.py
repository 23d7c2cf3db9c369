"""The validation of each row of a sweep."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens.arguments import Floats, thread_count
from equivalens.errors import warn
from equivalens.montecarlo.rows import Criteria, validate_rows
from equivalens.montecarlo.simulable import prepare_trials
from equivalens.propagation.result import Propagation
from equivalens.propagation.sweep import Sweep, rows_text
from equivalens.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class SweepValidation(Result):
    """The validation of each row of a sweep, with the figures of a `Validation` as arrays.

    `verdicts` has one for each row, and `verdict` is the worst. A row with no result is
    "undecided", with no `trials`. `failed` counts the trials of each row that failed.
    """

    _kind = "sweep_validation"

    verdict: str
    verdicts: list[str]
    d_low: Floats
    d_high: Floats
    tolerance: Floats
    coverage: Floats
    low: Floats
    high: Floats
    u_low: Floats
    u_high: Floats
    linear_low: Floats
    linear_high: Floats
    estimators: list[str]
    trials: Any
    failed: Any
    p: float
    digits: int
    seed: int
    instruction_set: str
    _sweep: Sweep

    @property
    def passed(self) -> bool:
        """True only if every row has passed."""
        return self.verdict == "passed"

    def _figures(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


def validate_sweep(
    sweep: Sweep, criteria: Criteria, threads: int | None, executor: Any, progress: bool | None
) -> SweepValidation:
    points, count = sweep._points, thread_count(threads)
    prepare_trials(Propagation(points.chain))
    common, by_output = validate_rows(
        points, criteria, 1 if points.chain.callbacks else count, executor, progress
    )
    if len(failing := np.flatnonzero(common["failed"])):
        warn(
            f"{rows_text(failing, points.rows)}: some trials gave no finite value. "
            "The figures describe the other trials only"
        )
    shaped: dict[str, Any] = {
        name: values.reshape(sweep.u.shape) for name, values in by_output.items()
    }
    return SweepValidation(**(common | shaped), _sweep=sweep)
