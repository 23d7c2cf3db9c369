"""Models whose exact 95 % ends lie at a chosen share of the tolerance from the linear ones."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

import equivalens as eq

K = stats.norm.isf(0.025)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(80)


@dataclass(frozen=True)
class Case:
    budget: eq.Budget
    value: float
    ends: tuple[float, float]


def ends_of(distribution_function, value, u):
    return tuple(
        optimize.brentq(
            lambda y, share: distribution_function(y) - share,
            value - 4 * u,
            value + 4 * u,
            args=(share,),
            xtol=1e-13,
        )
        for share in (0.025, 0.975)
    )


def exponential(size, u):
    scale = u / size
    inputs = {"a": eq.Normal(0, u=0.6 * size), "b": eq.Normal(0, u=0.8 * size)}
    budget = eq.Budget("scale * exp(a + b)", inputs | {"scale": scale})
    return Case(budget, scale, (scale * np.exp(-K * size), scale * np.exp(K * size)))


def product(size, u):
    mean = u / (size * 2**0.5)
    b = 1 + size * NODES
    budget = eq.Budget("a * b", {"a": eq.Normal(mean, u=mean * size), "b": eq.Normal(1, u=size)})

    def below(y):
        return WEIGHTS @ stats.norm.cdf(y, mean * b, mean * size * np.abs(b)) / WEIGHTS.sum()

    return Case(budget, mean, ends_of(below, mean, u))


def normal_and_rectangular(size, u):
    share = size**0.25
    sigma, half = u * (1 - share**2) ** 0.5, u * share * 3**0.5
    inputs = {"a": eq.Normal(0, u=sigma), "b": eq.Rectangular(0, half_width=half)}

    def integral(z):
        return z * stats.norm.cdf(z) + stats.norm.pdf(z)

    def below(y):
        return sigma * (integral((y + half) / sigma) - integral((y - half) / sigma)) / (2 * half)

    return Case(eq.Budget("a + b", inputs), 0, ends_of(below, 0, u))


MODELS = {
    "exp(a + b)": exponential,
    "a·b": product,
    "Normal plus rectangular": normal_and_rectangular,
}


def at_distance(model, distance, u):
    def excess(size):
        case = model(size, u)
        return np.abs(np.subtract(case.ends, case.value) - [-K * u, K * u]).max() - distance

    return model(optimize.brentq(excess, 1e-5, 0.5, xtol=1e-12), u)


@dataclass(frozen=True)
class Rates:
    wrong: int
    undecided: int
    trials: int  # the median
    scores: np.ndarray  # (end − exact) / its standard error, with a column for each end
    estimators: set[str]


def rates(model, share, u, tolerance, seeds):
    case = at_distance(model, share * tolerance, u)
    verdicts, trials, scores, estimators = [], [], [], set()
    for seed in range(seeds):
        check = case.budget.validate(seed=seed)
        assert check.tolerance == tolerance
        verdicts.append(check.verdict)
        trials.append(check.simulation.trials)
        scores.append(np.subtract([check.low, check.high], case.ends) / [check.u_low, check.u_high])
        estimators.add(check.estimator)
    wrong = verdicts.count("failed" if share < 1 else "passed")
    median = sorted(trials)[seeds // 2]
    return Rates(wrong, verdicts.count("undecided"), median, np.array(scores), estimators)
