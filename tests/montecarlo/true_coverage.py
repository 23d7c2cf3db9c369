"""The true coverage of each kind of 95 % interval that the package states."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

import equivalens as eq
from shipped import EXAMPLES

Z = 1.959964
DARK = ("dersimonian_laird", "paule_mandel", "reml", "power_moderated_mean")


@dataclass(frozen=True)
class Cell:
    coverage: float  # the lowest among the outputs
    is_flagged: bool  # by a caution that the result prints


def tested(result, trials, outputs=slice(None), **options):
    with warnings.catch_warnings(action="ignore"):
        coverage = result.coverage_test(trials, seed=1, progress=False, **options).coverage
    return Cell(coverage[outputs].min(), "coverage test" in " ".join(repr(result).split()))


def fit(n, model="line", ux=0.05, **options):
    """Its points scatter by exactly their uncertainties."""
    x = np.linspace(1, 10, n)
    y = 1 + 2 * x**1.3 if model == "power" else 1 + 2 * x
    given = {"ux": ux, "uy": 0.1, "model": model} | options
    if "cov_x" in options:
        given |= {"ux": None, "cov_x": eq.proportional_covariance(x, np.hypot(ux, x / 100), 1e-4)}
    wobble = 0.1 * (-1) ** np.arange(n)
    first = eq.fit(x, y + wobble, **given)
    return eq.fit(x, y + wobble * (first.dof / first.chi2) ** 0.5, **given)


def read_off(n, **options):
    return fit(n, **options).invert([8, 15], uy=0.1)


def read_off_with_scatter(n):
    return fit(n, ux=0, scale=True).invert([8, 15], readings=1)


def adjustment(n, **options):
    x = np.linspace(1, 10, n)
    y = 2 * x**1.3 + 0.1 * (-1) ** np.arange(n)
    observed = {"x": eq.Normal(x, u=0.05), "y": eq.Normal(y, u=0.1)}
    return eq.adjust("a * x**b - y", observed, start={"a": 2, "b": 1}, **options)


def budget(n, other=None, ratio=1):
    inputs = {"a": eq.Normal(10, u=0.1, dof=n - 1), "b": other or eq.Normal(0, u=0.1 * ratio)}
    with warnings.catch_warnings(action="ignore"):
        return eq.Budget("a + b", inputs).gum(p=0.95)


def labs(n, reference=None, x=None, **options):
    x = np.zeros(n) if x is None else x
    return eq.compare(range(n), x, np.linspace(0.5, 1.5, n), reference=reference, **options)


def dark(reference, outputs, n, trials):
    cells = [tested(labs(n, reference), trials, outputs, tau=tau) for tau in (0, 0.5, 1, 3)]
    return min(cells, key=lambda cell: cell.coverage)


def median(n, trials):
    """By a loop, as its u comes from a Monte Carlo run."""
    rng, hits = np.random.default_rng(1), []
    for _ in range(trials // 1000):
        found = labs(n, "median", rng.normal(0, np.linspace(0.5, 1.5, n)))
        hits.append(
            np.abs([found.reference.value, *found.D]) <= Z * np.r_[found.reference.u, found.u_D]
        )
    return Cell(min(np.mean(hits, axis=0)[0], np.mean(hits, axis=0)[1:].mean()), False)


def curve(n):
    at, u = np.arange(n), np.linspace(0.5, 1.5, n)
    return eq.compare(range(n), 5 * at, u, reference="regression", against=at, u_against=0.1)


def design(n, loops=1, **options):
    """A pilot measures before and after the other laboratories of each loop."""
    rows = [
        (lab, loop)
        for loop in range(loops)
        for lab in ["P", *range(loop * n + 1, loop * n + n), "P"]
    ]
    names, artefacts = zip(*rows, strict=True)
    u = np.tile(np.linspace(0.5, 1.5, n + 1), loops)
    dates = np.datetime64("2024-01-01") + np.timedelta64(30, "D") * np.arange(len(u))
    given = {"artefacts": artefacts, "u_common": 0.4, "dates": dates, "reference": "least_squares"}
    return eq.compare(names, 0 * u, u, **given, **options)


def posterior(reference, n, trials, **options):
    """By a loop, with a true tau of 1 and of 3."""
    rng, u, shares = np.random.default_rng(1), np.linspace(0.5, 1.5, n), []
    for tau in (1, 3):
        effects = rng.laplace if reference.endswith("laplace") else rng.normal
        size = tau / 2**0.5 if reference.endswith("laplace") else tau
        found = [
            labs(n, reference, rng.normal(effects(0, size, n), u), **options)
            for _ in range(trials // 250)
        ]
        shares.append(np.mean([np.prod(each.reference.interval()) <= 0 for each in found]))
    return Cell(min(shares), "Caution" in repr(found[0]))


def of(make, **options):
    return lambda n, trials: tested(make(n, **options), trials)


SIZES = (2, 3, 4, 5, 10, 15, 30)
# The fewest points, readings or laboratories of each, and how a cell is found.
KINDS = {
    "A line": (2, of(fit)),
    "A line with a common factor, `iso6143`": (3, of(fit, cov_x=True, method="iso6143")),
    "A scaled line": (3, of(fit, scale=True)),
    "A scaled quadratic": (4, of(fit, model="quadratic", scale=True)),
    "A power curve": (4, of(fit, model="power")),
    "x read off a line": (2, of(read_off)),
    "x read off a scaled line": (3, of(read_off, scale=True)),
    "The same with `readings`": (3, of(read_off_with_scatter)),
    "A nonlinear adjustment": (2, of(adjustment)),
    "The same, scaled": (3, of(adjustment, scale=True)),
    "A budget of readings alone": (2, of(budget, ratio=0)),
    "Readings and a normal input of a third their u": (2, of(budget, ratio=1 / 3)),
    "Readings and a rectangular input of their u": (2, of(budget, other=eq.Rectangular(0, u=0.1))),
    **{
        f"`{reference}`, and its degrees": (2, of(labs, reference=reference))
        for reference in ("weighted_mean", "mean", "largest_consistent_subset")
    },
    "`median`, and its degrees on average": (3, median),
    **{f"`{each}`": (2, partial(dark, each, slice(1))) for each in DARK},
    **{
        f"`{each}`": (3, partial(posterior, each))
        for each in ("hierarchical_gauss", "hierarchical_laplace")
    },
    '`hierarchical_gauss` with `prior="decision_tree"`': (
        3,
        partial(posterior, "hierarchical_gauss", prior="decision_tree"),
    ),
    "The degrees from a `regression`": (3, of(curve)),
    "`least_squares`, a star with `drift`, and its degrees": (2, of(design, drift=True)),
    "The same for two loops": (2, of(design, loops=2)),
    "Two loops with `drift` and `u_transfer`": (2, of(design, loops=2, drift=True, u_transfer=0.3)),
    "`cutoff` and `correlations`": (2, of(labs, cutoff=1, correlations={(0, 1): 0.5})),
    "`reference_lab`": (2, of(labs, reference_lab=0)),
    **{f"The degrees of `{each}`": (2, partial(dark, each, slice(1, None))) for each in DARK},
}


def ozone(trials):
    return {
        name: tested(eq.evaluate(EXAMPLES / f"{name}.toml"), trials).coverage
        for name in ("chmi-2007", "vniim-2007")
    }
