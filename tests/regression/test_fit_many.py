import math

import numpy as np
import pytest

import equivalens as eq
from regression.problems import COMPILED, COVARIANCES, CURVES, METHODS, problem


def assert_rows_equal_fit(xs, ys, **options):
    batch = eq.fit_many(xs, ys, **options)
    for row, (x, y) in enumerate(zip(xs, ys, strict=True)):
        fit = eq.fit(x, y, **options)
        assert batch.converged[row], f"row {row}"
        assert (batch.params[row] - fit.params) / fit.u == pytest.approx(0, abs=1e-6), f"row {row}"
        assert batch.u[row] == pytest.approx(fit.u, rel=1e-6, abs=0), f"row {row}"
        assert batch.chi2[row] == pytest.approx(fit.chi2, rel=1e-7, abs=0), f"row {row}"


def rows_of(data, count):
    dx, dy = data.deviations(count, seed=1)
    return data.x + dx, data.y + dy


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", ["line", "proportional"])
@pytest.mark.usefixtures("instruction_set")
def test_each_row_of_lines_is_its_own_fit(curve, covariance, method):
    data = problem(curve, covariance, u=0.3)
    assert_rows_equal_fit(*rows_of(data, 11), **data.uncertainties, **data.model, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", CURVES)
def test_each_row_of_curves_is_its_own_fit(curve, method):
    data = problem(curve, "full_x")
    assert_rows_equal_fit(*rows_of(data, 3), **data.uncertainties, **data.model, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", ["independent", "paired", "common", "full_cross"])
@pytest.mark.parametrize("curve", COMPILED[2:])
@pytest.mark.usefixtures("instruction_set")
def test_enough_rows_for_the_vector_refit_are_each_their_own_fit(curve, covariance, method):
    data = problem(curve, covariance)
    assert_rows_equal_fit(*rows_of(data, 29), **data.uncertainties, **data.model, method=method)


@pytest.mark.parametrize("given", [{"ux": 0.03, "uy": 0.03}, {"scale": True}], ids=str)
@pytest.mark.parametrize("curve", ["quadratic", "cubic", "exponential", "powers", "formula"])
def test_rows_that_do_not_resemble_each_other(curve, given):
    data = problem(curve)
    xs, ys = rows_of(data, 150)
    ys *= np.random.default_rng(3).choice([1, 1.3, -2, 30], (150, 1))
    xs[::7] *= 3
    assert_rows_equal_fit(xs, ys, **given, **data.model)


def test_scaled_rows_of_very_different_sizes():
    xs, ys = rows_of(problem("quadratic"), 90)
    ys *= 10.0 ** np.random.default_rng(3).integers(-30, 30, (90, 1))
    assert_rows_equal_fit(xs, ys, scale=True, model="quadratic")


def test_a_curve_of_many_parameters_over_many_decades():
    x = np.geomspace(1e-2, 1e2, 20)
    ys = (1 + x + np.sqrt(x)) * np.random.default_rng(4).normal(1, 1e-3, (40, 20))
    model = eq.Powers([-1, -0.5, 0, 0.5, 1, 1.5, 2])
    assert_rows_equal_fit([x] * 40, ys, ux=1e-4 * x, uy=1e-3 * ys[0], model=model)


@pytest.mark.parametrize("curve", ["power", "exponential", "formula"])
def test_the_vector_refit_refuses_the_rows_that_fit_refuses(curve):
    data = problem(curve)
    xs, ys = rows_of(data, 60)
    ys[1], ys[2], xs[3, 0], xs[4], ys[5, 2] = 7.0, 2 * xs[2], -1.0, 4.0, np.nan
    ys[6] = np.log(xs[6])
    batch = eq.fit_many(xs, ys, **data.uncertainties, **data.model)
    alone = [
        eq.fit_many([x], [y], **data.uncertainties, **data.model)
        for x, y in zip(xs, ys, strict=True)
    ]
    assert batch.converged.tolist() == [each.converged[0] for each in alone]
    assert 2 <= (~batch.converged).sum() <= 6
    assert np.isnan(batch.params[~batch.converged]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "given",
    [
        {"scale": True},
        {"ux": 0.1, "uy": 0.2, "scale": True},
        {"uy": 0.2},
        {"ux": 0.1},
        {"ux": [0, *[0.1] * 8], "uy": [*[0.2] * 8, 0]},
    ],
    ids=["ordinary", "scaled", "exact x", "exact y", "some exact"],
)
def test_scaled_and_exact_rows(given, method):
    assert_rows_equal_fit(*rows_of(problem("line"), 11), **given, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["line", "proportional"])
@pytest.mark.usefixtures("instruction_set")
def test_hard_rows_reach_the_lowest_minimum(model, method):
    xs, ys = np.random.default_rng(2).normal(0, 2, (2, 200, 5))
    ux, uy = [4, 3.1, 3.9, 0.3, 1.6], [0.3, 0.1, 3.6, 0.1, 1.1]
    assert_rows_equal_fit(xs, ys, ux=ux, uy=uy, model=model, method=method)


def test_rows_far_from_the_origin_and_from_each_other():
    xs, ys = rows_of(problem("line"), 4)
    xs += np.array([[0], [1e6], [-1e6], [0]])
    ys *= np.array([[1], [1], [-1e3], [1e-3]])
    assert_rows_equal_fit(xs, ys, ux=0.03, uy=0.03)


@pytest.mark.parametrize("curve", ["line", "quadratic", "function", "untraceable"])
def test_bad_rows_leave_the_others_alone(curve):
    data = problem(curve)
    xs, ys = rows_of(data, 13)
    clean = eq.fit_many(xs, ys, **data.uncertainties, **data.model)
    xs[0, 3], ys[5, 0], xs[12] = np.nan, np.inf, 4.0
    ys[12] = 7.0
    batch = eq.fit_many(xs, ys, **data.uncertainties, **data.model)
    good = ~np.isin(np.arange(13), [0, 5, 12])
    assert batch.converged.tolist() == good.tolist()
    assert batch.params[good] == pytest.approx(clean.params[good], rel=1e-8)
    for figures in (batch.params, batch.u, batch.chi2):
        assert np.isnan(figures[~good]).all()


@pytest.mark.parametrize(("curve", "count"), [("line", 30_001), ("quadratic", 1001)])
def test_threads_do_not_change_a_bit(curve, count):
    data = problem(curve)
    xs, ys = rows_of(data, count)
    one, three = (eq.fit_many(xs, ys, ux=0.03, uy=0.03, model=curve, threads=t) for t in (1, 3))
    assert one.converged.all()
    assert np.array_equal(one.params, three.params)
    assert np.array_equal(one.u, three.u)


def test_any_memory_layout():
    xs, ys = rows_of(problem("line"), 6)
    assert_rows_equal_fit(np.broadcast_to(xs[0], (3, 9)), np.asfortranarray(ys)[::-2], uy=0.1)


def test_no_rows():
    assert eq.fit_many(np.empty((0, 4)), np.empty((0, 4)), uy=1).params.shape == (0, 2)


@pytest.mark.parametrize(
    ("shape_x", "shape_y", "uy", "message"),
    [
        ((4,), (4,), 1, "a row for each fit"),
        ((2, 4), (3, 4), 1, "X is 2 by 4, but Y is 3 by 4"),
        ((2, 4), (2, 4), [1, 1], "uy"),
        ((2, 4), (2, 4), -1, "uy"),
        ((2, 1), (2, 1), 1, "too few"),
    ],
)
def test_a_fault_common_to_all_rows_is_an_error(shape_x, shape_y, uy, message):
    with pytest.raises(eq.InputError, match=message):
        eq.fit_many(np.ones(shape_x), np.ones(shape_y), uy=uy)


def test_an_untraceable_curve_that_starts_flat_has_the_uncertainties_of_a_traced_one():
    x = np.linspace(0, 15, 9)
    y, options = 2 * np.exp(-0.4 * x), {"ux": 0.01, "uy": 0.001, "start": [1, 0]}
    batch = eq.fit_many([x], [y], model=lambda x, a, b: a * math.exp(b * x), **options)
    assert batch.u[0] == pytest.approx(eq.fit(x, y, model="a * exp(b * x)", **options).u, rel=1e-7)
