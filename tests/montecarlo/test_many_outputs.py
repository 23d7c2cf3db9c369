"""A run of many outputs keeps their moments, and finds the rest from the same trials again."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import equivalens as eq

INPUTS = {"a": eq.Normal(1, u=0.3), "b": eq.Rectangular(0, u=0.4)}


def budget_of(count):
    return eq.Budget(lambda a, b: [a + k / count * b for k in range(count)], INPUTS)


def test_five_thousand_outputs():
    simulation = budget_of(5000).monte_carlo(20_000, seed=1)
    assert simulation.u == pytest.approx(np.hypot(0.3, 0.4 * np.arange(5000) / 5000), rel=0.02)
    with pytest.raises(eq.InputError, match="5001 outputs; the limit is 5000"):
        budget_of(5001)


def test_the_later_figures_are_those_of_the_same_trials():
    with ThreadPoolExecutor(2) as pool:
        simulation = budget_of(300).monte_carlo(10_000, seed=1, keep=True, executor=pool)
    for each in (simulation, pickle.loads(pickle.dumps(simulation))):
        assert each.cov == pytest.approx(np.cov(simulation.samples.T), rel=1e-9)
        ends = np.quantile(simulation.samples, [0.025, 0.975], axis=0)
        assert np.array(each.interval()) == pytest.approx(ends, abs=0.003)


def test_a_validation_of_many_outputs_has_a_covariance_that_suits_its_u():
    simulation = budget_of(300).validate(digits=1, seed=1, trials=20_000).simulation
    assert np.sqrt(simulation.cov.diagonal()) == pytest.approx(simulation.u, rel=1e-12)
    assert simulation.cov[0, 299] == pytest.approx(0.09, rel=0.03)
