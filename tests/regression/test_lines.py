"""Straight lines that are easy to get wrong."""

import numpy as np
import pytest

import equivalens as eq
from printed import matches
from regression.problems import METHODS, problem
from regression.reference import (
    assert_same,
    generalised_least_squares,
    joint_covariance,
    joint_fit,
    line_chi2,
)

X, Y = np.array([1.0, 2, 3, 4]), np.array([2.1, 3.9, 6.1, 7.9])
by_both_methods = pytest.mark.parametrize("method", METHODS)


@by_both_methods
def test_a_perfect_line_keeps_its_uncertainty(method):
    fit = eq.fit(X, 1 + 2 * X, ux=0.1, uy=0.1, method=method)
    assert fit.params == pytest.approx([1, 2], abs=1e-13)
    assert fit.u == pytest.approx([0.075**0.5, 0.1], rel=1e-12)
    assert fit.chi2 < 1e-24


def test_one_exact_x():
    fit = eq.fit(X, Y, ux=[0, 0.1, 0.1, 0.1], uy=0.1)
    assert fit.params == pytest.approx([0.138999, 1.948970], abs=1e-6)
    assert fit.u == pytest.approx([0.148513, 0.071393], abs=1e-6)
    assert fit.x_adjusted[0] == 1


@by_both_methods
def test_an_intercept_of_zero_is_not_special(method):
    fit = eq.fit(X, [2.1, 3.9, 5.9, 8.1], ux=1e-7, uy=0.1, method=method)
    assert fit.params == pytest.approx([0, 2], abs=1e-10)
    assert fit.u == pytest.approx([0.122474, 0.044721], abs=1e-6)


@by_both_methods
def test_a_slope_of_zero_is_not_special(method):
    fit = eq.fit(X, [5, 5, 5, 5], ux=0.1, uy=0.1, method=method)
    assert fit.params == pytest.approx([5, 0], abs=1e-12)
    assert fit.u == pytest.approx([0.122474, 0.044721], abs=1e-6)


@by_both_methods
def test_x_far_from_the_origin(method):
    near, far = (eq.fit(x, Y, ux=0.1, uy=0.1, method=method) for x in (X, X + 1e9))
    assert matches(far.params[1], "1.962592")
    assert matches(far.u[1], "0.0986")
    assert far.chi2 == pytest.approx(near.chi2, rel=1e-6)
    assert far.predict(1e9 + 2.5).u == pytest.approx(near.predict(2.5).u, rel=1e-6)


@by_both_methods
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_extreme_units(unit, method):
    plain = eq.fit(X, Y, ux=0.1, uy=0.1, method=method)
    fit = eq.fit(X * unit, Y * unit, ux=0.1 * unit, uy=0.1 * unit, method=method)
    back = np.array([1 / unit, 1])
    assert_same(fit.params * back, fit.cov * np.outer(back, back), plain.params, plain.cov, 1e-9)


@by_both_methods
def test_two_points(method):
    fit = eq.fit([1, 3], [2, 8], ux=0.1, uy=0.4, method=method)
    assert fit.params == pytest.approx([-1, 3])
    assert fit.u[1] == pytest.approx(0.5 * 2**0.5 / 2)  # each point has 0.4² + (3 · 0.1)² = 0.5²
    assert (fit.dof, fit.p_value) == (0, None)


@by_both_methods
def test_the_lower_of_two_minima(method):
    x, ux = [-2.7, 3.1, 3.1, 2.8, 6.7], [4, 3.1, 3.9, 0.3, 1.6]
    y, uy = [3.4, 2.9, 1, 1.6, 3.6], [0.3, 0.1, 3.6, 0.1, 1.1]
    fit = eq.fit(x, y, ux=ux, uy=uy, method=method)
    assert matches(fit.params[1], "0.868055")
    assert matches(fit.chi2, "4.34599")


