"""A fit whose points are results shares their sources."""

import pickle

import numpy as np
import pint
import pytest
from scipy import stats
from uncertainties import ufloat

import equivalens as eq
from regression.problems import COMPILED, CURVES, METHODS, problem

SHARES, SIGNALS = np.array([0.05, 0.1, 0.15]), np.array([0.5003, 0.9994, 1.5004])


def mixtures(u_parent=20.0, as_array=False):
    """The standards, and one more from the same parent."""
    parent = eq.Shared(eq.Normal(1000, u=u_parent))

    def diluted(share):
        return eq.Budget("x * w", {"x": parent, "w": eq.Normal(share, u=1e-5)}).gum()

    return diluted(SHARES) if as_array else list(map(diluted, SHARES)), diluted(0.12)


def check_against(line, mixture):
    return eq.Budget("read - made", {"read": line.invert(1.2, uy=4e-4), "made": mixture})


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("u_parent", [1.5, 20, 100])
def test_the_parent_cancels_in_first_order_in_trials_and_in_experiments(u_parent, as_array):
    standards, mixture = mixtures(u_parent, as_array)
    line = eq.fit(standards, SIGNALS, uy=4e-4)
    without = eq.fit(1000 * SHARES, SIGNALS, ux=0.01, uy=4e-4)
    np.testing.assert_allclose(
        [*line.params, line.chi2], [*without.params, without.chi2], rtol=1e-8
    )
    assert line.u[1] == pytest.approx(np.hypot(without.u[1], without.params[1] * u_parent / 1000))
    read = without.invert(1.2, uy=4e-4)
    u = np.sqrt(read.u**2 + 0.01**2 + ((read.value - 120) * u_parent / 1000) ** 2)
    budget = check_against(pickle.loads(pickle.dumps(line)), mixture)
    assert budget.gum().u == pytest.approx(u, rel=1e-7)
    trials = budget.monte_carlo(100_000, seed=1)
    assert trials.failed == 0 and trials.u == pytest.approx(u, rel=0.015)
    # The parent's share of a stated u grows with the difference that an experiment finds.
    expected = 2 * stats.norm.cdf(1.96 / np.sqrt(1 - (1.96 * u_parent / 1000) ** 2)) - 1
    assert budget.coverage_test(40_000, seed=1).coverage == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", list(CURVES))
@pytest.mark.parametrize("as_array", [False, True])
def test_results_that_are_linear_give_the_fit_of_their_covariance(curve, method, as_array):
    case = problem(curve, "full_cross")
    names = tuple(f"z{k}" for k in range(18))
    joint = eq.Shared(eq.MultivariateNormal(np.append(case.x, case.y), case.covariance))
    if as_array:
        whole = eq.Budget("z", {"z": joint}).gum()
        x, y = whole[:9], whole[9:]
    else:
        points = [eq.Budget(name, {names: joint}) for name in names]
        x, y = points[:9], points[9:]
    fit, plain = eq.fit(x, y, method=method, **case.model), case.fit(method=method)
    tolerance = 1e-6 if curve in COMPILED else 1e-4
    for figure in ("params", "cov", "chi2", "ssd", "gof", "x_adjusted", "y_adjusted"):
        np.testing.assert_allclose(getattr(fit, figure), getattr(plain, figure), rtol=tolerance)
    assert (fit.dof, fit.p_value) == (plain.dof, pytest.approx(plain.p_value))
    np.testing.assert_allclose(eq.covariance([fit]), plain.cov, rtol=tolerance)
    at = fit.predict([2.0, 5.0], ux=0.01)
    np.testing.assert_allclose(
        eq.covariance([at]), plain.predict([2.0, 5.0], ux=0.01).cov, rtol=tolerance
    )
    if curve in COMPILED:
        np.testing.assert_allclose(at.monte_carlo(20_000, seed=1).u, at.u, rtol=0.04)


