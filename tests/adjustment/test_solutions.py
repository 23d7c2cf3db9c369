"""The figures of an adjustment, against publications, plain algebra and `fit`."""

import math

import numpy as np
import pytest

import equivalens as eq
from adjustment import published_adjustments as published
from adjustment.by_algebra import assert_agrees, by_algebra, flat
from printed import matches
from regression import nist_data
from regression.problems import COMPILED, COVARIANCES, problem

pytestmark = pytest.mark.usefixtures("instruction_set")


def test_the_published_figures():
    assert [row for row in published.rows() if not matches(row[-1], row[-2])] == []


def test_longley_has_eleven_digits():
    result = published.longley()
    np.testing.assert_allclose(
        result.value, np.array(published.LONGLEY_B.split(), float), rtol=1e-11
    )
    np.testing.assert_allclose(result.u, np.array(published.LONGLEY_U.split(), float), rtol=1e-11)


def test_filip_in_raw_powers():
    x, y, params, u = (
        np.array(getattr(nist_data, f"FILIP_{name}").split(), float)
        for name in ("X", "Y", "PARAMS", "U")
    )
    design = x[:, None] ** np.arange(11)
    result = eq.adjust(
        lambda b, y: design @ b - y, {"y": eq.Normal(y, u=1)}, start={"b": np.zeros(11)}, scale=True
    )
    np.testing.assert_allclose(result.value, params, rtol=1e-6)
    np.testing.assert_allclose(result.u, u, rtol=1e-6)


@pytest.mark.parametrize("start", [(0, 0, 0), (1, 0, 0), (-3, 1e-3, 500)])
def test_the_balance_from_any_start(start):
    f, A, m = start
    near, far = published.balance(), published.balance({"f": f, "A": A, "m": np.full(4, m)})
    np.testing.assert_allclose((far.value - near.value) / near.u, 0, atol=1e-6)


