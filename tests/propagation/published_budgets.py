"""Published budgets: the inputs, the figures as printed, and what equivalens gives for them."""

import functools
import warnings
from collections.abc import Iterator

import numpy as np

import equivalens as eq
from printed import matches, printed_rows

# Each case yields a quantity, its printed figures separated by spaces, and our values for them.
Figures = Iterator[tuple[str, str, object]]

TRIALS = 4_000_000
MONTE_CARLO = "Monte Carlo"


def _upper(cov):
    u = np.sqrt(cov.diagonal())
    return (cov / np.outer(u, u))[np.triu_indices(len(cov), 1)]


def _gum(budget, p):
    with warnings.catch_warnings():  # these examples are chosen for what first order misses
        warnings.filterwarnings("ignore", ".*the first-order u may be wrong")
        return budget.gum(p=p)


def end_gauge_budget():
    """In nm and °C, with the standard uncertainties of table H.1."""
    d = {
        "repeated observations": eq.Normal(0, u=5.8, dof=24),
        "random effects": eq.Normal(0, u=3.9, dof=5),
        "systematic effects": eq.Normal(0, u=6.7, dof=8),
    }
    theta = {"mean": eq.Normal(0, u=0.2), "cycle": eq.Arcsine(0, half_width=0.5)}
    return eq.Budget(
        "l_S + d - l_S * (d_alpha * theta + alpha_S * d_theta)",
        {
            "l_S": eq.Normal(50_000_623, U=75, k=3, dof=18),
            "d": eq.Quantity(215, sources=d),
            "alpha_S": eq.Rectangular(11.5e-6, half_width=2e-6),
            "theta": eq.Quantity(-0.1, sources=theta),
            "d_alpha": eq.Rectangular(0, half_width=1e-6, dof=50),
            "d_theta": eq.Rectangular(0, half_width=0.05, dof=2),
        },
    )


def end_gauge() -> Figures:
    result = _gum(end_gauge_budget(), 0.99)
    yield "l", "50000838", result.value
    yield "u(l)", "32", result.u
    yield "u²(l)", "1002", result.u**2
    yield "contribution of δα", "2.9", result.contributions["d_alpha"]
    yield "contribution of δθ", "16.6", result.contributions["d_theta"]
    yield "effective dof", "16.7", result.dof
    yield "k for 99 %", "2.92", result.k
    yield "U for 99 %", "93", result.U


IMPEDANCE_READINGS = {
    "V": [5.007, 4.994, 5.005, 4.990, 4.999],
    "I": [19.663, 19.639, 19.640, 19.685, 19.678],  # mA
    "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
}


def impedance(V, I, phi):
    Z = 1000 * V / I
    return {"R": Z * np.cos(phi), "X": Z * np.sin(phi), "Z": Z}


def simultaneous_readings() -> Figures:
    inputs = {("V", "I", "phi"): eq.Readings(np.transpose([*IMPEDANCE_READINGS.values()]))}
    means = eq.Budget({name: name for name in IMPEDANCE_READINGS}, inputs).gum()
    yield "V, I, φ", "4.9990 19.6610 1.04446", means.value
    yield "u(V, I, φ)", "0.0032 0.0095 0.00075", means.u
    yield "r(V, I, φ)", "-0.36 0.86 -0.65", _upper(means.cov)
    result = eq.Budget(impedance, inputs).gum()
    yield "R, X, Z", "127.732 219.847 254.260", result.value
    yield "u(R, X, Z)", "0.071 0.295 0.236", result.u
    yield "r(R, X, Z)", "-0.588 -0.485 0.993", _upper(result.cov)


def separate_readings() -> Figures:
    inputs = {name: eq.Readings(column) for name, column in IMPEDANCE_READINGS.items()}
    result = eq.Budget(impedance, inputs).gum()
    yield "u(R, X, Z)", "0.195 0.201 0.204", result.u
    yield "r(R, X, Z)", "0.056 0.527 0.878", _upper(result.cov)


def _both_ways(budget, first_order, monte_carlo, shortest=False) -> Figures:
    names = ("y", "u(y)", "low end", "high end")
    result, simulation = _gum(budget, 0.95), budget.monte_carlo(TRIALS, seed=1)
    linear = result.value, result.u, result.value - result.U, result.value + result.U
    simulated = simulation.mean, simulation.u, *simulation.interval(0.95, shortest)
    for way, printed, ours in (
        ("first-order", first_order, linear),
        (MONTE_CARLO, monte_carlo, simulated),
    ):
        yield from zip([f"{way} {name}" for name in names], printed.split(), ours, strict=True)


def additive_budget(shape, last_u=1):
    inputs = {name: shape(0, u=u) for name, u in zip("abcd", (1, 1, 1, last_u), strict=True)}
    return eq.Budget("a + b + c + d", inputs)


def normal_sum() -> Figures:
    return _both_ways(additive_budget(eq.Normal), "0.00 2.00 -3.92 3.92", "0.00 2.00 -3.92 3.92")


def rectangular_sum() -> Figures:
    budget = additive_budget(eq.Rectangular)
    return _both_ways(budget, "0.00 2.00 -3.92 3.92", "0.00 2.00 -3.88 3.88")


def dominated_sum() -> Figures:
    budget = additive_budget(eq.Rectangular, 10)
    return _both_ways(budget, "0.0 10.1 -19.9 19.9", "0.0 10.1 -17.0 17.0")


