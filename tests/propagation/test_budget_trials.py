import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

import equivalens as eq
from propagation.shapes import SHAPES


def test_a_square_at_zero_has_a_spread_that_first_order_misses():
    budget = eq.Budget(lambda a: a**2, {"a": eq.Normal(0, u=0.5)})
    with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero"):
        assert budget.gum().u == 0
    check = budget.validate(seed=1, trials=10**6)
    assert check.verdict == "failed"
    assert (check.simulation.mean, check.simulation.u) == pytest.approx((0.25, 0.3536), abs=0.002)


def test_the_shortest_interval_of_a_square_starts_at_zero_also_in_print():
    check = eq.Budget("a**2", {"a": eq.Normal(0, u=1)}).validate(shortest=True, trials=4e6, seed=1)
    assert check.low == pytest.approx(0, abs=1e-6)
    assert check.high == pytest.approx(3.841, abs=0.012)
    assert re.search(r"\[0\.0+, 3\.8[345]", str(check))


def test_failed_trials_are_counted_and_warned_of():
    budget = eq.Budget("log(a)", {"a": eq.Rectangular(0.9, half_width=1)})
    with pytest.warns(eq.EquivalensWarning, match="of 200000 trials failed"):
        simulation = budget.monte_carlo(200_000, seed=1, keep=True)
    assert simulation.failed == np.isnan(simulation.samples).sum()
    assert simulation.failed / simulation.trials == pytest.approx(0.05, abs=0.002)
    assert simulation.mean == pytest.approx(math.log(1.9) - 1, abs=0.01)


def test_trials_run_where_the_estimate_has_no_first_order_result():
    budget = eq.Budget("sqrt(a**2 + b**2)", dict.fromkeys("ab", eq.Normal(0, u=1)))
    with pytest.raises(eq.InputError, match="use Monte Carlo"):
        budget.gum()
    assert budget.monte_carlo(200_000, seed=1).mean == pytest.approx(
        (math.pi / 2) ** 0.5, abs=0.006
    )


def test_an_adaptive_run_gives_the_digits_asked_for():
    budget = eq.Budget("exp(a)", {"a": eq.Normal(0, u=0.25)})
    rough, fine = (budget.monte_carlo(digits=digits, seed=1) for digits in (1, 2))
    assert rough.trials < fine.trials
    assert fine.u == pytest.approx((math.exp(0.125) - math.exp(0.0625)) ** 0.5, abs=0.005)


SEEDED = """
import equivalens as eq
inputs = {name: eq.Triangular(1, u=0.1) for name in ("one", "two", "three", "four", "five")}
correlations = {("four", "one"): 0.3, ("two", "four"): -0.2, ("five", "three"): 0.5}
budget = eq.Budget("one * two - three / four + five", inputs, correlations=correlations)
simulation = budget.monte_carlo(10_000, seed=7)
print(simulation.mean, simulation.u, simulation.interval(), budget.gum().u)
"""


def test_one_seed_gives_the_same_bits_whatever_the_hash_seed():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", SEEDED], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    )
    assert first == second


@pytest.mark.filterwarnings("ignore:the model cannot be compiled")
@pytest.mark.parametrize(
    "model",
    [
        "a * b",
        lambda a, b: a * b,
        lambda a, b: special.erf(a / 9) * b,
        lambda a, b: math.fabs(a) * b,
    ],
)
def test_a_budget_and_its_result_pickle(model):
    inputs = {f"x{i}": shape.distribution for i, shape in enumerate(SHAPES.values())}
    inputs |= {"a": eq.Triangular(2, u=0.1), "b": eq.Gamma(3, u=0.1)}
    budget = eq.Budget(model, inputs, correlations={("a", "b"): 0.4}, unit="m")
    expected = budget.monte_carlo(1000, seed=1).to_dict()
    budget_again, result_again = pickle.loads(pickle.dumps((budget, budget.gum())))
    assert budget_again.gum().to_dict() == result_again.to_dict() == budget.gum().to_dict()
    for each in (budget_again, result_again):
        assert each.monte_carlo(1000, seed=1).to_dict() == expected
