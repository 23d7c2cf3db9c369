import numpy as np
import pytest

import equivalens as eq


def test_variances_on_the_diagonal_and_the_common_factor_off_it():
    found = eq.proportional_covariance([-10, 20, 0], [1, 2, 3], 1e-3)
    np.testing.assert_allclose(found, [[1, -0.2, 0], [-0.2, 4, 0], [0, 0, 9]], rtol=1e-15)


def test_a_wholly_common_uncertainty_adds_to_the_slope_alone():
    x, y = np.array([1.0, 2, 3, 7]), [2.1, 3.9, 6.1, 13.9]
    plain = eq.fit(x, y, uy=0.1)
    fit = eq.fit(x, y, cov_x=eq.proportional_covariance(x, 3e-3 * x, 9e-6), uy=0.1)
    assert fit.params == pytest.approx(plain.params, rel=1e-9)
    assert fit.u == pytest.approx(np.hypot(plain.u, [0, 3e-3 * plain.params[1]]), rel=1e-8)


def test_u_rounded_below_the_common_part_at_two_points():
    with pytest.raises(eq.InputError, match=r"points 2 .*, 4 .*[Rr]ounding"):
        eq.proportional_covariance([10, 400, 50, 500], [0.3, 1.16, 0.4, 1.45], 8.5e-6)


def test_exactly_the_impossible_matrices_are_refused():
    rng, refused = np.random.default_rng(1), 0
    for _ in range(200):
        x = rng.uniform(1, 5, 3)
        u = 0.1 * x * rng.uniform(0.85, 1.4, 3)
        matrix = 0.01 * np.outer(x, x) + np.diag(u**2 - 0.01 * x**2)
        if np.linalg.eigvalsh(matrix)[0] > 0:
            np.testing.assert_allclose(eq.proportional_covariance(x, u, 0.01), matrix)
            continue
        refused += 1
        with pytest.raises(eq.InputError, match="exceeds"):
            eq.proportional_covariance(x, u, 0.01)
    assert 20 < refused < 180


@pytest.mark.parametrize(
    ("x", "u", "alpha", "message"),
    [
        ([1, 2], [1, 1], -1e-6, "alpha"),
        ([1, 2], [1, 1], np.nan, "alpha"),
        ([1, 2], [1, -1], 0, "u, point 2"),
        ([1, np.nan], [1, 1], 0, "x, point 2"),
        ([1, 2], [1, 1, 1], 0, "u has 3"),
        (np.ones(5001), np.ones(5001), 1e-6, "5000"),
    ],
)
def test_bad_input_is_named(x, u, alpha, message):
    with pytest.raises(eq.InputError, match=message):
        eq.proportional_covariance(x, u, alpha)
