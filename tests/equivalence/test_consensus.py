import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import equivalens as eq
from equivalence.published_comparisons import GAUGE, PCB, consensus


def generalised(x, cov):
    """The mean, its variance and chi2."""
    inverse = np.linalg.inv(cov)
    mean = inverse.sum(0) @ x / inverse.sum()
    return mean, 1 / inverse.sum(), (x - mean) @ inverse @ (x - mean)


def tau_squared_by_scipy(x, cov, method):
    def widened(t):
        return cov + t * np.eye(len(x))

    def excess(t):
        return generalised(x, widened(t))[2] - (len(x) - 1)

    def deviance(t):
        _, variance, chi2 = generalised(x, widened(t))
        return chi2 + np.linalg.slogdet(widened(t))[1] - np.log(variance)

    if method == "dersimonian_laird":
        w = np.linalg.inv(cov)
        return max(0, excess(0) / (np.trace(w) - w.sum(0) @ w.sum(0) / w.sum()))
    if method == "paule_mandel":
        return optimize.brentq(excess, 0, 1e6, xtol=1e-14) if excess(0) > 0 else 0
    grid = np.append(0, np.geomspace(1e-5, 1e4, 300))
    best = np.argmin([deviance(t) for t in grid])
    bounds = grid[max(best - 1, 0)], grid[best + 1]
    return optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12}).x


def random_results(seed, count, is_correlated):
    rng = np.random.default_rng(seed)
    u = np.exp(rng.normal(0, 1, count))
    shared = is_correlated * u * rng.uniform(-1, 1, count)
    return rng.normal(0, u + seed % 3), np.diag(u**2) + np.outer(shared, shared)


@pytest.mark.parametrize("method", ["dersimonian_laird", "paule_mandel", "reml"])
@pytest.mark.parametrize("is_correlated", [False, True])
def test_random_effects_agree_with_scipy(method, is_correlated):
    for seed in range(20):
        x, cov = random_results(seed, 2 + seed % 9, is_correlated)
        result = consensus([x], method, cov=cov)
        tau_squared = tau_squared_by_scipy(x, cov, method)
        mean, variance, _ = generalised(x, cov + tau_squared * np.eye(len(x)))
        assert result.reference.tau**2 == pytest.approx(tau_squared, rel=1e-5, abs=1e-6)
        assert result.reference.value == pytest.approx(mean, abs=1e-5 * variance**0.5)
        assert_allclose(result.u_D**2, cov.diagonal() + tau_squared - variance, rtol=1e-4)


@pytest.mark.parametrize("is_correlated", [False, True])
def test_the_largest_subset_is_that_of_a_full_search(is_correlated):
    for seed in range(25):
        x, cov = random_results(seed, 8, is_correlated)
        x *= 2
        for size in range(8, 1, -1):
            subsets = map(list, itertools.combinations(range(8), size))
            scored = sorted((generalised(x[s], cov[np.ix_(s, s)])[2], s) for s in subsets)
            if found := [s for chi2, s in scored if chi2 <= stats.chi2.isf(0.05, size - 1)]:
                break
        result = consensus([x], "largest_consistent_subset", cov=cov)
        assert result.reference.included == [f"L{index}" for index in found[0]]
        assert any(finding.rule == "tie" for finding in result.findings) == (len(found) > 1)


def test_a_tie_names_the_other_subset():
    result = consensus(([0, 0.1, 10, 10.2], 1), "largest_consistent_subset")
    assert result.reference.included == ["L0", "L1"]
    assert "leave out L0, L1 (chi2 = 0.02)" in result.findings[-1].message
    with pytest.raises(eq.InputError, match="no two results are consistent"):
        consensus(([0, 10, 20], 1), "largest_consistent_subset")


@pytest.mark.parametrize("count", [2, 3, 6, 7, 20, 33])
def test_the_median_agrees_with_a_plain_simulation(count):
    rng = np.random.default_rng(count)
    x, u = rng.normal(0, 1, count + 1), rng.uniform(0.5, 2, count + 1)
    result = consensus((x, u), "median", exclude=["L0"])
    drawn = rng.normal(x, u, (100_000, count + 1))
    medians = np.median(drawn[:, 1:], axis=1)
    assert result.reference.value == pytest.approx(np.median(x[1:]))
    assert result.reference.u == pytest.approx(medians.std(), rel=0.012)
    assert_allclose(result.u_D, (drawn.T - medians).std(axis=1), rtol=0.015)
    assert result.matrix().U[0, 1] == pytest.approx(2 * np.hypot(u[0], u[1]))
    assert result.monte_carlo(100_000, seed=1).mean[0] == pytest.approx(medians.mean(), abs=0.025)


def test_the_median_is_reproducible_and_has_nothing_to_validate():
    result = consensus(PCB, "median")
    assert result.to_dict() == consensus(PCB, "median").to_dict()
    with pytest.raises(eq.InputError, match="nothing to validate"):
        result.validate()


@pytest.mark.parametrize("method", ["dersimonian_laird", "paule_mandel", "reml"])
def test_each_bootstrap_trial_recomputes_the_estimator(method):
    result, cov = consensus(GAUGE, method), np.diag(np.square(GAUGE[1]))
    simulation = result.monte_carlo(50_000, seed=1, keep=True)
    assert simulation.names[:2] == ["reference", "D(L0)"] and simulation.failed == 0
    drawn = simulation.samples[:, 1:] - result.D + simulation.samples[:, :1]
    assert_allclose(drawn.mean(0), result.reference.value, atol=0.35)
    assert_allclose(drawn.var(0), cov.diagonal() + result.reference.tau**2, rtol=0.03)
    for x, value in zip(drawn[:15], simulation.samples[:, 0], strict=False):
        widened = cov + tau_squared_by_scipy(x, cov, method) * np.eye(len(x))
        assert value == pytest.approx(generalised(x, widened)[0], abs=1e-5)


@pytest.mark.parametrize("method", ["weighted_mean", "mean", "largest_consistent_subset"])
def test_a_linear_consensus_validates(method):
    assert consensus(GAUGE, method).validate(digits=1, seed=1).passed
