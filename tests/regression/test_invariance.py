"""What must not matter: units, the origin, the order of the points and which axis is which."""

import numpy as np
import pytest

import equivalens as eq
from regression.problems import COVARIANCES, METHODS, problem
from regression.reference import assert_same, derivative

pytestmark = [
    pytest.mark.parametrize("method", METHODS),
    pytest.mark.parametrize("covariance", COVARIANCES),
]
BUILT_IN = ["line", "proportional", "quadratic", "cubic", "power", "exponential", "powers"]


def refit(data, x, y, covariance, method):
    n = len(x)
    blocks = {"cov_x": covariance[:n, :n], "cov_y": covariance[n:, n:]}
    return eq.fit(x, y, **blocks, cov_xy=covariance[:n, n:], method=method, **data.model)


def assert_same_curve(fit, other, x, x_other, y_factor=1.0, y_offset=0.0):
    here, there = fit.predict(x), other.predict(x_other)
    assert other.chi2 == pytest.approx(fit.chi2, rel=1e-7)
    assert_same((there.value - y_offset) / y_factor, there.cov / y_factor**2, here.value, here.cov)


@pytest.mark.parametrize("curve", BUILT_IN)
@pytest.mark.parametrize(("kx", "ky"), [(1e-9, 1e6), (3e7, -2e-12)])
def test_units(curve, covariance, method, kx, ky):
    data, at = problem(curve, covariance, seed=6), np.array([2.0, 5, 8])
    factors = np.repeat([kx, ky], len(data.x))
    scaled = data.covariance * np.outer(factors, factors)
    other = refit(data, kx * data.x, ky * data.y, scaled, method)
    assert_same_curve(data.fit(method=method), other, at, kx * at, y_factor=ky)


@pytest.mark.parametrize(
    ("curve", "x0"), [("line", 1e5), ("cubic", -1e5), ("exponential", 100), ("power", 0)]
)
def test_origin(curve, x0, covariance, method):
    data, at = problem(curve, covariance, seed=7), np.array([2.0, 5, 8])
    other = data.fit(x0, 1e4, method=method)
    assert_same_curve(data.fit(method=method), other, at, at + x0, y_offset=1e4)


@pytest.mark.parametrize("curve", [*BUILT_IN, "formula"])
def test_order_of_the_points(curve, covariance, method):
    data = problem(curve, covariance, seed=8)
    order = np.random.default_rng(8).permutation(len(data.x))
    both = np.append(order, order + len(order))
    fit = data.fit(method=method)
    other = refit(data, data.x[order], data.y[order], data.covariance[np.ix_(both, both)], method)
    assert_same(other.params, other.cov, fit.params, fit.cov)
    assert other.x_adjusted == pytest.approx(fit.x_adjusted[order], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_swapping_x_and_y_inverts_a_line(covariance, method, seed):
    data = problem("line", covariance, seed, u=0.5)
    fit = data.fit(method=method)
    swapped = refit(data, data.y, data.x, np.roll(data.covariance, len(data.x), (0, 1)), method)

    def inverse(a):
        return np.array([-a[0] / a[1], 1 / a[1]])

    jacobian = derivative(inverse, fit.params)
    assert_same(swapped.params, swapped.cov, inverse(fit.params), jacobian @ fit.cov @ jacobian.T)
    assert swapped.chi2 == pytest.approx(fit.chi2, rel=1e-9)
    assert swapped.x_adjusted == pytest.approx(fit.y_adjusted, abs=1e-8)
