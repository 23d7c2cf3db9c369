"""However far apart the magnitudes, a call gives finite figures or one of our two errors."""

from contextlib import suppress

import numpy as np
import pytest

import equivalens as eq

pytestmark = pytest.mark.filterwarnings("ignore::equivalens.EquivalensWarning")

CURVES = ["line", "proportional", "quadratic", "cubic", "power", "exponential"]
REFERENCES = ["weighted_mean", "largest_consistent_subset", "paule_mandel", "reml"]
MAGNITUDES = 10.0 ** np.array([0, 0, 0, 0, -1, -8, 8, -90, 100, -150, 150, -300])


def values(random, count):
    return random.choice([0, 1, 2, -1, *random.normal(size=3)], count) * random.choice(MAGNITUDES)


def uncertainties(random, count):
    return random.choice([0, 1, 1, 1], count) * random.choice(MAGNITUDES)


def any_fit(random):
    count = random.integers(1, 8)
    fit = eq.fit(
        values(random, count),
        values(random, count),
        ux=uncertainties(random, count),
        uy=uncertainties(random, count),
        model=random.choice(CURVES),
        method=random.choice(["wtls", "iso6143"]),
    )
    return fit, fit.u


def any_comparison(random):
    count = random.integers(1, 8)
    x, u = values(random, count), uncertainties(random, count)
    comparison = eq.compare(range(count), x, u, reference=random.choice(REFERENCES))
    return comparison, comparison.U


def any_budget(random):
    shape = random.choice([eq.Normal, eq.Rectangular, eq.Gamma, eq.LogNormal])
    (a, b), (u_a, u_b) = values(random, 2), uncertainties(random, 2)
    result = eq.Budget(
        random.choice(["a * b", "a / b", "a**b", "exp(a) - b"]),
        {"a": shape(a, u=u_a), "b": eq.Normal(b, u=u_b)},
        correlations={("a", "b"): random.choice([0, 0, 0.5])},
    ).gum()
    result.validate(trials=100, seed=1)
    return result, result.u


@pytest.mark.parametrize("make", [any_fit, any_comparison, any_budget])
def test_any_magnitudes(make):
    random, answered = np.random.default_rng(1), 0
    for _ in range(300):
        with suppress(eq.InputError, eq.ConvergenceError):
            result, u = make(random)
            assert np.isfinite(u).all() and str(result)
            answered += 1
    assert answered > 20
