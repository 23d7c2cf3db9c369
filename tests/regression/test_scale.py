"""scale=True, and ordinary least squares."""

import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from regression.problems import METHODS, problem
from regression.reference import assert_same


@pytest.mark.parametrize("method", METHODS)
def test_no_uncertainties_is_ordinary_least_squares(method):
    data = problem("line")
    fit, plain = eq.fit(data.x, data.y, scale=True, method=method), stats.linregress(data.x, data.y)
    assert fit.params == pytest.approx([plain.intercept, plain.slope], rel=1e-10)
    assert fit.u == pytest.approx([plain.intercept_stderr, plain.stderr], rel=1e-8)
    assert fit.p_value is None


def test_a_weighted_cubic_is_numpys():
    data = problem("cubic")
    uy = data.uncertainties["uy"]
    params, cov = np.polyfit(data.x, data.y, 3, w=1 / uy, cov=True)
    fit = eq.fit(data.x, data.y, uy=uy, model="cubic", scale=True)
    assert_same(fit.params, fit.cov, params[::-1], cov[::-1, ::-1])


@pytest.mark.parametrize("curve", ["line", "exponential", "untraceable"])
@pytest.mark.parametrize(("covariance", "method"), [("independent", "iso6143"), ("full_x", "wtls")])
def test_the_covariance_is_multiplied_by_chi2_over_dof(curve, covariance, method):
    data = problem(curve, covariance)
    plain, scaled = data.fit(method=method), data.fit(method=method, scale=True)
    factor = plain.chi2 / plain.dof
    assert_same(scaled.params, scaled.cov, plain.params, factor * plain.cov)
    assert scaled.chi2 == pytest.approx(plain.chi2)
    # The uncertainty of a new point is the user's own, and is not scaled.
    own = plain.predict(5, ux=0.1).u ** 2 - plain.predict(5).u ** 2
    assert scaled.predict(5, ux=0.1).u ** 2 == pytest.approx(factor * plain.predict(5).u ** 2 + own)


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e15, 1e30])
@pytest.mark.parametrize("curve", ["line", "quadratic", "exponential", "power"])
def test_ordinary_least_squares_in_any_unit_of_y(curve, unit):
    data = problem(curve)
    plain, fit = (eq.fit(data.x, k * data.y, scale=True, model=curve) for k in (1, unit))
    here, there = plain.predict([2, 5, 8]), fit.predict([2, 5, 8])
    assert_same(there.value / unit, there.cov / unit**2, here.value, here.cov)


def test_no_scatter_leaves_no_uncertainty():
    fit = eq.fit([1, 2, 3, 4], [3, 5, 7, 9], scale=True)
    assert fit.params == pytest.approx([1, 2])
    assert fit.u == pytest.approx([0, 0], abs=1e-14)


def test_it_is_refused_without_a_chi_square_statistic():
    with pytest.raises(eq.InputError, match=r"scale.*correlated"):
        problem("line", "paired").fit(method="iso6143", scale=True)
    with pytest.raises(eq.InputError, match=r"scale.*more points"):
        eq.fit([1, 2], [3, 5], scale=True)
