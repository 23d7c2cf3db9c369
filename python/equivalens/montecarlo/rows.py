"""Validates many results, each on its own, on threads or on the workers of an executor."""

import contextlib
import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability, whole
from equivalens.errors import warn
from equivalens.literals import Verdict
from equivalens.montecarlo.progress import ProgressBar, ProgressOption
from equivalens.montecarlo.run import Seed, checked_seed
from equivalens.montecarlo.simulable import checked_trials
from equivalens.montecarlo.validation import VERDICTS, read_rulings
from equivalens.montecarlo.workers import Workers, as_the_caller
from equivalens.results import Result, rows_text

_MOST_ROWS_PER_TASK = 512
Progress = Callable[[int], None] | None
Tables = tuple[Floats, Floats]  # of the core: by output of each row in turn, and by row


class Claims(NamedTuple):
    """The linear intervals, with a row for each result and a column for each output."""

    value: Floats
    u: Floats
    k: Floats


class Criteria(NamedTuple):
    digits: int
    p: float
    plain: bool
    trials: int | None
    seed: int

    @staticmethod
    def checked(digits: int, p: float, plain: bool, trials: int | None, seed: Seed) -> "Criteria":
        return Criteria(
            whole("digits", digits, 1, 6),
            probability("p", p),
            flag("plain", plain),
            checked_trials(trials),
            checked_seed(seed),
        )


class Rows(Protocol):
    """Results with the same outputs."""

    def part(self, rows: slice) -> Self: ...

    def judged(
        self, claims: Claims, criteria: Criteria, threads: int, progress: Progress
    ) -> Tables: ...


@dataclass(frozen=True, eq=False, repr=False)
class RowsValidation(Result):
    """What the validations of a sweep and of a batch have in common."""

    verdict: Verdict
    verdicts: list[Verdict]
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
    lines: Any
    p: float
    digits: int
    seed: int
    instruction_set: str

    @property
    def passed(self) -> bool:
        """True only if every row has passed."""
        return self.verdict == "passed"

    def _figures(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(RowsValidation)}


def _on_a_worker(task: tuple[int, str, str, bytes]) -> Tables:
    _, version, instruction_set, problem = task
    with as_the_caller(version, instruction_set):
        results, claims, criteria = pickle.loads(problem)
        tables: Tables = results.judged(claims, criteria, 1, None)
        return tables


def _shared_out(
    results: Rows, claims: Claims, criteria: Criteria, workers: Workers, progress: Progress
) -> Tables:
    import cloudpickle

    count, found = len(claims.u), dict[int, Tables]()
    size = min(1 + count // (8 * workers.count), _MOST_ROWS_PER_TASK)

    def task_from(first: int) -> tuple[int, str, str, bytes]:
        rows = slice(first, first + size)
        problem = results.part(rows), Claims(*(each[rows] for each in claims)), criteria
        return first, _core.version, _core.default_instruction_set(), cloudpickle.dumps(problem)

    def collect(task: tuple[int, str, str, bytes], tables: Tables) -> None:
        found[task[0]] = tables
        if progress:
            progress(min(size * len(found), count))

    workers.work_through(_on_a_worker, map(task_from, range(0, count, size)), collect)
    by_output, by_row = zip(*(found[first] for first in sorted(found)), strict=True)
    return np.hstack(by_output), np.hstack(by_row)


def validate_rows(
    results: Rows,
    claims: Claims,
    criteria: Criteria,
    threads: int,
    executor: Any,
    progress: ProgressOption,
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The figures that a row has once, and those that it has for each output, by their names."""
    with contextlib.closing(ProgressBar(progress, "rows")) as bar:
        report = functools.partial(bar.update, total=len(claims.u)) if bar.is_enabled else None
        if executor is None:
            rulings, runs = results.judged(claims, criteria, threads, report)
        else:
            rulings, runs = _shared_out(results, claims, criteria, Workers(executor), report)
        bar.update(len(claims.u), len(claims.u))
    codes, by_output, lines = read_rulings(rulings.reshape(-1, *claims.u.shape))
    trials, failed, is_controlled = runs.astype(np.int64)
    if len(failing := np.flatnonzero(failed)):
        warn(
            f"{rows_text(failing, len(failed))}: some trials gave no finite value. "
            "The figures describe the other trials only"
        )
    worst = np.max(codes, axis=1).tolist()
    common = {
        "verdict": VERDICTS[max(worst)],
        "verdicts": [VERDICTS[code] for code in worst],
        "estimators": ["control_variate" if each else "plain" for each in is_controlled],
        "trials": trials,
        "failed": failed,
        "lines": lines.max(axis=1),
        "p": criteria.p,
        "digits": criteria.digits,
        "seed": criteria.seed,
        "instruction_set": _core.default_instruction_set(),
    }
    return common, by_output
