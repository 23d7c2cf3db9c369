"""Compares linear coverage intervals with Monte Carlo ones (JCGM 101, clause 8)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.montecarlo.simulation import Figure, Simulation, figure
from equivalens.results import Result

# A verdict waits until a distance is this many standard errors clear of the tolerance.
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Linear:
    """The first-order figures of each output."""

    value: Floats
    u: Floats
    dof: Floats | float = math.inf
    # The size of the terms that make up the value. Their rounding is not a spread.
    magnitude: Floats | float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Whether Monte Carlo confirms the linear interval for probability `p`.

    `verdict` is "passed", "failed" or "undecided" for all outputs together, and `verdicts` has one
    for each. `d_low` and `d_high` are the distances from the linear ends (`linear_low`,
    `linear_high`) to the Monte Carlo ends (`low`, `high`), and pass within `tolerance`.
    `coverage` is the share of trials inside the linear interval.
    """

    _kind = "validation"

    verdict: str
    verdicts: list[str]
    d_low: Figure
    d_high: Figure
    tolerance: Figure
    coverage: Figure
    low: Figure
    high: Figure
    linear_low: Figure
    linear_high: Figure
    p: float
    digits: int
    shortest: bool
    simulation: Simulation

    @property
    def passed(self) -> bool:
        """True only for the verdict "passed"."""
        return self.verdict == "passed"

    @property
    def unit(self) -> str | None:
        """The unit of the result that was validated."""
        return self.simulation.unit

    def _figures(self) -> dict[str, Any]:
        lists = ("low", "high", "coverage", "d_low", "d_high", "tolerance")
        return (
            self.simulation._figures()
            | {name: np.atleast_1d(getattr(self, name)) for name in lists}
            | {"verdict": self.verdict, "p": self.p, "digits": self.digits}
            | {"shortest": self.shortest}
        )


def numerical_tolerance(u: float, digits: int) -> float:
    """Half a unit in the last place of u, when it is written with this many digits."""
    if not 0 < u < math.inf:
        return 0.0
    exponent = int(f"{u:.{digits - 1}e}".partition("e")[2])
    return float(f"5e{exponent - digits}")


def coverage_factor(p: float, dof: float) -> float:
    """Student's factor for the degrees of freedom rounded down (JCGM 100, G.4.1)."""
    from scipy import special

    if math.isinf(dof):
        return float(-special.ndtri((1 - p) / 2))
    whole_dof = math.floor(dof * (1 + 1e-12)) or dof
    return float(-special.stdtrit(whole_dof, (1 - p) / 2))


class Judge:
    """Holds the linear intervals, and judges them by the trials so far."""

    def __init__(self, linear: Linear, p: float, digits: int, shortest: bool) -> None:
        self.p, self.digits, self.shortest = p, digits, shortest
        factors = [coverage_factor(p, dof) for dof in np.broadcast_to(linear.dof, linear.u.shape)]
        self.low, self.high = linear.value - factors * linear.u, linear.value + factors * linear.u
        self.tolerance = np.array([numerical_tolerance(u, digits) for u in linear.u])
        rounding = 1e-13 * (np.abs(linear.value) + linear.magnitude)
        self.slack = np.where(linear.u == 0, rounding, 0)
        # An end is known no better than to the next double.
        self.blur = np.spacing(np.maximum(np.abs(self.low), np.abs(self.high)))

    def is_final(self, summary: _core.Summary) -> bool:
        """Whether more trials cannot decide more."""
        verdicts = np.array([self._judge(summary, output) for output in range(len(self.low))])
        return "failed" in verdicts or "undecided" not in verdicts[self.tolerance > self.blur]

    def _judge(self, summary: _core.Summary, output: int) -> str:
        failed = summary.failed / summary.trials
        if failed >= (1 - self.p) / 2:  # the failures alone could fill a tail
            return "failed"
        quantiles = summary.quantiles(output)
        allowed = self.tolerance[output] + self.slack[output]
        linear = (self.low[output], self.high[output])
        if self.tolerance[output] == 0:  # u is zero, so any spread at all refutes it
            extremes = np.array([quantiles.quantile(0), quantiles.quantile(1)])
            return "passed" if np.all(np.abs(extremes - linear) <= allowed) else "failed"
        ends = quantiles.interval(self.p, self.shortest, _STANDARD_ERRORS, failed)
        offsets = np.array(ends)[:, 1:] - np.array(linear)[:, None]
        most, least = allowed + self.blur[output], allowed - self.blur[output]
        if np.any((offsets[:, 0] > most) | (offsets[:, 1] < -most)):
            return "failed"
        return "passed" if np.all(np.abs(offsets) <= least) else "undecided"

    def validation(self, simulation: Simulation) -> Validation:
        summary, outputs = simulation._summary, range(len(self.low))
        verdicts = [self._judge(summary, output) for output in outputs]
        low, high = map(np.atleast_1d, simulation.interval(self.p, self.shortest))
        inside = [
            summary.quantiles(i).share_between(
                self.low[i] - self.slack[i], self.high[i] + self.slack[i]
            )
            for i in outputs
        ]
        arrays = {
            "d_low": np.abs(self.low - low),
            "d_high": np.abs(self.high - high),
            "tolerance": self.tolerance,
            "coverage": np.array(inside),
            "low": low,
            "high": high,
            "linear_low": self.low,
            "linear_high": self.high,
        }
        is_scalar = isinstance(simulation.u, float)
        return Validation(
            verdict=_overall(verdicts),
            verdicts=verdicts,
            p=self.p,
            digits=self.digits,
            shortest=self.shortest,
            simulation=simulation,
            **{name: figure(values, is_scalar) for name, values in arrays.items()},
        )


def _overall(verdicts: list[str]) -> str:
    return next((v for v in ("failed", "undecided") if v in verdicts), "passed")


def is_stable(summary: _core.Summary, digits: int, enough_for_constant: int) -> bool:
    """Whether twice the standard error of the mean, of u and of each end of the 95 % interval is
    within the numerical tolerance of u (JCGM 101, 7.9)."""
    count = summary.trials - summary.failed
    if count < 2:
        return True  # more trials will not help
    for output, (mean, variance) in enumerate(zip(summary.mean(), summary.variance(), strict=True)):
        if variance == 0:  # so far: a rare event may yet move it
            if summary.trials < enough_for_constant:
                return False
            continue
        quantiles, u = summary.quantiles(output), math.sqrt(variance)
        excess = max(quantiles.central_moment(4, mean) / variance - variance, 0)
        errors = [2 * u / math.sqrt(count), math.sqrt(excess / count)]
        errors += [(most - least) / 2 for _, least, most in quantiles.interval(0.95, False, 2, 0)]
        if not max(errors) <= numerical_tolerance(u, digits):
            return False
    return True
