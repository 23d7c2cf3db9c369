"""The degrees of equivalence of one ozone comparison."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.views import setup_of
from equivalens.reports.cells import over_unit
from equivalens.reports.figures import degrees, style
from equivalens.reports.figures.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ozone_drawings(result: OzoneResult) -> dict[str, Drawing]:
    drawings = {"differences": Drawing(partial(_draw_differences, result), height=3.9)}
    if any(run.official for run in result.runs):
        drawings["degrees"] = Drawing(partial(_draw_official, result), width=5.4, height=3.2)
    return drawings


def _draw_differences(result: OzoneResult, ax: "Axes") -> None:
    """A point inside the band has |D| ≤ U."""
    entries: list[tuple[Any, str]] = []
    for index, run in enumerate(result.runs):
        x, D, U = np.array(sorted((p.x_ref, p.D, p.U) for p in run.points)).T
        look = style.series_style(index)
        band = ax.fill_between(x, -U, U, color=style.SKY, alpha=0.3 / len(result.runs), linewidth=0)
        fitted = run.line.intercept + (run.line.slope - 1) * x
        (line,) = ax.plot(x, fitted, color=look["color"], linewidth=1, ls="--" if index else "-")
        points = ax.errorbar(x, D, **look)
        entries.append(((line, points.lines[0]), f"Run {index + 1} with its line"))
    style.zero_line(ax)
    style.legend(ax, [*entries, ((band,) * len(result.runs), "±U, k = 2")])
    reference = f"Amount fraction by {style.short_name(setup_of(result).reference.name)}"
    style.dress(ax, over_unit(reference, UNIT), over_unit("D", UNIT))


def _draw_official(result: OzoneResult, ax: "Axes") -> None:
    levels = sorted({level for run in result.runs for level in run.official})
    entries = []
    for index, run in enumerate(result.runs):
        if run.official:
            aside = 0.2 * (index - (len(result.runs) - 1) / 2)
            at = [levels.index(level) + 1 + aside for level in run.official]
            D, U = np.array([(point.D, point.U) for point in run.official.values()]).T
            bars = ax.errorbar(at, D, U, **style.series_style(index))
            entries.append((bars, f"Run {index + 1}, k = 2"))
    style.zero_line(ax)
    style.legend(ax, entries)
    ax.set_xlim(0.4, len(levels) + 0.6)
    style.dress(ax, over_unit("Nominal amount fraction", UNIT), over_unit("D", UNIT))
    degrees.name_positions(ax, list(map(str, levels)))
