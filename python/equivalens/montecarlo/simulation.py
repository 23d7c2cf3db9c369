"""The result of a Monte Carlo run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability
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
    cov: Floats
    trials: int
    failed: int
    seed: int
    instruction_set: str
    threads: int
    evaluation: str
    samples: Floats | None
    unit: str | None
    _summary: _core.Summary

    def interval(self, p: float = 0.95, shortest: bool = False) -> tuple[Figure, Figure]:
        """The ends of the interval that holds a share `p` of the trials.

        It leaves equal shares on both sides, unless the `shortest` one is asked for.
        """
        p = probability("p", p)
        ends = np.array(
            [
                self._summary.quantiles(output).interval(p, flag("shortest", shortest), 0, 0)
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
