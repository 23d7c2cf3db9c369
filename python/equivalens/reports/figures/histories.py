"""The graph of equivalence of all ozone participants, and their lines over the years."""

import calendar
import datetime
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.ozone.history import History, HistoryRow
from equivalens.ozone.result import UNIT
from equivalens.ozone.rules import OFFICIAL
from equivalens.reports.cells import over_unit
from equivalens.reports.contents.histories import (
    dated_name,
    degree_at,
    key_rows,
    rows_with_lines,
    stated,
)
from equivalens.reports.figures import degrees, style
from equivalens.reports.figures.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SERIES = 7  # that a legend can tell apart
_MOST_NAMED = 80


def history_drawings(history: History) -> dict[str, Drawing]:
    drawings = {}
    if rows := key_rows(history):
        counts = Counter(row.lab for row in rows)
        names = [dated_name(row) if counts[row.lab] > 1 else row.lab for row in rows]
        draw = partial(_draw_equivalence, rows, names)
        drawings["equivalence"] = Drawing(draw, *degrees.size_for(names, 4.8))
    if rows := sorted(rows_with_lines(history), key=lambda row: (not row.date, row.date or "")):
        # Where a legend or a time axis cannot say who is who, each row has its name on the axis.
        is_unclear = len(set(map(_instrument, rows))) > _MOST_SERIES and len(rows) <= _MOST_NAMED
        if is_unclear or not all(row.date for row in rows):
            names = list(map(dated_name, rows))
            drawings["lines"] = Drawing(
                partial(_draw_lines, rows, names), *degrees.size_for(names, 5)
            )
        else:
            drawings["lines"] = Drawing(partial(_draw_lines, rows, None), height=5.2)
    return drawings


def _draw_equivalence(rows: list[HistoryRow], names: list[str], ax: "Axes") -> None:
    panels = style.split(ax, (1, 1))
    for panel, level in zip(panels, OFFICIAL, strict=True):
        D, U = np.array([degree_at(row, level) for row in rows]).T
        label = f"At {level} {UNIT}, with U for k = 2"
        style.legend(panel, degrees.draw_degrees(panel, D, U, [0] * len(rows), [label]))
        style.dress(panel, y=over_unit("D", UNIT))
    degrees.name_positions(panels[-1], names)


def _draw_lines(rows: list[HistoryRow], names: list[str] | None, ax: "Axes") -> None:
    at = np.arange(len(rows)) + 1 if names else np.array([_year(row.date or "") for row in rows])
    series = np.array(_series(rows))
    panels = style.split(ax, (1, 1))
    terms = (("slope", 1, "Slope ± 2u"), ("intercept", 0, f"Intercept ± 2u, in {UNIT}"))
    for panel, (term, ideal, heading) in zip(panels, terms, strict=True):
        value, u = ([stated(getattr(row, key)) for row in rows] for key in (term, f"u_{term}"))
        entries = []
        for index, label in enumerate(dict.fromkeys(series.tolist())):
            x, y, bars = np.array([at, value, 2 * np.array(u)])[:, series == label]
            entries.append((panel.errorbar(x, y, bars, **style.series_style(index)), label))
        style.zero_line(panel, ideal)
        style.dress(panel, y=heading)
    style.legend(ax, entries)
    if names:
        degrees.name_positions(panels[-1], names)
    else:
        ax.set_xlim(np.floor(at.min()) - 0.1, np.floor(at.max()) + 1.1)
        panels[-1].locator_params(axis="x", integer=True)
        panels[-1].set_xlabel("Year")


def _instrument(row: HistoryRow) -> str:
    return row.lab if row.instrument in (None, row.lab) else f"{row.lab} {row.instrument}"


def _series(rows: list[HistoryRow]) -> list[str]:
    """Among many instruments, only the checks keep their own. A check is its own laboratory."""
    if len(set(map(_instrument, rows))) <= _MOST_SERIES:
        return list(map(_instrument, rows))
    return [row.lab if row.instrument == row.lab else "Participants" for row in rows]


def _year(date: str) -> float:
    """The middle of the year, month or day."""
    year, *rest = map(int, date.split("-"))
    if len(rest) < 2:
        return year + ((rest[0] - 0.5) / 12 if rest else 0.5)
    day = datetime.date(year, *rest).timetuple().tm_yday
    return year + (day - 0.5) / (365 + calendar.isleap(year))