@pytest.mark.parametrize("model", ["line", "proportional"])
@pytest.mark.parametrize("form", ["independent", "paired", "exact", "full", "full_cross"])
def test_no_slope_has_a_lower_chi2_on_hard_data(form, model):
    slopes = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 1502)[1:-1])
    for seed in range(80):
        rng = np.random.default_rng(seed)
        n = rng.integers(3, 8)
        x, y = rng.normal(0, 3, (2, n))
        ux, uy = u = np.exp(rng.uniform(-3, 1.5, (2, n)))
        factor = rng.normal(size=(2 * n, 2 * n + 2))
        factor *= (u.ravel() / np.linalg.norm(factor, axis=1))[:, None]
        full = factor @ factor.T
        given = {
            "independent": {"ux": ux, "uy": uy},
            "paired": {"ux": ux, "uy": uy, "cov_xy": rng.uniform(-0.95, 0.95, n) * ux * uy},
            "exact": {"ux": ux * (np.arange(n) != 0), "uy": uy * (np.arange(n) != 1)},
            "full": {"cov_x": full[:n, :n], "cov_y": full[n:, n:]},
            "full_cross": {"cov_x": full[:n, :n], "cov_y": full[n:, n:], "cov_xy": full[:n, n:]},
        }[form]
        fit = eq.fit(x, y, **given, model=model)
        tried = np.append(slopes, fit.params[-1])
        scan = line_chi2(x, y, joint_covariance(n, **given), tried, model == "line")
        assert fit.chi2 == pytest.approx(scan[-1], rel=1e-7), f"seed {seed}"
        assert fit.chi2 <= scan.min() * (1 + 1e-7), f"seed {seed}"


def test_equal_uncertainties_give_the_major_axis():
    rng = np.random.default_rng(1)
    x, y = np.linspace(0, 10, 200_000) * [[1], [3]] + rng.normal(0, 0.5, (2, 200_000))
    axis = np.linalg.eigh(np.cov(x, y))[1][:, 1]
    assert eq.fit(x, y, ux=0.5, uy=0.5).params[1] == pytest.approx(axis[1] / axis[0], rel=1e-11)


@by_both_methods
def test_exact_y_is_the_regression_of_x_on_y(method):
    (c, d), cov = generalised_least_squares(np.vander(Y, 2, True), X, 0.01 * np.eye(4))
    fit = eq.fit(X, Y, ux=0.1, method=method)
    jacobian = np.array([[-1 / d, c / d**2], [0, -1 / d**2]])
    assert_same(fit.params, fit.cov, [-c / d, 1 / d], jacobian @ cov @ jacobian.T)
    assert fit.y_adjusted.tolist() == Y.tolist()
    assert fit.ssd == pytest.approx(np.sum((X - c - d * Y) ** 2) / 0.01)


@by_both_methods
def test_an_offset_common_to_all_x_only_widens_the_intercept(method):
    plain = eq.fit(X, Y, uy=0.1)
    fit = eq.fit(X, Y, cov_x=np.full((4, 4), 0.09), uy=0.1, method=method)
    if method == "iso6143":  # it takes the offset's variance for a weight as well
        plain = eq.fit(X, Y, ux=0.3, uy=0.1, method=method)
        assert fit.params == pytest.approx(plain.params, rel=1e-10)
        assert fit.u[1] < plain.u[1] / 5
    else:
        wider = plain.cov + np.diag([0.09 * plain.params[1] ** 2, 0])
        assert_same(fit.params, fit.cov, plain.params, wider)


@pytest.mark.parametrize("curve", ["line", "quadratic", "exponential"])
@pytest.mark.parametrize("singular", ["cov_x", "cov_y"])
def test_a_singular_covariance_is_the_limit_of_regular_ones(singular, curve):
    data = problem(curve, seed=9)
    factor = np.random.default_rng(9).normal(0, 0.03, (9, 3))
    given = {"cov_x": 1e-3 * np.eye(9), "cov_y": 1e-3 * np.eye(9), singular: factor @ factor.T}
    fit = eq.fit(data.x, data.y, **given, **data.model)
    nearly = joint_covariance(9, **given) + 1e-9 * np.eye(18)
    expected = joint_fit(data.curve, data.x, data.y, nearly, data.truth, tolerance=1e-8)
    assert_same(fit.params, fit.cov, *expected[:2], tolerance=1e-3)


@by_both_methods
def test_cov_xy_for_each_point_is_a_diagonal_matrix(method):
    values = np.array([0.004, -0.002, 0, 0.009])
    each, matrix = (
        eq.fit(X, Y, ux=0.1, uy=0.1, cov_xy=cov, method=method) for cov in (values, np.diag(values))
    )
    assert_same(each.params, each.cov, matrix.params, matrix.cov, 1e-12)


def test_fully_correlated_x_and_y_are_a_shear_of_exact_x():
    # x - y / 3 is then exact, and y against it is a weighted regression.
    (c, d), _ = generalised_least_squares(np.vander(X - Y / 3, 2, True), Y, np.eye(4))
    fit = eq.fit(X, Y, ux=0.1, uy=0.3, cov_xy=[0.03] * 4)
    assert fit.params == pytest.approx(np.array([c, d]) / (1 + d / 3), rel=1e-9)
