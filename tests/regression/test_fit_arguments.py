"""What `fit` accepts, and how it refuses the rest."""

import numpy as np
import pandas as pd
import pytest

import equivalens as eq

GOOD = {"x": [1, 2, 3, 4], "y": [2.1, 3.9, 6.1, 7.9], "ux": 0.1, "uy": 0.1}


def identity_with(*entries):
    matrix = np.eye(4)
    for i, j, value in entries:
        matrix[i, j] = value
    return matrix


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


FORMS = {
    "list": lambda values: values.tolist(),
    "integer": lambda values: values.astype(np.int16),
    "unsigned": lambda values: values.astype(np.uint8),
    "single": lambda values: values.astype(np.float32),
    "big-endian": lambda values: values.astype(">f8"),
    "strided": lambda values: np.repeat(values, 2, axis=-1)[..., ::2],
    "reversed": lambda values: values[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "pandas": lambda values: (pd.Series, pd.DataFrame)[values.ndim - 1](values, [7, 2, 9, 4]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_kind_of_array_is_read_and_left_unchanged(form):
    plain = {
        "x": np.array([10.0, 20, 30, 40]),
        "y": np.array([21.0, 39, 61, 79]),
        "cov_x": 1 + 4 * np.eye(4),
        "uy": np.array([3.0, 20, 4, 5]),
        "cov_xy": np.triu(np.ones((4, 4))),
    }
    given = {name: form(values.copy()) for name, values in plain.items()}
    fit, expected = eq.fit(**given), eq.fit(**plain)
    assert np.array_equal(fit.params, expected.params)
    assert np.array_equal(fit.cov, expected.cov)
    found = fit.predict(given["x"], cov_x=given["cov_x"])
    assert np.array_equal(found.cov, fit.predict(plain["x"], cov_x=plain["cov_x"]).cov)
    assert all(np.array_equal(given[name], plain[name]) for name in plain)


def test_a_result_does_not_follow_later_changes_to_its_input():
    x, y, cov, at = np.arange(4.0), np.array(GOOD["y"]), 0.01 + 0.01 * np.eye(4), np.ones(4)
    estimate = eq.fit(x, y, cov_x=cov, uy=0.1).predict(at, cov_x=cov)
    before = estimate.cov, estimate.monte_carlo(100, seed=1).mean
    for array in (x, y, cov, at):
        array *= 3
    assert np.array_equal(estimate.cov, before[0])
    assert np.array_equal(estimate.monte_carlo(100, seed=1).mean, before[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [2, 2, 2, 2]}, "x is 2 at every point"),
        ({"x": [0, 0, 0, 0], "model": "proportional"}, "x is 0 at every point"),
        ({"x": [1, np.nan, 3, 4]}, "x, point 2"),
        ({"x": [1, None, 3, 4]}, "x, point 2"),
        ({"y": [1, 2, np.inf, 4]}, "y, point 3"),
        ({"ux": [0.1, 0.1, 0.1, np.nan]}, "ux, point 4"),
        ({"uy": [0.1, -0.1, 0.1, 0.1]}, "uy, point 2.*negative"),
        ({"uy": 1e-200}, "uy.*change the unit"),
        ({"y": [1, 2, 3]}, "y has 3.*x has 4"),
        ({"ux": [0.1, 0.1]}, "ux has 2"),
        ({"ux": np.eye(4)}, "ux"),
        ({"x": [], "y": []}, "too few"),
        ({"x": [1], "y": [1]}, "too few"),
        ({"model": eq.Powers(range(5))}, "too few"),
        ({"x": [[1, 2], [3, 4]]}, "x must be a list"),
        ({"x": ["1", "2", "3", "4"]}, "x must be real"),
        ({"y": [1j, 2, 3, 4]}, "y must be real"),
        ({"y": np.ma.masked_equal([1, 2, 3, 4], 2)}, "y has masked"),
        ({"y": pd.Series([1, pd.NA, 3, 4], dtype="Float64")}, "^y"),
        ({"ux": None, "uy": None}, "scale=True"),
        ({"ux": [0.1, 0, 0.1, 0.1], "uy": [0.1, 0, 0.1, 0.1]}, "point 2 is exact"),
        ({"x": range(4), "y": range(4), "ux": 0, "uy": range(4)}, "point 1.*proportional"),
        ({"cov_x": np.eye(4)}, "ux.*cov_x"),
        ({"ux": None, "cov_x": np.eye(3)}, "cov_x"),
        ({"ux": None, "cov_x": np.ones((4, 3))}, "cov_x"),
        ({"ux": None, "cov_x": [1, 1, 1, 1]}, "cov_x"),
        ({"ux": None, "cov_x": identity_with((0, 2, 0.5))}, "cov_x is not symmetric.*1 and 3"),
        ({"uy": None, "cov_y": identity_with((1, 1, -1))}, "cov_y, point 2"),
        ({"uy": None, "cov_y": identity_with((0, 1, np.nan), (1, 0, np.nan))}, "cov_y.*finite"),
        ({"uy": None, "cov_y": identity_with((0, 1, 2), (1, 0, 2))}, "cov_y.*points 1 and 2"),
        ({"uy": None, "cov_y": 1.6 * np.eye(4) - 0.6}, "cov_y is not positive"),
        ({"ux": None, "uy": None, "cov_y": np.ones((4, 4))}, "singular"),
        ({"cov_xy": [0, 0, 0.02, 0]}, "cov_xy, point 3"),
        ({"cov_xy": [0.001] * 4, "ux": None}, "cov_xy, point 1"),
        ({"cov_xy": np.full((4, 4), 0.009)}, "cov_xy"),
        ({"cov_xy": [0.001] * 3}, "cov_xy"),
        ({"method": "iso6134"}, "did you mean 'iso6143'"),
        ({"model": "quadratc"}, "did you mean 'quadratic'"),
        ({"model": 2}, "model must be"),
        ({"model": "line", "start": [0, 1]}, "leave out start"),
        ({"model": "a * x"}, "needs start"),
        ({"model": lambda x, a: a * x}, "needs start"),
        ({"model": lambda x, a: a * x, "start": [1, 2]}, "start has 2"),
        ({"model": "a * x", "start": [1, 2]}, "start has 2"),
        ({"model": "a * x", "start": [np.nan]}, "start"),
        ({"model": "log(a * x)", "start": [-1]}, "not finite at point 1"),
        ({"model": "power", "x": [1, -2, 3, 4]}, "x, point 2"),
        ({"model": eq.Powers([-1, 0]), "x": [1, 2, 0, 4]}, "x, point 3"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(eq.InputError, match=message):
        eq.fit(**GOOD | change)


@pytest.mark.parametrize("powers", [[], [1, 1], [0, np.inf]])
def test_bad_powers(powers):
    with pytest.raises(eq.InputError, match="powers"):
        eq.Powers(powers)


@pytest.mark.parametrize("name", ["cov_x", "cov_y", "cov_xy"])
def test_the_limit_for_a_full_covariance_comes_before_any_copy(name):
    """A copy of this matrix would not fit in memory."""
    x, matrix = np.arange(1e6), np.broadcast_to(1, (10**6, 10**6))
    with pytest.raises(eq.InputError, match=f"{name}.*5000"):
        eq.fit(x, x, **{name: matrix})


def test_masked_rows_in_a_list_are_refused():
    row = np.ma.masked_greater([1.0, 2.0, 999.0], 100)
    with pytest.raises(eq.InputError, match="Y has masked values"):
        eq.fit_many([[1, 2, 3]], [row], uy=0.1)
