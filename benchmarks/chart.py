"""Draws the speed-ups of the comparison."""

from collections.abc import Sequence
from pathlib import Path

from .table import Row, machine, three_digits


def draw(rows: Sequence[Row], path: Path) -> None:
    """A bar for each ratio to another program, from 1 on a logarithmic axis."""
    from matplotlib.figure import Figure  # asv imports every module here, with no extras installed

    bars = [row for row in rows if row.is_speedup]
    figure = Figure(figsize=(9, 1.5 + 0.28 * len(bars)), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="Times as fast as the other program")
    labels = []
    for position, row in enumerate(bars):
        is_first = position == 0 or bars[position - 1].key != row.key
        labels.append(f"{row.title}:  {row.baseline}" if is_first else row.baseline)
        ax.barh(position, row.figure - 1, left=1, color="#0072B2" if is_first else "#A6C8E0")
        ax.text(1.15 * max(row.figure, 1), position, f"{three_digits(row.figure)}×", va="center")
    ax.set_yticks(range(len(bars)), labels)
    ax.set_ylim(len(bars) - 0.4, -0.6)
    ax.set_xlim(min(1, *(0.8 * row.figure for row in bars)), 5 * ax.get_xlim()[1])
    ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"One thread on {machine()}", fontsize="medium")
    figure.savefig(path, dpi=130)