def test_iso6143_passes_the_sources_through_its_exact_derivatives():
    standards, mixture = mixtures(1.5)
    line = eq.fit(standards, SIGNALS, uy=4e-4, method="iso6143")
    u = np.array([each.u for each in standards])

    def difference(z):
        fit = eq.fit(z[0] * z[1:4], z[5:8], ux=u, uy=4e-4, method="iso6143")
        return fit.invert(z[8]).value - z[0] * z[4]

    z, sizes = np.array([1000, *SHARES, 0.12, *SIGNALS, 1.2]), [1.5, *[1e-5] * 4, *[4e-4] * 4]
    parts = [(difference(z + step / 10) - difference(z - step / 10)) * 5 for step in np.diag(sizes)]
    budget = check_against(line, mixture)
    assert budget.gum().u == pytest.approx(np.linalg.norm(parts), rel=1e-6)
    assert budget.validate(seed=1).passed and budget.coverage_test(50_000, seed=1).passed


def test_a_shared_factor_does_not_pull_the_curve():
    rng, x = np.random.default_rng(1), np.arange(1.0, 21)
    y, factor = 10 * x * rng.normal(1, 0.03, 20), eq.Shared(eq.Normal(1, u=0.1))
    results = eq.Budget("y * f", {"y": eq.Normal(y, u=0.3 * x), "f": factor}).gum()
    fit, plain = (
        eq.fit(x, e, model="proportional", **u) for e, u in ((results, {}), (y, {"uy": 0.3 * x}))
    )
    assert fit.params == pytest.approx(plain.params) and not fit.findings
    assert fit.u == pytest.approx(np.hypot(plain.u, 0.1 * plain.params))
    assert fit.coverage_test(50_000, seed=1).passed


def test_points_of_every_kind_in_one_list():
    units = pint.UnitRegistry()
    budget = eq.Budget("2 * a", {"a": eq.Normal(1, u=0.05)}, unit="m")
    x = [0, ufloat(1, 0.1), budget, eq.Rectangular(3, u=0.1)]
    y = [0.1, 1.9, 4.1, 5.9]
    fit = eq.fit(x, units.Quantity(y, "V"), uy=units.Quantity(200, "mV"), fixed={"a0": 0.05})
    plain = eq.fit([0, 1, 2, 3], y, ux=[0, 0.1, 0.1, 0.1], uy=0.2, fixed={"a0": 0.05})
    np.testing.assert_allclose([fit.params, fit.u], [plain.params, plain.u])
    assert fit.unit == "V" and fit["a1"].u == pytest.approx(plain.u[1])
    assert repr(fit).splitlines()[:8] == repr(plain).splitlines()[:8]


def test_values_off_one_curve_are_the_points_of_the_next():
    first = eq.fit([0, 1, 2], [0.1, 1.0, 2.1], uy=0.1)
    x = first.predict([0.5, 1.0, 1.5, 2.0], ux=0.05)
    fit = eq.fit(x, [1, 2.1, 2.9, 4], uy=0.1)
    plain = eq.fit(x.value, [1, 2.1, 2.9, 4], cov_x=x.cov, uy=0.1)
    np.testing.assert_allclose([fit.params, fit.u], [plain.params, plain.u], atol=0.01)
    assert abs(eq.covariance([first, fit])[1, 3]) > 0.1 * first.u[1] * fit.u[1]


