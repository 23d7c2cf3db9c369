"""Two regions of two values, over the density of the trials."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.arguments import Floats
from equivalens.montecarlo.region_validation import RegionValidation
from equivalens.montecarlo.regions import Region
from equivalens.montecarlo.views import some_trials
from equivalens.reports.cells import over_unit
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.rounding import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 0.25  # beyond the regions, as a share of their width


def region_drawings(check: RegionValidation) -> dict[str, Drawing]:
    if len(check.linear.names) != 2:
        return {}
    return {"regions": Drawing(partial(_draw, check), height=5)}


def _outline(region: Region) -> Floats:
    """A row for each of the two values."""
    u = np.sqrt(region.cov.diagonal())
    if region.shape == "box":
        steps = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
    else:
        phases, r = np.linspace(0, 2 * np.pi, 241), region.cov[0, 1] / u.prod()
        steps = np.array([np.cos(phases), np.cos(phases - np.arccos(r))])
    return np.asarray(region.centre[:, None] + region.k * u[:, None] * steps)


def _draw(check: RegionValidation, ax: "Axes") -> None:
    from matplotlib.colors import LinearSegmentedColormap

    outlines = _outline(check.linear), _outline(check.region)
    both = np.hstack(outlines)
    margins = _MARGIN * np.ptp(both, axis=1)
    limits = list(zip(both.min(axis=1) - margins, both.max(axis=1) + margins, strict=True))
    if len(trials := some_trials(check)):
        bins = int(np.clip(len(trials) ** 0.37, 10, 120))
        counts, *edges = np.histogram2d(trials[:, 0], trials[:, 1], bins, limits)
        shades = LinearSegmentedColormap.from_list("density", ["white", "#5b6b76"])
        ax.pcolormesh(*edges, np.sqrt(counts.T), cmap=shades, rasterized=True)
    looks = ("First order", style.VERMILION, "dashed"), ("Trials", style.BLUE, "solid")
    entries = [
        (
            ax.plot(*outline, color=colour, linestyle=dashes, linewidth=1.6)[0],
            f"{name}, {percent(check.p)}, k = {region.k:.2f}",
        )
        for outline, region, (name, colour, dashes) in zip(
            outlines, (check.linear, check.region), looks, strict=True
        )
    ]
    ax.set(xlim=limits[0], ylim=limits[1])
    style.legend(ax, entries)
    first, second = check.linear.names
    # Only the parts of one value are sure to share the unit of the result.
    unit = check.unit if first.removesuffix(".real") == second.removesuffix(".imag") else None
    style.dress(ax, over_unit(first, unit), over_unit(second, unit), grid=None)
