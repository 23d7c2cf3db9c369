"""The results of a comparison by least squares, against time, for each artefact."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.equivalence.dates import years_of
from equivalens.equivalence.least_squares import ArtefactRule
from equivalens.equivalence.result import Comparison
from equivalens.errors import InputError
from equivalens.reports.cells import Number, over_unit
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 8
_MOST_NAMED = 40


def results_drawing(comparison: Comparison, rule: ArtefactRule) -> Drawing:
    panels = min(len(rule.design.artefacts), MOST_PANELS)
    return Drawing(partial(_draw, comparison, rule, panels), height=1.4 + 2.3 * panels)


def _draw(comparison: Comparison, rule: ArtefactRule, count: int, ax: "Axes") -> None:
    results, design, k = comparison.reference.residuals or [], rule.design, comparison.k
    labs = [each.lab for each in results]
    try:
        at, axis = years_of([each.date for each in results], labs, "time"), "Date"
    except InputError:
        at, axis = np.arange(1.0, len(results) + 1), "Result, counted from 1"
    x = np.array([each.x for each in results])
    U = k * np.array([np.hypot(each.u, each.u_transfer) for each in results])
    is_repeated = np.bincount(design.lab_of)[design.lab_of] > 1
    is_included = np.array([each.included for each in results])
    kinds = {
        "Single result": is_included & ~is_repeated,
        "One of several": is_included & is_repeated,
        "Left out": ~is_included,
    }
    panels, entries = style.split(ax, [1] * count), {}
    for artefact, panel in enumerate(panels):
        own = design.artefact_of == artefact
        grid = np.linspace(at[own].min(), at[own].max(), 100) if np.ptp(at[own]) else np.sort(at)
        rows = design.rows(np.full(len(grid), artefact), grid)
        line = rows @ rule.unknowns
        reach = k * np.sqrt((rows @ rule.cov_unknowns * rows).sum(axis=1).clip(0))
        band = panel.fill_between(
            grid, line - reach, line + reach, color=style.SKY, alpha=0.35, lw=0
        )
        drawn = panel.plot(grid, line, color=style.GREY, linewidth=1)[0]
        entries[f"Reference, k = {Number(k)}"] = band, drawn
        for series, (label, chosen) in enumerate(kinds.items()):
            if (chosen := chosen & own).any():
                look = style.series_style(series)
                entries[label] = panel.errorbar(at[chosen], x[chosen], U[chosen], **look)
        for index in np.flatnonzero(own) if own.sum() <= _MOST_NAMED else ():
            look = {"xytext": (4, 3), "textcoords": "offset points", "fontsize": 7.5}
            place = at[index], x[index]
            panel.annotate(style.short_name(labs[index]), place, **look, **style.LITERAL)
        name = "x" if len(design.artefacts) == 1 else f"x of {design.artefacts[artefact]}"
        style.dress(panel, axis * (panel is panels[-1]), over_unit(name, comparison.unit))
    if axis == "Date":
        from equivalens.reports.figures.ticks import show_dates

        show_dates(panels[-1])
    style.legend(panels[0], [(handle, label) for label, handle in entries.items()])
