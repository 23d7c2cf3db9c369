import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from propagation.shapes import SHAPES, assert_drawn_from


def each_input(names, inputs, correlations=None):
    return eq.Budget({name: name for name in names}, inputs, correlations=correlations)


def draws_of(budget, trials=200_000):
    return budget.monte_carlo(trials, seed=1, keep=True).samples.T


def pair(a, b, r):
    return each_input("ab", {"a": a, "b": b}, {("a", "b"): r})


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_keeps_its_distribution_and_gets_the_stated_correlation(name):
    a, b = draws_of(pair(SHAPES[name].distribution, SHAPES["arcsine"].distribution, -0.55))
    assert_drawn_from(SHAPES[name].cdf, a)
    assert_drawn_from(SHAPES["arcsine"].cdf, b)
    # Four standard errors. An unadjusted copula is 0.02 or more away.
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(-0.55, abs=0.006)


def test_rectangles_have_the_copula_of_the_closed_form():
    a, b = draws_of(
        pair(eq.Rectangular(0.5, half_width=0.5), eq.Rectangular(0.5, half_width=0.5), 0.6)
    )
    found = np.corrcoef(stats.norm.ppf([a, b]))[0, 1]
    assert found == pytest.approx(2 * np.sin(np.pi * 0.6 / 6), abs=0.005)


@pytest.mark.parametrize("r", [1, -1])
def test_equal_shapes_can_be_fully_correlated(r):
    a, b = draws_of(pair(eq.Triangular(0, u=1), eq.Triangular(0, u=2), r), 1000)
    np.testing.assert_allclose(b, 2 * r * a, atol=1e-12)


@pytest.mark.parametrize(
    ("a", "b", "r", "limit"),
    [
        (eq.Normal(0, u=1), eq.Rectangular(0, u=1), 0.99, (3 / np.pi) ** 0.5),
        (eq.Exponential(1), eq.Exponential(2), -0.7, 1 - np.pi**2 / 6),
        (eq.LogNormal(1, u=1), eq.LogNormal(1, u=1), -0.6, -0.5),
    ],
)
def test_a_correlation_that_the_shapes_cannot_reach(a, b, r, limit):
    with pytest.raises(eq.InputError, match=f"'a' and 'b' cannot have.*{limit:.4f}"):
        draws_of(pair(a, b, r))


def test_a_chain_of_correlations_among_other_inputs():
    inputs = {
        "a": eq.Rectangular(1, u=1),
        "b": eq.Normal(2, u=2),
        "c": eq.Gamma(9, u=3),
        "d": 4,
        ("e", "f"): eq.MultivariateNormal([5, 6], [[1, -0.6], [-0.6, 4]]),
    }
    budget = each_input("abcdef", inputs, {("f", "c"): 0.4, ("a", "c"): -0.5, ("b", "d"): 0.9})
    r, u = np.eye(6), np.array([1, 2, 3, 0, 1, 2])
    r[[0, 2, 4], [2, 5, 5]] = r[[2, 5, 5], [0, 2, 4]] = -0.5, 0.4, -0.3
    np.testing.assert_allclose(budget.gum().cov, r * np.outer(u, u), atol=1e-14)
    simulated = budget.monte_carlo(200_000, seed=1).cov
    assert np.all(np.abs(simulated - r * np.outer(u, u)) <= 0.015 * np.outer(u, u))


def test_correlations_that_no_inputs_can_have():
    correlations = {("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}
    with pytest.raises(eq.InputError, match=r"a, b, c are impossible.*eigenvalue -0\.8"):
        each_input("abc", dict.fromkeys("abc", eq.Normal(0, u=1)), correlations)


def test_fully_correlated_terms_cancel_with_no_warning():
    inputs = {"a": eq.Normal(1, u=0.1), "b": eq.Normal(2, u=0.2), "c": eq.Normal(3, u=0.3)}
    correlations = dict.fromkeys([("a", "b"), ("a", "c"), ("b", "c")], 1)
    budget = eq.Budget("a + b - c", inputs, correlations=correlations)
    assert budget.gum().u == 0
    assert budget.validate(trials=10_000, seed=1).passed


def test_a_common_factor_cancels_in_a_ratio_with_no_warning():
    inputs = {"a": eq.Normal(3, u=0.3), "b": eq.Normal(7, u=0.7)}
    assert eq.Budget("a / b", inputs, correlations={("a", "b"): 1}).gum().u == 0


def test_tiny_correlated_inputs_beside_a_huge_one():
    inputs = {"a": eq.Normal(0, u=1e-35), "b": eq.Normal(0, u=1e-35), "c": eq.Normal(0, u=3e4)}
    budget = eq.Budget("a - b", inputs, correlations={("a", "b"): 0.999})
    assert budget.gum().u == pytest.approx(4.472136e-37, rel=1e-6, abs=0)
    assert budget.monte_carlo(100_000, seed=1).u == pytest.approx(4.472e-37, rel=0.01, abs=0)


def test_a_sum_of_simultaneous_readings_is_that_of_their_rows():
    table = np.random.default_rng(1).normal(size=(6, 3)) @ [[1, 1, 0], [0, 1, -2], [0, 0, 1]]
    budget = eq.Budget("a + b + c", {("a", "b", "c"): eq.Readings(table)})
    sums, result = table.sum(axis=1), budget.gum()
    assert (result.value, result.u, result.dof) == pytest.approx((sums.mean(), stats.sem(sums), 5))
    assert_drawn_from(stats.t(5, sums.mean(), stats.sem(sums)).cdf, draws_of(budget))


def test_rows_of_samples_stay_together():
    angles = np.linspace(0, 6, 500)
    inputs = {("a", "b"): eq.Samples(np.column_stack([np.cos(angles), np.sin(angles)]))}
    np.testing.assert_allclose(draws_of(eq.Budget("hypot(a, b)", inputs), 5000), 1)


def test_a_fit_s_parameters_as_inputs():
    fit = eq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], uy=0.1)
    inputs = {("a0", "a1"): eq.MultivariateNormal(fit.params, fit.cov)}
    result = eq.Budget("a0 + a1 * 2.5", inputs).gum()
    assert (result.value, result.u) == pytest.approx((5, 0.05))  # the mean of the four y


