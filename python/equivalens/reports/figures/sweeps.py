"""U and the shares of the variance over a sweep, with the rows that need attention."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.literals import Verdict
from equivalens.propagation.sweep import Sweep, by_output
from equivalens.propagation.sweep_validation import SweepValidation
from equivalens.propagation.views import sweep_of, sweep_view
from equivalens.reports.cells import over_unit
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.rounding import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_MARKERS = 2000, 60
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.VERMILION)
LOOKS: dict[str, dict[str, Any]] = {
    "First order may be blind": {"marker": "^", "color": style.ORANGE, "fillstyle": "none"},
    "Validation undecided": {"marker": "s", "color": style.GREY, "fillstyle": "none"},
    "Validation failed": {"marker": "x", "color": style.VERMILION, "markeredgewidth": 1.6},
}


def sweep_drawings(sweep: Sweep, verdicts: list[Verdict] | None = None) -> dict[str, Drawing]:
    return {
        name: Drawing(partial(_draw, sweep, verdicts, output), height=5.4)
        for output, name in enumerate(sweep.names)
    }


def validation_drawings(check: SweepValidation) -> dict[str, Drawing]:
    return sweep_drawings(sweep_of(check), check.verdicts)


def _abscissa(sweep: Sweep) -> tuple[Floats, str]:
    """The one thing that changes, or the first if it runs one way. Otherwise the row."""
    points = sweep_view(sweep).points
    columns = [(name, name, column) for name, column in points.values.items()]
    columns = columns or [(f"u({name})", name, column) for name, column in points.u.items()]
    title, name, column = columns[0]
    steps = np.diff(column)
    if np.isfinite(column).all() and (len(columns) == 1 or (steps > 0).all() or (steps < 0).all()):
        return column, over_unit(title, points.chain.inputs.distributions[name].unit)
    return np.arange(1.0, points.rows + 1), "Row"


def _thinned(rows: Any) -> Any:
    return rows[:: 1 + len(rows) // _MOST_POINTS]


def _draw(sweep: Sweep, verdicts: list[Verdict] | None, output: int, ax: "Axes") -> None:
    top, bottom = style.split(ax, (1.2, 1))
    (x, x_label), U = _abscissa(sweep), by_output(sweep, sweep.U)[output]
    shown = _thinned(np.argsort(x, kind="stable"))
    marker = "o" if len(shown) <= _MOST_MARKERS else None
    (line,) = top.plot(x[shown], U[shown], color=style.BLUE, marker=marker, markersize=3)
    entries: list[tuple[Any, str]] = [
        (line, f"U for {percent(sweep.p)}" if sweep.p else f"U with k = {sweep_view(sweep).k:g}")
    ]
    judged = np.where(np.isnan(U), "", verdicts or "")
    spots = sweep_view(sweep).blind_spots
    blind = np.unique(spots[spots[:, 1] == output, 0])
    marked = (blind, *(np.flatnonzero(judged == verdict) for verdict in ("undecided", "failed")))
    for (label, look), rows in zip(LOOKS.items(), map(_thinned, marked), strict=True):
        if len(rows):
            entries.append(
                (top.plot(x[rows], U[rows], linestyle="none", markersize=7, **look)[0], label)
            )
    if len(empty := _thinned(np.flatnonzero(np.isnan(U)))):
        look = {"colors": style.VERMILION, "linestyles": "dotted", "linewidth": 1.2}
        entries.append(
            (top.vlines(x[empty], 0, 1, transform=top.get_xaxis_transform(), **look), "No result")
        )
    top.set_ylim(bottom=0)
    style.legend(top, entries)
    style.dress(top, y=over_unit(f"U({sweep.names[output]})", sweep.unit))
    _draw_shares(bottom, sweep, output, x[shown], shown)
    style.dress(bottom, x_label, "Share of the variance / %")
    if x_label == "Row":
        bottom.locator_params(axis="x", integer=True)


def _draw_shares(ax: "Axes", sweep: Sweep, output: int, x: Floats, rows: Any) -> None:
    """Lines and not a stack, since correlations can take a share away."""
    u = by_output(sweep, sweep.u)[output][rows]
    with np.errstate(all="ignore"):
        shares = {
            name: 100 * (by_output(sweep, part)[output][rows] / u) ** 2
            for name, part in sweep.contributions.items()
        }
    largest = {name: np.nan_to_num(share).max() for name, share in shares.items()}
    names = sorted((name for name in shares if largest[name] > 0), key=lambda name: -largest[name])
    lines = [(name, shares[name], colour) for name, colour in zip(names, _COLOURS, strict=False)]
    if others := names[len(lines) :]:
        lines.append((f"{len(others)} more", sum(shares[name] for name in others), style.GREY))
    if sweep_view(sweep).points.chain.inputs.correlated:
        lines.append(("Correlations", 100 - sum(shares.values()), "#000000"))
    entries = []
    for index, (name, share, colour) in enumerate(lines):
        look = style.series_style(index)
        markers = {"marker": look["marker"], "markersize": 3.5, "markevery": 1 + len(x) // 25}
        entries.append((ax.plot(x, share, color=colour, linewidth=1.3, **markers)[0], name))
    style.zero_line(ax)
    if entries:
        style.legend(ax, entries)
