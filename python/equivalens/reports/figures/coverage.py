"""True coverage: of each output, and for a comparison against the dark uncertainty."""

import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.equivalence.experiments import Repeat
from equivalens.errors import EquivalensWarning
from equivalens.montecarlo.coverage import CoverageTest
from equivalens.montecarlo.views import coverage_view
from equivalens.reports.cells import over_unit
from equivalens.reports.contents.coverage import tested_interval
from equivalens.reports.figures import style
from equivalens.reports.figures.drawing import Drawing
from equivalens.reports.rounding import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OUTPUTS = 30
_MOST_RESULTS = 2_000_000  # in the experiments of one point of a curve


def coverage_drawings(test: CoverageTest) -> dict[str, Drawing]:
    height = 1.4 + 0.28 * min(len(test.names), _MOST_OUTPUTS)
    outputs = {"outputs": Drawing(partial(_draw_outputs, test), height=height)}
    if isinstance(repeat := coverage_view(test).experiments.subject, Repeat):
        return {"tau": Drawing(partial(_draw_against_tau, test, repeat))} | outputs
    return outputs


def _aim(test: CoverageTest, line: Any) -> tuple[Any, str]:
    return line(100 * test.p, color=style.GREY, linewidth=0.9, linestyle="--"), percent(test.p)


def _draw_outputs(test: CoverageTest, ax: "Axes") -> None:
    shown = np.sort(np.argsort(test.coverage, kind="stable")[:_MOST_OUTPUTS])
    places, errors = np.arange(len(shown)), 200 * test.u_coverage[shown]
    bars = ax.errorbar(100 * test.coverage[shown], places, xerr=errors, **style.series_style(0))
    limit = ax.axvline(
        100 * coverage_view(test).least, color=style.VERMILION, linewidth=0.9, linestyle=":"
    )
    ax.set_yticks(places, [style.short_name(test.names[i]) for i in shown], **style.LITERAL)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    label = "Coverage ± 2 errors" if len(shown) == len(test.names) else f"The {len(shown)} lowest"
    style.legend(ax, [(bars, label), _aim(test, ax.axvline), (limit, "Least that passes")])
    style.dress(ax, f"Coverage of {tested_interval(test)} / %", grid="x")


def _draw_against_tau(test: CoverageTest, repeat: Repeat, ax: "Axes") -> None:
    comparison = repeat.comparison
    reach = 2 * max(repeat.tau, comparison.reference.tau or 0, 1.5 * np.median(comparison.u))
    taus, most = reach * np.linspace(0, 1, 11) ** 1.5, _MOST_RESULTS // len(comparison.labs)

    def curves(k: float | None) -> Any:
        rerun = partial(coverage_view(test).experiments.rerun, test, min(most, 40_000), k=k)
        with warnings.catch_warnings(action="ignore", category=EquivalensWarning):
            return 100 * np.array(
                [rerun(subject=replace(repeat, true_tau=t)).coverage for t in taus]
            )

    k = test.k or comparison.k
    fixed, first = curves(k), len(test.names) - len(comparison.labs)
    lines = [(f"Worst D, ±{k:g} u", fixed[:, first:].min(axis=1))]
    if first:
        stated = (f"Reference, {percent(test.p)} interval", curves(None)[:, 0])
        lines = [stated, (f"Reference, ±{k:g} u", fixed[:, 0]), *lines]
    entries = [
        (ax.plot(taus, line, **style.series_style(index, is_line=True))[0], label)
        for index, (label, line) in enumerate(lines)
    ]
    entries.append(_aim(test, ax.axhline))
    if estimate := comparison.reference.tau:
        entries.append((ax.axvline(estimate, color=style.GREY, linestyle=":"), "Estimated tau"))
    style.legend(ax, entries)
    style.dress(ax, over_unit("True dark uncertainty tau", comparison.unit), "Coverage / %")
