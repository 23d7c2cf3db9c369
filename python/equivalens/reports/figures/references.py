"""A reference curve, the posteriors of a consensus, the alternatives, and a series."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equivalens.equivalence.choices import has_design
from equivalens.equivalence.curve import ReferenceCurve
from equivalens.equivalence.hierarchical import Posterior
from equivalens.equivalence.least_squares import ArtefactRule
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.views import alternatives_of, key_part, posterior_of, shown_titles
from equivalens.regression.views import solution_of
from equivalens.reports.cells import Number, over_unit, with_dashes
from equivalens.reports.contents.series import normalised_errors
from equivalens.reports.contents.words import estimator_label
from equivalens.reports.figures import degrees, style
from equivalens.reports.figures.artefacts import results_drawing
from equivalens.reports.figures.drawing import Drawing
from equivalens.results import provenance_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 30


def reference_drawings(comparison: Comparison) -> dict[str, Drawing]:
    drawings, key = {}, key_part(comparison)
    if isinstance(key.rule, ReferenceCurve):
        drawings["curve"] = Drawing(partial(_draw_curve, comparison, key.rule), height=5.6)
    if isinstance(key.rule, ArtefactRule):
        drawings["results"] = results_drawing(comparison, key.rule)
    if posterior := posterior_of(key.reference):
        drawings["posteriors"] = Drawing(partial(_draw_posteriors, comparison, posterior), height=5)
    if (key.reference.included or key.reference.value is not None) and not has_design(key):
        drawings["alternatives"] = Drawing(partial(_draw_alternatives, comparison))
    return drawings


def _draw_curve(comparison: Comparison, rule: ReferenceCurve, ax: "Axes") -> None:
    top, bottom = style.split(ax, (1.3, 1))
    at, k, count = rule.against, comparison.k, len(rule.against)
    grid = np.linspace(at.min(), at.max(), 200)
    curve, _, factor = solution_of(rule.fit).core.predict(grid)
    reach = k * np.linalg.norm(factor, axis=1)
    band = top.fill_between(grid, curve - reach, curve + reach, color=style.SKY, alpha=0.35, lw=0)
    line = top.plot(grid, curve, color=style.GREY, linewidth=1)[0]
    entries = [((band, line), f"Curve and band, k = {Number(k)}")]
    u = np.hypot(comparison.u, comparison.u_transfer)[:count]
    is_included = np.isin(np.arange(count), rule.included)
    for series, (label, own) in enumerate((("Included", is_included), ("Excluded", ~is_included))):
        if own.any():
            look, across = style.series_style(series), k * rule.u_against[own]
            bars = top.errorbar(at[own], rule.x[own], k * u[own], across, **look)
            bottom.errorbar(at[own], comparison.D[:count][own], comparison.U[:count][own], **look)
            entries.append((bars, label))
    for lab, *place in zip(
        comparison.labs[: count * (count <= _MOST_NAMED)], at, comparison.D, strict=False
    ):
        offset = {"xytext": (4, 3), "textcoords": "offset points", "fontsize": 7.5, **style.LITERAL}
        bottom.annotate(style.short_name(lab), (place[0], place[1]), **offset)
    style.zero_line(bottom)
    style.legend(top, entries)
    style.dress(top, y=over_unit("x", comparison.unit))
    source = provenance_of(rule.fit)
    axis = "Date" if source.axes[0] == "year" else over_unit("Second coordinate t", source.x_unit)
    style.dress(bottom, axis, over_unit("D ± U", comparison.unit))
    if axis == "Date":
        from equivalens.reports.figures.ticks import show_dates

        show_dates(bottom)


def _draw_posteriors(comparison: Comparison, posterior: Posterior, ax: "Axes") -> None:
    reference = comparison.reference
    top, bottom = style.split(ax, (1, 1), shares_x=False)
    for panel, marginal, shift, name, (marked, mark) in (
        (top, posterior.deviation, reference.value or 0, "Reference value", (0, "Mean")),
        (bottom, posterior.tau, 0, "Dark uncertainty tau", (reference.tau or 0, "Median")),
    ):
        first = marginal.quantile(0.002) if panel is top else 0
        grid = np.linspace(first, marginal.quantile(0.998 if panel is top else 0.99), 400)
        density = np.interp(grid, marginal.points, marginal.density)
        inside = (grid >= marginal.quantile(0.025)) & (grid <= marginal.quantile(0.975))
        entries = [
            (panel.plot(shift + grid, density, color=style.BLUE)[0], "Posterior"),
            (
                panel.fill_between(
                    shift + grid, density, where=inside.tolist(), color=style.SKY, alpha=0.35
                ),
                "95 %",
            ),
            (panel.axvline(shift + marked, color=style.GREY, linewidth=0.9), mark),
        ]
        if panel is bottom and (median := reference.tau_prior):
            prior = 2 / (np.pi * median * (1 + (grid / median) ** 2))
            entries.append((panel.plot(grid, prior, "--", color=style.VERMILION)[0], "Prior"))
        panel.set_ylim(bottom=0)
        style.legend(panel, entries)
        style.dress(panel, over_unit(name, comparison.unit), "Density")


def _draw_alternatives(comparison: Comparison, ax: "Axes") -> None:
    others = alternatives_of(comparison)
    found = {name: c.reference for name, c in others.items() if c.reference.value is not None}
    for place, (name, reference) in enumerate(found.items()):
        (low, high), value = reference.interval(), reference.value or 0
        look = style.series_style(name == comparison.reference.method)
        ax.errorbar(value, place, xerr=[[value - low], [high - value]], **look)
    names = [
        with_dashes(estimator_label(name)) + " (used)" * (name == comparison.reference.method)
        for name in found
    ]
    ax.set_yticks(range(len(found)), names, **style.LITERAL)
    ax.set_ylim(len(found) - 0.5, -0.5)
    style.dress(ax, over_unit("Reference value and 95 % interval", comparison.unit), grid="x")


def series_drawings(series: Series) -> dict[str, Drawing]:
    errors, count = normalised_errors(series), len(series.results)

    def draw(ax: "Axes") -> None:
        entries = []
        for index, column in enumerate(np.array(list(errors.values()), float).T):
            places = np.arange(1, len(errors) + 1) + 0.6 * ((index + 0.5) / count - 0.5)
            entries.append(
                (
                    ax.errorbar(places, column, **style.series_style(index)),
                    shown_titles(series)[index],
                )
            )
        ax.axhspan(-1, 1, color=style.SKY, alpha=0.2, linewidth=0)
        style.zero_line(ax)
        if count <= _MOST_NAMED:
            style.legend(ax, entries)
        else:
            ax.set_title(f"The {count} measurands run from left to right", fontsize=9, loc="left")
        style.dress(ax, y="En = D/U")
        degrees.name_positions(ax, list(errors))

    return {"En": Drawing(draw, *degrees.size_for(list(errors), 3.6))}
