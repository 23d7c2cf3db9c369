"""Distributions of arrays: their draws, their correlations and their checks."""

import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import equivalens as eq
from arrays.random_models import random_input

X, U = np.array([2.0, 3, 5]), np.array([0.2, 1.5, 7])
TRIALS = 200_000


def of_input(given):
    return eq.Budget("x", {"x": given})


def _log_normal(x, u):
    sigma = np.sqrt(np.log1p((u / x) ** 2))
    return stats.lognorm(sigma, scale=x * np.exp(-(sigma**2) / 2))


TOPS, DOF = np.array([0, 0.3, 1]), np.array([2.5, 8, 30])
SHAPES = {
    "normal": (lambda **k: eq.Normal(X, u=U, **k), stats.norm(X, U)),
    "t": (lambda **k: eq.StudentT(X, scale=U, dof=4, **k), stats.t(4, X, U)),
    "rectangular": (lambda **k: eq.Rectangular(X, half_width=U, **k), stats.uniform(X - U, 2 * U)),
    "triangular": (
        lambda **k: eq.Triangular(X, half_width=U, **k),
        stats.triang(0.5, X - U, 2 * U),
    ),
    "arcsine": (lambda **k: eq.Arcsine(X, half_width=U, **k), stats.arcsine(X - U, 2 * U)),
    "trapezoidal": (
        lambda **k: eq.Trapezoidal(X, half_width=U, top_half_width=U * TOPS, **k),
        stats.trapezoid((1 - TOPS) / 2, (1 + TOPS) / 2, X - U, 2 * U),
    ),
    "log-normal": (lambda **k: eq.LogNormal(X, u=U, **k), _log_normal(X, U)),
    "gamma": (lambda **k: eq.Gamma(X, u=U, **k), stats.gamma((X / U) ** 2, scale=U**2 / X)),
    "exponential": (lambda **k: eq.Exponential(X, **k), stats.expon(0, X)),
}