def random_problem(seed):
    """Equations of every kind at once: bent, sharing observations, and exact."""
    rng = np.random.default_rng(seed)
    unknowns, exact = rng.integers(2, 6), rng.integers(0, 2)
    count = unknowns + rng.integers(0, 7)
    size = count + rng.integers(0, 5)
    A = rng.normal(size=(count, unknowns))
    B = (
        np.eye(count, size)
        + rng.normal(size=(count, size)) * (rng.random((count, size)) < rng.random()) / 2
    )
    E, bend = rng.normal(size=(exact, unknowns)), 0.2 * (seed % 3 > 0)
    b, z = rng.normal(size=unknowns), rng.normal(size=size)

    def unshifted(b, z):
        found = A @ b * (1 + bend * np.sin(z[0])) + B @ z + bend * np.cos(z[:count] + b[0])
        return np.concatenate([found, E @ b + bend * b[:1] ** 2]) if exact else found

    shift = unshifted(b, z)
    u = 0.01 * rng.uniform(0.3, 3, size)
    factor = np.eye(size) + rng.normal(size=(size, size)) * (seed % 2) / 3
    factor *= (u / np.linalg.norm(factor, axis=1))[:, None]
    return (
        lambda b, z: unshifted(b, z) - shift,
        z + factor @ rng.normal(size=size),
        factor @ factor.T,
        b,
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_equations_against_plain_algebra(seed):
    equations, z, cov, truth = random_problem(seed)
    answer = by_algebra(equations, z, cov, truth)
    result = eq.adjust(equations, {"z": eq.MultivariateNormal(z, cov)}, start={"b": truth + 0.05})
    assert_agrees(result, answer)
    assert result.dof == len(equations(truth, z)) - len(truth)
    np.testing.assert_allclose(result.adjusted["z"], answer.adjusted, atol=1e-9)
    np.testing.assert_allclose(result.deviations["z"], answer.deviations, atol=1e-6)
    np.testing.assert_allclose(result["b"].sensitivities["z"], answer.gain, atol=1e-7)
    np.testing.assert_allclose(result["b"].u, result.u, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_the_same_problem_in_single_values_and_other_units(seed):
    equations, z, cov, truth = random_problem(seed)
    answer, rng = by_algebra(equations, z, cov, truth), np.random.default_rng(seed)
    of_b, of_z, of_g = (
        10.0 ** rng.integers(-12, 12, len(e)) for e in (truth, z, equations(truth, z))
    )
    unknowns, observed = [f"b{j}" for j in range(len(truth))], [f"z{k}" for k in range(len(z))]

    def rescaled(**given):
        b, z = (np.stack([given[name] for name in names]) for names in (unknowns, observed))
        return list(equations(b / of_b, z / of_z) * of_g)

    u = np.sqrt(np.diag(cov))
    pairs = {
        (observed[i], observed[k]): cov[i, k] / u[i] / u[k] for i in range(len(z)) for k in range(i)
    }
    inputs = {
        name: eq.Normal(x, u=size)
        for name, x, size in zip(observed, z * of_z, u * of_z, strict=True)
    }
    start = dict(zip(unknowns, (truth + 0.05) * of_b, strict=True))
    result = eq.adjust(rescaled, inputs, start=start, correlations=pairs)
    np.testing.assert_allclose(result.value / of_b, answer.value, atol=1e-9)
    np.testing.assert_allclose(result.cov / np.outer(of_b, of_b), answer.cov, atol=1e-10)
    np.testing.assert_allclose(flat(result.deviations), answer.deviations, atol=1e-6)
    later = eq.covariance([result]) / np.outer(of_b, of_b)
    np.testing.assert_allclose(later, answer.cov, atol=1e-10)


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("curve", COMPILED)
@pytest.mark.parametrize("seed", range(2))
def test_a_curve_agrees_with_fit(curve, covariance, seed):
    case = problem(curve, covariance, seed)
    fit, count = case.fit(scale=bool(seed)), len(case.x)
    result = eq.adjust(
        lambda a, z: case.curve(z[:count], *a) - z[count:],
        {"z": eq.MultivariateNormal(np.append(case.x, case.y), case.covariance)},
        start={"a": 1.3 * np.array(case.truth)},
        scale=bool(seed),
    )
    np.testing.assert_allclose((result.value - fit.params) / fit.u, 0, atol=1e-7)
    np.testing.assert_allclose(result.cov, fit.cov, rtol=1e-6)
    np.testing.assert_allclose(
        result.adjusted["z"], np.append(fit.x_adjusted, fit.y_adjusted), atol=1e-8
    )
    np.testing.assert_allclose(result.interval(), fit.interval(), rtol=1e-6)
    assert (result.chi2, result.dof, result.p_value) == pytest.approx(
        (fit.chi2, fit.dof, fit.p_value)
    )


ARRAYS = {
    "common": (lambda z: eq.Normal(z, u=0.1, correlation=0.6), 0.4 * np.eye(12) + 0.6),
    "negative": (lambda z: eq.Normal(z, u=0.1, correlation=-0.05), 1.05 * np.eye(12) - 0.05),
    "by axis": (
        lambda z: eq.Normal(
            z, u=0.1, correlation=(np.array([[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]]), 0.3)
        ),
        np.kron([[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]], 0.7 * np.eye(4) + 0.3),
    ),
    "sources": (
        lambda z: eq.Quantity(
            z,
            sources={
                "noise": eq.Rectangular(0, u=0.1, correlation=0),
                "rows": eq.Normal(0, u=0.2, correlation=(0, 1)),
            },
        ),
        np.eye(12) + 4 * np.kron(np.eye(3), np.ones((4, 4))),
    ),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_the_correlations_of_an_array(name):
    make, correlation = ARRAYS[name]
    rng = np.random.default_rng(3)
    design = rng.normal(size=(12, 3))
    z = design @ [1, 2, 3] + 0.05 * rng.normal(size=12)
    answer = by_algebra(lambda b, z: design @ b - z, z, 0.01 * correlation, np.zeros(3))
    result = eq.adjust(
        lambda b, z: design @ b - z.ravel(), {"z": make(z.reshape(3, 4))}, start={"b": np.zeros(3)}
    )
    assert_agrees(result, answer)
    assert result.deviations["z"].shape == (3, 4)
    np.testing.assert_allclose(flat(result.deviations), answer.deviations, atol=1e-7)


@pytest.mark.parametrize("shared", ["none", "neighbours", "groups", "all"])
def test_hundreds_of_equations_that_share_errors(shared):
    rng, count = np.random.default_rng(4), 400
    design = rng.normal(size=(count, 30))
    B = {
        "none": np.eye(count),
        "neighbours": np.eye(count, count + 1) - 0.9 * np.eye(count, count + 1, 1),
        "groups": np.hstack([np.eye(count), np.kron(np.eye(20), np.ones((20, 1)))]),
        "all": np.eye(count) + rng.normal(size=(count, count)) / 40,
    }[shared]
    z = rng.normal(size=B.shape[1])
    result = eq.adjust(
        lambda b, z: design @ b - B @ z, {"z": eq.Normal(z, u=1)}, start={"b": np.ones(30)}
    )
    weights = np.linalg.inv(B @ B.T)
    cov = np.linalg.inv(design.T @ weights @ design)
    np.testing.assert_allclose(result.cov, cov, atol=1e-11)
    np.testing.assert_allclose(result.value, cov @ design.T @ weights @ B @ z, atol=1e-10)
    moves = B.T @ (weights - weights @ design @ cov @ design.T @ weights) @ B
    np.testing.assert_allclose(
        result.deviations["z"], moves @ z / np.sqrt(np.diag(moves)), atol=1e-8
    )


def test_a_common_error_far_above_the_noise_costs_no_digits():
    y = 5 + 1e-9 * np.array([1.0, -1, 0.5, 2])
    observed = {"y": eq.Normal(y, u=1e-9), "offset": eq.Normal(0, u=1)}
    result = eq.adjust("a + b * [0, 1, 2, 3] - y - offset", observed, start={"a": 0, "b": 0})
    assert result.u == pytest.approx([1, 1e-9 / math.sqrt(5)], rel=1e-6)
    assert result.value[1] == pytest.approx(4.5e-10, rel=1e-5)


@pytest.mark.filterwarnings("ignore:a, .*far from linear")
def test_a_circle_and_a_restrained_line():
    rng = np.random.default_rng(5)
    angles = np.linspace(0, 5, 12)
    z = np.append(2 + 3 * np.cos(angles), -1 + 3 * np.sin(angles)) + 0.02 * rng.normal(size=24)

    def circle(b, z):
        return (z[:12] - b[0]) ** 2 + (z[12:] - b[1]) ** 2 - b[2] ** 2

    result = eq.adjust(circle, {"z": eq.Normal(z, u=0.02)}, start={"b": np.zeros(3)})
    assert_agrees(result, by_algebra(circle, z, 4e-4 * np.eye(24), [2, -1, 3]))

    x, y = z[:5], z[12:17]
    line = eq.adjust(
        ["a*x + b*y = c", "a**2 + b**2 = 1"],
        {"x": eq.Normal(x, u=0.5), "y": eq.Normal(y, u=0.5)},
        start={"a": 2, "b": 2, "c": 0},
    )
    normal = np.linalg.svd(np.column_stack([x - x.mean(), y - y.mean()]))[2][1]
    np.testing.assert_allclose(np.abs(line.value[:2]), np.abs(normal), rtol=1e-9)


def test_conditions_need_no_unknown():
    angles = {"a": eq.Normal(60.1, u=0.1), "b": eq.Normal(59.8, u=0.1), "c": eq.Normal(60.4, u=0.2)}
    result = eq.adjust("a + b + c = 180", angles, start={})
    assert result.adjusted == pytest.approx({"a": 60.05, "b": 59.75, "c": 60.2})
    assert (result.chi2, result.dof, result.names) == (pytest.approx(1.5), 1, [])
    assert "60.2" in repr(result) and result.to_dict()["value"] == []


def test_an_unknown_that_is_restrained_has_no_uncertainty():
    observed = {"d": eq.Normal([0.3, 0.1], u=0.2), "k": 5}
    result = eq.adjust(["b - a = d", "a = k"], observed, start={"a": 0, "b": 0})
    assert (result.value, result.u) == (
        pytest.approx([5, 5.2]),
        pytest.approx([0, 0.2 / 2**0.5], abs=0),
    )
    assert (result.adjusted["k"], result.deviations["k"]) == (5, 0)
    assert result.validate(seed=1).passed


def test_equations_with_branches_and_roots():
    x = np.linspace(-2, 3, 11)
    y = np.where(x > 0.2, 2 * np.sqrt(np.abs(x - 0.2)), 0) + 0.01 * np.sin(7 * x)
    observed = {"y": eq.Normal(y, u=0.01)}
    start = {"a": 1, "c": 0.3}
    result = eq.adjust(
        lambda a, c, y: np.where(x > c, a * np.sqrt(x - c), 0) - y, observed, start=start
    )
    fit = eq.fit(x[x > 0.2], y[x > 0.2], uy=0.01, model="a * sqrt(x - c)", start=start)
    np.testing.assert_allclose([result.value, result.u], [fit.params, fit.u], rtol=1e-8)
    np.testing.assert_allclose(result.monte_carlo(50_000, seed=1).u, fit.u, rtol=0.02)
    root = eq.adjust(
        lambda a, y: [eq.solve(lambda t: t**3 + t - a, 1.0) - each for each in y],
        {"y": eq.Normal([1.9, 2.1], u=0.1)},
        start={"a": 5},
    )
    assert (root.value[0], root.u[0]) == pytest.approx((10, 13 * 0.1 / 2**0.5))


def test_equations_that_cannot_be_compiled():
    case = problem("function")

    def equations(top, half, x, y):
        return [
            top * math.exp(math.log(a) - math.log(half + a)) - b for a, b in zip(x, y, strict=True)
        ]

    given = case.uncertainties
    observed = {"x": eq.Normal(case.x, u=given["ux"]), "y": eq.Normal(case.y, u=given["uy"])}
    result, fit = eq.adjust(equations, observed, start={"top": 15, "half": 2}), case.fit()
    np.testing.assert_allclose([result.value, result.u], [fit.params, fit.u], rtol=1e-6)
    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled"):
        assert result.monte_carlo(16, seed=1).failed == 0


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("MGH10", "b[0] * exp(b[1] / (x + b[2]))"),
        ("MGH17", "b[0] + b[1] * exp(-x*b[3]) + b[2] * exp(-x*b[4])"),
    ],
)
def test_nists_distant_starts(name, model):
    x, y, start, params, u = (
        np.array(getattr(nist_data, f"{name}_{part}").split(), float)
        for part in ("X", "Y", "START", "PARAMS", "U")
    )
    result = eq.adjust(
        f"y = {model}", {"x": x, "y": eq.Normal(y, u=1)}, start={"b": start}, scale=True
    )
    np.testing.assert_allclose([result.value, result.u], [params, u], rtol=1e-8)
