"""What the figures draw."""

import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import StepPatch

import equivalens as eq
from equivalens.ozone.history import History, HistoryRow
from reports import cases


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def drawn(ax):
    """The x, y and half-length of the vertical bar of every point."""
    parts = []
    for series in ax.containers:
        ends = np.array(series.lines[2][-1].get_segments())[:, :, 1]
        parts.append([*series.lines[0].get_xydata().T, (ends[:, 1] - ends[:, 0]) / 2])
    return np.hstack(parts)


def names_on(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", cases.KINDS)
def test_every_kind_draws_on_given_axes_and_leaves_their_neighbour_alone(kind):
    _, (ax, other) = pyplot.subplots(1, 2)
    assert cases.KINDS[kind]().plot(ax) is ax
    assert ax.has_data() and not other.has_data()
    assert len(pyplot.get_fignums()) == 1


def test_panels_share_the_place_of_axes_outside_a_grid():
    ax = pyplot.figure().add_axes((0.5, 0.5, 0.4, 0.4))
    top, bottom = (panel.get_position() for panel in cases.line().plot(ax).figure.axes)
    assert 0.5 - 1e-9 <= bottom.y0 < bottom.y1 < top.y0 < top.y1 <= 0.9


def test_the_graph_of_equivalence_has_a_marker_for_each_comparison():
    ax = cases.example("k1c-100").plot()
    assert legend_of(ax) == ["CCQM-K1.c", "EUROMET.QM-K1.c", "APMP.QM-K1.c"]
    assert len({series.lines[0].get_marker() for series in ax.containers}) == 3
    assert "µmol/mol" in ax.get_ylabel()
    assert list(ax.get_xticks()) == list(drawn(ax)[0])
    assert drawn(ax)[1:, names_on(ax).index("NRCCRM (NIM)")] == pytest.approx(
        [5.64, 1.06], abs=1e-3
    )


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (cases.many_labs, None),
        (lambda: cases.many_labs().matrix(), None),
        (lambda: cases.long_history([f"Lab {i}" for i in range(40)]), "equivalence"),
        (lambda: cases.long_history([f"Lab {i}" for i in range(40)]), "lines"),
    ],
)
def test_the_names_of_40_laboratories_do_not_collide(make, kind):
    figure = make().plot(kind=kind).figure
    FigureCanvasAgg(figure).draw()
    labels = max((ax.get_xticklabels() for ax in figure.axes), key=len)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 40
    assert all(left.x1 <= right.x0 for left, right in itertools.pairwise(boxes))
    assert all(box.y0 >= 0 for box in boxes)


def test_the_official_degrees_of_vniim():
    ax = cases.example("vniim-2007").plot(kind="degrees")
    assert names_on(ax) == ["80", "420"]
    published = [[-0.28, -1.47, -0.22, -1.82], [0.86, 3.50, 0.87, 3.58]]
    assert drawn(ax)[1:] == pytest.approx(np.array(published), abs=0.015)


def test_the_differences_of_chmi_lie_in_a_band_of_u():
    ax = cases.example("chmi-2007").plot()
    assert ax.containers[0].lines[0].get_xydata()[-1] == pytest.approx([874.42, 873.73 - 874.42])
    band = ax.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == -band[:, 1].min() == pytest.approx(2 * np.hypot(2.57, 2.57))


def test_a_history_draws_only_key_comparisons_in_its_graph_of_equivalence():
    at_80, at_420 = cases.example("ozone-history").plot().figure.axes
    assert names_on(at_420) == ["VNIIM 2007-11-09", "VNIIM 2007-12-27", "NMISA"]
    assert drawn(at_80)[1:, 2] == pytest.approx([0.19, 1.19])
    assert drawn(at_420)[1:, 2] == pytest.approx([0.53, 4.44])


def test_a_history_draws_its_lines_over_the_years_with_k_2():
    slopes, intercepts = cases.example("ozone-history").plot(kind="lines").figure.axes
    assert drawn(slopes)[0] == pytest.approx([2007.5, 2007.856, 2007.988, 2019.5, 2023.5], abs=1e-3)
    assert drawn(slopes)[1:, 0] == pytest.approx([0.9992, 0.0064])
    assert drawn(intercepts)[1:, 0] == pytest.approx([-0.03, 0.50])


def test_a_check_keeps_its_series_among_many_participants():
    ax = cases.long_history([f"Lab {i}" for i in range(12)]).plot(kind="lines")
    assert legend_of(ax) == ["Participants", "SRP28"]


def test_a_row_without_a_date_is_still_drawn():
    line = {"slope": 1, "u_slope": 0.1, "intercept": 0, "u_intercept": 1}
    ax = History([HistoryRow("A", **line), HistoryRow("B", date="2020", **line)]).plot()
    assert names_on(ax.figure.axes[1]) == ["B 2020", "A"]


def test_residuals_carry_the_uncertainty_of_x():
    fit = cases.line()
    x, residuals, bars = drawn(fit.plot(kind="residuals"))
    intercept, slope = fit.params
    assert residuals == pytest.approx([2.1, 3.9, 6.1, 7.9] - intercept - slope * x)
    assert bars == pytest.approx(2 * 0.1 * np.hypot(1, slope))


def test_the_band_of_a_line_is_twice_its_uncertainty():
    """At either end of four exact x, the variance is u²·(1/4 + 1.5²/5)."""
    ax = eq.fit([1, 2, 3, 4], [0, 0, 0, 0], uy=0.1).plot()
    band = ax.collections[-1].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(0.2 * 0.7**0.5)


def test_budget_contributions_come_largest_first():
    ax = cases.example("srp27-budget").plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    widths = [bar.get_width() for bar in ax.patches]
    assert (labels[0], labels[-1]) == ("path: Correction factor", "Combined, u(y)")
    assert widths[:-1] == sorted(widths[:-1], reverse=True)
    assert [widths[0], widths[-1]] == pytest.approx([420 * 0.52 / 179.6, 1.2583], abs=1e-4)


def test_the_density_of_a_rectangle_is_flat_and_has_both_intervals():
    budget = eq.Budget("a", {"a": eq.Rectangular(0, half_width=2)}, unit="K")
    ax = budget.validate(trials=1_000_000, seed=1).plot()
    density, edges, _ = next(p for p in ax.patches if isinstance(p, StepPatch)).get_data()
    assert density == pytest.approx(0.25, rel=0.06)  # 4.7 standard errors of a bin
    assert -2.01 <= edges[0] < edges[-1] <= 2.01
    assert [name.split()[0] for name in legend_of(ax)] == ["Symmetric", "Shortest", "Linear"]
    symmetric, shortest, linear = (line.get_xdata()[1:3] for line in ax.lines)
    assert symmetric == pytest.approx([-1.9, 1.9], abs=0.003)
    assert shortest[1] - shortest[0] == pytest.approx(3.8, abs=0.005)
    assert linear[1] == pytest.approx(1.959964 * 2 / 3**0.5)
    assert ax.get_xlabel() == "y / K"


def test_an_unknown_kind_suggests_the_right_one():
    with pytest.raises(eq.InputError, match="did you mean 'degrees'"):
        cases.example("vniim-2007").plot(kind="degree")
    assert pyplot.get_fignums() == []
