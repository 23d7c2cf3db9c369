"""Published complex budgets and regions: the inputs, the figures as printed, and ours."""

import warnings

import numpy as np

import equivalens as eq
from printed import matches

WILLINK, JCGM = "Willink and Hall, Metrologia 39 (2002) 361", "JCGM 102:2011"
TRIALS, MONTE_CARLO = 4 * 10**6, "Monte Carlo"
COVARIANCES = (
    [[0.96, -0.34], [-0.34, 0.27]],
    [[0.51, 0.33], [0.33, 0.31]],
    [[0.45, 0.28], [0.28, 1.65]],
)
S11 = [0.0242 - 0.0101j, -0.0023 + 0.2229j, 0.0599 + 0.0601j, 0.0433 + 0.21j, -0.0026 + 0.0627j]
GAMMA = [0.1648 - 0.025j, 0.1568 - 0.0179j, 0.1598 - 0.1367j, 0.1198 - 0.0045j, 0.3162 - 0.131j]
# By the number of outputs: k of the ellipsoid and of the box
FACTORS = {
    1: "1.96 1.96",
    2: "2.45 2.24",
    3: "2.80 2.39",
    5: "3.33 2.58",
    10: "4.28 2.81",
    20: "5.60 3.02",
    50: "8.22 3.29",
}
ADDITIVE = {
    "table 3": (eq.Normal(0, u=1), "2.45 2.21"),
    "table 4": (eq.Rectangular(0, u=1), "2.38 2.15"),
    "table 5": (eq.Rectangular(0, u=3), "2.28 1.87"),
}
# By x1: R, Θ, their u and their correlation, by first order and by Monte Carlo
POLAR = {
    0.001: ("0.001 0 0.010 10.000 0.000", "0.013 -0.001 0.007 1.744 0.000"),
    0.01: ("0.010 0 0.010 1.000 0.000", "0.015 0.000 0.008 1.117 0.000"),
    0.1: ("0.100 0 0.010 0.100 0.000", "0.101 0.000 0.010 0.101 0.000"),
}


def _named(publication, case, names, printed, ours):
    return [
        (publication, case, *each)
        for each in zip(names, printed.split(), map(float, ours), strict=True)
    ]


def _factors(case, printed, of, way=""):
    names = [f"{way} k of the {shape}".strip() for shape in ("ellipsoid", "box")]
    return _named(JCGM, case, names, printed, [of.region(shape=e).k for e in ("ellipsoid", "box")])


def _polar(x, printed):
    budget = eq.Budget({"R": "abs(z)", "Theta": "angle(z)"}, {"z": eq.ComplexNormal(x, u=0.01)})
    with warnings.catch_warnings(
        action="ignore", category=eq.EquivalensWarning
    ):  # it is meant to fail
        linear, trials = budget.gum(), budget.monte_carlo(TRIALS, seed=1)
    for way, figures, centre, own in (
        ("", printed[0], linear.value, linear),
        (MONTE_CARLO, printed[1], trials.mean, trials),
    ):
        names = [f"{way} {each}".strip() for each in ("R", "Θ", "u(R)", "u(Θ)", "r")]
        ours = [*centre, *own.u, own.cov[0, 1] / own.u.prod()]
        yield from _named(JCGM, f"9.3, table 6, x1 = {x}", names, figures, ours)


def rows():
    terms = {
        n: eq.ComplexNormal(0, cov=v, dof=dof)
        for n, v, dof in zip("abc", COVARIANCES, (5, 3, 6), strict=True)
    }
    yield from _named(
        WILLINK, "A sum of three", ["dof"], "11.34", [eq.Budget("a + b + c", terms).gum().dof]
    )
    found = eq.Budget("G - S", {"G": eq.Readings(GAMMA), "S": eq.Readings(S11)}).gum()
    names = "real part", "imaginary part", "v11", "v12", "v22", "dof"
    ours = found.value.real, found.value.imag, *found.cov[np.triu_indices(2)], found.dof
    yield from _named(
        WILLINK, "Example 1", names, "0.15898 -0.17214 1.3175e-3 -7.256e-4 2.9425e-3 6.85", ours
    )
    for count, printed in FACTORS.items():
        budget = eq.Budget("x", {"x": eq.Normal(np.zeros(count), u=1)})
        yield from _factors(f"Tables 1 and 2, m = {count}", printed, budget)
    for table, (common, printed) in ADDITIVE.items():
        inputs = {"a": eq.Normal(0, u=1), "b": eq.Normal(0, u=1), "c": common}
        budget = eq.Budget({"y1": "a + c", "y2": "b + c"}, inputs)
        yield from _factors(f"9.2, {table}", "2.45 2.24", budget)
        yield from _factors(
            f"9.2, {table}", printed, budget.monte_carlo(TRIALS, seed=1), MONTE_CARLO
        )
    for x, printed in POLAR.items():
        yield from _polar(x, printed)


def letter(row):
    """A printed Monte Carlo figure of Θ, whose u is above 1, has its own sampling noise."""
    *_, quantity, printed, ours = row
    return (
        "S"
        if quantity.startswith(MONTE_CARLO)
        and "Θ" in quantity
        and abs(ours - float(printed)) < 0.003
        else None
    )


def differences():
    return [row for row in rows() if not matches(row[4], row[3]) and not letter(row)]