def test_a_large_joint_input():
    names, cov = tuple(f"x{i}" for i in range(300)), 0.5 + 0.5 * np.eye(300)
    inputs = {names: eq.MultivariateNormal(np.ones(300), cov)}
    assert eq.Budget(" + ".join(names), inputs).gum().u == pytest.approx(cov.sum() ** 0.5)


def test_t_without_a_variance_cannot_be_correlated_with_another_shape():
    budget = pair(eq.Readings([1, 2, 4]), eq.Rectangular(0, u=1), 0.5)
    with (
        pytest.warns(eq.EquivalensWarning),
        pytest.raises(eq.InputError, match=r"'a'.*no variance"),
    ):
        draws_of(budget)


def quadratic_as_inputs(centre):
    x = centre + np.linspace(-30, 30, 11)
    fit = eq.fit(x, 1 + 0.01 * (x - centre), uy=0.01, model="quadratic")
    inputs = {("a", "b", "c"): eq.MultivariateNormal(fit.params, fit.cov), "x": centre}
    return fit, eq.Budget("a + b * x + c * x**2", inputs)


def test_a_covariance_that_rounding_has_emptied_is_reported():
    fit, budget = quadratic_as_inputs(60_000)
    assert [finding.rule for finding in fit.findings] == ["rounding"]
    assert "The curve fits" in str(fit)
    with pytest.warns(eq.EquivalensWarning, match="a, b, c cancel to within the rounding"):
        assert [finding.rule for finding in budget.gum().findings] == ["rounding"]
    with pytest.warns(eq.EquivalensWarning, match="a, b, c cancel to within the rounding"):
        budget.monte_carlo(1000)


def test_strongly_correlated_parameters_are_not_reported_while_they_serve():
    fit, budget = quadratic_as_inputs(5000)
    assert fit.findings == []
    assert budget.gum().u == pytest.approx(fit.predict(5000).u, rel=1e-4)


def test_a_covariance_of_full_correlation_cancels_without_a_warning():
    u = np.array([0.1, 0.2, 0.3])
    inputs = {("a", "b", "c"): eq.MultivariateNormal([1, 2, 3], np.outer(u, u))}
    assert eq.Budget("a + b - c", inputs).gum().u == 0


def test_degrees_of_freedom_that_differ_by_rounding_are_equal():
    combined = eq.Quantity(1, sources={"s": eq.Normal(0, u=0.1, dof=49)})
    inputs = {"a": combined, "b": eq.Normal(0, u=0.1, dof=49)}
    assert eq.Budget("a + b", inputs, correlations={("a", "b"): 0.5}).gum().findings == []


@pytest.mark.parametrize("seed", range(20))
def test_a_covariance_of_any_rank_is_kept_by_first_order_and_by_trials(seed):
    rng = np.random.default_rng(seed)
    count, rank = 8, rng.integers(1, 9)
    factor = rng.normal(size=(count, rank)) * 10.0 ** rng.uniform(-3, 3, (count, 1))
    names, cov = tuple(f"x{index}" for index in range(count)), factor @ factor.T
    inputs = {names: eq.MultivariateNormal(np.zeros(count), cov)}
    budget, scale = eq.Budget({name: name for name in names}, inputs), np.sqrt(cov.diagonal())
    assert budget.gum().cov / np.outer(scale, scale) == pytest.approx(
        cov / np.outer(scale, scale), abs=1e-13
    )
    samples = budget.monte_carlo(100, seed=1, keep=True).samples / scale
    assert np.linalg.matrix_rank(samples, tol=1e-6) == rank
