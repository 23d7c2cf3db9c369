"""The normalised deviations of an adjustment."""

from typing import TYPE_CHECKING

import numpy as np

from equivalens.adjustment.result import Adjustment
from equivalens.adjustment.views import observation_rows
from equivalens.reports.figures import style
from equivalens.reports.figures.degrees import name_positions, size_for
from equivalens.reports.figures.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 60
_LIMIT = 2


def adjustment_drawings(result: Adjustment) -> dict[str, Drawing]:
    rows = observation_rows(result)
    deviations, count = rows.deviations, rows.layout.size
    names = rows.layout.element_names() if count <= _MOST_NAMED else []

    def draw(ax: "Axes") -> None:
        places, is_large = np.arange(1, count + 1), np.abs(deviations) > _LIMIT
        for series, is_chosen in enumerate((~is_large, is_large)):
            look = style.series_style(series)
            x, y = places[is_chosen], deviations[is_chosen]
            if names:
                ax.vlines(x, 0, y, color=look["color"], linewidth=1.1)
            size = look["markersize"] if names else 2
            ax.plot(x, y, look["marker"], color=look["color"], ms=size, rasterized=not names)
        style.zero_line(ax)
        for limit in (-_LIMIT, _LIMIT):
            ax.axhline(limit, color=style.GREY, linewidth=0.8, linestyle="--", zorder=1)
        reach = 1.08 * max(_LIMIT + 0.5, np.abs(deviations).max(initial=0))
        ax.set(xlim=(0.3, count + 0.7), ylim=(-reach, reach))
        style.dress(ax, "" if names else "Observation, counted from 1", "Normalised deviation")
        if names:
            name_positions(ax, names)

    return {"deviations": Drawing(draw, *size_for(names, 3.4)) if names else Drawing(draw)}
