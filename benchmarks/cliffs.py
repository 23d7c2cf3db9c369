"""Each row is the time of a job over that of its neighbour."""

import functools
import math
import warnings

import numpy as np

import equivalens as eq

from .pairs import Call, Pair, trials
from .small_jobs import FORMULA, VALUES, U, inputs
from .table import Target

_CURVES = {"quadratic": lambda x: 1 + 2 * x + 0.05 * x * x, "power": lambda x: 1 + 2 * x**1.3}
_GIVEN = {"ux": 0.02, "uy": 0.05}


def _rows_of(model, points, rows):
    rng, x = np.random.default_rng(1), np.linspace(1, 10, points)
    return rng.normal(x, 0.02, (rows, points)), rng.normal(_CURVES[model](x), 0.05, (rows, points))


def _row_and_trial(model, method="wtls"):
    (X, Y), options = _rows_of(model, 12, 10**5), {"model": model, "method": method, **_GIVEN}
    many = Call(lambda: eq.fit_many(X, Y, threads=1, **options), len(X), "row")
    return many, trials(eq.fit(X[0], Y[0], **options), len(X))


def _long_quadratic(has_common_factor=False, **options):
    (x,), (y,) = _rows_of("quadratic", 100, 1)
    common = {"ux": None, "cov_x": eq.proportional_covariance(x, 0.02, 1e-6)}
    changed = {"model": "quadratic", **_GIVEN, **options} | (common if has_common_factor else {})
    fits = eq.fit(x, y, **changed), eq.fit(x, y, model="quadratic", **_GIVEN)
    return tuple(trials(fit, 30_000) for fit in fits)


def _budget(shape, correlations=None):
    given = {name: shape(value, u=U[name]) for name, value in VALUES.items()}
    return trials(eq.Budget(FORMULA, given, correlations=correlations), 2 * 10**6)


def _readings():
    def readings(value, u):
        return eq.Readings(value + u * np.array([-3, 1, 2, -2, 3, -1]))

    return _budget(readings), _budget(eq.Normal)


def _copula():
    chain = dict.fromkeys(zip("abcd", "bcde", strict=True), 0.4)
    return _budget(eq.Rectangular, chain), _budget(eq.Rectangular)


def _root():
    given = {"R": eq.Normal(138.5, u=0.01), "R0": eq.Normal(100, u=0.005)}
    given |= {"A": eq.Normal(3.9083e-3, u=1e-7), "B": eq.Normal(-5.775e-7, u=1e-9)}
    formulas = "solve(R0*(1 + A*t + B*t**2) - R, t, 0)", "(sqrt(A*A - 4*B*(1 - R/R0)) - A) / (2*B)"
    return tuple(trials(eq.Budget(formula, given), 10**6) for formula in formulas)


def _no_minimum():
    """Points so uncertain that the rate of one trial in seven runs away."""
    x, options = np.linspace(1, 10, 8), {"model": "exponential", "ux": 0.8, "uy": 0.8}
    y = 1 + 0.3 * np.exp(0.2 * x)
    fit = eq.fit(x, y, **options)

    def failures():
        with warnings.catch_warnings(action="ignore"):
            return fit.monte_carlo(200, seed=1, threads=1, progress=False).failed

    X, Y = np.random.default_rng(1).normal([[x], [y]], 0.1, (2, 20, 8))
    solver = Call(lambda: eq.fit_many(X, Y, threads=1, **options), len(X), "row")
    return Call(failures, failures(), "trial"), solver


def _with_earlier(make):
    earlier = make()
    return tuple(
        Call(lambda own=own: eq.Budget(FORMULA, inputs() | own).gum().u)
        for own in ({"a": earlier}, {})
    )


def _earlier_budget():
    return eq.Budget("x * z", {"x": eq.Normal(2, u=0.001), "z": eq.Normal(5, u=0.004)}).gum()


def _earlier_reading():
    (x,), (y,) = _rows_of("quadratic", 12, 1)
    return eq.fit(x, y, **_GIVEN).invert(20, uy=0.05)


def _chain(model, depth):
    budget = eq.Budget("x", {"x": eq.Normal(1, u=0.1)})
    for _ in range(depth):
        budget = eq.Budget(model, {"a": budget, "g": eq.Normal(1, u=0.001)})
    return budget.gum().u


def _chains(model):
    return tuple(Call(functools.partial(_chain, model, depth)) for depth in (800, 80))


def _uncompiled(count):
    given = {f"x{i}": eq.Normal(1.0 + i, u=0.01) for i in range(count)}
    return eq.Budget(lambda **x: math.sqrt(sum(each * each for each in x.values())), given)


def _uncompiled_budgets():
    return tuple(Call(functools.partial(_uncompiled, count)) for count in (400, 100))


def _pair(title, against, make, limit, aim):
    return Pair(title, against, make, Target(limit, aim, is_ceiling=True))


_row = functools.partial(functools.partial, _row_and_trial)
_long = functools.partial(functools.partial, _long_quadratic)
_earlier = functools.partial(functools.partial, _with_earlier)
PAIRS = [
    _pair("A row of `fit_many`, quadratic, 12 points", "a trial", _row("quadratic"), 2, 1),
    _pair("The same by iso6143", "a trial", _row("quadratic", "iso6143"), 2, 1),
    _pair("The same for `power`", "a trial", _row("power"), 3, 1),
    _pair(
        "A trial of a formula, 100 points",
        "the built-in quadratic",
        _long(model="a + b*x + c*x**2", start=[1, 1, 0]),
        2.5,
        1,
    ),
    _pair("A trial of that quadratic with a common factor", "uncorrelated", _long(True), 4, 1.5),
    _pair("A trial of five `Readings`", "normal inputs", _readings, 4, 2),
    _pair("A trial of five correlated rectangular inputs", "uncorrelated", _copula, 5, 3),
    _pair("A trial that solves a quadratic with `solve`", "its formula", _root, 10, 4),
    _pair("A trial with no minimum", "a row of the full solver", _no_minimum, 100, 10),
    _pair(
        "A budget with an earlier one as an input", "a plain one", _earlier(_earlier_budget), 3, 1.5
    ),
    _pair("The same with a value off a curve", "a plain one", _earlier(_earlier_reading), 3, 1.5),
    _pair(
        "Make a chain 800 deep, and read u", "80 deep", functools.partial(_chains, "a * g"), 20, 10
    ),
    _pair(
        "Make a budget of 400 inputs that is not compiled", "100 inputs", _uncompiled_budgets, 6, 4
    ),
]
