"""The result of a Monte Carlo run."""

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats, flag, probability
from equivalens.errors import InputError, warn
from equivalens.expression.layout import Layout
from equivalens.expression.parts import Pairing
from equivalens.literals import RegionShape
from equivalens.montecarlo.conformity import checked_limits, checked_shares, share_within
from equivalens.montecarlo.plan import Rerun, Statistics
from equivalens.results import Result

if TYPE_CHECKING:
    from equivalens.montecarlo.regions import Region

_MOST_COUNTED_AGAIN = 10**7  # trials. Beyond, their histogram spares a long second run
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
    _rerun: Rerun | None = None
    _joint_dof: float = np.inf  # the least effective one, if inputs are drawn as a joint t
    _by_lines: tuple[float, Floats, Floats] | None = None  # p, and ends that lines have refined

    def __getstate__(self) -> dict[str, Any]:
        """The model stays behind, unless a figure of the summary needs it."""
        summary = vars(self).get("_summary")
        is_whole = summary and summary.has_covariance and summary.histograms
        return vars(self) | ({"_rerun": None} if is_whole else {})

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
        p, is_scalar = probability("p", p), isinstance(self.u, float)
        if self._by_lines and self._by_lines[0] == p and not flag("shortest", shortest):
            low, high = np.array(self._by_lines[1:])
            return figure(low, is_scalar), figure(high, is_scalar)
        ends = np.array(
            [
                quantiles_of(self, output).interval(p, flag("shortest", shortest), 0, 0)
                for output in range(len(self.names))
            ]
        )
        return figure(ends[:, 0, 0], is_scalar), figure(ends[:, 1, 0], is_scalar)

    def quantile(self, q: ArrayLike) -> Figure:
        """The value that a share `q` of the trials lies below. The axes of an array q come
        first."""
        shares = checked_shares(q)
        if self.samples is None:
            found = self._quantiles(shares.ravel()).reshape(shares.shape + np.shape(self.u))
        else:
            with warnings.catch_warnings(action="ignore"):  # of an element that has no value
                found = np.nanquantile(self.samples, shares, axis=0, method="hazen")
        return found if found.ndim else float(found)

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Figure:
        """The share of the trials from `low` to `high`, both included (JCGM 106). Either may be
        left out, and they may be arrays. Failed trials do not count."""
        lower, upper = checked_limits(low, high, np.shape(self.u), self.unit, self._axis_names())
        found = self._shares(lower.ravel(), upper.ravel()).reshape(lower.shape)
        return found if found.ndim else float(found)

    def region(self, p: float = 0.95, shape: RegionShape = "ellipsoid") -> "Region":
        """The "ellipsoid" or the "box" about the mean that holds a share `p` of the trials.

        Unless the samples were kept, it takes a second run of the trials.
        """
        from equivalens.montecarlo.region_trials import joint_t_caution, region_of_trials

        parts, pairing = self._in_parts()
        region = region_of_trials(parts, pairing, pairing.in_turn, p, shape, False)[0]
        if caution := joint_t_caution(parts, region):
            warn(caution)
        return region

    def _in_parts(self) -> tuple["Simulation", Pairing]:
        layout = Layout(self.names, [()] * len(self.names), bool(np.ndim(self.u)))
        return self, Pairing.of_real(layout)

    def _covariance_of(self, places: Any) -> Floats:
        return np.asarray(self.cov[np.ix_(places, places)])

    def _pieces(self, places: Any) -> Iterator[Floats]:
        """The trials of some outputs, some blocks at a time."""
        if self.samples is not None:
            rows = self.samples.reshape(self.trials, -1)
            return (each[:, places] for each in np.array_split(rows, 1 + rows.size // 10**6))
        if not self._rerun:
            raise InputError(
                "a copy of a simulation cannot run its trials again; ask before it is copied, or "
                "run monte_carlo with keep=True"
            )
        return (each[:, places] for each in self._rerun.samples())

    def _axis_names(self) -> list[str]:
        return self.names if np.ndim(self.u) else []

    def _quantiles(self, shares: Floats) -> Floats:
        outputs = (quantiles_of(self, output) for output in range(len(self.names)))
        return np.array([list(map(each.quantile, shares)) for each in outputs]).T

    def _shares(self, lower: Floats, upper: Floats) -> Floats:
        if self.samples is not None:
            return share_within([self.samples.reshape(self.trials, -1)], lower, upper)
        rerun = self._rerun if self.evaluation == "compiled" else None
        if rerun and self.trials <= _MOST_COUNTED_AGAIN:
            return share_within(rerun.samples(), lower, upper)
        outputs = [quantiles_of(self, output) for output in range(len(self.names))]
        cases = list(zip(outputs * (len(lower) // len(outputs)), lower, upper, strict=True))
        if not any(each.is_crowded_at(limit) for each, *limits in cases for limit in limits):
            return np.array([each.share_between(*limits) for each, *limits in cases])
        if not rerun:
            raise InputError(
                "many trials have one value at or beside a limit, and the summary cannot tell on "
                "which side; run monte_carlo with keep=True"
            )
        return share_within(rerun.samples(), lower, upper)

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