def mass_budget():
    """In mg and kg/m³."""
    return eq.Budget(
        "(m_R + dm_R) * (1 + (rho_a - 1.2) * (1 / rho_W - 1 / rho_R)) - 100000",
        {
            "m_R": eq.Normal(100_000, u=0.05),
            "dm_R": eq.Normal(1.234, u=0.02),
            "rho_a": eq.Rectangular(1.2, half_width=0.1),
            "rho_W": eq.Rectangular(8000, half_width=1000),
            "rho_R": eq.Rectangular(8000, half_width=50),
        },
    )


def mass() -> Figures:
    printed = "1.2340 0.0539 1.1285 1.3395", "1.2341 0.0754 1.0834 1.3825"
    return _both_ways(mass_budget(), *printed, shortest=True)


def loss_budget(x1):
    inputs = {("x1", "x2"): eq.MultivariateNormal([x1, 0], 0.005**2 * np.eye(2))}
    return eq.Budget("1e6 * (x1**2 + x2**2)", inputs)


def _comparison_loss(x1, first_order, monte_carlo) -> Figures:
    return _both_ways(loss_budget(x1), first_order, monte_carlo, shortest=True)


def shared_input_budget(shared):
    inputs = {"x1": eq.Normal(0, u=1), "x2": eq.Normal(0, u=1), "x3": shared}
    return eq.Budget({"y1": "x1 + x3", "y2": "x2 + x3"}, inputs)


def _shared_input(shared, u, r) -> Figures:
    result = shared_input_budget(shared).gum()
    yield "u(y)", f"{u} {u}", result.u
    yield "r(y1, y2)", r, _upper(result.cov)


def ten_temperatures() -> Figures:
    """One platinum thermometer and one standard resistor serve ten ratios of resistance."""
    ratios = 1 + 1e-7 * np.array(
        [53, 150054, 300055, 450056, 600056, 780057, 900058, 1050059, 1200060, 780057]
    )
    inputs = {
        "R0": eq.Normal(99.9961, u=0.0005),
        "A": eq.Normal(0.0039096, u=2.7e-6),
        "B": eq.Normal(-6e-7, u=1.1e-7),
        "RS": eq.Normal(99.99947, u=0.0001),
        "r": eq.Normal(ratios, u=5e-6),
    }
    correlations = {("R0", "A"): -0.155, ("R0", "B"): 0.092, ("A", "B"): -0.959}
    model = "solve(R0 * (1 + A*t + B*t**2) - r*RS, t, 20)"
    result = eq.Budget(model, inputs, correlations=correlations).gum()
    printed = "0.0100 3.8491 7.6928 11.5410 15.3938 20.0232 23.1131 26.9797 30.8509 20.0232"
    yield "t", printed, result.value
    yield "u(t)", "0.0018 0.0027 0.0040 0.0046 0.0047 0.0045 0.0046 0.0060 0.0089 0.0045", result.u
    with_last = result.cov[-1, :-1] / (result.u[-1] * result.u[:-1])
    yield "r(t, t10)", "0.054 0.580 0.691 0.766 0.847 0.918 0.841 0.549 0.264", with_last


CASES = [
    ("JCGM 100:2008", "H.1, end gauge", end_gauge),
    ("JCGM 100:2008", "H.2, resistance and reactance", simultaneous_readings),
    ("JCGM 100:2008", "H.2, with the readings taken as uncorrelated", separate_readings),
    ("JCGM 101:2008", "9.2, table 2, sum of normal inputs", normal_sum),
    ("JCGM 101:2008", "9.2, table 3, sum of rectangular inputs", rectangular_sum),
    ("JCGM 101:2008", "9.2, table 4, one dominant rectangular input", dominated_sum),
    ("JCGM 101:2008", "9.3, mass calibration", mass),
    *(
        (
            "JCGM 101:2008",
            f"9.4, comparison loss, x1 = {x1}",
            functools.partial(_comparison_loss, x1, *printed),
        )
        for x1, *printed in [
            (0, "0 0 0 0", "50 50 0 150"),
            (0.01, "100 100 -96 296", "150 112 0 367"),
            (0.05, "2500 500 1520 3480", "2551 502 1590 3543"),
        ]
    ),
    *(
        ("JCGM 102:2011", f"9.2, {title}", functools.partial(_shared_input, *arguments))
        for title, *arguments in [
            ("table 3, a shared normal input", eq.Normal(0, u=1), "1.414", "0.5"),
            ("table 4, a shared rectangular input", eq.Rectangular(0, u=1), "1.414", "0.5"),
            ("table 5, a dominant shared input", eq.Rectangular(0, u=3), "3.162", "0.9"),
        ]
    ),
    ("JCGM 102:2011", "9.5.3, tables 15 and 16, ten temperatures", ten_temperatures),
]


def rows(cases=CASES):
    return printed_rows(cases)


def differences(found) -> list[tuple[str, str, str, str, float]]:
    """Those of the rows `found` that do not match.

    A printed Monte Carlo figure has its own sampling noise, and is allowed 3 % of its case's u.
    """
    u = {case: printed for _, case, name, printed, _ in found if name == f"{MONTE_CARLO} u(y)"}

    def agrees(case, name, printed, value):
        if name.startswith(MONTE_CARLO):
            return abs(value - float(printed)) <= 0.03 * float(u[case])
        return matches(value, printed)

    return [row for row in found if not agrees(*row[1:])]
