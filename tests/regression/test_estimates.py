"""predict and invert."""

import numpy as np
import pytest

import equivalens as eq
from regression.problems import CURVES, METHODS, problem
from regression.reference import assert_same, derivative

AT = np.array([2.0, 4.5, 8.0])
COV = 1e-4 * np.array([[4, 1, -1], [1, 9, 2], [-1, 2, 1]])
X = np.linspace(-2, 4, 7)


def sensitivities(data, fit):
    return (
        derivative(lambda params: data.curve(AT, *params), fit.params),
        derivative(lambda x: data.curve(x, *fit.params), AT),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", CURVES)
def test_predict_carries_the_curve_and_the_new_x(curve, method):
    data = problem(curve, "full_x_and_y")
    fit = data.fit(method=method)
    by_params, by_x = sensitivities(data, fit)
    cov = by_params @ fit.cov @ by_params.T + by_x @ COV @ by_x
    found = fit.predict(AT, cov_x=COV)
    assert_same(found.value, found.cov, data.curve(AT, *fit.params), cov)
    assert found.u == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", CURVES)
def test_invert_carries_the_curve_and_the_new_y(curve, method):
    data = problem(curve, "full_x_and_y")
    fit = data.fit(method=method)
    by_params, by_x = sensitivities(data, fit)
    back = np.linalg.inv(by_x)
    cov = back @ (by_params @ fit.cov @ by_params.T + COV) @ back
    found = fit.invert(data.curve(AT, *fit.params), cov_y=COV)
    assert_same(found.value, found.cov, AT, cov)
    assert found.u == pytest.approx(np.sqrt(np.diag(cov)), rel=1e-7)


def test_a_number_gives_floats_and_a_list_gives_arrays():
    fit = problem("line").fit()
    for read in (fit.predict, fit.invert):
        one, listed = read(5, 0.1), read([5], [0.1])
        assert (type(one.value), type(one.u)) == (float, float)
        assert (listed.value.tolist(), listed.u.tolist()) == ([one.value], [one.u])


def test_only_extrapolation_warns():
    fit = eq.fit(X, 1 + 2 * X, uy=0.1)
    fit.predict([-2, 4])
    fit.invert([-3, 9])
    with pytest.warns(eq.EquivalensWarning, match="4.5 lies outside") as caught:
        assert fit.predict([0, 4.5]).value == pytest.approx([1, 10])
    assert caught[0].filename == __file__
    with pytest.warns(eq.EquivalensWarning, match="-3 lies outside"):
        assert fit.invert(-5).value == pytest.approx(-3)


@pytest.mark.parametrize("y", [1, 3.9, 1e-9])
def test_an_inverse_with_two_roots_in_the_range_is_refused(y):
    with pytest.raises(eq.InputError, match="not unique"):
        eq.fit(X, X**2, uy=0.1, model="quadratic").invert(y)


def test_three_roots_close_together_are_refused():
    fit = eq.fit(X, X**3 - 1e-3 * X, uy=0.1, model="cubic")
    with pytest.raises(eq.InputError, match="not unique"):
        fit.invert(0)


def test_a_second_root_outside_the_range_does_not_count():
    assert eq.fit(X, X**2, uy=0.1, model="quadratic").invert(9).value == pytest.approx(3)


def test_a_curve_is_inverted_beyond_its_range_on_the_same_branch():
    fit = eq.fit(X + 3, (X + 3) ** 2, uy=0.1, model="quadratic")
    with pytest.warns(eq.EquivalensWarning, match="outside"):
        assert fit.invert([0.25, 100]).value == pytest.approx([0.5, 10])


@pytest.mark.parametrize(
    ("model", "y", "target"), [("quadratic", X**2, -1), ("exponential", 5 - np.exp(-X), 5.5)]
)
def test_a_value_that_the_curve_never_takes_is_refused(model, y, target):
    with pytest.raises(eq.InputError, match="does not reach"):
        eq.fit(X, y, uy=0.1, model=model).invert(target)


def test_a_pole_is_not_taken_for_a_root():
    x = np.array([-3, -2, -1, 1, 2, 3.5])
    fit = eq.fit(x, 1 / x, uy=0.1, model=eq.Powers([-1]))
    assert fit.invert([0.5, -0.8]).value == pytest.approx([2, -1.25])


@pytest.mark.parametrize("level", [0, 3, 0.1])
def test_a_flat_line_has_no_inverse(level):
    with pytest.raises(eq.InputError, match="flat"):
        eq.fit(X, np.full(7, level), uy=0.1).invert(level)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [2, np.nan]}, "x, point 2"),
        ({"x": [2, -1]}, "point 2.*not defined"),
        ({"x": [2, 3], "ux": [0.1, -0.1]}, "ux, point 2"),
        ({"x": [2, 3], "ux": [0.1, 0.1, 0.1]}, "ux"),
        ({"x": [2, 3], "cov_x": [[1, 2], [2, 1]]}, "cov_x"),
        ({"x": [2, 3], "cov_x": np.eye(2), "ux": 1}, "ux.*cov_x"),
        ({"x": []}, "x must be"),
        ({"x": [[2, 3]]}, "x must be"),
    ],
)
def test_bad_points_are_refused(arguments, message):
    with pytest.raises(eq.InputError, match=message):
        problem("power").fit().predict(**arguments)


def test_many_estimates_have_uncertainties_but_no_full_covariance():
    fit = problem("line").fit()
    many = fit.predict(np.linspace(2, 8, 100_001), ux=0.1)
    assert many.u[50_000] == pytest.approx(fit.predict(5, ux=0.1).u)
    with pytest.raises(eq.InputError, match="5000"):
        _ = many.cov
