"""One result of each sort that can be saved, and what is compared of them."""

import warnings

import GTC
import numpy as np
import uncertainties
from scipy import stats

import equivalens as eq

X = np.array([1.0, 2, 3, 4, 5, 6])
Y = np.array([2.1, 3.9, 6.2, 7.9, 10.1, 12.2])
TABLE = np.array([[1.0, 2.1], [1.2, 2.0], [0.9, 2.3], [1.1, 2.2], [1.05, 1.9], [0.95, 2.15]])
DESIGN = np.array([[1.0, -1, 0], [1, 0, -1], [0, 1, -1], [1, -1, -1]])


def shapes(value):
    return {
        "normal": eq.Normal(value, U=0.02, k=2, dof=9, unit="m"),
        "t": eq.StudentT(value, scale=0.01, dof=6),
        "rectangular": eq.Rectangular(value, half_width=0.02, dof=20),
        "triangular": eq.Triangular(value, u=0.01),
        "arcsine": eq.Arcsine(value, u=0.01),
        "trapezoidal": eq.Trapezoidal(value, half_width=0.03, top_half_width=0.01),
        "curvilinear": eq.CurvilinearTrapezoid(value, half_width=0.03, d=0.01),
        "log_normal": eq.LogNormal(value, u=0.01),
        "gamma": eq.Gamma(value, u=0.01),
        "exponential": eq.Exponential(0.01 * value),
        "whole": eq.Quantity(
            value, sources={"a": eq.Normal(0, u=0.01), "b": eq.Rectangular(0.1, u=0.02)}
        ),
        "exact": value,
    }


def of_shapes(value):
    return eq.Budget("normal * (" + " + ".join(shapes(value)) + ")", shapes(value), unit="m")


def joint():
    inputs = {
        ("a", "b"): eq.Readings(TABLE),
        ("c", "d"): eq.Samples(TABLE),
        ("e", "f"): eq.MultivariateNormal([1, 2], [[1e-4, 5e-5], [5e-5, 2e-4]]),
        "g": eq.Rectangular(1, u=0.01),
        "h": eq.Normal(1, u=0.01),
    }
    return eq.Budget(
        {"p": "a + b + c + d", "q": "e * f + g - h + a"}, inputs, correlations={("g", "h"): 0.5}
    ).gum(p=0.9)


def array_steps(x, r, s, m, pick):
    first = np.cumsum(x)[::2] + np.convolve(x, [0.2, 0.3, 0.5], "valid")[:3] + x.max() + x.prod()
    second = DESIGN @ x[:3] + np.interp(x[:4], X - 0.5, Y) + r.sum() + s.mean() + m[0] * m[1]
    return {"first": first, "second": second, "third": np.concatenate([x[pick], r])}


def arrays():
    inputs = {
        "x": eq.Normal(X, u=0.01, correlation=0.5 ** np.abs(X - X[:, None])),
        "r": eq.Readings(TABLE),
        "s": eq.Samples(TABLE),
        "m": eq.MultivariateNormal([1, 2], [[1e-4, 5e-5], [5e-5, 2e-4]]),
        "pick": np.array([0, 3]),
    }
    return eq.Budget(array_steps, inputs).gum()


def complex_values(z):
    inputs = {
        "z": eq.ComplexNormal(z, cov=[[9e-6, 2e-6], [2e-6, 4e-6]], dof=12),
        "ring": eq.Ring(0.01 * np.abs(z)),
        "disk": eq.Disk(0.01),
        "read": eq.Readings(TABLE @ [1, 1j]),
        "c": 1 + 2j,
    }
    return eq.Budget("sqrt(z) * c + ring + disk + read", inputs).gum()


def foreign():
    a, b = GTC.multiple_ureal([1.0, 2.0], [0.01, 0.02], 7)
    GTC.set_correlation(0.5, a, b)
    c = uncertainties.ufloat(1, 0.01)
    inputs = {"a": a, "b": a * b, "c": c, "d": 2 * c, "z": GTC.ucomplex(1 + 1j, 0.01)}
    return eq.Budget("a * b + c - d + abs(z)", inputs).gum()


def line(**options):
    return eq.fit(X, Y, **({"ux": 0.02, "uy": 0.1} | options))


def of_results(**options):
    parent = eq.Shared(eq.Normal(1, u=0.01))
    points = eq.Budget("f * x", {"f": parent, "x": eq.Normal(X, u=0.01)}).gum()
    fit = eq.fit(points, Y, uy=0.1, **options)
    return fit, parent


