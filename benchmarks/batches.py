"""Many verdicts, rows with their own uncertainties, dense covariances and curved sweeps."""

import functools
import os
import warnings
from importlib.resources import files
from unittest import mock

import numpy as np

import equivalens as eq

from .answers import Figures, require_agreement
from .pairs import Call, Pair, trials
from .table import Target

ROWS = 1000
_ONE_THREAD = {"seed": 1, "threads": 1, "progress": False}
_CURVES = {
    "line": lambda x: 1 + 2 * x,
    "quadratic": lambda x: 1 + 2 * x + 0.05 * x * x,
    "exponential": lambda x: 1 + 3 * np.exp(0.15 * x),
}


def ozone_lines(rows=ROWS):
    """Like the line of CHMI 2007, each with its own noise and its own u."""
    table = np.genfromtxt(files("equivalens.examples") / "chmi-2007.csv", delimiter=",", names=True)
    rng, x = np.random.default_rng(1), table["x_rs"]
    ux, uy = (table[u] * rng.uniform(0.7, 1.5, (rows, len(x))) for u in ("u_rs", "u_ns"))
    return rng.normal(x, ux), rng.normal(x, uy), {"ux": ux, "uy": uy}


def _verdicts_of(many, one, digits=2):
    """Per row, against `monte_carlo(100_000)` of the first."""
    rows = len(many.u)
    return Call(lambda: many.validate(digits, **_ONE_THREAD), rows, "row"), Call(
        trials(one, 10**5).run
    )


def _same_first_row(check, simulation):
    assert check.verdicts.count("undecided") <= len(check.verdicts) // 100
    for end, plain in zip(("low", "high"), simulation.interval(), strict=True):
        ours = Figures(getattr(check, end)[0], 5 * getattr(check, f"u_{end}")[0])
        require_agreement("many verdicts", {end: ours}, {end: Figures(plain, simulation.u / 15)})


def batch_verdicts(rows=ROWS, digits=2, **options):
    X, Y, given = ozone_lines(rows)
    batch = eq.fit_many(X, Y, **given, **options)
    return _verdicts_of(batch, batch[0], digits)


def sweep_verdicts(shape=eq.Normal, share=1e-3, rows=ROWS):
    """Over a decade, so that the tolerance is every share of u that two digits give."""
    inputs = {
        name: shape(value, u=share * value) for name, value in zip("abc", (10, 2, 5), strict=True)
    }
    budget, a = eq.Budget("a * b / c", inputs), np.geomspace(10, 100, rows)
    return _verdicts_of(budget.sweep({"a": a}, {"a": share * a}), budget)


def _with_dof(value, u):
    return eq.Normal(value, u=u, dof=9)


def own_uncertainties(model="line", rows=10**5, **options):
    rng, x = np.random.default_rng(1), np.linspace(1, 10, 12)
    ux, uy = (u * rng.uniform(0.7, 1.5, (rows, 12)) for u in (0.02, 0.05))
    X, Y = rng.normal(x, ux), rng.normal(_CURVES[model](x), uy)
    fit = functools.partial(eq.fit_many, X, Y, model=model, threads=1, **options)
    return tuple(
        Call(functools.partial(fit, **given), rows, "row")
        for given in ({"ux": ux, "uy": uy}, {"ux": 0.02, "uy": 0.05})
    )


def dense_rows(model, points, rows):
    """The correlations fall off with the distance between points. A line has cov_xy too."""
    rng, x = np.random.default_rng(1), np.linspace(1, 10, points)
    correlation = 0.5 * np.eye(points) + 0.5 * np.exp(-np.abs(x - x[:, None]) / 3)
    cross = 0.3 * (model == "line") * 0.02 * 0.05
    joint = np.kron([[0.02**2, cross], [cross, 0.05**2]], correlation)
    noise = rng.standard_normal((rows, 2 * points)) @ np.linalg.cholesky(joint).T
    given = {"cov_x": 0.02**2 * correlation, "cov_y": 0.05**2 * correlation, "model": model}
    given |= {"cov_xy": cross * correlation} if cross else {}
    return x + noise[:, :points], _CURVES[model](x) + noise[:, points:], given


def dense_trials(model, points=200, count=20_000):
    (x,), (y,), given = dense_rows(model, points, 1)
    return tuple(trials(eq.fit(x, y, method=each, **given), count) for each in ("wtls", "iso6143"))


