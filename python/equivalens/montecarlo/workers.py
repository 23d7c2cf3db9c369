"""Feeds tasks to a pool or a Dask cluster, and ends with the cause if that stops working."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from equivalens import _core
from equivalens.errors import InputError, warn

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

_PATIENCE = 0.5  # seconds without a result before the workers are looked at


@contextmanager
def as_the_caller(version: str, instruction_set: str) -> Iterator[None]:
    """Makes a worker give the bits that the caller would."""
    if version != _core.version:
        raise InputError(f"a worker has equivalens {_core.version}, and this is {version}")
    _core.force_instruction_set(instruction_set)
    try:
        yield
    finally:
        _core.force_instruction_set("")


class Workers:
    def __init__(self, executor: Any) -> None:
        client = getattr(executor, "_client", executor)  # a Dask executor hides its client
        self._client = client if hasattr(client, "get_executor") else None
        if self._client:
            self._require_connection("before")
            try:
                self.count = max(1, sum(client.nthreads().values()))
            except OSError as error:
                raise InputError(f"the Dask scheduler does not answer ({error})") from error
            executor = executor.get_executor(pure=False) if client is executor else executor
        elif isinstance(executor, Executor):
            self.count = getattr(executor, "_max_workers", 8)
        else:
            raise InputError("executor must be a concurrent.futures.Executor or a Dask client")
        self._executor: Executor = executor

    def work_through(
        self,
        function: Callable[[_Task], _Outcome],
        tasks: Iterator[_Task],
        collect: Callable[[_Task, _Outcome], None],
    ) -> None:
        """With no more than two tasks in flight for each worker, collected in any order."""
        pending: dict[Future[_Outcome], _Task] = {}
        unsent: list[_Task] = []
        try:
            while True:
                for task in itertools.islice(tasks, 2 * self.count - len(pending)):
                    unsent = [task]
                    pending[self._submit(function, task)] = task
                    unsent = []
                if not pending:
                    return
                if not (done := wait(pending, _PATIENCE, FIRST_COMPLETED).done):
                    self._require_connection("during")
                    self._release_if_stuck()
                # `wait` never reports a task that the shutdown of a pool has cancelled.
                for future in done or [each for each in pending if each.cancelled()]:
                    collect(pending[future], self._result(future))
                    del pending[future]
        except BrokenExecutor:
            warn("a worker died and broke the pool; the remaining trials run in this process")
            for task in itertools.chain(pending.values(), unsent, tasks):
                collect(task, function(task))
        finally:
            for future in pending:
                with suppress(Exception):  # a closed cluster cannot be told
                    future.cancel()

    def _submit(self, function: Callable[[_Task], _Outcome], task: _Task) -> Future[_Outcome]:
        try:
            return self._executor.submit(function, task)
        except BrokenExecutor:
            raise
        except Exception as error:
            self._require_connection("during")
            if isinstance(error, RuntimeError | OSError):
                raise InputError(
                    f"the executor was shut down, and takes no task ({error})"
                ) from error
            raise

    def _result(self, future: Future[_Outcome]) -> _Outcome:
        try:
            return future.result()
        except BrokenExecutor:
            raise
        except Exception as error:
            self._require_connection("during")
            is_from_dask = type(error).__module__.startswith(("distributed", "tornado"))
            if self._client and (is_from_dask or isinstance(error, CancelledError)):
                cause = "the Dask scheduler closed, or lost or cancelled the tasks of the run"
                raise InputError(f"{cause} ({type(error).__name__})") from error
            if isinstance(error, CancelledError):
                raise InputError(
                    "the executor was shut down during the run, and cancelled its tasks"
                ) from error
            raise

    def _require_connection(self, when: str) -> None:
        if self._client and self._client.status != "running":
            raise InputError(f"the Dask client or its scheduler was closed {when} the run")

    def _release_if_stuck(self) -> None:
        """A process pool waits for ever for a result whose worker died while sending it.

        With every writer closed, it sees the end of the pipe and declares itself broken.
        """
        workers = list((getattr(self._executor, "_processes", None) or {}).values())
        results = getattr(self._executor, "_result_queue", None)
        if results is not None and any(worker.exitcode for worker in workers):
            for worker in workers:
                worker.terminate()
            results._writer.close()
