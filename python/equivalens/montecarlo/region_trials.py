"""The k of a region from trials. They are run again once their mean and covariance are known."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.parts import Pairing
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.plan import Statistics, TrialModel
from equivalens.montecarlo.regions import (
    NOTABLY_LARGER,
    JointFigures,
    Region,
    region_about,
    require_few_values,
)

if TYPE_CHECKING:
    from equivalens.montecarlo.simulation import Simulation

_MOST_IN_A_GRAPH = 40  # values. For more, a product of matrices is quicker
_BINS = 2**16


class Scatter(NamedTuple):
    """Standard errors of what the trials give."""

    of_u: Floats  # as a share of u
    of_eigenvalue: float  # the largest of the correlations
    of_k: float


def _figures_of_trial(region: Region, z: Any, combine: Callable[[Floats], Any]) -> list[Any]:
    """From its deviations in units of u: its distance, and then figures whose variances are those
    of the largest eigenvalue and of each variance. `combine` multiplies z by a matrix."""
    if region.shape == "box":
        distance = reduce(np.maximum, map(abs, z))
    else:
        distance = np.sqrt(sum(each * each for each in combine(region._whitening)))
    largest, vector = region._axes[0][-1], region._axes[1][:, -1]
    squares, (along,) = [each * each for each in z], combine(vector[None])
    within = sum(weight * each for weight, each in zip((vector**2).tolist(), squares, strict=True))
    return [distance, along * along - float(largest) * within, *squares]


@dataclass(frozen=True)
class _Distances:
    model: TrialModel
    places: Any
    region: Region
    count: int  # of the figures that are wanted

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        nodes = self.model._express_trial(graph)
        figures = zip(
            self.places, self.region.centre.tolist(), self.region._u.tolist(), strict=True
        )
        z = [(Symbol(graph, nodes[place]) - mean) * (1 / u) for place, mean, u in figures]

        def combine(matrix: Floats) -> list[Symbol]:
            return [
                Symbol(graph, graph.linear(0, row, [each.index for each in z])) for row in matrix
            ]

        return [each.index for each in _figures_of_trial(self.region, z, combine)[: self.count]]


def _from_samples(
    pieces: Iterator[Floats], region: Region
) -> tuple[Callable[[float], float], Floats]:
    """The distances are counted in bins that widen without end."""
    size = len(region.names)
    counts, sums, scale = np.zeros(_BINS), np.zeros((2, size + 2)), math.sqrt(size)
    for piece in pieces:
        z = ((piece[np.isfinite(piece).all(axis=1)] - region.centre) / region._u).T
        figures = np.array(_figures_of_trial(region, z, partial(lambda z, m: m @ z, z)))
        bins = np.minimum(figures[0] / (figures[0] + scale) * _BINS, _BINS - 1).astype(int)
        counts += np.bincount(bins, minlength=_BINS)
        sums += figures.sum(axis=1), np.square(figures).sum(axis=1)
    below, (first, second) = np.append(0, counts.cumsum()) / counts.sum(), sums / counts.sum()

    def quantile(share: float) -> float:
        position = float(np.interp(share, below, np.arange(_BINS + 1))) / _BINS
        return scale * position / (1 - position)

    return quantile, second - first**2


def joint_t_caution(simulation: "Simulation", region: Region) -> str | None:
    dof, count = simulation._joint_dof, len(region.names)
    # The square of k would grow by about dof / (dof + 1 - count).
    if region.shape == "box" or dof < NOTABLY_LARGER**2 * (dof + 1 - count) or dof == math.inf:
        return None
    return (
        "inputs whose covariance was estimated are drawn as a joint t that suits each value alone, "
        "so the ellipsoid of their trials covers too little. That of first order allows for this"
    )


def region_of_trials(
    simulation: "Simulation",
    pairing: Pairing,
    places: Any,
    p: float,
    shape: Any,
    with_scatter: bool,
) -> tuple[Region, Scatter]:
    """Of the outputs at these places. Unless it is `with_scatter`, only that of k is sure."""
    require_few_values(len(places))
    mean, cov = np.ravel(simulation.mean)[places], simulation._covariance_of(places)
    region = region_about(JointFigures(mean, cov, math.inf, pairing, places), p, shape)
    rerun, good = simulation._rerun, simulation.trials - simulation.failed
    if good * (1 - region.p) < 1:
        raise InputError(f"{good} trials are too few for a region with p = {region.p:g}")
    if rerun and simulation.samples is None and len(places) <= _MOST_IN_A_GRAPH:
        model = _Distances(rerun.plan.model, places, region, len(places) + 2 if with_scatter else 1)
        again = replace(rerun, plan=replace(rerun.plan, model=model))
        summary = again.keeping(Statistics(histograms=1))
        quantile, variances = (
            summary.quantiles(0).quantile,
            np.resize(summary.variance(), len(places) + 2),
        )
    else:
        quantile, variances = _from_samples(simulation._pieces(places), region)
    errors = np.sqrt(variances.clip(0) / good)
    step = min(2 * math.sqrt(region.p * (1 - region.p) / good), (1 - region.p) / 2, region.p / 2)
    slope = (quantile(region.p + step) - quantile(region.p - step)) / (2 * step)
    scatter = Scatter(
        errors[2:] / 2, errors[1], slope * math.sqrt(region.p * (1 - region.p) / good)
    )
    return replace(region, k=float(quantile(region.p))), scatter
