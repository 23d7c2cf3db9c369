"""The graph of equivalence: a degree with its expanded uncertainty for each laboratory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.reports.figures import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 150
_INCHES_PER_NAME, _INCHES_PER_LETTER = 0.15, 0.07
_LEVEL_LETTERS = 70  # across a figure, before its names are turned upright


def size_for(names: Sequence[str], height: float) -> tuple[float, float]:
    """The width and height of a figure that leaves `height` beside the names."""
    if len(names) > _MOST_NAMES:
        return 2 * style.WIDTH, height + 0.5
    depth = 0.2 if _lie_level(names) else _INCHES_PER_LETTER * _longest(names)
    return max(style.WIDTH, 1 + _INCHES_PER_NAME * len(names)), height + depth


def draw_degrees(
    ax: "Axes", D: Floats, U: Floats, series: Sequence[int], labels: Sequence[str]
) -> list[tuple[Any, str]]:
    """Degree i belongs to the series `labels[series[i]]`. Returns the entries of a legend."""
    entries = []
    for index, label in enumerate(labels):
        if len(at := np.flatnonzero(np.equal(series, index))):
            entries.append((ax.errorbar(at + 1, D[at], U[at], **style.series_style(index)), label))
    style.zero_line(ax)
    ax.set_xlim(0.3, len(D) + 0.7)
    return entries


def name_positions(ax: "Axes", names: Sequence[str]) -> None:
    if len(names) > _MOST_NAMES:
        ax.set_xlabel("Result, counted from 1")
        return
    ax.set_xticks(
        range(1, len(names) + 1),
        list(map(style.short_name, names)),
        rotation=0 if _lie_level(names) else 90,
        fontsize=9 if len(names) <= 30 else 8,
        **style.LITERAL,
    )


def _longest(names: Sequence[str]) -> int:
    return max(len(style.short_name(name)) for name in names)


def _lie_level(names: Sequence[str]) -> bool:
    return (_longest(names) + 1) * len(names) <= _LEVEL_LETTERS
