"""Trials of adjustments, against drawing their observations in a budget that sums them."""

import functools
import itertools

import numpy as np

import equivalens as eq

from .pairs import Call, Pair, trials
from .table import Target

# Nielsen's balance calibration, as quoted by ConstrainedLeastSquares.jl.
_LOADS = np.array([[1, 1, 1, 1], *itertools.product((1, 0), repeat=4)][:16], float)[
    [0, 1, 2, 3, 4, 5, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15]
]
_INDICATIONS = """
    199.988617 199.988608 174.992133 175.009992 150.013558 149.980675 125.002083 124.984217
    100.00565 99.982925 74.986433 75.004325 50.007892 49.974992 24.978533 24.996417 199.998867
    199.998875
"""


def _balance():
    def equations(f, A, m, mS, mR, rhoR, rho, a, I):
        response = f * (I + A * I**2)
        return [
            _LOADS @ m * (1 - (a - 1.2) * (1 / rho - 1 / 8000)) - response[:16],
            mR * (1 - (a - 1.2) * (1 / rhoR - 1 / 8000)) - response[16:],
            mS - m.sum(),
        ]

    observations = {
        "mS": eq.Normal(199.988816, u=1e-5),
        "mR": eq.Normal(199.999043, u=8e-6),
        "rhoR": eq.Normal(7833.01, u=0.29),
        "rho": eq.Normal(7965.76, u=0.71),
        "a": eq.Normal(1.195, u=0.0035),
        "I": eq.Normal(np.array(_INDICATIONS.split(), float), u=2.3e-5),
    }
    return equations, observations, {"f": 1, "A": 0, "m": [100, 50, 25, 25]}


def _all_pairs(weights, shape=eq.Normal):
    first, second = np.triu_indices(weights, 1)
    design = np.eye(weights)[first] - np.eye(weights)[second]
    observations = {"d": shape(np.zeros(len(design)), u=0.002), "s": eq.Normal(0, u=0.01)}
    return lambda m, d, s: [design @ m - d, m[0] - s], observations, {"m": np.zeros(weights)}


def _single_pairs(weights):
    pairs = list(itertools.combinations(range(weights), 2))
    observations = {f"d{i}{j}": eq.Normal(0, u=0.002) for i, j in pairs}
    formulas = [f"m{i} - m{j} - d{i}{j}" for i, j in pairs]
    return [*formulas, "m0"], observations, {f"m{i}": 0 for i in range(weights)}


def _growth(u):
    x = np.linspace(1, 6, 12)
    observations = {
        "x": eq.Normal(x, u=u),
        "y": eq.Normal(np.exp(0.4 * x) + u * np.sin(9 * x), u=u),
    }
    return "a * exp(b * x) - y", observations, {"a": 1, "b": 0.4}


def _trials_and_draws(problem, *arguments, count=200_000):
    equations, observations, start = problem(*arguments)
    total = " + ".join(
        f"sum({name})" if each.shape else name for name, each in observations.items()
    )
    adjusted = eq.adjust(equations, observations, start=start)
    assert not adjusted.findings
    return trials(adjusted, count), trials(eq.Budget(total, observations), count)


def _experiments():
    equations, observations, start = _balance()
    adjusted, count = eq.adjust(equations, observations, start=start), 50_000
    options = {"seed": 1, "threads": 1, "progress": False}
    return Call(lambda: adjusted.coverage_test(count, **options), count, "trial"), trials(
        adjusted, count
    )


def _mixtures():
    parent = eq.Shared(eq.Normal(1000, u=20))
    shares = np.linspace(0.05, 0.15, 6)
    standards = [eq.Budget("x * w", {"x": parent, "w": eq.Normal(w, u=1e-5)}) for w in shares]
    y = 10 * shares + 3e-4 * np.sin(99 * shares)
    plain = eq.fit(1000 * shares, y, cov_x=eq.covariance(standards), uy=4e-4)
    return trials(eq.fit(standards, y, uy=4e-4), 200_000), trials(plain, 200_000)


def _large():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(5000, 500))
    y = design.sum(axis=1) + rng.normal(size=5000)

    def ours():
        return eq.adjust(
            lambda b, y: design @ b - y, {"y": eq.Normal(y, u=1)}, start={"b": np.zeros(500)}
        )

    def by_numpy():
        q, r = np.linalg.qr(design)
        inverse = np.linalg.inv(r)
        value = inverse @ (q.T @ y)
        return value, inverse @ inverse.T, (y - design @ value) / np.sqrt(1 - (q**2).sum(axis=1))

    return Call(ours), Call(by_numpy)


def _cost(title, against, make, target=None):
    return Pair(title, against, make, target, is_cost=True)


def _drawing(title, *problem, target=None):
    make = functools.partial(_trials_and_draws, *problem)
    return _cost(title, "drawing its observations", make, target)


PAIRS = [
    _drawing(
        "A trial of a linear `adjust`, 6 weights in all pairs",
        _all_pairs,
        6,
        target=Target(4, 2, True),
    ),
    _drawing("The same with rectangular observations", _all_pairs, 6, eq.Rectangular),
    _drawing("The same in single values", _single_pairs, 6),
    _drawing("The same with 30 weights", _all_pairs, 30),
    _drawing("A trial of Nielsen's balance", _balance, target=Target(100, 20, True)),
    _drawing("A trial of an exponential through 12 points, u of 0.01", _growth, 0.01),
    _drawing("The same with u of 0.2", _growth, 0.2),
    _cost("`coverage_test` of the balance", "plain trials", _experiments),
    _cost("A trial of a line through 6 results", "through their covariance", _mixtures),
    _cost("Adjust 500 unknowns to 5000 observations", "QR in NumPy", _large),
]
