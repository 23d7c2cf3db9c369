"""One run of the trials of arrays."""

from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, require_memory
from equivalens.errors import warn
from equivalens.expression.callback import evaluation_of, require_unchanged
from equivalens.machine import available_memory
from equivalens.montecarlo.arrays.judge import ArrayJudge
from equivalens.montecarlo.arrays.results import ArraySimulation, ArrayValidation
from equivalens.montecarlo.arrays.statistics import Moments, Trials
from equivalens.montecarlo.arrays.subject import ArrayPlan, Counts, Subject
from equivalens.montecarlo.run import Growth, Seed, checked_seed

# Of trials times elements: without a number of trials, a run takes seconds, and at most minutes.
_USUAL_WORK, _MOST_WORK = 10**9, 2 * 10**10
_FEWEST_USUAL, _USUAL_TRIALS, _MOST_TRIALS = 10**3, 10**6, 10**8
_FIRST_ADAPTIVE_TRIALS = 10**4  # JCGM 101, 7.9.4


class ArrayRun(Growth):
    summary: _core.ElementSums

    def __init__(self, subject: Subject, counts: Counts, *, seed: Seed, **options: Any) -> None:
        require_unchanged(subject.callbacks)
        centres = np.nan_to_num(subject.values(), copy=False, posinf=0, neginf=0)
        plan = ArrayPlan(
            subject, checked_seed(seed), _core.default_instruction_set(), counts, centres
        )
        super().__init__(plan, **options)
        self._subject = subject

    def warn_of_cautions(self) -> None:
        subject = self._subject
        for caution in [*subject.cautions(), *dict.fromkeys(e.caution for e in subject.callbacks)]:
            warn(caution)

    def _simulator(self) -> _core.ArraySimulator:
        simulator: _core.ArraySimulator = self.plan.simulator()
        needed = simulator.bytes_per_thread
        require_memory("a batch of trials", needed / 8, "divide the arrays among several budgets")
        if needed * self._threads > 1e8:
            self._threads = max(1, min(self._threads, int(available_memory() / 2 / needed)))
        return simulator

    def moments(self) -> Moments:
        return Moments(self.summary, self.plan.centres)

    def simulation(self, unit: str | None) -> ArraySimulation:
        layout, moments, trials = self._subject.layout, self.moments(), self.summary.trials
        mean, u, failures = moments.mean(), moments.u(), moments.failures.astype(np.int64)
        if (is_empty := failures == trials).any():
            warn(
                f"there is no finite value for {layout.described(is_empty)}, so the figures "
                "there are NaN"
            )
        if (is_short := (failures > 0) & ~is_empty).any():
            warn(
                f"up to {failures[is_short].max()} of {trials} trials failed for "
                f"{layout.described(is_short)}: "
                "they gave no finite value or did not converge. The figures there describe "
                "the other trials only"
            )
        facts = Trials(
            self.plan,
            trials,
            self._threads,
            self._threads_used,
            evaluation_of(self._subject.callbacks),
        )
        return ArraySimulation(facts, layout, None, mean, u, failures, self._kept(), unit)


def _trials_within(subject: Subject, work: int, fewest: int, most: int) -> int:
    """To one significant digit."""
    return min(max(int(float(f"{work / subject.size:.0e}")), fewest), most)


def simulated(
    subject: Subject, trials: int | None, digits: int | None, unit: str | None, options: Any
) -> ArraySimulation:
    run = ArrayRun(subject, Counts(), **options)
    run.warn_of_cautions()
    if digits is None:
        count = trials or _trials_within(subject, _USUAL_WORK, _FEWEST_USUAL, _USUAL_TRIALS)
        run.until(lambda _: count, count)
        return run.simulation(unit)

    def wanted(sums: _core.ElementSums) -> int:
        if not sums.trials:
            return _FIRST_ADAPTIVE_TRIALS
        return sums.trials if run.moments().are_stable(digits) else 2 * sums.trials

    most = trials or _trials_within(subject, _MOST_WORK, _FIRST_ADAPTIVE_TRIALS, _MOST_TRIALS)
    if not run.until(wanted, most):
        warn(f"{digits} digits of u were not stable after {most} trials")
    return run.simulation(unit)


def quiet_moments(subject: Subject, trials: int, seed: int) -> tuple[Floats, Floats]:
    """The mean and u of each element, for a check of our own."""
    run = ArrayRun(
        subject, Counts(), seed=seed, threads=1, keep=False, executor=None, progress=False
    )
    run.until(lambda _: trials, trials)
    return run.moments().mean(), run.moments().u()


def validated(
    subject: Subject, judge: ArrayJudge, trials: int | None, unit: str | None, options: Any
) -> ArrayValidation:
    run = ArrayRun(subject, judge.counts, **options)
    run.warn_of_cautions()
    most = trials or _trials_within(subject, _MOST_WORK, judge.fewest_trials, _MOST_TRIALS)
    run.until(judge.trials_wanted if trials is None else lambda _: most, most)
    return ArrayValidation(run.simulation(unit), judge.rulings(run.summary), judge.p, judge.digits)
