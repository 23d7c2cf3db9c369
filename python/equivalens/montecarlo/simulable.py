"""Gives a result its `monte_carlo`, `validate` and `coverage_test`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, positive, probability, resolution, whole
from equivalens.errors import InputError, warn
from equivalens.expression.callback import Callback, evaluation_of, require_unchanged
from equivalens.literals import RegionShape
from equivalens.montecarlo.plan import Statistics
from equivalens.montecarlo.progress import ProgressOption
from equivalens.montecarlo.run import Outputs, Run, Seed, checked_seed
from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import Judge, Validation
from equivalens.results import Finding

if TYPE_CHECKING:
    from equivalens.expression.symbol import Symbol
    from equivalens.montecarlo.arrays.subject import Subject
    from equivalens.montecarlo.coverage import CoverageTest, Outcome, Repeatable
    from equivalens.montecarlo.region_validation import RegionValidation
    from equivalens.montecarlo.regions import JointFigures, Region

_Check = TypeVar("_Check", bound=Simulation | Validation)
_DEFAULT_TRIALS = 10**6
_FIRST_ADAPTIVE_TRIALS = 10**4  # JCGM 101, 7.9.4
_MOST_FOR_DIGITS = 10**9
_MOST_TRIALS = 10**15
_LEAST_SPACINGS = 20  # of doubles, in a u
_MOST_OUTPUTS = 5000
# Beyond so many outputs, their covariance and histograms cost more than a second run of the trials.
_MANY_OUTPUTS, _MANY_UNCOMPILED_OUTPUTS = 256, 2048


def checked_trials(trials: int | None) -> int | None:
    return None if trials is None else whole("trials", trials, 2, _MOST_TRIALS)


def _trials_for_digits(digits: int, enough_for_constant: int, summary: _core.Summary) -> int:
    trials = summary.trials
    if trials == 0:
        return _FIRST_ADAPTIVE_TRIALS
    if trials - summary.failed < 2:
        return trials  # more will not help
    may_yet_move = trials < enough_for_constant and not summary.variance().all()  # by a rare event
    return trials if not may_yet_move and summary.is_stable(digits) else 2 * trials


class Simulable:
    """A subclass writes one trial into a graph, and states its outputs and linear figures."""

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        raise NotImplementedError

    def _outputs(self) -> Outputs:
        raise NotImplementedError

    def _first_order(self) -> _core.FirstOrder:
        raise NotImplementedError

    def _express_experiment(self, graph: _core.Graph, p: float) -> "list[Outcome | Symbol]":
        raise NotImplementedError

    def _arrays(self) -> "Subject | None":
        """What runs the trials instead, if there are arrays."""
        return None

    def _covariance(self) -> Floats:
        """Of the outputs, to first order."""
        raise NotImplementedError

    def _joint(self) -> "JointFigures":
        from equivalens.montecarlo import regions

        names, found = self._outputs().names, self._first_order()
        regions.require_few_values(len(names))
        places, dof = np.arange(len(names)), float(found.dof.min(initial=np.inf))
        pairing, cov = regions.listed_pairing(names), self._covariance()
        of_ellipsoid = regions.EllipsoidDof(dof, 0) if self._is_scaled() else None
        return regions.JointFigures(found.value, cov, dof, pairing, places, of_ellipsoid)

    def _is_scaled(self) -> bool:
        """Whether its degrees of freedom are those of one factor on a known covariance."""
        return False

    def _presented(self, check: _Check) -> _Check:
        """Its trials as a user gets them."""
        return check

    def _tests(self) -> tuple[str, ...]:
        """The names of the tests that an experiment makes."""
        return ()

    def _cause_of_failure(self, p: float) -> str | None:
        """What is known to make a validation fail."""
        return None

    def _callbacks(self) -> Sequence[Callback]:
        """The functions of a trial that are not compiled."""
        return ()

    def _cautions(self) -> list[str]:
        """What to warn of before the trials."""
        return []

    def _experiment_cautions(self) -> list[str]:
        """What to warn of before a coverage test."""
        return []

    def _validation_obstacle(self) -> str | None:
        """Why there is nothing to validate, if so."""
        return None

    def monte_carlo(
        self,
        trials: int | None = None,
        *,
        seed: Seed = None,
        threads: int | None = None,
        digits: int | None = None,
        keep: bool = False,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> Simulation:
        """Draw the inputs and repeat the whole evaluation, `trials` times: 10⁶ by default, and
        fewer for large arrays.

        With `digits`, run until that many digits of u are stable; `trials` is then a cap (10⁹ by
        default). Without a `seed`, one is drawn and recorded. One seed gives the same bits for any
        `threads` and any `executor`, which is a process pool, or a Dask client or its executor.
        `keep` keeps the samples. `progress` forces the progress bar on or off, or is a function
        that gets the trials done and those now planned.
        """
        wanted = None if digits is None else whole("digits", digits, 1, 6)
        options: dict[str, Any] = {
            "seed": seed,
            "threads": threads,
            "keep": keep,
            "executor": executor,
            "progress": progress,
        }
        if subject := self._arrays():
            from equivalens.montecarlo.arrays.run import simulated

            unit = getattr(self, "unit", None)
            return self._presented(
                simulated(subject, checked_trials(trials), wanted, unit, options)
            )
        most = checked_trials(trials) or (_DEFAULT_TRIALS if digits is None else _MOST_FOR_DIGITS)
        run = self._run(needs_quantiles=wanted is not None, **options)
        if wanted is None:
            run.until(lambda _: most, most)
        elif not run.until(partial(_trials_for_digits, wanted, min(most, _DEFAULT_TRIALS)), most):
            warn(f"{wanted} digits of u were not stable after {most} trials")
        return self._presented(self._finished(run))

    def region(self, p: float = 0.95, shape: RegionShape = "ellipsoid") -> "Region":
        """The first-order "ellipsoid" or "box" that holds all the values together with the
        probability `p` (JCGM 102)."""
        return self._region_of(self._joint(), p, shape)

    def _region_of(self, figures: "JointFigures", p: float, shape: Any) -> "Region":
        from equivalens.montecarlo.regions import linear_factor, region_about

        region = region_about(figures, p, shape)
        return replace(region, k=linear_factor(figures, region.p, shape))

    @overload
    def validate(
        self,
        digits: int = 2,
        p: float = 0.95,
        *,
        region: Literal[False] = False,
        shortest: bool = False,
        plain: bool = False,
        trials: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        keep: bool = False,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> Validation: ...

    @overload
    def validate(
        self,
        digits: int = 2,
        p: float = 0.95,
        *,
        region: Literal[True] | RegionShape,
        trials: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        keep: bool = False,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "RegionValidation": ...

    @overload
    def validate(
        self,
        digits: int = 2,
        p: float = 0.95,
        *,
        region: bool,
        shortest: bool = False,
        plain: bool = False,
        trials: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        keep: bool = False,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "Validation | RegionValidation": ...

    def validate(
        self,
        digits: int = 2,
        p: float = 0.95,
        *,
        region: bool | RegionShape = False,
        shortest: bool = False,
        plain: bool = False,
        trials: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        keep: bool = False,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "Validation | RegionValidation":
        """Test the linear interval for `p` against Monte Carlo, to `digits` digits of u.

        Without `trials`, run until the verdict is decided, up to 10⁸ trials. The linear model
        serves as a control variate wherever the trials follow it, unless `plain` asks for the
        procedure of JCGM 101 alone. `shortest` compares with the shortest interval. The other
        options are those of `monte_carlo`.

        With `region`, which is True for an ellipsoid or "box", it is the region of all the values
        that is tested, by their values, u, correlations and k (JCGM 102).
        """
        if obstacle := self._validation_obstacle():
            raise InputError(obstacle)
        p = probability("p", p)
        options = {
            "seed": seed,
            "threads": threads,
            "keep": keep,
            "executor": executor,
            "progress": progress,
        }
        if isinstance(region, str) or flag("region", region):
            if flag("shortest", shortest):
                raise InputError("shortest is for intervals, so leave it out with region")
            shape = region if isinstance(region, str) else "ellipsoid"
            return self._validated_region(shape, digits, p, checked_trials(trials), options)
        if subject := self._arrays():
            from equivalens.montecarlo.arrays.judge import ArrayJudge
            from equivalens.montecarlo.arrays.run import validated

            of_arrays = ArrayJudge(subject, p, digits, shortest, plain)
            unit = getattr(self, "unit", None)
            return self._presented(
                validated(subject, of_arrays, checked_trials(trials), unit, options)
            )
        judge = Judge(self._first_order(), p, digits, shortest, plain)
        run = self._judged_run(judge, checked_trials(trials), **options)
        check = judge.validation(self._finished(run))
        is_explained = check.verdict == "failed" and not check.simulation.failed
        return self._presented(
            replace(check, remark=self._cause_of_failure(p)) if is_explained else check
        )

    def _validated_region(
        self, shape: str, digits: int, p: float, trials: int | None, options: Any
    ) -> "RegionValidation":
        from equivalens.montecarlo.region_validation import validated_region

        digits, figures = whole("digits", digits, 1, 6), self._joint()
        simulate = partial(self.monte_carlo, **options | {"seed": checked_seed(options["seed"])})
        return validated_region(
            figures, self._region_of(figures, p, shape), digits, trials, simulate
        )

    def coverage_test(
        self,
        trials: int | None = None,
        p: float = 0.95,
        k: float | None = None,
        *,
        seed: Seed = None,
        threads: int | None = None,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "CoverageTest":
        """Take the estimates as the truth, repeat the measurement and its evaluation `trials` times
        (10⁶ by default), and count how often the interval holds the truth.

        That is ±`k`·u or, without `k`, the interval that is stated for `p`. The other options are
        those of `monte_carlo`.
        """
        options = {"seed": seed, "threads": threads, "executor": executor, "progress": progress}
        for caution in self._experiment_cautions():
            warn(caution)
        return self._coverage_of(self, trials, p, k, options)

    def _coverage_of(
        self,
        subject: "Repeatable",
        trials: int | None,
        p: float,
        k: float | None,
        options: Any,
        fails_by_output: bool = False,
    ) -> "CoverageTest":
        from equivalens.montecarlo.coverage import Experiments

        p, k = probability("p", p), None if k is None else positive("k", k)
        outputs, count = self._checked_outputs(), checked_trials(trials) or _DEFAULT_TRIALS
        require_unchanged(self._callbacks())
        if self._callbacks():
            warn("the model is not compiled, so the experiments run at Python's speed")
        return Experiments(subject, outputs, p, k, self._tests(), fails_by_output).run(
            count, **options
        )

    def _judged_run(self, judge: Judge, trials: int | None, **options: Any) -> Run:
        most = trials or _core.most_verdict_trials
        run = self._run(needs_quantiles=True, control_tail=judge.core.control_tail(most), **options)
        run.until(
            partial(judge.trials_wanted, run.plan) if trials is None else lambda _: most, most
        )
        return run

    def _finished(self, run: Run) -> Simulation:
        simulation = run.simulation(getattr(self, "unit", None))
        coarse = _LEAST_SPACINGS * resolution(np.atleast_1d(simulation.mean))
        if np.any(simulation.u < coarse) and not self._validation_obstacle():
            with suppress(InputError):  # without a linear u, the output may well be a constant
                u = self._first_order().u
                for output in np.flatnonzero((u > 0) & (u < coarse))[:1]:
                    warn(
                        f"u of {simulation.names[output]} is close to the resolution of a double "
                        "at its value, so the trials are too coarse; evaluate its deviation from a "
                        "nominal value instead"
                    )
        return simulation

    def _checked_outputs(self) -> Outputs:
        outputs = self._outputs()
        if not 0 < len(outputs.names) <= _MOST_OUTPUTS:
            raise InputError(
                f"a simulation has 1 to {_MOST_OUTPUTS} outputs, and this has {len(outputs.names)}"
            )
        return replace(outputs, evaluation=evaluation_of(self._callbacks()))

    def _run(self, needs_quantiles: bool, control_tail: float = 0, **options: Any) -> Run:
        outputs = self._checked_outputs()
        count = len(outputs.names)
        many = _MANY_OUTPUTS if outputs.evaluation == "compiled" else _MANY_UNCOMPILED_OUTPUTS
        histograms = count if needs_quantiles or count <= many else 0
        run = Run(self, outputs, Statistics(count <= many, histograms, control_tail), **options)
        prepare_trials(self)
        return run


def hidden_from_experiments(findings: Iterable[Finding]) -> list[str]:
    """A caution if a common factor pulls the result, which is then taken as the truth."""
    caution = (
        "a common factor pulls this result. The experiments keep the given covariance, and do not "
        "make it anew from their data, so the true coverage is lower than the test shows"
    )
    return [caution] * any(each.rule == "common_factor" for each in findings)


def prepare_trials(subject: Simulable) -> None:
    """Warns of what bears on the trials, and refuses a function that has changed."""
    callbacks = subject._callbacks()
    require_unchanged(callbacks)
    for caution in [*subject._cautions(), *dict.fromkeys(each.caution for each in callbacks)]:
        warn(caution)
