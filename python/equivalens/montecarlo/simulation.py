"""The result of a Monte Carlo run."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability
from equivalens.montecarlo.plan import Rerun, Statistics
from equivalens.results import Result

Figure = Any  # an array in the order of the names, or a float for one unnamed output


def figure(values: Floats, is_scalar: bool) -> Figure:
    return float(values[0]) if is_scalar else values


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A summary of Monte Carlo trials.

    `mean` and `u` are arrays in the order of `names`, or floats for one unnamed output. `trials`
    includes the `failed` ones, which no other figure does. `samples` is None unless it was kept;
    it then has a row for each trial, and NaN where one failed. `evaluation` is "compiled", or else
    says how a function that could not be traced was called: with "arrays" or with "numbers".
    """

    _kind = "simulation"

    names: list[str]
    mean: Figure
    u: Figure
    trials: int
    failed: int
    seed: int
    instruction_set: str
    threads: int
    evaluation: str
    samples: Floats | None
    unit: str | None
    _summary: _core.Summary
    _rerun: Rerun | None = None  # if the summary lacks a statistic

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance of the outputs. For very many, it takes a second run of the trials."""
        if self._summary.has_covariance or not self._rerun:
            return self._summary.covariance()
        plain = self._rerun.keeping(Statistics(covariance=True)).covariance()
        # A control variate corrects the variances, and leaves the correlations.
        plain_u = np.sqrt(plain.diagonal())
        stretch = np.divide(self.u, plain_u, out=np.ones_like(plain_u), where=plain_u > 0)
        return np.asarray(plain * np.outer(stretch, stretch))

    @functools.cached_property
    def _with_histograms(self) -> _core.Summary:
        if self._summary.histograms or not self._rerun:
            return self._summary
        return self._rerun.keeping(Statistics(histograms=len(self.names)))

    def interval(self, p: float = 0.95, shortest: bool = False) -> tuple[Figure, Figure]:
        """The ends of the interval that holds a share `p` of the trials.

        It leaves equal shares on both sides, unless the `shortest` one is asked for.
        """
        p = probability("p", p)
        ends = np.array(
            [
                quantiles_of(self, output).interval(p, flag("shortest", shortest), 0, 0)
                for output in range(len(self.names))
            ]
        )
        is_scalar = isinstance(self.u, float)
        return figure(ends[:, 0, 0], is_scalar), figure(ends[:, 1, 0], is_scalar)

    def _figures(self) -> dict[str, Any]:
        low, high = self.interval(0.95)
        return {
            "trials": self.trials,
            "failed": self.failed,
            "seed": self.seed,
            "instruction_set": self.instruction_set,
            "verdict": None,
            "p": 0.95,
            "shortest": False,
            "names": self.names,
            "mean": np.atleast_1d(self.mean),
            "u": np.atleast_1d(self.u),
            "low": np.atleast_1d(low),
            "high": np.atleast_1d(high),
            "coverage": None,
        }


def quantiles_of(simulation: Simulation, output: int) -> _core.Quantiles:
    return simulation._with_histograms.quantiles(output)
