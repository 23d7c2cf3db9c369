"""Shares ranges of blocks among processes or machines. Plans go out and summaries come back."""

import functools
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cloudpickle

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.montecarlo.plan import Plan
from equivalens.montecarlo.workers import Workers, as_the_caller

# Short enough that an interrupt or a lost worker wastes little; long enough to hide the overhead.
_SECONDS_PER_TASK = 0.5
_MANY_OUTPUTS = 256  # with which one block is worth a task
_MOST_KEPT_PER_TASK = 1 << 22  # numbers: 32 MB

Outcome = tuple[_core.Summary, Floats | None, float]


@dataclass(frozen=True)
class _Task:
    version: str
    instruction_set: str
    plan: bytes
    empty: _core.Summary
    first_trial: int
    trials: int
    threads: int
    keep: bool


@functools.lru_cache(maxsize=1)
def _simulator(plan: bytes) -> _core.Simulator:
    loaded: Plan = pickle.loads(plan)
    return loaded.simulator()


def _run_task(task: _Task) -> Outcome:
    with as_the_caller(task.version, task.instruction_set):  # also for the fit that a plan repeats
        simulator, summary = _simulator(task.plan), task.empty.emptied()
        started = time.perf_counter()
        first_block = task.first_trial // simulator.block_size
        _, samples = simulator.run(summary, first_block, task.trials, task.threads, task.keep, None)
        return summary, samples, time.perf_counter() - started


class Dispatcher:
    def __init__(self, executor: Any, plan: Plan, threads: int, keep: bool) -> None:
        self._workers = Workers(executor)
        self._task = functools.partial(
            _Task,
            _core.version,
            plan.instruction_set,
            cloudpickle.dumps(plan),
            threads=threads,
            keep=keep,
        )
        self._keep = keep
        self._blocks_per_task = 1

    def run(
        self,
        simulator: _core.Simulator,
        summary: _core.Summary,
        total: int,
        samples: dict[int, Floats],
        report: Callable[[int], None],
    ) -> None:
        """Extend the summary to `total` trials. Kept samples are filed under their first trial."""

        def collect(task: _Task, outcome: Outcome) -> None:
            part, kept, seconds = outcome
            summary.merge(part)
            if kept is not None:
                samples[task.first_trial] = kept
            wanted = task.trials / simulator.block_size * _SECONDS_PER_TASK / max(seconds, 1e-6)
            self._blocks_per_task = max(1, round(wanted))
            report(summary.trials)

        self._workers.work_through(_run_task, self._tasks(simulator, summary, total), collect)

    def _tasks(
        self, simulator: _core.Simulator, summary: _core.Summary, total: int
    ) -> Iterator[_Task]:
        empty, first = summary.emptied(), summary.trials
        block = simulator.block_size
        most_kept = max(1, _MOST_KEPT_PER_TASK // (block * simulator.outputs))
        while first < total:
            fair_share = max(
                1 if simulator.outputs > _MANY_OUTPUTS else 16,
                (total - first) // (block * self._workers.count),
            )
            blocks = min(self._blocks_per_task, fair_share, most_kept if self._keep else total)
            trials = min(blocks * block, total - first)
            yield self._task(empty, first, trials)
            first += trials
