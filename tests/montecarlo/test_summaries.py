"""The streamed summaries against the kept samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import equivalens as eq

NORMAL, UNIFORM = eq.Normal(0, u=1), eq.Rectangular(0, half_width=1)
SHAPES = {
    "normal": ("a", NORMAL),
    "far from zero": ("a + 1e9", NORMAL),
    "tiny": ("1e-35 * a", NORMAL),
    "uniform": ("a", UNIFORM),
    "pole at one end": ("a * a", NORMAL),
    "poles at both ends": ("sin(3.14159 * a)", UNIFORM),
    "pole in the middle": ("a * a * a", NORMAL),
    "Cauchy": ("tan(1.5707963 * a)", UNIFORM),
    "log-normal": ("exp(3 * a)", NORMAL),
    "many orders of magnitude": ("exp(30 * a)", NORMAL),
}


def simulated(shape, trials=10**6):
    formula, distribution = SHAPES[shape]
    return eq.Budget(formula, {"a": distribution}).monte_carlo(trials, seed=1, keep=True)


@pytest.mark.parametrize("trials", [2, 7, 4096, 4097, 100_003])
def test_moments_are_those_of_the_samples(trials, instruction_set):
    model = {f"y{i}": f"1e6 + a + {i} * b * b" for i in range(7)}
    simulation = eq.Budget(model, {"a": NORMAL, "b": UNIFORM}).monte_carlo(
        trials, seed=1, keep=True
    )
    assert simulation.samples.shape == (trials, 7) and simulation.trials == trials
    deviations = simulation.samples - 1e6
    assert_allclose(simulation.mean - 1e6, deviations.mean(0), atol=1e-9)
    assert_allclose(simulation.cov, np.cov(deviations.T), rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("p", [0.68, 0.95, 0.99])
def test_an_interval_is_within_a_tenth_of_the_monte_carlo_error(shape, p):
    simulation = simulated(shape)
    ordered, tail = np.sort(simulation.samples), (1 - p) / 2
    ranks = np.searchsorted(ordered, simulation.interval(p)) / len(ordered)
    assert_allclose(ranks, [tail, 1 - tail], atol=0.1 * (tail * (1 - tail) / len(ordered)) ** 0.5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_shortest_interval_is_as_short_as_any_of_the_samples(shape):
    simulation = simulated(shape)
    ordered, inside = np.sort(simulation.samples), 950_000
    low, high = simulation.interval(0.95, shortest=True)
    assert ((ordered >= low) & (ordered <= high)).mean() == pytest.approx(0.95, abs=5e-5)
    assert high - low == pytest.approx(
        (ordered[inside:] - ordered[:-inside]).min(), rel=2e-3, abs=0
    )


def test_a_constant_has_no_spread():
    simulation = eq.Budget("a - a + 3", {"a": NORMAL}).monte_carlo(1000, seed=1)
    assert (simulation.mean, simulation.u, simulation.interval()) == (3, 0, (3, 3))


def test_failed_trials_are_counted_and_left_out():
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        simulation = eq.Budget("sqrt(a)", {"a": NORMAL}).monte_carlo(50_001, seed=1, keep=True)
    assert simulation.failed == np.isnan(simulation.samples).sum() == pytest.approx(25_000, abs=500)
    assert simulation.mean == pytest.approx(np.nanmean(simulation.samples))


def test_a_model_that_always_fails_has_no_figures():
    with pytest.warns(eq.EquivalensWarning, match="100 %"):
        simulation = eq.Budget("sqrt(a - 2)", {"a": UNIFORM}).monte_carlo(1000, seed=1)
    assert np.isnan([simulation.mean, simulation.u, *simulation.interval()]).all()