def checked_against_its_parent():
    fit, parent = of_results()
    return eq.Budget("x / f", {"x": fit.invert(7.0, 0.01), "f": parent}).gum()


def weighing(**options):
    observations = {"d": eq.Normal([0.1, 0.21, 0.1, -0.7], u=0.01), "s": eq.Normal(1, u=0.001)}
    return eq.adjust(
        lambda m, d, s: [DESIGN @ m - d, m[0] - s],
        observations,
        start={"m": np.zeros(3)},
        **options,
    )


def decay(**options):
    y = eq.Normal(3 * np.exp(-X / 4) + 0.01 * np.sin(X), u=0.01, correlation=0.2)
    return eq.adjust("a * exp(-x / b) - y", {"x": X, "y": y}, start={"a": 3, "b": 4}, **options)


def in_celsius():
    inputs = {"L": eq.Normal(10, u=0.001, unit="mm"), "t": eq.Normal(21, u=0.1, unit="°C")}
    inputs |= {"t0": eq.Normal(20, u=0.1, unit="°C")}
    return eq.Budget({"dt": "t - t0", "T": "t", "S": "L * L"}, inputs, convert=True).gum()


MAKERS = {
    "budget": lambda: of_shapes(1.0),
    "shapes": lambda: of_shapes(1.0).gum(k=3),
    "shapes_of_arrays": lambda: of_shapes(X[:3]).gum(),
    "joint": joint,
    "one_output": lambda: joint()["q"],
    "arrays": arrays,
    "one_element": lambda: arrays()["second"][1],
    "root": lambda: eq.Budget(
        "solve(t**3 + t - a, t, 1) + interp(a, [0, 1, 5], [1, 2, 4]) + where(a > 1, erf(a), 0)",
        {"a": eq.Normal(3, u=0.01)},
    ).gum(),
    "roots": lambda: eq.Budget("solve(t**3 + t - a, t, 1)", {"a": eq.Normal(X, u=0.01)}).gum(),
    "complex": lambda: complex_values(1 + 1j),
    "complex_sweep": lambda: complex_values(X[:3] + 1j),
    "foreign": foreign,
    "converted": in_celsius,
    "line": line,
    "iso6143": lambda: line(model="quadratic", method="iso6143"),
    "scaled": lambda: eq.fit(X, Y, scale=True),
    "powers": lambda: line(model=eq.Powers([0, 1, 0.5])),
    "power": lambda: line(model="power"),
    "exponential": lambda: line(model="exponential", scale=True),
    "fixed": lambda: line(fixed={"a0": 0.1}),
    "formula": lambda: line(model="a * x / (1 + b * x)", start={"a": 2, "b": 0}),
    "function": lambda: line(model=lambda x, a, b: a * x + b * np.sin(x), start={"a": 2, "b": 0}),
    "correlated": lambda: eq.fit(X, Y, ux=0.02, cov_y=0.01 * (np.eye(6) + 0.5)),
    "proportional": lambda: eq.fit(X, Y, cov_y=eq.proportional_covariance(Y, 0.1, 1e-5)),
    "predicted": lambda: line().predict([1.5, 2.5], 0.01),
    "inverted": lambda: line(model="quadratic").invert(5.0, 0.1),
    "new_readings": lambda: eq.fit(X, Y, scale=True).invert([5.0, 7.0], readings=3),
    "parameter": lambda: line()["a1"],
    "fit_of_results": lambda: of_results()[0],
    "off_a_fit_of_results": lambda: of_results()[0].predict(2.0),
    "through_a_fit": checked_against_its_parent,
    "weighing": weighing,
    "scaled_weighing": lambda: weighing(scale=True),
    "decay": decay,
    "scaled_decay": lambda: decay(scale=True),
    "unknown": lambda: decay()["a"],
    "scaled_unknown": lambda: decay(scale=True)["a"],
    "scaled_unknowns": lambda: weighing(scale=True)["m"],
    "scipy": lambda: eq.Budget(
        "a * b", {"a": stats.gamma(40, 1), "b": stats.uniform(3, 0.1)}
    ).gum(),
}


def made(name):
    with warnings.catch_warnings(action="ignore"):
        return MAKERS[name]()


def evaluated(result):
    return result.gum() if isinstance(result, eq.Budget) else result


def figures(result):
    """Its values and their u, as real numbers."""
    result = evaluated(result)
    value = result.params if isinstance(result, eq.Fit) else result.value
    return np.concatenate(
        [np.ravel(f(each)) for each in (value, result.u) for f in (np.real, np.imag)]
    )
