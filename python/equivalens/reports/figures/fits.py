"""A curve with its band, its points and their residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.regression.batch import FitBatch
from equivalens.regression.estimate import Estimate, read_off
from equivalens.regression.result import Fit
from equivalens.regression.solution import Solution
from equivalens.regression.views import estimate_view, fit_view, solution_of
from equivalens.reports.cells import over_unit
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.results import provenance_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS, _MOST_POINTS = 300, 20_000
_BAND: dict[str, Any] = {"color": style.SKY, "alpha": 0.3, "linewidth": 0}
_BAND_LABEL = "Band of the curve, k = 2"


def fit_drawings(fit: Fit) -> dict[str, Drawing]:
    def whole(ax: "Axes") -> None:
        top, bottom = style.split(ax, (2.2, 1))
        entries = _draw_curve(
            top, solution_of(fit), fit_view(fit).predictions, fit_view(fit).has_uncertainties
        )
        style.legend(top, entries)
        style.dress(top, y=over_unit(provenance_of(fit).axes[1], fit.unit))
        _draw_residuals(bottom, fit)

    def residuals(ax: "Axes") -> None:
        style.legend(ax, _draw_residuals(ax, fit))

    return {"curve": Drawing(whole, height=5.2), "residuals": Drawing(residuals)}


def estimate_drawings(estimate: Estimate) -> dict[str, Drawing]:
    def draw(ax: "Axes") -> None:
        # An estimate does not know whether the uncertainties of a scaled fit were stated.
        style.legend(
            ax, _draw_curve(ax, solution_of(estimate), estimate, not solution_of(estimate).scale)
        )
        style.dress(ax, "x", "y")

    return {"curve": Drawing(draw)}


def batch_drawings(batch: FitBatch) -> dict[str, Drawing]:
    def draw(ax: "Axes") -> None:
        chi2 = batch.chi2[np.isfinite(batch.chi2)]
        bins = int(np.clip(np.sqrt(len(chi2)), 5, 80))
        ax.hist(chi2, bins, range=(0, chi2.max(initial=0) or 1), color=style.BLUE)
        style.dress(ax, "χ²", "Fits")

    return {"chi2": Drawing(draw)}


def _draw_curve(
    ax: "Axes", solution: Solution, estimate: Estimate | None, has_bars: bool
) -> list[tuple[Any, str]]:
    x, y, ux, uy = solution.core.points()
    entries = [_points(ax, x, y, ux * has_bars, uy * has_bars, 0, "Points")]
    reach = x
    if estimate is not None:
        is_inverse, *known = estimate_view(estimate)
        found = np.atleast_1d(estimate.value), np.atleast_1d(estimate.u)
        (at, u_at), (value, u) = (found, known) if is_inverse else (known, found)
        entries.append(_points(ax, at, value, u_at, u, 1, "Read off"))
        reach = np.append(x, at)
    grid, curve, u_curve = _sampled(solution, reach)
    (line,) = ax.plot(grid, curve, color=style.GREY, linewidth=1, zorder=1.5)
    band = ax.fill_between(grid, curve - 2 * u_curve, curve + 2 * u_curve, **_BAND)
    return [*entries, ((band, line), "Curve and band, k = 2")]


def _draw_residuals(ax: "Axes", fit: Fit) -> list[tuple[Any, str]]:
    """Vertical residuals, with u(x) carried onto y by the slope of the curve."""
    core = solution_of(fit).core
    x, y, ux, uy = core.points()
    slope = np.where(ux > 0, core.predict(fit.x_adjusted)[1], 0)
    residuals = y - fit.y_adjusted - slope * (x - fit.x_adjusted)
    variance = uy**2 + (slope * ux) ** 2
    if (cov_xy := core.observations()[4]).size:
        variance -= 2 * slope * (cov_xy.diagonal() if cov_xy.ndim == 2 else cov_xy)
    u = np.sqrt(np.maximum(variance, 0)) * fit_view(fit).has_uncertainties
    grid, _, u_curve = _sampled(solution_of(fit), x)
    band = ax.fill_between(grid, -2 * u_curve, 2 * u_curve, **_BAND)
    style.zero_line(ax)
    style.dress(ax, provenance_of(fit).axes[0], over_unit("Residual", fit.unit))
    return [_points(ax, x, residuals, 0 * u, u, 0, "Residuals"), (band, _BAND_LABEL)]


def _points(
    ax: "Axes", x: Floats, y: Floats, ux: Floats, uy: Floats, series: int, label: str
) -> tuple[Any, str]:
    look = style.series_style(series)
    if len(x) > _MOST_BARS:
        step = -(-len(x) // _MOST_POINTS)
        (dots,) = ax.plot(
            x[::step], y[::step], ".", color=look["color"], ms=2, zorder=0.9, rasterized=True
        )
        return dots, label if step == 1 else f"{label}, one in {step}"
    x_bars, y_bars = (2 * u if u.any() else None for u in (ux, uy))
    handle = ax.errorbar(x, y, y_bars, x_bars, **look)
    return handle, f"{label}, k = 2" if ux.any() or uy.any() else label


def _sampled(solution: Solution, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """The curve and its u over the range of the points, with gaps where it is not defined."""
    grid = np.linspace(reach.min(), reach.max(), 201)
    curve, u = np.full((2, len(grid)), np.nan)
    for index, x in enumerate(grid):
        try:
            estimate = read_off(solution, False, x, None, None)
        except InputError:
            continue
        curve[index], u[index] = estimate.value, estimate.u
    return grid, curve, u
