"""An unknown whose readings scatter as the points of a scaled fit do."""

import GTC
import numpy as np
import pytest
from scipy import stats

import equivalens as eq

X, Y = np.arange(1.0, 6), np.array([2.2, 3.9, 6.1, 8.2, 9.8])
UY = np.array([1, 1, 2, 2, 3.0])


@pytest.mark.parametrize("readings", [[6.5], [6.4, 6.7, 6.5]])
def test_it_is_the_textbook_interval(readings):
    found = eq.fit(X, Y, scale=True).invert(np.mean(readings), readings=len(readings))
    expected = GTC.type_a.line_fit(X, Y).x_from_y(readings)
    assert (found.value, found.u) == pytest.approx((expected.x, expected.u))
    assert (found.interval()[1] - found.value) / found.u == pytest.approx(stats.t.ppf(0.975, 3))
    assert "Caution" not in repr(found)
    same = eq.fit(X, Y, uy=0.7, scale=True).invert(np.mean(readings), readings=len(readings))
    assert same.u == pytest.approx(found.u)


def test_weighted_points_need_the_weight_of_the_reading():
    fit = eq.fit(X, Y, uy=UY, scale=True)
    expected = GTC.type_a.line_fit_rwls(X, Y, UY).x_from_y([6.4, 6.6], 2)
    assert fit.invert(6.5, uy=2, readings=2).u == pytest.approx(expected.u)
    with pytest.raises(eq.InputError, match="no common uy"):
        fit.invert(6.5, readings=2)


@pytest.mark.parametrize("model", ["line", "quadratic"])
def test_trials_and_experiments_share_the_scale(model):
    x = np.arange(1.0, 7)
    fit = eq.fit(x, 2 * x + 0.01 * np.sin(5 * x), scale=True, model=model)
    found = fit.invert([5.0, 7.0], readings=[1, 4])
    single = eq.Budget(
        "a - b", {"a": fit.invert(5.0, readings=1), "b": fit.invert(7.0, readings=4)}
    )
    in_arrays = eq.Budget("x[0] - x[1]", {"x": found})
    u = np.sqrt(np.array([1, -1]) @ found.cov @ [1, -1])
    for budget in (single, in_arrays):
        assert (budget.gum().u, budget.gum().dof) == pytest.approx((u, fit.dof))
        assert np.hypot.reduce(list(budget.gum().first_contributions.values())) == pytest.approx(u)
    for each, size in ((found, found.u), (single, u), (in_arrays, u)):
        low, high = each.monte_carlo(400_000, seed=1).interval(0.95)
        assert (high - low) / 2 / size == pytest.approx(stats.t.ppf(0.975, fit.dof), rel=0.015)
        assert each.coverage_test(200_000, seed=1).coverage == pytest.approx(0.95, abs=0.002)


def test_the_interval_covers_in_repeated_calibrations():
    rng, count = np.random.default_rng(1), 20_000
    batch = eq.fit_many(X, rng.normal(2 * X, 0.05, (count, 5)), scale=True)
    y = rng.normal(7, 0.05, count)
    found = batch.invert(y, readings=1)
    low, high = found.interval(0.95)
    assert np.mean((low <= 3.5) & (high >= 3.5)) == pytest.approx(0.95, abs=0.005)
    assert batch[7].invert(y[7], readings=1).interval() == pytest.approx((low[7], high[7]))


def test_a_table_counts_the_readings(evaluate):
    points = "x,y\n" + "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))
    study = 'kind = "fit"\ntable = "points.csv"\nscale = true\npredict = "new.csv"'
    found = evaluate(study, points=points, new="y,readings\n6.5,2\n").to_dict()["predictions"]
    assert found["u"] == pytest.approx([GTC.type_a.line_fit(X, Y).x_from_y([6.4, 6.6]).u])


@pytest.mark.parametrize(
    ("fitted", "read", "message"),
    [
        ({"uy": 0.1}, {"readings": 1}, "scale=True"),
        ({"scale": True}, {"readings": 1, "uy": 0.1}, "not both"),
        ({"scale": True}, {"readings": 0}, "whole number from 1"),
        ({"scale": True}, {"readings": [6.4, 6.6]}, "whole number from 1"),
        ({"scale": True}, {"readings": [6, 7]}, "one for each y"),
        ({"scale": True, "ux": 0.1}, {"readings": 1}, "no common uy"),
        ({"scale": True, "cov_y": np.eye(5) + 1}, {"readings": 1}, "independent y"),
    ],
)
def test_what_has_no_scatter_is_refused(fitted, read, message):
    with pytest.raises(eq.InputError, match=message):
        eq.fit(X, Y, **fitted).invert(6.5, **read)
