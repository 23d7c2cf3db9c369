"""Shares ranges of blocks among processes or machines. Plans go out and summaries come back."""

import functools
import itertools
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

import cloudpickle

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.montecarlo.plan import Plan

# Short enough that an interrupt or a lost worker wastes little; long enough to hide the overhead.
_SECONDS_PER_TASK = 0.5
_PATIENCE = 2  # seconds without a result before the workers are looked at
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
    if task.version != _core.version:
        raise InputError(f"a worker has equivalens {_core.version}, and this is {task.version}")
    _core.force_instruction_set(task.instruction_set)  # also for the fit that the plan repeats
    try:
        simulator, summary = _simulator(task.plan), task.empty.emptied()
        started = time.perf_counter()
        first_block = task.first_trial // _core.block_size
        _, samples = simulator.run(summary, first_block, task.trials, task.threads, task.keep, None)
        return summary, samples, time.perf_counter() - started
    finally:
        _core.force_instruction_set("")


def _release_if_stuck(executor: Any) -> None:
    """A process pool waits for ever for the rest of a result whose worker died while sending it.

    With every writer closed, it sees the end of the pipe and declares itself broken.
    """
    workers = list((getattr(executor, "_processes", None) or {}).values())
    results = getattr(executor, "_result_queue", None)
    if results is not None and any(worker.exitcode for worker in workers):
        for worker in workers:
            worker.terminate()
        results._writer.close()


class Dispatcher:
    """Feeds an executor, with no more than two tasks in flight for each of its workers."""

    def __init__(self, executor: Any, plan: Plan, threads: int, keep: bool) -> None:
        client = getattr(executor, "_client", executor)  # a Dask executor hides its client
        if hasattr(client, "get_executor"):
            self._workers = max(1, sum(client.nthreads().values()))
            executor = executor.get_executor(pure=False) if client is executor else executor
        elif isinstance(executor, Executor):
            self._workers = getattr(executor, "_max_workers", 8)
        else:
            raise InputError("executor must be a concurrent.futures.Executor or a Dask client")
        self._executor: Executor = executor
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
        summary: _core.Summary,
        total: int,
        samples: dict[int, Floats],
        report: Callable[[int], None],
    ) -> None:
        """Extend the summary to `total` trials. Kept samples are filed under their first trial."""
        tasks = self._tasks(summary, total)
        pending: dict[Future[Outcome], _Task] = {}

        def collect(task: _Task, outcome: Outcome) -> None:
            part, kept, seconds = outcome
            summary.merge(part)
            if kept is not None:
                samples[task.first_trial] = kept
            wanted = task.trials / _core.block_size * _SECONDS_PER_TASK / max(seconds, 1e-6)
            self._blocks_per_task = max(1, round(wanted))
            report(summary.trials)

        unsent: list[_Task] = []
        try:
            while summary.trials < total:
                while len(pending) < 2 * self._workers and (task := next(tasks, None)):
                    unsent = [task]
                    pending[self._executor.submit(_run_task, task)] = task
                    unsent = []
                if not (done := wait(pending, _PATIENCE, FIRST_COMPLETED).done):
                    _release_if_stuck(self._executor)
                for future in done:
                    collect(pending[future], future.result())
                    del pending[future]
        except BrokenExecutor:
            warn("a worker died and broke the pool; the remaining trials run in this process")
            for task in itertools.chain(pending.values(), unsent, tasks):
                collect(task, _run_task(task))
        finally:
            for future in pending:
                future.cancel()

    def _tasks(self, summary: _core.Summary, total: int) -> Iterator[_Task]:
        empty, first = summary.emptied(), summary.trials
        block = _core.block_size
        most_kept = max(1, _MOST_KEPT_PER_TASK // (block * len(summary.mean())))
        while first < total:
            fair_share = max(16, (total - first) // (block * self._workers))
            blocks = min(self._blocks_per_task, fair_share, most_kept if self._keep else total)
            trials = min(blocks * block, total - first)
            yield self._task(empty, first, trials)
            first += trials
