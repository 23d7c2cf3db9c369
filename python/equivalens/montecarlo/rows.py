"""Validates many results, each on its own, on threads or on the workers of an executor."""

import contextlib
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability, whole
from equivalens.errors import InputError
from equivalens.montecarlo.progress import ProgressBar
from equivalens.montecarlo.run import checked_seed
from equivalens.montecarlo.simulable import Simulable, checked_trials
from equivalens.montecarlo.validation import VERDICTS, Judge, read_rulings
from equivalens.montecarlo.workers import Workers, as_the_caller

_MOST_ROWS_PER_TASK = 64
_RULING = 9  # figures of the core for an output; then come the trials, the failures and the control


class Rows(Protocol):
    """Results with the same outputs."""

    rows: int
    outputs: int

    def part(self, rows: slice) -> Self: ...

    def result_at(self, row: int) -> Simulable | None:
        """None for a row that has no result."""
        ...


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


def _validated(results: Rows, criteria: Criteria, stop: threading.Event | None = None) -> Floats:
    """The figures [figure, row, output]."""
    table = np.full((_RULING + 3, results.rows, results.outputs), np.nan)
    table[0], table[_RULING:] = VERDICTS.index("undecided"), 0
    for index in range(results.rows):
        if stop and stop.is_set():
            break
        if (row := results.result_at(index)) is None:
            continue
        try:
            judge = Judge(row._first_order(), criteria.p, criteria.digits, False, criteria.plain)
        except InputError:  # the caller has warned of this row
            continue
        options = {"threads": 1, "keep": False, "executor": None, "progress": False}
        summary = row._judged_run(
            judge, criteria.trials, seed=criteria.seed, with_cautions=False, **options
        ).summary
        table[:_RULING, index] = judge.core.rulings(summary)
        table[_RULING:, index].T[:] = summary.trials, summary.failed, summary.is_controlled
    return table


def _on_a_worker(task: tuple[int, str, str, bytes]) -> Floats:
    _, version, instruction_set, problem = task
    with as_the_caller(version, instruction_set):
        return _validated(*pickle.loads(problem))


def _tables(
    results: Rows, criteria: Criteria, threads: int, executor: Any, bar: ProgressBar
) -> Floats:
    found: dict[int, Floats] = {}
    done = 0

    def collect(task: tuple[Any, ...], table: Floats) -> None:
        nonlocal done
        found[task[0]] = table
        done += table.shape[1]
        bar.update(done, results.rows)

    workers = None if executor is None else Workers(executor)
    size = min(
        1 + results.rows // (8 * (workers.count if workers else threads)), _MOST_ROWS_PER_TASK
    )
    parts = (
        (first, results.part(slice(first, first + size))) for first in range(0, results.rows, size)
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
    results: Rows, criteria: Criteria, threads: int, executor: Any, progress: bool | None
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The figures that a row has once, and those that it has for each output, by their names."""
    with contextlib.closing(ProgressBar(progress, "rows")) as bar:
        table = _tables(results, criteria, threads, executor, bar)
    codes, by_output = read_rulings(table[:_RULING])
    trials, failed, is_controlled = table[_RULING:, :, 0].astype(np.int64)
    worst = np.max(codes, axis=1).tolist()
    common = {
        "verdict": VERDICTS[max(worst)],
        "verdicts": [VERDICTS[code] for code in worst],
        "estimators": ["control_variate" if each else "plain" for each in is_controlled],
        "trials": trials,
        "failed": failed,
        "p": criteria.p,
        "digits": criteria.digits,
        "seed": criteria.seed,
        "instruction_set": _core.default_instruction_set(),
    }
    return common, by_output
