"""One Monte Carlo run, which grows until it is told to stop."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, thread_count, whole
from equivalens.errors import InputError, warn
from equivalens.machine import available_memory
from equivalens.montecarlo.plan import Plan, Rerun, Statistics, TrialModel
from equivalens.montecarlo.progress import ProgressBar
from equivalens.montecarlo.simulation import Simulation, figure


@dataclass(frozen=True)
class Outputs:
    """How the outputs of a trial are presented."""

    names: list[str]
    is_scalar: bool = False
    evaluation: str = "compiled"


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(6))  # 15 digits, which a spreadsheet can hold
    return whole("seed", seed, 0, 2**64 - 1)


class Run:
    def __init__(
        self,
        model: TrialModel,
        outputs: Outputs,
        statistics: Statistics,
        *,
        seed: int | None,
        threads: int | None,
        keep: bool,
        executor: Any,
        progress: bool | None,
    ) -> None:
        self.plan = Plan(model, checked_seed(seed), _core.default_instruction_set(), statistics)
        self._outputs, self._keep, self._progress = outputs, flag("keep", keep), progress
        self._threads = thread_count(1 if executor is not None and threads is None else threads)
        self._threads_used = 1
        self._samples: dict[int, Floats] = {}
        self._dispatcher = None
        if executor is not None:
            from equivalens.montecarlo.executors import Dispatcher

            self._dispatcher = Dispatcher(executor, self.plan, self._threads, self._keep)

    def until(self, wanted: Callable[[_core.Summary], int], most: int) -> bool:
        """Grow to the trials that are `wanted` next, up to `most`. True if no more are wanted."""
        simulator = self.plan.simulator()
        summary = self.summary = simulator.start(most, *self.plan.statistics)
        self._planned = most
        bar = ProgressBar(self._progress)
        try:
            while (count := wanted(summary)) > summary.trials and summary.trials < most:
                # Only a run's last block may be short.
                total = min(-(-count // _core.block_size) * _core.block_size, most)
                self._require_memory(total)
                self._extend(simulator, total, bar)
                if not summary.is_controlled:
                    summary.drop_controls()
            return count <= summary.trials
        finally:
            bar.close()

    def _extend(self, simulator: _core.Simulator, total: int, bar: ProgressBar) -> None:
        before = self.summary.trials
        if self._dispatcher:
            self._dispatcher.run(self.summary, total, self._samples, lambda n: bar.update(n, total))
            return
        used, samples = simulator.run(
            self.summary,
            before // _core.block_size,
            total - before,
            self._threads,
            self._keep,
            (lambda done: bar.update(before + done, total)) if bar.is_enabled else None,
        )
        bar.update(total, total)
        self._threads_used = max(self._threads_used, used)
        if samples is not None:
            self._samples[before] = samples

    def _require_memory(self, trials: int) -> None:
        if not self._keep:
            return
        copies = 2 if self._samples or self._dispatcher else 1  # pieces, and then their join
        needed, available = 8 * copies * trials * len(self._outputs.names), available_memory()
        if needed > available:
            raise InputError(
                f"keep=True needs {needed / 1e9:.3g} GB for {trials} trials, and "
                f"{available / 1e9:.3g} GB is available; the summaries need no samples"
            )

    def warn_of_failures(self) -> None:
        if (summary := self.summary).failed:
            warn(
                f"{summary.failed} of {summary.trials} trials failed "
                f"({100 * summary.failed / summary.trials:.3g} %): they gave no finite value or "
                "did not converge. The figures describe the other trials only"
            )

    def simulation(self, unit: str | None) -> Simulation:
        summary, is_scalar = self.summary, self._outputs.is_scalar
        self.warn_of_failures()
        pieces = [self._samples[first] for first in sorted(self._samples)]
        samples = np.concatenate(pieces) if len(pieces) > 1 else next(iter(pieces), None)
        is_whole = summary.has_covariance and summary.histograms
        return Simulation(
            names=self._outputs.names,
            mean=figure(summary.mean(), is_scalar),
            u=figure(np.sqrt(summary.variance()), is_scalar),
            trials=summary.trials,
            failed=summary.failed,
            seed=self.plan.seed,
            instruction_set=self.plan.instruction_set,
            threads=self._threads_used,
            evaluation=self._outputs.evaluation,
            samples=samples[:, 0] if is_scalar and samples is not None else samples,
            unit=unit,
            _summary=summary,
            _rerun=None
            if is_whole
            else Rerun(self.plan, self._planned, summary.trials, self._threads),
        )
