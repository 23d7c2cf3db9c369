"""Validates each row of a sweep, on threads or on the workers of an executor."""

import contextlib
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability, thread_count, whole
from equivalens.errors import InputError, warn
from equivalens.montecarlo.progress import ProgressBar
from equivalens.montecarlo.run import checked_seed
from equivalens.montecarlo.simulable import checked_trials, judged_summary, prepare_trials
from equivalens.montecarlo.validation import VERDICTS, Judge, read_rulings
from equivalens.montecarlo.workers import Workers, as_the_caller
from equivalens.propagation.chain import Chain
from equivalens.propagation.operating_points import OperatingPoints
from equivalens.propagation.result import Propagation
from equivalens.propagation.sweep import Sweep, rows_text
from equivalens.results import Result

_MOST_ROWS_PER_TASK = 64
_RULING = 9  # figures of the core for an output; then come the trials, the failures and the control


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


@dataclass(frozen=True)
class Criteria:
    digits: int
    p: float
    plain: bool
    trials: int | None
    seed: int

    @staticmethod
    def checked(
        digits: int, p: float, plain: bool, trials: int | None, seed: int | None
    ) -> "Criteria":
        return Criteria(
            whole("digits", digits, 1, 6),
            probability("p", p),
            flag("plain", plain),
            checked_trials(trials),
            checked_seed(seed),
        )


@dataclass
class _Row(Propagation):
    _chain: Chain


def _validated(
    points: OperatingPoints, criteria: Criteria, stop: threading.Event | None = None
) -> Floats:
    """The figures [figure, row, output]."""
    table = np.full((_RULING + 3, points.rows, len(points.chain.model.names)), np.nan)
    table[0], table[_RULING:] = VERDICTS.index("undecided"), 0
    for index in range(points.rows):
        if stop and stop.is_set():
            break
        if (chain := points.chain_at(index)) is None:
            continue
        try:
            judge = Judge(chain.first_order(), criteria.p, criteria.digits, False, criteria.plain)
        except InputError:  # the sweep has warned of this row
            continue
        summary = judged_summary(_Row(chain), judge, criteria.trials, criteria.seed)
        table[:_RULING, index] = judge.core.rulings(summary)
        table[_RULING:, index].T[:] = summary.trials, summary.failed, summary.is_controlled
    return table


def _on_a_worker(task: tuple[int, str, str, bytes]) -> Floats:
    _, version, instruction_set, problem = task
    with as_the_caller(version, instruction_set):
        return _validated(*pickle.loads(problem))


def _tables(
    points: OperatingPoints, criteria: Criteria, threads: int, executor: Any, bar: ProgressBar
) -> Floats:
    found: dict[int, Floats] = {}
    done = 0

    def collect(task: tuple[Any, ...], table: Floats) -> None:
        nonlocal done
        found[task[0]] = table
        done += table.shape[1]
        bar.update(done, points.rows)

    workers = None if executor is None else Workers(executor)
    size = min(
        1 + points.rows // (8 * (workers.count if workers else threads)), _MOST_ROWS_PER_TASK
    )
    parts = (
        (first, points.part(slice(first, first + size))) for first in range(0, points.rows, size)
    )
    if workers:
        import cloudpickle

        caller = _core.version, _core.default_instruction_set()
        tasks = ((first, *caller, cloudpickle.dumps((part, criteria))) for first, part in parts)
        workers.work_through(_on_a_worker, tasks, collect)
    elif threads == 1:
        for task in parts:
            collect(task, _validated(task[1], criteria))
    else:
        stop = threading.Event()
        with ThreadPoolExecutor(threads) as pool:
            try:
                Workers(pool).work_through(
                    lambda t: _validated(t[1], criteria, stop), parts, collect
                )
            finally:
                stop.set()
    return np.concatenate([found[first] for first in sorted(found)], axis=1)


def validate_rows(
    sweep: Sweep, criteria: Criteria, threads: int | None, executor: Any, progress: bool | None
) -> SweepValidation:
    points, count = sweep._points, thread_count(threads)
    prepare_trials(_Row(points.chain))
    with contextlib.closing(ProgressBar(progress, "rows")) as bar:
        table = _tables(points, criteria, 1 if points.chain.callbacks else count, executor, bar)
    codes, arrays = read_rulings(table[:_RULING])
    trials, failed, is_controlled = table[_RULING:, :, 0].astype(np.int64)
    if failed.any():
        warn(
            f"{rows_text(np.flatnonzero(failed), points.rows)}: some trials gave no finite value. "
            "The figures describe the other trials only"
        )
    worst = np.max(codes, axis=1).tolist()
    return SweepValidation(
        verdict=VERDICTS[max(worst)],
        verdicts=[VERDICTS[code] for code in worst],
        estimators=["control_variate" if each else "plain" for each in is_controlled],
        trials=trials,
        failed=failed,
        p=criteria.p,
        digits=criteria.digits,
        seed=criteria.seed,
        instruction_set=_core.default_instruction_set(),
        _sweep=sweep,
        **{name: values.reshape(sweep.u.shape) for name, values in arrays.items()},
    )
