"""A trial's fit is `eq.fit` on the same data."""

import numpy as np
import pytest

import equivalens as eq
from equivalens import _core
from regression.problems import COVARIANCES, CURVES, METHODS, problem


def refits(fit, dx, dy):
    """The parameters that trials give for these rows of deviations."""
    graph, core = _core.Graph(), fit._solution.core
    inputs_x, inputs_y = ([graph.input() for _ in fit.x_adjusted] for _ in "xy")
    outputs = core.trial_params(graph, core.refit(graph, inputs_x, inputs_y))
    return graph.evaluate(outputs, np.ascontiguousarray(np.hstack([dx, dy]).T)).T


def assert_refits_equal_fits(fit_moved, dx, dy):
    fit = fit_moved(0, 0)
    expected = [fit_moved(*moves).params for moves in zip(dx, dy, strict=True)]
    np.testing.assert_allclose((refits(fit, dx, dy) - expected) / fit.u, 0, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.usefixtures("instruction_set")
def test_every_curve(curve, covariance, method):
    data = problem(curve, covariance, seed=10)
    dx, dy = data.deviations(2 if curve == "untraceable" else 9, seed=11)
    assert_refits_equal_fits(lambda *moves: data.fit(*moves, method=method), 2 * dx, 2 * dy)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize(("curve", "u"), [("line", 0.7), ("proportional", 0.7), ("quadratic", 0.2)])
def test_far_from_linear(curve, u, covariance, method):
    data = problem(curve, covariance, seed=12, u=u)
    deviations = data.deviations(70, seed=13)
    assert_refits_equal_fits(lambda *moves: data.fit(*moves, method=method), *deviations)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", ["line", "quadratic"])
@pytest.mark.parametrize(
    ("factor_x", "factor_y"),
    [
        (np.zeros((9, 9)), np.eye(9)),
        (np.eye(9), np.zeros((9, 9))),
        (np.diag(np.arange(9) % 2), np.diag(1 - np.arange(9) % 2)),
        (np.tri(9, 2), np.eye(9)),
        (np.eye(9), np.tri(9, 2)),
        (np.zeros((9, 9)), np.tri(9)),
    ],
    ids=["exact x", "exact y", "either exact", "singular x", "singular y", "exact x, full y"],
)
def test_exact_coordinates_and_singular_covariances(factor_x, factor_y, curve, method):
    data, rng = problem(curve), np.random.default_rng(14)
    factors = 0.05 * factor_x, 0.05 * factor_y
    cov_x, cov_y = (factor @ factor.T for factor in factors)

    def fit_moved(dx, dy):
        return eq.fit(
            data.x + dx, data.y + dy, cov_x=cov_x, cov_y=cov_y, model=curve, method=method
        )

    dx, dy = (rng.normal(size=(9, factor.shape[1])) @ factor.T for factor in factors)
    assert_refits_equal_fits(fit_moved, dx, dy)


@pytest.mark.parametrize("curve", ["line", "quadratic"])
@pytest.mark.usefixtures("instruction_set")
def test_a_failed_trial_leaves_its_neighbours_alone(curve):
    data = problem(curve)
    fit, (dx, dy) = data.fit(), data.deviations(20, seed=15)
    clean = refits(fit, dx, dy)
    dy[3, 0] = np.nan
    found = refits(fit, dx, dy)
    assert np.isnan(found[3]).all()
    np.testing.assert_allclose(np.delete(found - clean, 3, axis=0) / fit.u, 0, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("u", [0.003, 0.1])
@pytest.mark.parametrize(
    ("curve", "cross"), [("line", 0.4), ("quadratic", 0), ("exponential", -0.4)]
)
@pytest.mark.usefixtures("instruction_set")
def test_enough_dense_points_for_corrections_in_single_precision(curve, cross, u, unit):
    steps, (model, _, function, truth) = np.arange(53), CURVES[curve]
    joint = np.kron([[1, cross], [cross, 1]], u * u * 0.9 ** np.abs(steps - steps[:, None]))
    noise = np.random.default_rng(1).normal(size=(33, 106)) @ np.linalg.cholesky(joint).T
    dx, dy, x = noise[:, :53], unit * noise[:, 53:], np.linspace(1, 9, 53)
    given = {
        "cov_x": joint[:53, :53],
        "cov_xy": unit * joint[:53, 53:],
        "cov_y": unit**2 * joint[53:, 53:],
    }
    x, y = x + dx[0], unit * function(x, *truth) + dy[0]
    assert_refits_equal_fits(
        lambda dx, dy: eq.fit(x + dx, y + dy, model=model, **given), dx[1:], dy[1:]
    )
