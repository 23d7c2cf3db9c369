"""Every curve, covariance and method against an independent minimisation."""

import numpy as np
import pytest
from scipy import stats

from regression.problems import COVARIANCES, CURVES, METHODS, problem
from regression.reference import assert_same, joint_fit


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("seed", "u"), [(1, 0.01), (2, 0.1)])
def test_wtls_is_the_minimum_over_parameters_and_adjusted_x(curve, covariance, seed, u):
    data = problem(curve, covariance, seed, u=u)
    fit = data.fit()
    params, cov, chi2, adjusted = joint_fit(data.curve, data.x, data.y, data.covariance, data.truth)
    assert_same(fit.params, fit.cov, params, cov)
    assert fit.u == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-7)
    assert fit.chi2 == pytest.approx(chi2, rel=1e-9)
    assert fit.dof == len(data.x) - len(params)
    assert fit.p_value == pytest.approx(stats.chi2.sf(chi2, fit.dof), rel=1e-7)
    assert fit.x_adjusted == pytest.approx(adjusted, abs=1e-7 * u)
    assert fit.y_adjusted == pytest.approx(data.curve(adjusted, *params), abs=1e-7 * u)


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", CURVES)
def test_iso6143_minimises_under_the_variances_alone(curve, covariance):
    data = problem(curve, covariance, seed=3, u=0.1)
    fit = data.fit(method="iso6143")
    variances = np.diag(np.diag(data.covariance))
    params, _, chi2, adjusted = joint_fit(data.curve, data.x, data.y, variances, data.truth)
    assert (fit.params - params) / fit.u == pytest.approx(0, abs=1e-7)
    assert fit.x_adjusted == pytest.approx(adjusted, abs=1e-8)
    assert fit.chi2 == fit.ssd == pytest.approx(chi2, rel=1e-9)
    assert (fit.p_value is None) == (covariance != "independent")


@pytest.mark.parametrize("covariance", ["independent", "paired", "full_cross"])
@pytest.mark.parametrize("curve", CURVES)
def test_iso6143_propagates_through_the_derivative_of_its_estimator(curve, covariance):
    data = problem(curve, covariance, seed=4, u=0.1)
    step = 1e-4

    def moved(direction):
        return data.fit(*np.split(step * direction, 2), method="iso6143").params

    gain = np.column_stack([moved(unit) - moved(-unit) for unit in np.eye(18)]) / (2 * step)
    fit = data.fit(method="iso6143")
    assert_same(fit.params, fit.cov, fit.params, gain @ data.covariance @ gain.T, 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", ["line", "quadratic"])
def test_ssd_and_gof_are_of_the_deviations_in_both_coordinates(curve, method):
    data = problem(curve, "full_cross", seed=5)
    fit = data.fit(method=method)
    moves = np.append(data.x - fit.x_adjusted, data.y - fit.y_adjusted)
    deviations = moves / np.sqrt(np.diag(data.covariance))
    assert fit.ssd == pytest.approx(deviations @ deviations, rel=1e-9)
    assert fit.gof == pytest.approx(np.abs(deviations).max(), rel=1e-9)


@pytest.mark.parametrize("covariance", ["full_x", "full_x_and_y", "full_cross"])
@pytest.mark.parametrize("n", [33, 70])
def test_lines_with_covariances_larger_than_a_vector_block(covariance, n):
    data = problem("line", covariance, seed=n, n=n)
    fit = data.fit()
    expected = joint_fit(data.curve, data.x, data.y, data.covariance, data.truth)
    assert_same(fit.params, fit.cov, *expected[:2])
