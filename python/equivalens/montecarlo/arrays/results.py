"""What `monte_carlo` and `validate` give for a budget with arrays."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from equivalens.arguments import Floats, flag, probability
from equivalens.expression.layout import Layout
from equivalens.expression.parts import Pairing
from equivalens.montecarlo.arrays.judge import Rulings
from equivalens.montecarlo.arrays.statistics import Trials
from equivalens.montecarlo.conformity import share_within
from equivalens.montecarlo.simulation import Figure, Simulation
from equivalens.montecarlo.validation import VERDICTS, Validation

_STEP = 4  # standard errors of a share, over which the density at an end is taken


class ArraySimulation(Simulation):
    """The figures have the shape of the one output, or list the elements of named outputs in turn.

    `failures` counts the failed trials of each element, and `failed` is the most of any element
    that has a value. `simulation["L"]` and `simulation[3]` are parts of it.
    """

    _kind = "array_simulation"
    __iter__ = None
    failures: Figure
    _trials: Trials
    _layout: Layout
    _elements: Any  # their numbers in the run
    _intervals: dict[tuple[float, bool], Floats]

    def __init__(
        self,
        trials: Trials,
        layout: Layout,
        elements: Any,
        mean: Floats,
        u: Floats,
        failures: Any,
        samples: Floats | None,
        unit: str | None,
    ) -> None:
        vars(self).update(
            mean=layout.shaped(mean),
            u=layout.shaped(u),
            failures=layout.shaped(failures),
            failed=int(
                failures.max(where=failures < trials.count, initial=0)
                if np.any(failures < trials.count)
                else trials.count
            ),
            samples=None if samples is None else samples.reshape(-1, *layout.shape),
            trials=trials.count,
            seed=trials.plan.seed,
            instruction_set=trials.plan.instruction_set,
            threads=trials.threads_used,
            evaluation=trials.evaluation,
            unit=unit,
            _trials=trials,
            _layout=layout,
            _elements=np.arange(layout.size, dtype=np.int32) if elements is None else elements,
            _intervals={},
        )

    @functools.cached_property
    def names(self) -> list[str]:
        return self._layout.element_names()

    def __getitem__(self, key: Any) -> "ArraySimulation":
        layout, chosen, _ = self._layout.pick(key)
        elements, mean, u, failures = (
            np.ravel(each)[chosen] for each in (self._elements, self.mean, self.u, self.failures)
        )
        samples = None if self.samples is None else self.samples.reshape(self.trials, -1)[:, chosen]
        part = ArraySimulation(
            self._trials, layout, elements, mean, u, failures, samples, self.unit
        )
        vars(part)["_joint_dof"] = self._joint_dof
        return part

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance of all the elements. It takes a second run of the trials."""
        return self._trials.covariance(self._elements, np.ravel(self.mean))

    def interval(self, p: float = 0.95, shortest: bool = False) -> tuple[Figure, Figure]:
        """As for single values. It takes a second run of the trials."""
        key = probability("p", p), flag("shortest", shortest)
        if key not in self._intervals:
            self._intervals[key] = self._trials.intervals(self._elements, key[:1], key[1])[0]
        low, high = self._intervals[key].copy()
        return self._layout.shaped(low), self._layout.shaped(high)

    def _in_parts(self) -> tuple[Simulation, Pairing]:
        return self, Pairing.of_real(self._layout)

    def _covariance_of(self, places: Any) -> Floats:
        return self._trials.covariance(self._elements[places], np.ravel(self.mean)[places])

    def _pieces(self, places: Any) -> Iterator[Floats]:
        if self.samples is not None:
            return super()._pieces(places)
        return self._trials.samples(self._elements[places])

    def _axis_names(self) -> list[str]:
        return []

    def _quantiles(self, shares: Floats) -> Floats:
        inside = np.maximum(np.abs(2 * shares - 1), 1e-12)  # the median ends the narrowest interval
        ends = self._trials.intervals(self._elements, inside.tolist(), False)
        return np.asarray(ends[np.arange(len(shares)), (shares > 0.5).astype(int)])

    def _shares(self, lower: Floats, upper: Floats) -> Floats:
        if self.samples is not None:
            return super()._shares(lower, upper)
        return share_within(self._trials.samples(self._elements), lower, upper)

    def _figures(self) -> dict[str, Any]:
        low, high = self.interval(0.95)
        return self._figures_with({"low": low, "high": high}) | {"verdict": None, "p": 0.95}

    def _figures_with(self, others: dict[str, Any]) -> dict[str, Any]:
        run = {key: getattr(self, key) for key in ("trials", "failed", "seed", "instruction_set")}
        figures = {"mean": self.mean, "u": self.u, "failures": self.failures} | others
        return run | {"outputs": by_output(self._layout, figures)}