def test_the_degrees_of_freedom_of_the_points_reach_the_curve():
    offset = eq.Shared(eq.Readings([0.0, 1.0, -1.0]))
    y = [eq.Budget("y + c", {"y": eq.Normal(value, u=1e-4), "c": offset}) for value in (0, 1, 2)]
    at = eq.fit([0, 1, 2], y).predict(1.0)
    assert (at.interval()[1] - at.value) / at.u == pytest.approx(4.303, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_scaled_fit_of_results_says_that_it_has_lost_their_sources(method):
    y = [eq.Budget("y", {"y": eq.Normal(value, u=0.1)}) for value in (0.1, 0.9, 2.2, 2.9)]
    fit = eq.fit([0, 1, 2, 3], y, scale=True, method=method)
    plain = eq.fit([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9], uy=0.1, scale=True)
    np.testing.assert_allclose([fit.u, *fit.interval()], [plain.u, *plain.interval()])
    with pytest.warns(eq.EquivalensWarning, match="has a source in common with"):
        eq.Budget("a - y", {"a": fit.predict(0), "y": y[0]}).gum()


@pytest.mark.parametrize(
    "handed",
    [
        lambda results: eq.covariance(results[:3]),
        lambda results: eq.covariance(results)[:3, :3].tolist(),
        lambda results: eq.covariance(results[:3]) + 1e-12 * np.eye(3),
    ],
)
def test_the_way_through_a_covariance_keeps_its_figures_and_warns(handed):
    standards, mixture = mixtures(1.5)
    other = eq.Budget("w", {"w": eq.Normal(120.5, u=0.2)})
    cov = handed([*standards, other])
    line = pickle.loads(
        pickle.dumps(eq.fit([e.value for e in standards], SIGNALS, cov_x=cov, uy=4e-4))
    )
    read = line.invert(1.2, uy=4e-4)
    assert not check_against(line, other).gum().findings
    with pytest.warns(eq.EquivalensWarning, match="'read.curve' has a source in common with"):
        assert check_against(line, mixture).gum().u == pytest.approx(np.hypot(read.u, mixture.u))
    with pytest.warns(eq.EquivalensWarning, match="has a source in common with"):
        check_against(line, mixture).monte_carlo(100, seed=1)
    assert not check_against(line, mixtures(1.5)[1]).gum().findings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ux": 0.1}, "leave out ux"),
        ({"cov_xy": [0, 0, 0]}, "leave out cov_xy"),
        ({"y": [1, 2]}, "y has 2 values, but x has 3"),
        ({"y": [1, np.nan, 2]}, "y, point 2"),
        ({"x": [eq.Normal([1, 2], u=1), 2, 3]}, "must be one value"),
        ({"x": [eq.Normal(1, u=1, unit="m"), eq.Normal(2, u=1, unit="mm"), 3]}, "in m and in mm"),
    ],
)
def test_what_is_unclear_is_refused(options, message):
    with pytest.raises(eq.InputError, match=message):
        eq.fit(**{"x": mixtures()[0], "y": SIGNALS, "uy": 4e-4} | options)


def standards_of_a_parent(**unit):
    parent = eq.Shared(eq.Normal(1, u=0.015))
    inputs = [{"x": eq.Normal(each, u=0.005), "p": parent} for each in (50, 100, 150, 200)]
    return [eq.Budget("x * p", each, **unit).gum() for each in inputs], [0.5003, 0.9996, 1.5, 2]


def test_the_slope_has_a_unit_if_only_x_has_one():
    standards, y = standards_of_a_parent(unit="µmol/mol")
    curve = eq.fit(standards, y, uy=4e-4)
    inputs = {("a0", "a1"): curve, "y": eq.Normal(1.2, u=4e-4)}
    found = eq.Budget("(y - a0) / a1", inputs, unit="µmol/mol", convert=True).gum()
    assert found.value == pytest.approx(120, abs=0.02)


def test_parameters_of_unknown_units_are_not_converted_in_silence():
    standards, y = standards_of_a_parent(unit="µmol/mol")
    curve = eq.fit(standards, y, uy=4e-4, model="a + b * x", start=[0, 0.01])
    x = eq.Normal(120, u=0.01, unit="µmol/mol")
    for inputs in ({("a", "b"): curve}, {"a": curve["a"], "b": curve["b"]}):
        with pytest.warns(UserWarning, match="does not tell its unit"):
            eq.Budget("a + b * x", inputs | {"x": x}, convert=True).gum()


def test_a_row_of_a_batch_knows_the_source_of_its_matrix_but_equal_nominal_values_are_none():
    standards, y = standards_of_a_parent()
    x, cov = [each.value for each in standards], eq.covariance(standards)

    def difference(curve):
        return eq.Budget("a - b", {"a": curve.invert(1.0), "b": standards[1]}).gum()

    with pytest.warns(UserWarning, match="source in common"):
        difference(eq.fit_many(x, [y, y], cov_x=cov, uy=4e-4)[0])
    assert not difference(eq.fit(x, y, cov_x=np.eye(4) + 0.3, uy=4e-4)).findings


def test_series_of_results_in_another_order():
    import pandas as pd

    standards, y = standards_of_a_parent()
    x = pd.Series(standards, index=list("abcd"), dtype=object)
    with pytest.warns(UserWarning, match="different orders"):
        eq.fit(x, pd.Series(y, index=list("abcd"))[::-1], uy=4e-4)


def test_points_that_only_a_common_error_can_move():
    x = eq.Budget("x * p", {"x": np.array([1, 2, 3, 4.0]), "p": eq.Normal(1, u=0.01)}).gum()
    with pytest.raises(eq.InputError, match="y has no uncertainty; if it should, give uy"):
        eq.fit(x, [1, 2.1, 2.9, 4], scale=True)
