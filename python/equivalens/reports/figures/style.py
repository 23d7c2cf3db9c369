"""What the figures share. Text is always literal: a user's "$x$" is not mathematics."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from equivalens.reports.cells import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, for colour-blind readers. Shape tells the series apart as well.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, GREY = "#e69f00", "#56b4e9", "#555555"
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, "#000000", SKY)
_SHAPES = "oDs^vP<>X*h"

WIDTH = 7.2  # inches, which fill a printed page
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 48


def series_style(index: int, is_line: bool = False) -> dict[str, Any]:
    """For `errorbar`, or for a line."""
    shape = _SHAPES[index % len(_SHAPES)]
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": shape,
        "markersize": 4.2 if shape in "Ds" else 5,
    } | ({"linewidth": 1.3} if is_line else {"linestyle": "none", "elinewidth": 1.1, "capsize": 2})


def short_name(name: str) -> str:
    """Cut in the middle, since long names often differ only at one end."""
    text, half = printable(name), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def dress(ax: "Axes", x: str = "", y: str = "", grid: Any = "y") -> None:
    """Label the axes, and take away what distracts."""
    ax.set_xlabel(printable(x), **LITERAL)
    ax.set_ylabel(printable(y), **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(True, axis=grid, color="#e4e4e4", linewidth=0.6)


def zero_line(ax: "Axes", at: float = 0) -> None:
    ax.axhline(at, color=GREY, linewidth=0.8, zorder=1)


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]]) -> None:
    """Above the axes, where it hides no data."""
    labels = [short_name(label) for _, label in entries]
    columns = max(1, min(len(labels), 88 // (max(map(len, labels)) + 6)))
    box = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),  # Matplotlib drops a label that starts with an underscore
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def split(ax: "Axes", heights: Sequence[float], shares_x: bool = True) -> list["Axes"]:
    """Divide the place of the axes among panels. They stay on as the top one."""
    figure, place, shared = ax.figure, ax.get_subplotspec(), ax if shares_x else None
    if place is not None:
        grid = place.subgridspec(len(heights), 1, height_ratios=heights)
        ax.set_subplotspec(grid[0])
        below = [figure.add_subplot(grid[i], sharex=shared) for i in range(1, len(heights))]
    else:
        left, bottom, width, height = ax.get_position().bounds
        sizes = [height * each / sum(heights) for each in heights]
        boxes = [
            (left, bottom + height - depth, width, size - 0.04 * height)
            for size, depth in zip(sizes, itertools.accumulate(sizes), strict=True)
        ]
        ax.set_position(boxes[0])
        below = [figure.add_axes(box, sharex=shared) for box in boxes[1:]]
    panels = [ax, *below]
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=not shares_x)
    return panels
