"""Ill-conditioned and sharply bent problems that have an answer."""

import numpy as np
import pytest

import equivalens as eq
from regression.problems import polynomial
from regression.reference import assert_same, generalised_least_squares, joint_covariance, joint_fit


@pytest.mark.parametrize(
    ("n", "factor", "uy"), [(4, 0.1, 0.01), (200, 0.1, 0.1), (1200, 0.03, 0.1)]
)
def test_a_line_whose_x_share_nothing_but_a_factor(n, factor, uy):
    """The factor then moves no point, and adds its relative variance to the slope's."""
    x = np.linspace(1, 100 if n > 4 else 4, n)
    y = x + np.random.default_rng(1).normal(0, 0.1, n)
    params, cov = generalised_least_squares(np.vander(x, 2, True), y, uy**2 * np.eye(n))
    cov[1, 1] += (factor * params[1]) ** 2
    fit = eq.fit(x, y, cov_x=factor**2 * np.outer(x, x), uy=uy)
    assert_same(fit.params, fit.cov, params, cov, tolerance=1e-6)


@pytest.mark.parametrize(("model", "decades"), [("quadratic", 8), ("cubic", 9), ("cubic", 5)])
def test_trials_of_a_polynomial_over_many_decades(model, decades):
    x = np.logspace(0, decades, 10)[::-1]
    fit = eq.fit(x, x, uy=1e-5 * x, model=model)
    simulation = fit.monte_carlo(40_000, seed=1)
    assert simulation.failed == 0
    np.testing.assert_allclose(simulation.u, fit.u, rtol=0.015)


@pytest.mark.parametrize("method", ["wtls", "iso6143"])
def test_a_parabola_whose_vertex_lies_among_the_points(method):
    x = np.array([-2.63, -2.08, -0.78, -0.35, 0.57, 1.99, 2.87, 4.03])
    y = np.array([9.01, 4.01, 0.99, -0.02, 0.98, 4, 9.03, 16])
    fit = eq.fit(x, y, ux=0.3, uy=0.02, model="quadratic", method=method)
    assert fit.params == pytest.approx([-0.07847, -0.01206, 1.10619], abs=1e-5)  # by odrpack
    assert fit.chi2 == pytest.approx(3.93722, abs=1e-5)


@pytest.mark.parametrize("model", ["quadratic", "cubic"])
def test_curves_under_a_dominant_common_factor(model):
    x, truth = np.arange(1.0, 9), [1, 1, 0.05, 0][: 3 + (model == "cubic")]
    cov_x = 1e-6 * np.outer(x, x) + 1e-12 * np.eye(8)
    for seed in range(20):
        y = polynomial(x, *truth) + np.random.default_rng(seed).normal(0, 1e-6, 8)
        fit = eq.fit(x, y, cov_x=cov_x, uy=1e-6, model=model)
        covariance = joint_covariance(8, cov_x=cov_x, uy=1e-6)
        expected = joint_fit(polynomial, x, y, covariance, truth, tolerance=1e-7)
        assert_same(fit.params, fit.cov, *expected[:2], tolerance=1e-5)
    assert fit.monte_carlo(4000, seed=1).failed == 0


@pytest.mark.parametrize("scale", ["False", [True], None, 2])
def test_a_flag_must_be_true_or_false(scale):
    with pytest.raises(eq.InputError, match="scale must be True or False"):
        eq.fit([1, 2, 3], [1, 2, 4], uy=1, scale=scale)


@pytest.mark.parametrize(
    ("x", "y", "ux", "uy", "model"),
    [
        ([2, 2, 1, 1], [1, 2, 3, 4], [0, 0, 1, 1], [1e-90, 1e-90, 0, 1e-90], "exponential"),
        ([2e150, 0], [9e-303, -3.7e-301], 1e-8, [1, 0], "proportional"),
    ],
)
def test_magnitudes_too_far_apart_are_refused(x, y, ux, uy, model):
    with pytest.raises((eq.InputError, eq.ConvergenceError)):
        eq.fit(x, y, ux=ux, uy=uy, model=model)
