"""A figure that is yet to be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from equivalens.reports.figures.style import WIDTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Drawing:
    """The size, in inches, is that of a figure made for it alone."""

    draw: Callable[["Axes"], None]
    width: float = WIDTH
    height: float = 4.2
