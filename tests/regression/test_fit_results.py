"""Pickling, export and findings."""

import json
import pickle

import numpy as np
import pytest

import equivalens as eq
from regression.problems import COVARIANCES, CURVES, METHODS, problem


def assert_survives_pickling(fit):
    estimate = fit.invert([5, 6], uy=0.1)
    fit_again, estimate_again = pickle.loads(pickle.dumps((fit, estimate)))
    assert fit_again.to_dict() == fit.to_dict()
    assert estimate_again.to_dict() == estimate.to_dict()
    assert np.array_equal(fit_again.predict([3, 4]).cov, fit.predict([3, 4]).cov)
    if not fit._solution.curve.callbacks:
        first, second = (each.monte_carlo(100, seed=1) for each in (estimate, estimate_again))
        assert np.array_equal(first.cov, second.cov)


@pytest.mark.parametrize("curve", CURVES)
def test_every_curve_pickles_to_the_same_bits(curve):
    assert_survives_pickling(problem(curve).fit(scale=True))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", COVARIANCES)
def test_every_covariance_pickles_to_the_same_bits(covariance, method):
    assert_survives_pickling(problem("line", covariance).fit(method=method))


@pytest.mark.parametrize("convert", [lambda x: x, float], ids=["traced", "untraced"])
def test_a_lambda_pickles(convert):
    data = problem("line")
    assert_survives_pickling(
        eq.fit(data.x, data.y, uy=0.1, model=lambda x, a, b: a + b * convert(x), start=[0, 1])
    )


def test_a_long_uncorrelated_fit_pickles_in_linear_space():
    x = np.linspace(0, 1, 6000)
    fit = eq.fit(x, 2 * x, ux=0.01 + x / 7, uy=0.3)
    stored = pickle.dumps(fit)
    assert len(stored) < 100 * len(x)
    assert np.array_equal(pickle.loads(stored).predict(0.5).cov, fit.predict(0.5).cov)


def test_a_batch_pickles_and_exports_a_failed_row_as_null():
    batch = eq.fit_many([[1, 2, 3], [1, 1, 1]], [[2, 4, 6]] * 2, uy=1)
    exported = pickle.loads(pickle.dumps(batch)).to_dict()
    assert exported["converged"] == [True, False]
    assert exported["params"] == [pytest.approx([0, 2]), [None, None]]


def test_the_json_of_a_fit():
    fit = problem("quadratic", "full_x").fit(method="iso6143")
    exported = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    expected = {"format": 1, "kind": "fit", "method": "iso6143", "model": "quadratic", "dof": 6}
    expected |= {"p_value": None, "predictions": None, "unit": None}
    expected |= {key: getattr(fit, key) for key in ("chi2", "ssd", "gof")}
    expected |= {key: getattr(fit, key).tolist() for key in ("params", "u", "cov")}
    assert {key: exported[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("options", "rules"),
    [
        ({"uy": 2}, []),
        ({"uy": 0.5}, ["chi2"]),
        ({"uy": 0.5, "method": "iso6143"}, ["gof", "chi2"]),
        ({"uy": 0.5, "scale": True}, []),
    ],
)
def test_scatter_beyond_the_uncertainties_is_a_finding(options, rules):
    fit = eq.fit([1, 2, 3], [1, -2, 1], **options)  # the residuals are y itself
    assert [finding.rule for finding in fit.findings] == rules