def by_output(layout: Layout, figures: dict[str, Any]) -> list[dict[str, Any]]:
    """For JSON: each output with its name, its shape, and its part of every figure."""

    def part(whole: Any, output: int) -> Any:
        if isinstance(whole, dict):
            return {key: part(each, output) for key, each in whole.items()}
        return layout.split(np.ravel(whole))[output]

    outputs = enumerate(zip(layout.names, layout.shapes, strict=True))
    return [
        {"name": name, "shape": shape} | part(figures, output) for output, (name, shape) in outputs
    ]


def shown_verdicts(layout: Layout, codes: Any) -> Any:
    """An array of the output's shape, or else a list."""
    words = np.array(VERDICTS, dtype=object)[codes]
    return words.reshape(layout.shape) if layout.shape and not layout.is_named else words.tolist()


def _end(name: str, side: int) -> Any:
    return functools.cached_property(lambda self: self._layout.shaped(getattr(self, name)[:, side]))


class ArrayValidation(Validation):
    """The figures are laid out as those of its `simulation`, and it has parts as that has.

    An element with no value is "undecided", and does not count in `verdict`. An end that is far
    from its linear one takes a second run of the trials, when it is first read.
    """

    _kind = "array_validation"
    __iter__ = None
    simulation: ArraySimulation
    _rulings: Rulings
    _layout: Layout

    def __init__(
        self, simulation: ArraySimulation, rulings: Rulings, p: float, digits: int
    ) -> None:
        layout, counted = simulation._layout, rulings.codes[~np.isnan(rulings.tolerance)]
        vars(self).update(
            verdict=VERDICTS[counted.max()] if counted.size else "undecided",
            verdicts=shown_verdicts(layout, rulings.codes),
            tolerance=layout.shaped(rulings.tolerance),
            coverage=layout.shaped(rulings.coverage),
            linear_low=layout.shaped(rulings.linear_ends[:, 0]),
            linear_high=layout.shaped(rulings.linear_ends[:, 1]),
            estimator="control_variate" if rulings.is_controlled.any() else "plain",
            p=p,
            digits=digits,
            shortest=False,
            simulation=simulation,
            _rulings=rulings,
            _layout=layout,
        )

    def __getitem__(self, key: Any) -> "ArrayValidation":
        chosen = self._layout.pick(key).elements
        rulings = Rulings(*(each[chosen] for each in self._rulings))
        return ArrayValidation(self.simulation[key], rulings, self.p, self.digits)

    @functools.cached_property
    def _ends_and_errors(self) -> tuple[Floats, Floats]:
        """Where the counts cannot tell, an error follows from the quantiles on either side."""
        ends, errors, run = self._rulings.ends.copy(), self._rulings.u_ends.copy(), self.simulation
        is_open = np.isnan(ends).any(axis=1) & ~np.isnan(np.ravel(run.mean))
        if is_open.any():
            tail = (1 - self.p) / 2
            error = math.sqrt(tail * (1 - tail) / run.trials)
            step = min(_STEP * error, tail / 2, self.p / 4)
            shares = [self.p, self.p - 2 * step, self.p + 2 * step]
            found, inner, outer = run._trials.intervals(
                run._elements[is_open], shares, False
            ).swapaxes(1, 2)
            errors[is_open] = np.where(
                np.isnan(ends[is_open]), np.abs(outer - inner) * error / (2 * step), errors[is_open]
            )
            ends[is_open] = np.where(np.isnan(ends[is_open]), found, ends[is_open])
        return ends, errors

    @property
    def _ends(self) -> Floats:
        return self._ends_and_errors[0]

    @property
    def _errors(self) -> Floats:
        return self._ends_and_errors[1]

    @property
    def _distances(self) -> Floats:
        return np.abs(self._ends - self._rulings.linear_ends)

    low, high = _end("_ends", 0), _end("_ends", 1)
    d_low, d_high = _end("_distances", 0), _end("_distances", 1)
    u_low, u_high = _end("_errors", 0), _end("_errors", 1)

    def _figures(self) -> dict[str, Any]:
        keys = (
            "verdicts",
            "low",
            "high",
            "u_low",
            "u_high",
            "coverage",
            "d_low",
            "d_high",
            "tolerance",
        )
        stated = {key: getattr(self, key) for key in ("verdict", "p", "digits", "estimator")}
        return self.simulation._figures_with({key: getattr(self, key) for key in keys}) | stated
