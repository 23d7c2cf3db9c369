"""Sizes and forms of covariance that have their own paths in the core."""

import numpy as np
import pytest

import equivalens as eq
from regression.reference import assert_same


def by_plain_iteration(x, y, cov_x, cov_y):
    """ISO/TS 28037 for a line, with a new inverse at each step."""
    params, adjusted = np.polyfit(x, y, 1)[::-1], x
    for _ in range(12):
        weights = np.linalg.inv(cov_y + params[1] ** 2 * cov_x)
        design, residuals = (
            np.column_stack([np.ones_like(x), adjusted]),
            y - params[0] - params[1] * x,
        )
        cov = np.linalg.inv(design.T @ weights @ design)
        step = cov @ design.T @ weights @ residuals
        adjusted = x + params[1] * cov_x @ weights @ (residuals - design @ step)
        params = params + step
    return params, cov, residuals @ weights @ residuals


def wander(n, length):
    return np.exp(-np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / length)


@pytest.mark.parametrize("n", [3, 47, 49, 301])
@pytest.mark.parametrize("form", ["common factors", "one common factor", "fast decay", "dense"])
def test_correlated_lines(n, form, instruction_set):
    rng = np.random.default_rng(n)
    x, y = np.linspace(0, 900, n) + rng.normal(0, 0.3, (2, n))
    cov_x, cov_y = (eq.proportional_covariance(z, np.hypot(0.3, 3e-3 * z), 8e-6) for z in (x, y))
    cov_x, cov_y = {
        "common factors": (cov_x, cov_y),
        "one common factor": (np.diag(cov_x.diagonal()), 0.1 * np.eye(n) + 4),
        "fast decay": (0.1 * wander(n, 0.5), 0.2 * wander(n, 1)),
        "dense": (cov_x + 0.02 * wander(n, 50), cov_y + 0.05 * wander(n, 9)),
    }[form]
    fit, (params, cov, chi2) = (
        eq.fit(x, y, cov_x=cov_x, cov_y=cov_y),
        by_plain_iteration(x, y, cov_x, cov_y),
    )
    assert_same(fit.params, fit.cov, params, cov)
    assert fit.chi2 == pytest.approx(chi2, rel=1e-7)


@pytest.mark.parametrize(
    ("lowest", "is_valid"), [(0.1, True), (0, True), (-1e-7, False), (-0.1, False)]
)
def test_a_large_matrix_is_checked_to_its_lowest_eigenvalue(lowest, is_valid, instruction_set):
    values, vectors = np.linalg.eigh(wander(300, 2))
    cov = vectors * np.append(lowest, values[1:]) @ vectors.T
    x = np.arange(300.0)
    if is_valid:
        assert eq.fit(x, 2 * x, cov_x=cov, uy=1).params[1] == pytest.approx(2)
    else:
        with pytest.raises(eq.InputError, match="not positive semidefinite"):
            eq.fit(x, 2 * x, cov_x=cov, uy=1)


def test_a_million_points_with_equal_uncertainties_give_the_principal_axis():
    rng = np.random.default_rng(1)
    points = np.outer([1, 2], np.linspace(0, 100, 10**6)) + rng.normal(size=(2, 10**6))
    values, vectors = np.linalg.eigh(np.cov(points))
    fit = eq.fit(*points, ux=1, uy=1)
    assert fit.params[1] == pytest.approx(vectors[1, 1] / vectors[0, 1], abs=1e-6 * fit.u[1])
    assert fit.chi2 == pytest.approx(values[0] * (10**6 - 1), rel=1e-9)
