"""Frozen distributions of SciPy as inputs, against their own distribution functions."""

import numpy as np
import pytest
from scipy import stats

import equivalens as eq

FROZEN = [
    stats.norm(3, 0.2),
    stats.norm(scale=2),
    stats.uniform(1, 4),
    stats.arcsine(loc=-1, scale=3),
    stats.triang(0.5, 2, 3),
    stats.triang(0.2, 2, 3),
    stats.trapezoid(0.2, 0.8, 1, 5),
    stats.trapezoid(0.1, 0.8, 1, 5),
    stats.lognorm(0.3, scale=5),
    stats.lognorm(s=0.3, loc=-7, scale=5),
    stats.gamma(2.5, 1, 3),
    stats.chi2(4),
    stats.expon(2, 3),
    stats.weibull_min(1.5, scale=2),
    stats.beta(2, 5, 1, 2),
    stats.truncnorm(-1, 2, 5, 0.1),
    stats.laplace(1, 2),
    stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3])),
]


@pytest.mark.parametrize("frozen", FROZEN)
def test_its_mean_u_and_trials_are_scipys(frozen):
    budget = eq.Budget("x", {"x": frozen})
    result = budget.gum()
    assert (result.value, result.u) == pytest.approx((frozen.mean(), frozen.std()))
    samples = budget.monte_carlo(200_000, seed=1, keep=True).samples
    assert stats.kstest(samples, frozen.cdf).pvalue > 1e-3


def test_t_is_scaled_by_its_u_as_ours_is():
    frozen = stats.t(4, 10, 0.1)
    result = eq.Budget("x", {"x": frozen}).gum(p=0.95)
    assert (result.value - result.U, result.value + result.U) == pytest.approx(
        frozen.interval(0.95)
    )


def test_a_discrete_one():
    samples = eq.Budget("n", {"n": stats.poisson(3)}).monte_carlo(10**5, seed=1, keep=True).samples
    shares = np.bincount(samples.round().astype(int))[:6] / 10**5
    np.testing.assert_allclose(shares, stats.poisson(3).pmf(range(6)), atol=0.004)
    np.testing.assert_allclose(samples, samples.round(), atol=1e-12)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy is older than 1.15")
def test_the_newer_classes():
    inputs = {"a": stats.Normal(mu=1, sigma=3), "b": 2 * stats.Uniform(a=0, b=12**0.5) + 1}
    result = eq.Budget("a + b", inputs).gum()
    assert (result.value, result.u) == pytest.approx((2 + 12**0.5, 13**0.5))


def test_it_serves_wherever_ours_do():
    weibull = stats.weibull_min(2)
    shared, joint = eq.Shared(weibull), stats.multivariate_normal([1, 2], [[4, 1], [1, 2]])
    assert eq.Budget("a - b", {"a": shared, "b": shared}).gum().u == 0
    assert eq.Budget("a - b", {("a", "b"): joint}).gum().u == pytest.approx(2)
    whole = eq.Quantity(1, sources={"a": stats.norm(0, 3), "b": stats.norm(0, 4)})
    assert whole.u == pytest.approx(5)
    array = eq.Budget("x + w", {"x": stats.norm([1, 2], [3, 4]), "w": weibull})
    np.testing.assert_allclose(array.gum().u, np.hypot([3, 4], weibull.std()))
    pair = eq.Budget(
        {"p": "a", "q": "b"}, {"a": weibull, "b": stats.norm()}, correlations={("a", "b"): 0.5}
    )
    samples = pair.monte_carlo(10**5, seed=1, keep=True).samples
    assert np.corrcoef(samples.T)[0, 1] == pytest.approx(0.5, abs=0.01)
    mean = eq.adjust("m - x", {"x": stats.norm([1, 3], 1)}, start={"m": 0})
    assert mean.value == pytest.approx([2])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.norm, "no frozen distribution"),
        (stats.norm(0, -1), "not valid"),
        (stats.cauchy(), "no finite mean"),
        (stats.pareto(2.2), "far tails"),
        (stats.beta([1, 2], 3), "no array"),
        (stats.dirichlet([1, 2]), "no frozen distribution of one quantity"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget("x", {"x": given})