def dense_batch(model, points, rows):
    X, Y, given = dense_rows(model, points, rows)
    many = Call(lambda: eq.fit_many(X, Y, threads=1, **given), rows, "row")
    return many, trials(eq.fit(X[0], Y[0], **given), rows)


def _dense_experiments(count=10_000):
    (x,), (y,), given = dense_rows("quadratic", 200, 1)
    fit = eq.fit(x, y, **given)
    return Call(lambda: fit.coverage_test(count, **_ONE_THREAD), count, "trial"), trials(fit, count)


def ratio_sweep(share, rows=10**6):
    inputs = {"y": eq.Normal(5, u=0.05), "a": eq.Normal(1, u=0.02), "b": eq.Normal(2, u=2 * share)}
    budget, y = eq.Budget("(y - a) / b", inputs), np.linspace(2, 10, rows)

    def run():
        with (
            mock.patch.dict(os.environ, OMP_NUM_THREADS="1"),
            warnings.catch_warnings(action="ignore"),
        ):
            return budget.sweep({"y": y}).u

    return Call(run, rows, "row")


def _verdicts(title, make, target, **options):
    return Pair(
        title, "10⁵ trials of one", functools.partial(make, **options), target, _same_first_row
    )


def _cliff(title, against, limit, aim, make, *arguments, **options):
    target = Target(limit, aim, is_ceiling=True)
    return Pair(title, against, functools.partial(make, *arguments, **options), target)


def _ratio_sweeps(share):
    return ratio_sweep(share), ratio_sweep(0.01)


VERDICTS = [
    _verdicts(
        "Verdicts on 1000 lines like CHMI's, each with its own u", batch_verdicts, Target(10, 30)
    ),
    _verdicts(
        "The same for quadratics, to one digit",
        batch_verdicts,
        None,
        rows=300,
        digits=1,
        model="quadratic",
    ),
    _verdicts("The same for scaled lines", batch_verdicts, None, rows=300, scale=True),
    _verdicts(
        "Verdicts on a sweep of a·b/c, normal inputs of 0.1 %", sweep_verdicts, Target(5, 20)
    ),
    _verdicts(
        "The same with rectangular inputs", sweep_verdicts, Target(0.8, 3), shape=eq.Rectangular
    ),
    _verdicts(
        "The same with 9 degrees of freedom",
        sweep_verdicts,
        Target(0.8, 3),
        shape=_with_dof,
        rows=200,
    ),
    _verdicts("The same with normal inputs of 10 %", sweep_verdicts, Target(0.8, 3), share=0.1),
]
CLIFFS = [
    _cliff("A line of `fit_many` with its own u", "shared u", 2.5, 1.3, own_uncertainties),
    _cliff("The same for a quadratic", "shared u", 2.5, 1.3, own_uncertainties, "quadratic"),
    _cliff(
        "The same for an exponential by iso6143",
        "shared u",
        2.5,
        1.3,
        own_uncertainties,
        "exponential",
        method="iso6143",
    ),
    _cliff(
        "A wtls trial of a quadratic, 200 points, dense",
        "iso6143",
        5,
        2.5,
        dense_trials,
        "quadratic",
    ),
    _cliff("The same for a line with `cov_xy`", "iso6143", 5, 2.5, dense_trials, "line"),
    _cliff(
        "A row of `fit_many` of that quadratic",
        "a trial",
        3,
        1.2,
        dense_batch,
        "quadratic",
        200,
        10**4,
    ),
    _cliff("The same with 12 points", "a trial", 3, 1.2, dense_batch, "quadratic", 12, 10**5),
    _cliff(
        "The same for that line, 200 points", "a trial", 3, 1.2, dense_batch, "line", 200, 10**4
    ),
    _cliff("`coverage_test` of that quadratic", "plain trials", 3, 1.2, _dense_experiments),
    _cliff("A sweep of (y − a)/b, where u(b) is 5 % of b", "1 %", 3, 1.2, _ratio_sweeps, 0.05),
    _cliff("The same at 15 %, where every row is searched", "1 %", 10, 3, _ratio_sweeps, 0.15),
    _cliff("The same at 30 %, where every row is blind", "1 %", 20, 3, _ratio_sweeps, 0.3),
]
