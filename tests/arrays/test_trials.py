"""Simulations, verdicts and coverage tests of arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import equivalens as eq

SIGMA = np.array([[0.002, 0.3], [0.5, 0.01]])
SKEWED = eq.Budget("exp(x)", {"x": eq.Normal(np.zeros((2, 2)), u=SIGMA)})


@pytest.mark.parametrize("trials", [4000, 300_000])
def test_intervals(trials, instruction_set):
    run = SKEWED.monte_carlo(trials, seed=1, keep=True)
    assert run.samples.shape == (trials, 2, 2)
    expected = np.quantile(run.samples, [0.05, 0.95], axis=0, method="hazen")
    assert_allclose((run.interval(0.9) - expected) / run.u, 0, atol=2e-3)
    ordered, inside = np.sort(run.samples[:, 1, 0]), int(0.95 * trials)
    low, high = run[1, 0].interval(shortest=True)
    assert high - low == pytest.approx((ordered[inside:] - ordered[:-inside]).min(), rel=3e-3)
    assert_allclose(run[1].cov, np.cov(run.samples[:, 1].T), rtol=1e-9)


def test_parts_of_a_large_run_are_the_same_trials():
    x = np.arange(1.0, 100_001)
    run = eq.Budget("g * x", {"x": eq.Normal(x, u=1), "g": eq.Normal(1, u=1e-5)}).monte_carlo(
        100, seed=1, keep=True
    )
    expected = np.quantile(run.samples[:, [77_777, 5]], [0.25, 0.75], axis=0, method="hazen")
    assert_allclose(run[[77_777, 5]].interval(0.5), expected, rtol=1e-14)


def test_each_element_fails_on_its_own():
    budget = eq.Budget("sqrt(x)", {"x": eq.Normal([100, 1, 100], u=1)})
    with pytest.warns(eq.EquivalensWarning, match=r"trials failed for y\[1\]:"):
        check = budget.validate(1, seed=1)
    run = check.simulation
    assert_allclose(run.failures / run.trials, [0, stats.norm.cdf(-1), 0], rtol=0.03)
    assert run.failed == run.failures[1]
    assert check.verdicts.tolist() == ["passed", "failed", "passed"]
    assert (check[::2].verdict, check[::2].simulation.failed) == ("passed", 0)


def test_digits():
    run = SKEWED.monte_carlo(digits=2, seed=1)
    exact = stats.lognorm(SIGMA).std()
    assert np.all(np.abs(run.u - exact) < [[5e-5, 5e-3], [5e-3, 5e-4]])
    assert run.trials > SKEWED.monte_carlo(digits=1, seed=1).trials


@pytest.mark.parametrize("plain", [False, True])
def test_ends_and_distances(plain):
    check = SKEWED.validate(seed=1, plain=plain)
    assert check.estimator == ("plain" if plain else "control_variate")
    assert check.verdicts.tolist() == [["passed", "failed"], ["failed", "passed"]]
    low, high = np.exp(-1.959964 * SIGMA), np.exp(1.959964 * SIGMA)
    assert np.all(np.abs(check.low - low) < 4 * check.u_low)
    assert np.all(np.abs(check.d_high - (high - 1 - 1.959964 * SIGMA)) < 8 * check.u_high)
    exact = stats.lognorm(SIGMA)
    assert_allclose(
        check.coverage, exact.cdf(check.linear_high) - exact.cdf(check.linear_low), atol=0.003
    )


@pytest.mark.parametrize(("share", "wrong"), [(0.9, "failed"), (1.1, "passed")])
@pytest.mark.parametrize("plain", [False, True])
def test_close_cases_are_not_judged_wrongly(share, wrong, plain):
    """Each end of x + c x² lies c z² from the linear one. The tolerance is 0.05."""
    c = share * 0.05 / 1.959964**2
    budget = eq.Budget(lambda x: x + c * x**2, {"x": eq.Normal(np.zeros(100), u=1)})
    verdicts = budget.validate(seed=1, plain=plain, trials=3_000_000).verdicts
    assert np.count_nonzero(verdicts == wrong) == 0
    assert plain or np.count_nonzero(verdicts == "undecided") < 10


def test_other_shapes_have_their_own_control():
    """A rectangle's interval ends at 0.95 of its half-width, and the linear one at 1.13."""
    u = np.array([0.01, 9.0])
    budget = eq.Budget("x + d", {"x": eq.Normal([0, 0], u=u), "d": eq.Rectangular(0, u=1)})
    check = budget.validate(seed=1)
    assert (check.estimator, check.verdicts.tolist()) == ("control_variate", ["failed", "passed"])
    assert check.high[0] == pytest.approx(0.95 * 3**0.5, abs=0.005)
    assert check.simulation.trials < 500_000


def test_coverage():
    readings = np.random.default_rng(1).normal(size=(4, 2, 2))
    inputs = {"x": eq.Readings(readings), "w": np.array([[1, np.nan], [2, 3]])}
    budget = eq.Budget("w * x", inputs)
    stated, fixed = (
        budget.coverage_test(100_000, seed=1),
        budget.coverage_test(100_000, k=2, seed=1),
    )
    is_dead = np.isnan(inputs["w"])
    assert_allclose(stated.coverage, np.where(is_dead, np.nan, 0.95), atol=0.003)
    assert_allclose(fixed[1].coverage, 1 - 2 * stats.t(3).sf(2), atol=0.005)
    assert (stated.verdict, fixed.verdicts[0].tolist()) == ("passed", ["failed", "undecided"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda budget: budget.sweep({"x": [1, 2]}), "one more axis"),
        (lambda budget: budget.validate(shortest=True), "symmetric ends"),
        (lambda budget: budget.coverage_test(), "at most 5000 uncertain elements"),
        (lambda budget: budget.monte_carlo(10**9, keep=True), "keep=True needs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(eq.InputError, match=message):
        call(eq.Budget("x", {"x": eq.Normal(np.ones(6000), u=1)}))


def test_the_same_bits_on_any_threads():
    first, second = (SKEWED.validate(seed=1, threads=threads, trials=300_001) for threads in (1, 3))
    assert first.to_dict() == second.to_dict()
    assert_array_equal(first.simulation.interval(), second.simulation.interval())


def test_ends_where_some_trials_fail():
    budget = eq.Budget("sqrt(x)**2", {"x": eq.Normal([2.07, 2.07], u=1)})
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        check = budget.validate(seed=1, trials=400_000)
    assert np.all(
        np.abs(check.low - stats.truncnorm(-2.07, np.inf, 2.07).ppf(0.025)) < 4 * check.u_low
    )


def test_the_errors_of_ends_are_their_scatter():
    check = eq.Budget("exp(x)", {"x": eq.Normal(np.zeros(200), u=1.1)}).validate(
        seed=1, trials=50_000
    )
    assert_allclose(
        [check.u_low.mean(), check.u_high.mean()], [check.low.std(), check.high.std()], rtol=0.2
    )


def test_experiments_fail_by_element():
    budget = eq.Budget("log(x)", {"x": eq.Normal([*[0.5] * 40, 100], u=1)})
    with pytest.warns(eq.EquivalensWarning, match="experiments failed for 40 of the elements"):
        test = budget.coverage_test(20_000, seed=1)
    assert (test.verdicts[-1], test.failed / test.trials) == (
        "passed",
        pytest.approx(0.31, abs=0.02),
    )
