"""The contributions to an uncertainty, largest first."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.propagation.complex_result import ComplexBudgetResult
from equivalens.propagation.complex_views import parts_of
from equivalens.propagation.result import BudgetResult
from equivalens.reports.cells import over_unit
from equivalens.reports.contents.budgets import MOST_BUDGETS, is_correlated, terms_of
from equivalens.reports.contents.complex_budgets import of_output
from equivalens.reports.figures import arrays, style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.rounding import at_place

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 30
Bar = tuple[str, float, float]


def budget_drawings(budget: BudgetResult) -> dict[str, Drawing]:
    height = 1.3 + 0.27 * (len(_bars(budget, 0)) + 1 + is_correlated(budget))
    return {
        name: Drawing(partial(_draw, budget, output), height=height)
        for output, name in enumerate(budget.names)
    }


def complex_drawings(budget: ComplexBudgetResult) -> dict[str, Drawing]:
    """A bar is the root of the summed variances of both parts. An array is drawn by its parts."""
    parts, pairing = parts_of(budget)
    drawings = {}
    for output, name in enumerate(pairing.layout.names[:MOST_BUDGETS]):
        if pairing.layout.shapes[output]:
            continue
        sizes = {e: abs(of_output(budget, c, output)) for e, c in budget.contributions.items()}
        u = abs(of_output(budget, budget.u, output))
        bars = _largest(
            [(each, size, (size / u) ** 2) for each, size in sizes.items() if size and u]
        )
        rest = of_output(budget, budget.correlation_share, output).real
        draw = partial(
            _draw_bars, name, u, budget.unit, bars, float(rest) if abs(rest) > 0 else None
        )
        drawings[name] = Drawing(draw, height=1.3 + 0.27 * (len(bars) + 2))
    if any(pairing.layout.shapes):
        drawings = arrays.budget_drawings(parts) | drawings  # type: ignore[arg-type]
    return drawings


def _bars(budget: BudgetResult, output: int) -> list[Bar]:
    """The label, the contribution and the share of each source, or of an input that has none."""
    bars = [
        (f"{term.name}: {term.source}" if term.source else term.name, term.contribution, term.share)
        for term in terms_of(budget, output)
        if term.distribution.u and (term.source or term.name not in budget.source_contributions)
    ]
    return _largest(bars)


def _largest(bars: list[Bar]) -> list[Bar]:
    bars.sort(key=lambda bar: -bar[1])
    if len(bars) > _MOST_BARS:
        _, sizes, shares = zip(*bars[_MOST_BARS - 1 :], strict=True)
        bars[_MOST_BARS - 1 :] = [(f"{len(sizes)} others", math.hypot(*sizes), sum(shares))]
    return bars


def _draw(budget: BudgetResult, output: int, ax: "Axes") -> None:
    name, u = budget.names[output], np.atleast_1d(budget.u)[output]
    rest = np.atleast_1d(budget.correlation_share)[output] if is_correlated(budget) else None
    _draw_bars(name, u, budget.unit, _bars(budget, output), rest, ax)


def _draw_bars(
    name: str, u: float, unit: str | None, bars: list[Bar], rest: float | None, ax: "Axes"
) -> None:
    if rest is not None:  # correlations change the variance, and have no length of their own
        bars = [*bars, ("Correlations", 0, rest)]
    colours = [style.BLUE] * len(bars)
    labels, sizes, shares = zip(*bars, (f"Combined, u({name})", u, math.nan), strict=True)
    drawn = ax.barh(range(len(sizes)), sizes, height=0.68, color=[*colours, style.GREY])
    notes = ["" if math.isnan(share) else f"{at_place(100 * share, -1)} %" for share in shares]
    ax.bar_label(drawn, [note.replace("-", "−") for note in notes], padding=4, fontsize=9)
    ax.set_yticks(range(len(sizes)), list(map(style.short_name, labels)), **style.LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(sizes) - 0.4, -0.6)
    ax.set_xlim(0, 1.14 * max(sizes) or 1)
    contribution = over_unit(f"Contribution to u({name})", unit)
    style.dress(ax, f"{contribution}, with its share of the variance", grid="x")
