"""Models whose exact 95 % ends lie at a chosen share of the tolerance from the linear ones."""

import warnings
from dataclasses import dataclass, replace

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
    u: float | None = None  # where it is not quite the one that was asked for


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


def with_feature(formula, below, u):
    """Of two standard normal inputs. The feature is out of first order's sight."""
    inputs = {"a": eq.Normal(0, u=1), "b": eq.Normal(0, u=1)}
    return Case(eq.Budget(f"{u} * ({formula})", inputs), 0, ends_of(lambda y: below(y / u), 0, u))


def far_step(size, u):
    """A share of the trials, those in the tail of b, jump by 9 u."""
    share = size / 20

    def below(y):
        return (1 - share) * stats.norm.cdf(y) + share * stats.norm.cdf(y - 9)

    return with_feature(f"a + 9 * (b > {stats.norm.isf(share)})", below, u)


def narrow_step(size, u):
    """The same for a thin slice in the middle of the interval."""
    share = size / 20
    end = stats.norm.ppf(stats.norm.cdf(0.3) + share)
    formula = f"a + 9 * (a > 0.3) * (a < {end}) + 0 * b"
    return with_feature(formula, lambda y: stats.norm.cdf(y) - share * (y > 1), u)


def low_step(size, u):
    """One trial in 44 moves a little, which a few lines may all miss."""
    share = stats.norm.sf(2)

    def below(y):
        return (1 - share) * stats.norm.cdf(y) + share * stats.norm.cdf(y - 3 * size)

    return with_feature(f"a + {3 * size} * (b > 2)", below, u)


def weak_pole(size, u):
    """y = a + e/(a − 1) meets each level beyond the pole's gap at the roots of a quadratic."""
    strength = size / 10

    def below(y):
        gap = np.sqrt(max((y - 1) ** 2 - 4 * strength, 0))
        first, second, pole = stats.norm.cdf([(y + 1 - gap) / 2, (y + 1 + gap) / 2, 1])
        return pole + second - first if y > 1 else first + pole - second

    case = with_feature(f"a + {strength} / (a - 1) + 0 * b", below, u)
    return replace(case, value=-u * strength, u=u * (1 - strength))


def failing(size, u):
    """One trial in 10⁴ has no value, whatever its place in the interval."""
    case = exponential(size, u)
    inputs = {"y": case.budget, "c": eq.Normal(0, u=1)}
    return replace(case, budget=eq.Budget(f"y + 1e-9 * sqrt({stats.norm.isf(1e-4)} - c)", inputs))


FEATURES = {
    "A step in a tail": far_step,
    "A step in a thin slice": narrow_step,
    "A low step": low_step,
    "A weak pole": weak_pole,
}


def at_distance(model, distance, u):
    def excess(size):
        case = model(size, u)
        half_width = K * (case.u or u)
        return (
            np.abs(np.subtract(case.ends, case.value) - [-half_width, half_width]).max() - distance
        )

    return model(optimize.brentq(excess, 1e-5, 0.3, xtol=1e-12), u)


@dataclass(frozen=True)
class Rates:
    wrong: int
    undecided: int
    trials: int  # the median
    scores: np.ndarray  # (end − exact) / its standard error, with a column for each end
    estimators: set[str]
    by_lines: np.ndarray  # for each seed


def as_one_row(budget, seed):
    """Its validation as a row of a sweep, with the trials that it took."""
    name, own = next(iter(budget._chain.inputs.distributions.items()))
    check = budget.sweep({name: [own.value]}).validate(seed=seed)
    return check, check.estimators[0], check.trials[0]


def alone(budget, seed):
    check = budget.validate(seed=seed)
    return replace(check, simulation=None), check.estimator, check.simulation.trials  # it is large


def rates(model, share, u, tolerance, seeds, way=alone):
    case = at_distance(model, share * tolerance, u)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(first order may be blind|gave no finite value)")
        checks, estimators, trials = zip(
            *(way(case.budget, seed) for seed in range(seeds)), strict=True
        )
    assert all(check.tolerance == tolerance for check in checks)
    verdicts = [check.verdict for check in checks]
    ends, errors = (
        np.array(
            [[getattr(check, name + end) for end in ("low", "high")] for check in checks]
        ).reshape(-1, 2)
        for name in ("", "u_")
    )
    return Rates(
        verdicts.count("failed" if share < 1 else "passed"),
        verdicts.count("undecided"),
        int(sorted(trials)[seeds // 2]),
        (ends - case.ends) / errors,
        set(estimators),
        np.ravel([check.lines for check in checks]) > 0,
    )
