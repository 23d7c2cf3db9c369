"""The Monte Carlo density of an output, with its intervals."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.errors import InputError
from equivalens.montecarlo.simulation import Simulation, quantiles_of
from equivalens.montecarlo.validation import Validation
from equivalens.reports.cells import over_unit
from equivalens.reports.contents.simulations import has_density, simulation_of
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.rounding import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 0.35  # beyond the intervals, as a share of their width
_LOOKS = {
    "Symmetric": (style.BLUE, "solid"),
    "Shortest": (style.GREEN, "dotted"),
    "Linear": (style.VERMILION, "dashed"),
}


def density_drawings(check: Simulation | Validation, unit: str | None) -> dict[str, Drawing]:
    simulation = simulation_of(check)
    unit = simulation.unit if isinstance(simulation.u, float) else unit
    return {
        name: Drawing(partial(_draw, check, output, unit), height=3.1)
        for output, name in enumerate(simulation.names)
    }


def _draw(check: Simulation | Validation, output: int, unit: str | None, ax: "Axes") -> None:
    simulation = simulation_of(check)
    p = check.p if isinstance(check, Validation) else 0.95
    if not has_density(simulation, output, p):
        raise InputError("there is no density to draw: every trial failed, or a tail is too heavy")
    quantiles = quantiles_of(simulation, output)
    intervals = {
        name: [end[0] for end in quantiles.interval(p, name == "Shortest", 0, 0)]
        for name in ("Symmetric", "Shortest")
    }
    margin = _MARGIN * np.ptp(list(intervals.values()))
    low, high = np.min(list(intervals.values())), np.max(list(intervals.values()))
    while quantiles.share_between(low - margin, high + margin) < 0.95 and 0 < margin < np.inf:
        margin *= 2  # the interval for a small p shows too little
    if isinstance(check, Validation):
        intervals["Linear"] = [
            np.atleast_1d(e)[output] for e in (check.linear_low, check.linear_high)
        ]

    bins = int(np.clip(2 * simulation.trials ** (1 / 3), 10, 160))
    # A bin across the edge of the support would show a density where there is none.
    start, stop = low - margin, high + margin
    if starts_at_support := quantiles.share_between(-np.inf, start) == 0:
        start = quantiles.quantile(0)
    if quantiles.share_between(stop, np.inf) == 0:
        stop = quantiles.quantile(1)
    edges = np.unique(np.linspace(start, stop, bins + 1))
    peak = 1.0
    if len(edges) > 1:
        below = [quantiles.share_between(-np.inf, edge) for edge in edges]
        if starts_at_support:
            below[0] = 0  # the first bin holds all the trials on its edge
        density = np.diff(below) / np.diff(edges)
        ax.stairs(density, edges, fill=True, color="#cfd8de")
        ax.stairs(density, edges, color=style.GREY, linewidth=0.7)
        peak = density.max()
    entries = []
    for level, (name, (left, right)) in enumerate(intervals.items()):
        colour, dashes = _LOOKS[name]
        top = peak * (1.07 + 0.07 * level)
        path = [left, left, right, right], [0, top, top, 0]
        (line,) = ax.plot(*path, color=colour, linestyle=dashes, linewidth=1.4)
        entries.append((line, f"{name} {percent(p)} interval"))
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    style.legend(ax, entries)
    style.dress(ax, over_unit(simulation.names[output], unit), "Probability density", grid=None)
