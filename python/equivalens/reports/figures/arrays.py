"""The value of an array with its band, its u by source, and the correlations of its elements."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.expression.layout import Layout
from equivalens.montecarlo.arrays.results import ArraySimulation, ArrayValidation
from equivalens.montecarlo.arrays.views import layout_of_check
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.arrays.views import correlations_of, layout_of, parts_of
from equivalens.reports.cells import over_unit, printable
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.figures.sweeps import LOOKS
from equivalens.reports.rounding import percent
from equivalens.results import Result, provenance_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORRELATIONS = "correlations of {}"
_MOST_POINTS, _MOST_MARKERS, _MOST_CORRELATED, _MOST_LINES = 4000, 60, 200, 6


@dataclass(frozen=True, repr=False)
class JudgedBudget(Result):
    """A budget with the verdict on each element, which its figures mark."""

    _kind = "array_budget"

    budget: ArrayBudgetResult
    verdicts: Any


@dataclass(frozen=True)
class _Output:
    """What is drawn of one output. Each figure has its shape."""

    name: str
    unit: str | None
    abscissa: tuple[str, Any] | None
    value: Floats
    u: Floats
    half_width: Floats
    band: str
    parts: list[tuple[str, Floats]]
    verdicts: Any

    def along(self) -> tuple[str, Floats]:
        is_known = self.abscissa and self.value.shape == (len(self.abscissa[1]),)
        return (
            self.abscissa
            if self.abscissa and is_known
            else ("Element", np.arange(float(self.u.size)))
        )


def budget_drawings(result: ArrayBudgetResult | JudgedBudget) -> dict[str, Drawing]:
    budget, verdicts = (
        (result.budget, result.verdicts) if isinstance(result, JudgedBudget) else (result, None)
    )
    layout, drawings = layout_of(budget), {}
    band = f"U for {percent(budget.p)}" if budget.p else f"U with k = {np.ravel(budget.k)[0]:g}"
    parts = [
        (": ".join(filter(None, e[:2])), e.contribution)
        for e in parts_of(budget)
        if not e.is_divided
    ]
    for place, name in enumerate(layout.names):
        own = partial(_of_output, layout, place)
        shares = [(label, own(each)) for label, each in parts if np.any(own(each) > 0)]
        figures = own(budget.value), own(budget.u), own(budget.U)
        output = _Output(
            name, budget.unit, provenance_of(budget).abscissa, *figures, band, shares, own(verdicts)
        )
        drawings[name] = _drawing(output)
        if output.u.size > 1:
            draw = partial(_draw_correlations, budget, layout.starts[place], output)
            drawings[CORRELATIONS.format(name)] = Drawing(draw, height=5.2)
    return drawings


def trial_drawings(check: ArraySimulation | ArrayValidation) -> dict[str, Drawing]:
    run = check.simulation if isinstance(check, ArrayValidation) else check
    layout, drawings = layout_of_check(check), {}
    for place, name in enumerate(layout.names):
        own = partial(_of_output, layout, place)
        verdicts = own(getattr(check, "verdicts", None))
        drawings[name] = _drawing(
            _Output(
                name, run.unit, None, own(run.mean), own(run.u), 2 * own(run.u), "2 u", [], verdicts
            )
        )
    return drawings


def _of_output(layout: Layout, place: int, figures: Any) -> Any:
    return None if figures is None else layout.split(np.ravel(figures))[place]


def _drawing(output: _Output) -> Drawing:
    if output.u.size == 1:
        return Drawing(partial(_draw_bars, output), height=1.2 + 0.3 * min(len(output.parts), 20))
    is_image = output.u.ndim == 2 and min(output.u.shape) > 1
    return Drawing(partial(_draw_maps if is_image else _draw_lines, output), height=5.6)


def _draw_bars(output: _Output, ax: "Axes") -> None:
    parts = sorted(((each.item(), label) for label, each in output.parts), reverse=True)[:20]
    sizes, labels = zip((output.u.item(), "Combined"), *parts, strict=True)
    ax.barh(range(len(sizes)), sizes, color=[style.GREY] + [style.BLUE] * len(parts))
    ax.set_yticks(range(len(sizes)), list(map(style.short_name, labels)), **style.LITERAL)
    ax.invert_yaxis()
    style.dress(ax, over_unit(f"Contribution to u({output.name})", output.unit), grid="x")


def _thinned(elements: Any, most: int = _MOST_POINTS) -> Any:
    return elements[:: -(-len(elements) // most) or 1]


def _marked(output: _Output) -> dict[str, Any]:
    """The numbers of the elements that need attention, by the cause."""
    judged = np.where(
        np.isnan(output.u), "", "" if output.verdicts is None else output.verdicts
    ).ravel()
    found = {
        f"Validation {each}": np.flatnonzero(judged == each) for each in ("undecided", "failed")
    }
    return {label: _thinned(each, 500) for label, each in found.items() if len(each)}


def _draw_lines(output: _Output, ax: "Axes") -> None:
    top, bottom = style.split(ax, (1, 1))
    (heading, x), shown = output.along(), _thinned(np.arange(output.u.size))
    value, u, width = output.value.ravel(), output.u.ravel(), output.half_width.ravel()
    dots: dict[str, Any] = {"marker": "o", "markersize": 3} if len(shown) <= _MOST_MARKERS else {}
    band = top.fill_between(
        x[shown],
        (value - width)[shown],
        (value + width)[shown],
        color=style.SKY,
        alpha=0.5,
        linewidth=0,
    )
    (line,) = top.plot(x[shown], value[shown], color=style.BLUE, linewidth=1, **dots)
    style.legend(top, [(line, output.name), (band, output.band)])
    style.dress(top, y=over_unit(output.name, output.unit))
    entries: list[tuple[Any, str]] = [
        (bottom.plot(x[shown], u[shown], color="#000000", linewidth=1.5, **dots)[0], "Combined")
    ]
    parts = sorted(output.parts, key=lambda part: -np.nanmax(part[1]))[:_MOST_LINES]
    colours = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.GREY)
    for index, ((label, part), colour) in enumerate(zip(parts, colours, strict=False)):
        markers = {
            "marker": style.series_style(index)["marker"],
            "markersize": 3.5,
            "markevery": 1 + len(shown) // 20,
        }
        entries.append(
            (
                bottom.plot(x[shown], part.ravel()[shown], color=colour, linewidth=1.1, **markers)[
                    0
                ],
                label,
            )
        )
    for label, chosen in _marked(output).items():
        entries.append(
            (
                bottom.plot(x[chosen], u[chosen], linestyle="none", markersize=6, **LOOKS[label])[
                    0
                ],
                label,
            )
        )
    if len(empty := _thinned(np.flatnonzero(np.isnan(u)), 500)):
        look: dict[str, Any] = {"colors": style.VERMILION, "linestyles": "dotted", "linewidth": 1.2}
        entries.append(
            (
                bottom.vlines(x[empty], 0, 1, transform=bottom.get_xaxis_transform(), **look),
                "No result",
            )
        )
    bottom.set_ylim(bottom=0)
    style.legend(bottom, entries)
    style.dress(bottom, heading, over_unit(f"u({output.name})", output.unit))
    if heading == "Element":
        bottom.locator_params(axis="x", integer=True)


def _draw_maps(output: _Output, ax: "Axes") -> None:
    top, bottom = style.split(ax, (1, 1))
    for panel, label, figures in (
        (top, output.name, output.value),
        (bottom, f"u({output.name})", output.u),
    ):
        image = panel.imshow(figures, aspect="auto", cmap="viridis")
        panel.figure.colorbar(image, ax=panel).set_label(
            printable(over_unit(label, output.unit)), **style.LITERAL
        )
        style.dress(panel, "Column" * (panel is bottom), "Row", grid=None)
        panel.locator_params(integer=True)
    looks = LOOKS | {"No result": {"marker": "o", "color": style.VERMILION, "fillstyle": "none"}}
    looks["Validation undecided"] = looks["Validation undecided"] | {"color": style.ORANGE}
    marked = _marked(output) | {"No result": _thinned(np.flatnonzero(np.isnan(output.u)), 500)}
    entries = [
        (
            bottom.plot(
                *np.unravel_index(chosen, output.u.shape)[::-1],
                linestyle="none",
                markersize=5,
                **looks[label],
            )[0],
            label,
        )
        for label, chosen in marked.items()
        if len(chosen)
    ]
    if entries:
        style.legend(bottom, entries)


def _draw_correlations(budget: ArrayBudgetResult, start: int, output: _Output, ax: "Axes") -> None:
    """Of elements at even steps, if they are many."""
    (heading, x), shown = output.along(), _thinned(np.arange(output.u.size), _MOST_CORRELATED)
    matrix = correlations_of(budget, start + shown)
    mesh = ax.pcolormesh(
        x[shown],
        x[shown],
        matrix,
        shading="nearest",
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax).set_label("Correlation")
    ax.set_box_aspect(1)
    ax.invert_yaxis()
    style.dress(ax, heading, heading, grid=None)
    if heading == "Element":
        ax.locator_params(integer=True)
