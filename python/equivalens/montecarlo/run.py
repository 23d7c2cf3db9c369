"""One Monte Carlo run, which grows until it is told to stop."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, thread_count, whole
from equivalens.errors import InputError, warn
from equivalens.machine import available_memory
from equivalens.montecarlo.plan import Plan, Rerun, Statistics, TrialModel
from equivalens.montecarlo.progress import ProgressBar, ProgressOption
from equivalens.montecarlo.simulation import Simulation, figure

Seed: TypeAlias = "int | np.integer | np.random.SeedSequence | None"


@dataclass(frozen=True)
class Outputs:
    """How the outputs of a trial are presented."""

    names: list[str]
    is_scalar: bool = False
    evaluation: str = "compiled"


def checked_seed(seed: Seed) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(6))  # 15 digits, which a spreadsheet can hold
    if type(seed).__name__ == "SeedSequence":  # by its name, as np.random is slow to import
        return int(cast(Any, seed).generate_state(1, np.uint64)[0]) % 2**48
    return whole("seed", seed, 0, 2**64 - 1)


class Growth:
    """Runs more and more blocks of a plan, here or on an executor."""

    summary: Any

    def __init__(
        self, plan: Any, *, threads: int | None, keep: bool, executor: Any, progress: ProgressOption
    ) -> None:
        self.plan, self._keep, self._progress = plan, flag("keep", keep), progress
        self._threads = thread_count(1 if executor is not None and threads is None else threads)
        self._threads_used = 1
        self._samples: dict[int, Floats] = {}
        self._dispatcher = None
        if executor is not None:
            from equivalens.montecarlo.executors import Dispatcher

            self._dispatcher = Dispatcher(executor, self.plan, self._threads, self._keep)

    def until(self, wanted: Callable[[Any], int], most: int) -> bool:
        """Grow to the trials that are `wanted` next, up to `most`. True if no more are wanted."""
        simulator = self._simulator()
        summary = self.summary = self.plan.start(simulator, most)
        self._planned = most
        bar, block = ProgressBar(self._progress), simulator.block_size
        try:
            while (count := wanted(summary)) > summary.trials and summary.trials < most:
                # Only a run's last block may be short.
                total = min(-(-count // block) * block, most)
                self._require_memory(total, simulator.outputs)
                self._extend(simulator, total, bar)
            return bool(count <= summary.trials)
        finally:
            bar.close()

    def _simulator(self) -> Any:
        return self.plan.simulator()

    def _extend(self, simulator: Any, total: int, bar: ProgressBar) -> None:
        before = self.summary.trials
        if self._dispatcher:
            self._dispatcher.run(
                simulator, self.summary, total, self._samples, lambda n: bar.update(n, total)
            )
            return
        used, samples = simulator.run(
            self.summary,
            before // simulator.block_size,
            total - before,
            self._threads,
            self._keep,
            (lambda done: bar.update(before + done, total)) if bar.is_enabled else None,
        )
        bar.update(total, total)
        self._threads_used = max(self._threads_used, used)
        if samples is not None:
            self._samples[before] = samples

    def _require_memory(self, trials: int, outputs: int) -> None:
        if not self._keep:
            return
        copies = 2 if self._samples or self._dispatcher else 1  # pieces, and then their join
        needed, available = 8 * copies * trials * outputs, available_memory()
        if needed > available:
            raise InputError(
                f"keep=True needs {needed / 1e9:.3g} GB for {trials} trials, and "
                f"{available / 1e9:.3g} GB is available; the summaries need no samples"
            )

    def _kept(self) -> Floats | None:
        pieces = [self._samples[first] for first in sorted(self._samples)]
        return np.concatenate(pieces) if len(pieces) > 1 else next(iter(pieces), None)


class Run(Growth):
    summary: _core.Summary

    def __init__(
        self,
        model: TrialModel,
        outputs: Outputs,
        statistics: Statistics,
        *,
        seed: Seed,
        **options: Any,
    ) -> None:
        super().__init__(
            Plan(model, checked_seed(seed), _core.default_instruction_set(), statistics), **options
        )
        self._outputs = outputs

    def _extend(self, simulator: Any, total: int, bar: ProgressBar) -> None:
        super()._extend(simulator, total, bar)
        if not self.summary.is_controlled:
            self.summary.drop_controls()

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
        samples = self._kept()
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
            _rerun=Rerun(self.plan, self._planned, summary.trials, self._threads),
        )
