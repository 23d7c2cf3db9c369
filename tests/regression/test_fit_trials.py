"""Monte Carlo through fits and their estimates."""

import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from regression.problems import COMPILED, COVARIANCES, METHODS, problem
from regression.reference import assert_same

TRIALS = 20_000


def assert_linear(simulation, values, cov):
    """Within five standard errors, of which a variance's is the largest."""
    assert simulation.failed == 0
    assert_same(simulation.mean, simulation.cov, values, cov, 5 * (2 / simulation.trials) ** 0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", COMPILED)
def test_small_uncertainties_give_the_linear_covariance(curve, covariance, method):
    fit = problem(curve, covariance, u=1e-3).fit(method=method)
    simulation = fit.monte_carlo(TRIALS if curve == "line" else 4000, seed=1)
    assert simulation.names == fit.names
    assert_linear(simulation, fit.params, fit.cov)


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", ["line", "quadratic"])
def test_a_scaled_fit_draws_with_the_scaled_covariance(curve, covariance):
    fit = problem(curve, covariance, u=1e-3).fit(dy=0.01 * np.cos(3 * np.arange(9)), scale=True)
    assert fit.chi2 > 4 * fit.dof
    of_student = fit.dof / (fit.dof - 2)
    assert_linear(fit.monte_carlo(TRIALS, seed=2), fit.params, of_student * fit.cov)


@pytest.mark.parametrize("curve", COMPILED)
def test_estimates_draw_the_curve_and_the_new_points(curve):
    data = problem(curve, "full_x", u=1e-3)
    fit, x = data.fit(), np.array([2.0, 5, 8])
    cov = 1e-6 * (0.5 + 0.5 * np.eye(3))
    for estimate in (fit.predict(x, cov_x=cov), fit.invert(data.curve(x, *fit.params), cov_y=cov)):
        assert_linear(estimate.monte_carlo(TRIALS, seed=3), estimate.value, estimate.cov)


def test_an_untraceable_function_gives_the_same_spread_with_a_warning():
    traced = problem("function").fit().monte_carlo(TRIALS, seed=4)
    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled"):
        called = problem("untraceable").fit().monte_carlo(1024, seed=4)
    assert (traced.evaluation, called.evaluation) == ("compiled", "numbers")
    np.testing.assert_allclose((called.mean - traced.mean) / traced.u, 0, atol=4 / 1024**0.5)
    np.testing.assert_allclose(called.u, traced.u, rtol=4 / 2048**0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_skewed_slope_has_its_exact_interval(method):
    # With exact y the slope is the reciprocal of a normal variable, of mean 0.5 and u 0.2 / √5.
    y = np.array([1.0, 2, 3, 4])
    fit = eq.fit(y / 2, y, ux=0.2, method=method)
    low, high = fit.monte_carlo(400_000, seed=5).interval(0.95)
    expected = 1 / stats.norm(0.5, 0.2 / 5**0.5).ppf([0.975, 0.025])
    assert [low[1], high[1]] == pytest.approx(expected, rel=5e-3)
    assert fit.validate(trials=100_000, seed=5).verdict == "failed"


@pytest.mark.parametrize("covariance", ["full_x", "full_x_and_y", "full_cross"])
def test_nonlinear_trials_are_distributed_as_fits_of_drawn_data(covariance):
    data = problem("line", covariance, u=0.8)
    dx, dy = data.deviations(3000, seed=6)
    fits = eq.fit_many(data.x + dx, data.y + dy, **data.uncertainties).params
    samples = data.fit().monte_carlo(TRIALS, seed=6, keep=True).samples
    assert stats.ks_2samp(fits, samples).pvalue.min() > 1e-3


def test_a_linear_problem_validates():
    assert eq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], uy=0.1).validate(1, seed=7).passed


def test_an_estimate_at_one_number_gives_floats():
    simulation = problem("line").fit().predict(5, ux=0.1).monte_carlo(1000, seed=8)
    assert {type(v) for v in (simulation.mean, simulation.u, *simulation.interval())} == {float}


def test_trials_whose_curve_misses_the_value_are_counted():
    x = np.linspace(0.1, 3, 8)
    estimate = eq.fit(x, x**2, uy=1e-6, model="quadratic").invert(0.25, uy=0.25)
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        simulation = estimate.monte_carlo(TRIALS, seed=9)
    assert simulation.failed / TRIALS == pytest.approx(stats.norm.cdf(-1), abs=0.012)


@pytest.mark.parametrize("curve", ["line", "exponential"])
def test_threads_do_not_change_a_bit(curve):
    fit = problem(curve, "full_x").fit()
    one, three = (fit.monte_carlo(50_001, seed=10, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.mean, three.mean)
    assert np.array_equal(one.cov, three.cov)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", ["line", "power"])
def test_instruction_sets_agree_trial_by_trial(curve, method, instruction_set, monkeypatch):
    data = problem(curve, "full_x_and_y")
    found = data.fit(method=method).monte_carlo(1000, seed=11, keep=True)
    monkeypatch.setenv("EQUIVALENS_ISA", "baseline")
    plain = data.fit(method=method).monte_carlo(1000, seed=11, keep=True)
    assert found.instruction_set == instruction_set
    np.testing.assert_allclose((found.samples - plain.samples) / plain.u, 0, atol=1e-6)
