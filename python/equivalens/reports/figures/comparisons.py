"""The graph of equivalence of a comparison, and a map of its pairs."""

from typing import TYPE_CHECKING

import numpy as np

from equivalens.equivalence.matrix import Matrix
from equivalens.equivalence.result import Comparison
from equivalens.reports.cells import Number
from equivalens.reports.contents.degrees import is_within
from equivalens.reports.contents.pairs import comparison_marks, marked_labs
from equivalens.reports.figures import degrees, style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.figures.references import reference_drawings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARKEST = 3  # times U
_MOST_NAMED = 70


def comparison_drawings(comparison: Comparison) -> dict[str, Drawing]:
    renamed, titles = comparison.renamed, list(comparison.references)
    names = [f"{lab} ({renamed[lab]})" if lab in renamed else lab for lab in comparison.labs]
    in_unit = f", in {comparison.unit}" if comparison.unit else ""

    def draw(ax: "Axes") -> None:
        series = [titles.index(name) for name in comparison.comparisons]
        entries = degrees.draw_degrees(ax, comparison.D, comparison.U, series, titles)
        if len(entries) > 1:
            style.legend(ax, entries)
        style.dress(ax, y=f"D ± U (k = {Number(comparison.k)}){in_unit}")
        degrees.name_positions(ax, names)

    return {"equivalence": Drawing(draw, *degrees.size_for(names, 3.6))} | reference_drawings(
        comparison
    )


def matrix_drawings(matrix: Matrix) -> dict[str, Drawing]:
    def draw(ax: "Axes") -> None:
        names, count = marked_labs(matrix), len(matrix.labs)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (matrix.D / matrix.U).clip(-2 * _DARKEST, 2 * _DARKEST)
        extent = (0.5, count + 0.5, count + 0.5, 0.5)
        image = ax.imshow(
            ratios, "RdBu_r", vmin=-_DARKEST, vmax=_DARKEST, extent=extent, aspect="auto"
        )
        ax.set_facecolor("#bbbbbb")
        label = f"D_ij / U_ij, for k = {Number(matrix.k)}; grey where no pair is stated"
        ax.figure.colorbar(image, ax=ax, extend="both", label=label, shrink=0.8, aspect=30)
        key = "; ".join(f"{mark} {name}" for name, mark in comparison_marks(matrix).items())
        style.dress(ax, f"Lab j ({key})" if key else "Lab j", "Lab i", grid=None)
        if count <= _MOST_NAMED:
            i, j = np.nonzero(~np.isnan(matrix.D) & ~is_within(matrix.D, matrix.U))
            (dots,) = ax.plot(j + 1, i + 1, "o", color="black", mec="white", mew=0.5, ms=3.5)
            style.legend(ax, [(dots, "|D_ij| > U_ij")])
            degrees.name_positions(ax, names)
            labels = list(map(style.short_name, names))
            ax.set_yticks(range(1, count + 1), labels, fontsize=8, **style.LITERAL)

    side = max(style.WIDTH, 2.5 + 0.12 * min(len(matrix.labs), _MOST_NAMED))
    return {"pairs": Drawing(draw, side, 0.88 * side)}
