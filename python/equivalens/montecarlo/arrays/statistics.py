"""The figures of each element. What a run did not keep is found by running its trials again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, require_memory
from equivalens.montecarlo.arrays.subject import ArrayPlan

_MOST_HELD = 10**7  # samples at a time
_MOST_SORTED, _MOST_HISTOGRAMS = 40_000, 256  # trials, and elements at a time
_ERROR_OF_AN_END = 2.67  # of a normal 95 % interval, in u over the root of the trials


class Moments:
    def __init__(self, sums: _core.ElementSums, centres: Floats) -> None:
        self._first, self._second, self._fourth, self.failures = sums.totals.reshape(
            len(centres), -1
        ).T[:4]
        self._centres, self._count = centres, sums.trials - self.failures

    @np.errstate(all="ignore")
    def mean(self) -> Floats:
        return np.asarray(self._centres + self._first / self._count)

    @np.errstate(all="ignore")
    def u(self) -> Floats:
        return np.asarray(
            np.sqrt(np.maximum(self._second - self._first**2 / self._count, 0) / (self._count - 1))
        )

    @np.errstate(all="ignore")
    def are_stable(self, digits: int) -> bool:
        """Whether twice the standard errors of u and of the ends are within the tolerance
        (JCGM 101, 7.9). Those of the ends are taken to grow with the kurtosis, as that of u
        does."""
        u, kurtosis = self.u(), self._fourth * self._count / self._second**2
        error = _ERROR_OF_AN_END * u * np.sqrt(np.maximum((kurtosis - 1) / 2, 1) / self._count)
        return not np.any(2 * error > _core.numerical_tolerances(u, digits))


@dataclass(frozen=True)
class Trials:
    """The same seed gives the same trials."""

    plan: ArrayPlan
    count: int
    threads: int
    threads_used: int
    evaluation: str

    def intervals(self, elements: Any, probabilities: Sequence[float], shortest: bool) -> Floats:
        """For each probability the two ends, a row each."""
        simulator, wanted = self.plan.simulator(), np.unique(elements)
        is_sorted = self.count <= _MOST_SORTED
        most = _MOST_HELD // self.count if is_sorted else _MOST_HISTOGRAMS
        ends, done = np.empty((len(probabilities), 2, len(wanted))), 0
        while done < len(wanted):
            part = wanted[done : np.searchsorted(wanted, wanted[done] + most)]
            first, span = int(part[0]), int(part[-1] - part[0]) + 1
            if is_sorted:
                samples = simulator.samples(0, self.count, self.threads, first, span)
                ordered = np.sort(samples.T[part - first])
                found = [_intervals_of(ordered, p, shortest) for p in probabilities]
            else:
                quantiles = simulator.quantiles(first, span, self.count, self.threads)
                found = [
                    np.array(
                        [quantiles[each - first].interval(p, shortest, 0, 0) for each in part]
                    )[:, :, 0].T
                    for p in probabilities
                ]
            ends[..., done : (done := done + len(part))] = found
        return ends[..., np.searchsorted(wanted, elements)]

    def samples(self, elements: Any) -> Iterator[Floats]:
        """All the trials, some blocks at a time."""
        simulator, first = self.plan.simulator(), int(elements.min())
        span, block = int(elements.max()) - first + 1, simulator.block_size
        step = block * max(1, _MOST_HELD // (span * block))
        for start in range(0, self.count, step):
            count = min(step, self.count - start)
            samples = simulator.samples(start // block, count, self.threads, first, span)
            yield samples[:, elements - first]

    def covariance(self, elements: Any, mean: Floats) -> Floats:
        """Each pair has the trials in which both have a value."""
        count = len(elements)
        require_memory(
            f"the covariance of {count} elements",
            3 * count**2,
            "take a part first, as in simulation[:100]",
        )
        products, pairs = np.zeros((count, count)), np.zeros(())
        for samples in self.samples(elements):
            deviations = samples - mean
            is_good = np.isfinite(deviations).astype(float)
            pairs = pairs + (len(samples) if is_good.all() else is_good.T @ is_good)
            deviations[is_good == 0] = 0
            products += deviations.T @ deviations
        return np.asarray(products / np.where(pairs > 1, pairs - 1, np.nan))


def _intervals_of(ordered: Floats, p: float, shortest: bool) -> Floats:
    """For a row of sorted trials for each element, with any NaN last (JCGM 101, 7.7)."""
    counts = np.isfinite(ordered).sum(axis=1, keepdims=True)

    def quantiles(shares: Any) -> Floats:
        position = np.clip(shares * counts - 0.5, 0, np.maximum(counts - 1, 0))
        low, high = (
            np.take_along_axis(ordered, way(position).astype(int), 1) for way in (np.floor, np.ceil)
        )
        return np.asarray(low + (high - low) * (position % 1))

    starts = (
        np.linspace(0, 1 - p, 2 + int((1 - p) * ordered.shape[1]))
        if shortest
        else np.array([(1 - p) / 2])
    )
    low, high = quantiles(starts), quantiles(starts + p)
    best = np.argmin(high - low, axis=1, keepdims=True)
    return np.array([np.take_along_axis(each, best, 1)[:, 0] for each in (low, high)])