def assert_uniform(ranks):
    for column in ranks.T:
        assert stats.kstest(column, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("correlation", [0, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_each_element_has_its_distribution(name, correlation, instruction_set):
    make, exact = SHAPES[name]
    samples = of_input(make(correlation=correlation)).monte_carlo(TRIALS, seed=1, keep=True).samples
    assert_uniform(ranks := exact.cdf(samples))
    found = np.corrcoef(ranks.T)[np.triu_indices(3, 1)]
    assert_allclose(found, correlation, atol=0.01)


def test_degrees_of_freedom_may_vary():
    dof = np.array([0.7, 8, np.inf])
    budget = of_input(eq.Normal(X, u=U, dof=dof))
    with pytest.warns(eq.EquivalensWarning, match="no finite variance"):
        assert_uniform(
            stats.t(dof, X, U).cdf(budget.monte_carlo(TRIALS, seed=1, keep=True).samples)
        )
    assert_allclose(budget.gum(p=0.95).k[1:], [stats.t(8).isf(0.025), stats.norm.isf(0.025)])


@pytest.mark.parametrize("correlation", [0, 1])
def test_a_curvilinear_trapezoid_has_its_moments(correlation):
    given = eq.CurvilinearTrapezoid(X, half_width=U, d=U * TOPS, correlation=correlation)
    run = of_input(given).monte_carlo(TRIALS, seed=1, keep=True)
    assert stats.spearmanr(run.samples[:, 0], run.samples[:, 2])[0] == pytest.approx(
        correlation, abs=0.01
    )
    assert_allclose(run.u, np.sqrt(U**2 / 3 + (U * TOPS) ** 2 / 9), rtol=0.01)


@pytest.mark.parametrize("seed", range(40))
def test_draws_have_the_stated_covariance(seed):
    given, value, terms = random_input(np.random.default_rng(seed), (2, 3))
    run = of_input(given).monte_carlo(TRIALS, seed=seed, keep=True)
    is_t = [isinstance(given, eq.Normal | eq.Readings)] * len(terms)
    is_t = [dof == 5 for _, dof in terms] if isinstance(given, eq.Quantity) else is_t
    cov = np.zeros((6, 6))
    for (part, dof), has_tails in zip(terms, is_t, strict=True):
        cov += part * (1 + 2 / (dof - 2) * has_tails)
    if isinstance(given, eq.Samples):  # whose rows are drawn as they are
        cov *= 1 - 1 / len(np.unique(run.samples[:, 0, 0]))
    assert_allclose(run.mean, value, atol=5e-7)
    assert_allclose(run.cov, cov, atol=0.06 * cov.max())


def test_a_single_source_is_common_unless_it_says_otherwise():
    sources = {"common": eq.Normal(0, u=3), "own": eq.Normal(0, u=8, correlation=0)}
    result = eq.Budget("mean(x)", {"x": eq.Quantity(np.ones(4), sources=sources)}).gum()
    assert result.source_contributions == {"x": pytest.approx({"common": 3, "own": 4})}
    assert result.u == pytest.approx(5)


def test_shared_columns_are_one_quantity_under_any_key():
    shared = eq.Shared(eq.MultivariateNormal([1, 2], [[1, 0.5], [0.5, 4]]))
    result = eq.Budget("x - [a, 0]", {"x": shared, ("a", "b"): shared}).gum()
    assert_allclose(result.u, [0, 2])


def test_the_budget_keeps_its_own_copy():
    x, weights = np.ones(3), np.ones(3)
    budget = eq.Budget(lambda x: weights * x, {"x": eq.Normal(x, u=x / 10)})
    x[:], weights[:] = 5, 7
    assert_allclose([budget.gum().value, budget.gum().u], [[1] * 3, [0.1] * 3])


def _smooth(size=60):
    place = np.arange(size)
    return np.exp(-(((place[:, None] - place) / 15) ** 2))


@pytest.mark.parametrize(
    "stored", [_smooth().astype(np.float32), _smooth().round(6), _smooth().round(4)]
)
def test_a_rounded_matrix_is_repaired(stored):
    assert np.linalg.eigvalsh(stored.astype(float))[0] < -1e-8
    for make in (
        lambda: eq.Normal(np.zeros(60), u=1, correlation=stored),
        lambda: eq.MultivariateNormal(np.zeros(60), stored),
    ):
        with pytest.warns(eq.EquivalensWarning, match=r"repaired.* by more than \d.\de-0[4-8]"):
            given = make()
        assert eq.Budget("sum(x)", {"x": given}).gum().u == pytest.approx(
            _smooth().sum() ** 0.5, 1e-3
        )


class Labelled:
    dims, coords = ("wavelength",), {}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eq.Normal(X, u=[1, 2]), r"value \(3,\) and u \(2,\) do not broadcast"),
        (lambda: eq.Normal(X, u=[1, -2, 1]), r"u\[1\] is -2"),
        (lambda: eq.Normal([], u=1), "value is empty"),
        (lambda: eq.Normal(Labelled(), u=1), "matched by position"),
        (lambda: eq.Normal(np.broadcast_to(1.0, 10**7 + 1), u=1), "the limit is 10000000"),
        (lambda: eq.Normal(X, u=1, correlation=-0.6), "cannot all have less than -0.5"),
        (lambda: eq.Normal(X, u=1, correlation=(1, 0)), "has 2 entries"),
        (lambda: eq.Normal(X, u=1, correlation=2 * np.eye(3)), "ones on its diagonal"),
        (lambda: eq.Normal(X, u=1, correlation=np.eye(2)), "a matrix of 3 by 3"),
        (
            lambda: eq.Normal(X, u=1, correlation=np.where(np.eye(3), 1, -0.501)),
            "not positive semi",
        ),
        (lambda: eq.Normal(X, u=1, dof=DOF, correlation=1), "same degrees of freedom"),
        (lambda: eq.Rectangular(X, u=1, correlation=0.5), "a correlation of 0 or 1"),
        (lambda: of_input(eq.Normal(1, u=1, correlation=np.eye(2))), "but is one value"),
        (lambda: eq.Quantity(X, sources={"a": eq.Normal([1, 2], u=1)}), "source 'a' .2,."),
        (
            lambda: eq.Budget(
                "a",
                {"a": eq.Normal(X, u=1), "b": eq.Normal(1, u=1)},
                correlations={("a", "b"): 0.5},
            ),
            "'a' is an array",
        ),
    ],
)
def test_bad_arrays(call, message):
    with pytest.raises(eq.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "given",
    [
        eq.Normal([1, np.nan, 3], u=0.1),
        eq.Normal([1, 2, 3], u=[0.1, np.nan, 0.1]),
        eq.Normal(np.ma.array([1, 2, 3], mask=[0, 1, 0]), u=0.1),
        eq.Readings([np.ma.array([0.9, 2, 2.9], mask=[0, 1, 0]), [1.1, 2, 3.1]] * 2),
        eq.MultivariateNormal([1, np.nan, 3], np.diag([0.01, np.nan, 0.01])),
    ],
)
def test_a_dead_pixel_spoils_nothing_else(given):
    budget = eq.Budget(lambda x: {"y": 2 * x, "mean": np.nanmean(x)}, {"x": given})
    for call in (budget.gum, lambda: budget.validate(1, seed=1).simulation):
        with pytest.warns(eq.EquivalensWarning, match=r"no finite value for y\[1\],") as caught:
            found = call()
        assert len(caught) == 1
        assert_allclose(
            getattr(found, "value", None) if call == budget.gum else found.mean,
            [2, np.nan, 6, 2],
            atol=0.01,
        )
        assert np.isnan(found.u).tolist() == [False, True, False, False]
    assert (found.failed, found.failures.tolist()) == (0, [0, found.trials, 0, 0])
    with pytest.raises(eq.InputError, match="'x' has elements with no value"):
        eq.Budget("sum(x)", {"x": given}).gum()


def test_series_in_different_orders():
    x = pd.Series(X, index=list("abc"))
    with pytest.warns(eq.EquivalensWarning, match="'a' and 'b' have their index in different"):
        eq.Budget("a - b", {"a": eq.Normal(x, u=1), "b": x[::-1]})
    with pytest.warns(eq.EquivalensWarning, match="'value' and 'U' have their index"):
        eq.Normal(x, U=x[::-1], k=2)
    with pytest.warns(eq.EquivalensWarning, match="'value' and 'noise' have their index"):
        eq.Quantity(x, sources={"noise": eq.Normal(0, u=x[::-1])})


def test_pint_arrays():
    quantity = pint.UnitRegistry().Quantity
    given = eq.Normal(quantity(X, "m"), u=quantity(U, "mm"))
    result = eq.Budget("x + d", {"x": given, "d": quantity(X, "cm")}, unit="mm", convert=True).gum()
    assert_allclose([result.value, result.u], [1010 * X, U])
