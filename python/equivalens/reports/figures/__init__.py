"""Draws any result. Matplotlib is imported only when a figure is asked for."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, BinaryIO

from equivalens import _core
from equivalens.arguments import choice
from equivalens.errors import InputError
from equivalens.montecarlo.complex_results import in_parts
from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import Validation
from equivalens.reports.cells import printable
from equivalens.reports.extras import require_extra
from equivalens.reports.figures import (
    adjustments,
    arrays,
    budgets,
    comparisons,
    coverage,
    densities,
    fits,
    histories,
    ozone,
    references,
    regions,
    sweeps,
)
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.figures.style import LITERAL
from equivalens.results import Result, kind_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The figures of each kind of result by name, the main one first.
_DRAWINGS: dict[str, Callable[[Any], dict[str, Drawing]]] = {
    "adjustment": adjustments.adjustment_drawings,
    "array_budget": arrays.budget_drawings,
    "array_simulation": arrays.trial_drawings,
    "array_validation": arrays.trial_drawings,
    "budget": budgets.budget_drawings,
    "comparison": comparisons.comparison_drawings,
    "complex_budget": budgets.complex_drawings,
    "coverage": coverage.coverage_drawings,
    "estimate": fits.estimate_drawings,
    "fit": fits.fit_drawings,
    "fit_batch": fits.batch_drawings,
    "history": histories.history_drawings,
    "matrix": comparisons.matrix_drawings,
    "ozone": ozone.ozone_drawings,
    "region_validation": regions.region_drawings,
    "series": references.series_drawings,
    "sweep": sweeps.sweep_drawings,
    "sweep_validation": sweeps.validation_drawings,
}
_FILE_SETTINGS: Any = {
    "svg.fonttype": "none",  # text stays text, in any script
    "svg.hashsalt": "equivalens",  # the same result gives the same file
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": f"equivalens {_core.version}"},
    "svg": {"Creator": f"equivalens {_core.version}", "Date": None},
    "pdf": {"Creator": f"equivalens {_core.version}", "CreationDate": None},
}


def plot(result: Result, ax: "Axes | None" = None, kind: str | None = None) -> "Axes":
    """Draw the main figure of a result, or another `kind`, on new or given axes, and return them.

    A figure of several panels divides the place of the axes, and keeps them as its top panel.
    """
    require_extra("a figure", "matplotlib")
    drawing = _drawing(result, kind, None)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(drawing.width, drawing.height), layout="constrained").gca()
    elif not hasattr(ax, "get_subplotspec"):
        raise InputError(f"ax must be Matplotlib axes, not {ax!r}; name a figure with kind=")
    _draw(drawing, ax)
    return ax


def _draw(drawing: Drawing, ax: "Axes") -> None:
    from equivalens.reports.figures.ticks import make_readable

    others = set(ax.figure.axes) - {ax}
    drawing.draw(ax)
    for each in ax.figure.axes:
        if each not in others:
            make_readable(each)


def write_figure(
    file: BinaryIO,
    extension: str,
    result: Result,
    kind: str | None = None,
    unit: str | None = None,
    title: str | None = None,
    dots: int = 200,
) -> None:
    """The file does not depend on the user's style, and leaves no trace in pyplot.

    `dots` are for each inch.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    drawing = _drawing(result, kind, unit)
    with matplotlib.style.context(["default", _FILE_SETTINGS]), warnings.catch_warnings():
        if extension == "svg":  # the viewer's fonts draw it
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        height = drawing.height + (0.3 if title else 0)
        figure = Figure(figsize=(drawing.width, height), layout="constrained")
        _draw(drawing, figure.gca())
        if title:
            figure.suptitle(printable(title), fontsize=11, wrap="$" not in title, **LITERAL)
        figure.savefig(file, format=extension, dpi=dots, metadata=_METADATA[extension])


def _drawing(result: Result, kind: str | None, unit: str | None) -> Drawing:
    result = in_parts(result)
    if isinstance(result, Simulation | Validation) and kind_of(result) not in _DRAWINGS:
        drawings = densities.density_drawings(result, unit)
    else:
        drawings = _DRAWINGS.get(kind_of(result), lambda _: {})(result)
    if not drawings:
        raise InputError(f"this {kind_of(result)} has no figure")
    return drawings[next(iter(drawings)) if kind is None else choice("kind", kind, drawings)]
