"""Trials of an adjustment, and the chains that it is a part of."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats
from uncertainties import ufloat

import equivalens as eq
from adjustment import published_adjustments as published
from adjustment.by_algebra import assert_agrees, by_algebra, flat

X = np.arange(1.0, 7)
Y = np.array([1.5, 2.1, 3.6, 4.9, 7.3, 11.5])


def growth(b, z):
    return b[0] * np.exp(b[1] * z[:6]) - z[6:]


def bent(u=0.1, scale=False, has_arrays=True):
    z = np.append(X, Y)
    if has_arrays:
        return eq.adjust(growth, {"z": eq.Normal(z, u=u)}, start={"b": [1, 0.4]}, scale=scale)
    observed = {f"z{k}": eq.Normal(value, u=u) for k, value in enumerate(z)}
    formulas = [f"b0 * exp(b1 * z{k}) - z{k + 6}" for k in range(6)]
    return eq.adjust(formulas, observed, start={"b0": 1, "b1": 0.4}, scale=scale)


@pytest.mark.parametrize("u", [0.01, 0.1, 0.4])
@pytest.mark.parametrize("has_arrays", [False, True])
@pytest.mark.filterwarnings("ignore:.*far from linear")
def test_each_trial_is_the_adjustment_of_its_draws(u, has_arrays, instruction_set):
    names = tuple(f"z{k}" for k in range(12))
    z = eq.Shared(eq.MultivariateNormal(np.append(X, Y), u**2 * np.eye(12)))
    if has_arrays:
        result = eq.adjust(growth, {"z": z}, start={"b": [1, 0.4]})
        both = eq.Budget(lambda b, z: np.concatenate([b, z]), {"b": result, "z": z})
    else:
        formulas = [f"b0 * exp(b1 * z{k}) - z{k + 6}" for k in range(6)]
        result = eq.adjust(formulas, {names: z}, start={"b0": 1, "b1": 0.4})
        both = eq.Budget(
            {name: name for name in ("b0", "b1", *names)}, {("b0", "b1"): result, names: z}
        )
    trials = both.monte_carlo(2000, seed=1, keep=True)
    assert trials.failed == 0
    furthest = np.argsort(-np.abs(trials.samples[:, 1] - result.value[1]))[:8]
    for row in trials.samples[[*furthest, *range(8)]]:
        answer = by_algebra(growth, row[2:], u**2 * np.eye(12), row[:2])
        np.testing.assert_allclose((row[:2] - answer.value) / result.u, 0, atol=3e-6)


def test_the_shapes_of_the_observations_are_drawn():
    observed = {"d": eq.Rectangular(1, half_width=1), "e": eq.Normal(2, u=1e-6)}
    result = eq.adjust(["a - b - d", "b - e"], observed, start={"a": 0, "b": 0})
    check = result.validate(seed=1)
    assert check.verdicts == ["failed", "passed"]
    assert (check.low[0], check.high[0]) == pytest.approx((2.05, 3.95), abs=0.01)


def test_degrees_of_freedom_reach_the_interval_and_the_trials():
    result = eq.adjust("2 * a - x", {"x": eq.Readings([1.0, 1.4, 0.9, 1.3, 1.1])}, start={"a": 0})
    half_width = stats.t.ppf(0.975, 4) * result.u
    np.testing.assert_allclose(
        result.interval(), [result.value - half_width, result.value + half_width]
    )
    assert result.validate(seed=1).passed and result["a"].dof == pytest.approx(4)


@pytest.mark.parametrize("has_arrays", [False, True])
@pytest.mark.parametrize("scale", [False, True])
def test_experiments_agree_with_a_loop_of_adjustments(has_arrays, scale):
    result, rng = bent(0.25, scale, has_arrays), np.random.default_rng(1)
    u = 0.25 * (result.chi2 / result.dof) ** (0.5 * scale)
    hits, truth = [], flat(result.adjusted)
    for _ in range(4000):
        z = rng.normal(truth, u)
        fit = eq.fit(
            z[:6], z[6:], ux=0.25, uy=0.25, model="a*exp(b*x)", start=result.value, scale=scale
        )
        hits.append(np.abs(fit.params - result.value) <= fit.u)
    test = result.coverage_test(100_000, k=1, seed=1)
    np.testing.assert_allclose(test.coverage, np.mean(hits, axis=0), atol=0.025)
    assert test.failed == 0
    expected = 2 * stats.t.cdf(1, 4) - 1 if scale else 0.6827
    np.testing.assert_allclose(test.coverage, expected, atol=0.015)


@pytest.mark.filterwarnings("ignore:up to . of 200000 trials failed")  # in the far tails of t
def test_a_scaled_adjustment_draws_its_scale():
    for result in (bent(1, scale=True), published.longley()):
        low, high = result.monte_carlo(200_000, seed=1).interval(0.95)
        np.testing.assert_allclose(
            (high - low) / 2 / result.u, stats.t.ppf(0.975, result.dof), rtol=0.02
        )
        assert np.all(result["b"].dof == pytest.approx(result.dof))


def test_weights_from_few_readings_are_a_caution_for_experiments():
    def mean(dof):
        return eq.adjust("a - y", {"y": eq.Normal([1, 2, 1, 2], u=1, dof=dof)}, start={"a": 0})

    with pytest.warns(eq.EquivalensWarning, match="keep the observed weights"):
        mean(3).coverage_test(1000, seed=1)
    assert mean(100).coverage_test(100_000, seed=1).passed


@pytest.mark.parametrize(
    "make", [published.balance, bent, lambda: bent(1, True), published.longley]
)
def test_one_seed_gives_the_same_bits_anywhere(make, distributed):
    result = make()
    expected = result.monte_carlo(20_000, seed=3, threads=1).u
    assert np.array_equal(result.monte_carlo(20_000, seed=3, threads=2).u, expected)
    assert np.array_equal(
        pickle.loads(pickle.dumps(result)).monte_carlo(20_000, seed=3).u, expected
    )
    with distributed.Client(
        processes=False,
        n_workers=2,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as client:
        assert np.array_equal(result.monte_carlo(20_000, seed=3, executor=client).u, expected)


def test_a_pool_of_processes_runs_trials_and_experiments():
    result = bent(has_arrays=False)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for run, figure in ((result.monte_carlo, "u"), (result.coverage_test, "coverage")):
            there, here = run(10_000, seed=1, executor=pool), run(10_000, seed=1)
            assert np.array_equal(getattr(there, figure), getattr(here, figure))


def design(standard, **options):
    differences = eq.Normal([0.11, 0.32, 0.19], u=0.01)
    return eq.adjust(
        lambda m, d, s: [np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]]) @ m - d, m[0] - s],
        {"d": differences, "s": standard},
        start={"m": np.zeros(3)},
        **options,
    )


@pytest.mark.parametrize(
    "standard",
    [
        eq.Shared(eq.Normal(5, u=1)),
        eq.Budget("a + b", {"a": eq.Normal(2, u=0.6), "b": eq.Rectangular(3, u=0.8)}).gum(),
        eq.Budget("sum(a)", {"a": eq.Normal(np.full(4, 1.25), u=0.5)}),
        eq.fit([-1, 1], [4, 6], uy=2**0.5).predict(0),
        eq.adjust(
            "(a + 95)**2 - y", {"y": eq.Normal([9990, 10010], u=200 * 2**0.5)}, start={"a": 4}
        )["a"],
        ufloat(5, 1),
    ],
    ids=["shared", "budget", "arrays", "curve", "adjustment", "ufloat"],
)
@pytest.mark.filterwarnings("ignore:.*far from linear")
def test_an_earlier_result_stays_one_quantity(standard):
    result = design(standard)
    assert (result.value[0], result.u[0], result.adjusted["s"]) == pytest.approx((5, 1, 5))
    for same in (result, copy.deepcopy(result)):
        difference = eq.Budget("m[1] - s", {"m": same["m"], "s": standard}).gum()
        assert difference.u == pytest.approx(0.01 * (2 / 3) ** 0.5)
    assert result["m[1]"].u == result["m"][1].u == pytest.approx(result.u[1])


def test_results_with_a_common_factor_are_not_pulled():
    factor = eq.Shared(eq.Normal(1, u=0.2))
    results = {
        name: eq.Budget("x * f", {"x": eq.Normal(x, u=0.1 * x), "f": factor})
        for name, x in (("p", 1.5), ("q", 1.0))
    }
    mean = eq.adjust(["a - p", "a - q"], results, start={"a": 1})
    assert (mean.value[0], mean.u[0]) == pytest.approx((15 / 13, 0.2453), abs=1e-4)
    answer = by_algebra(
        lambda b, z: b - z[:2] * z[2], np.array([1.5, 1, 1]), np.diag([0.0225, 0.01, 0.04]), [1]
    )
    assert_agrees(mean, answer)
    assert flat(mean.deviations) == pytest.approx(answer.deviations[:2])


def test_an_adjustment_of_adjustments():
    first = bent()
    again = eq.adjust("c - log(b) * [1, 1]", {"b": first}, start={"c": [0, 0]})
    np.testing.assert_allclose(again.cov, first.cov / np.outer(first.value, first.value))
    joint = eq.adjust(
        ["c - b[0]", "c - y"], {"b": first, "y": eq.Normal(1, u=0.05)}, start={"c": 1}
    )
    assert joint.u[0] == pytest.approx((first.u[0] ** -2 + 400) ** -0.5, rel=0.02)
    assert joint.monte_carlo(4000, seed=1).u[0] == pytest.approx(joint.u[0], rel=0.05)


def test_a_scaled_adjustment_says_that_it_has_lost_its_sources():
    standard = eq.Shared(eq.Normal(5, u=1))
    with pytest.warns(eq.EquivalensWarning, match="also multiplies the uncertainty of 's'"):
        later = eq.Budget("m[1] - s", {"m": design(standard, scale=True), "s": standard})
    with pytest.warns(eq.EquivalensWarning, match="has a source in common with 's'"):
        later.gum()


def test_a_sweep_moves_all_but_the_observations():
    result = bent(has_arrays=False)
    later = eq.Budget("b0 * t", {"b0": result["b0"], "t": eq.Normal(1, u=0)})
    np.testing.assert_allclose(later.sweep({"t": [1, 2]}).u, result.u[0] * np.array([1, 2]))
    with pytest.raises(eq.InputError, match="'z0' is behind an adjustment"):
        later.sweep({"z0": [1, 2]})
