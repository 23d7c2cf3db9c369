"""Seeded data for every curve, under every form of covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import equivalens as eq
from regression.reference import joint_covariance

METHODS = ["wtls", "iso6143"]


def saturation(x, top, half):
    return top * x / (half + x)


def untraceable_saturation(x, top, half):
    return top * math.exp(math.log(x) - math.log(half + x))


def polynomial(x, *params):
    return sum(a * x**power for power, a in enumerate(params))


# The model as `fit` takes it, its starting values, the same curve in NumPy, and the truth.
CURVES = {
    "line": ("line", None, polynomial, [0.7, 1.6]),
    "proportional": ("proportional", None, lambda x, a: a * x, [1.6]),
    "quadratic": ("quadratic", None, polynomial, [0.7, 1.6, 0.1]),
    "cubic": ("cubic", None, polynomial, [0.7, 1.6, -0.1, 0.02]),
    "power": ("power", None, lambda x, a, b, c: a + b * x ** (1 + c), [0.7, 1.1, 0.5]),
    "exponential": ("exponential", None, lambda x, a, b, c: a + b * np.exp(c * x), [9, -8, -0.3]),
    "powers": (
        eq.Powers([-1, 0, 0.5]),
        None,
        lambda x, a, b, c: a / x + b + c * x**0.5,
        [-2, 1, 4],
    ),
    "function": (saturation, [15, 2], saturation, [20, 4]),
    "formula": ("a * x / (b + x)", [15, 2], saturation, [20, 4]),
    "untraceable": (untraceable_saturation, [15, 2], saturation, [20, 4]),
}
COMPILED = [name for name in CURVES if name != "untraceable"]
COVARIANCES = ["independent", "paired", "full_x", "full_x_and_y", "full_cross", "common"]


@dataclass(frozen=True)
class Problem:
    x: np.ndarray
    y: np.ndarray
    uncertainties: dict
    model: dict
    curve: Callable
    truth: list

    @property
    def covariance(self):
        return joint_covariance(len(self.x), **self.uncertainties)

    def fit(self, dx=0, dy=0, **options):
        return eq.fit(self.x + dx, self.y + dy, **self.uncertainties, **self.model, **options)

    def deviations(self, count, seed):
        """Rows of dx and rows of dy, drawn under the covariance."""
        normal = np.random.default_rng(seed).normal(size=(count, 2 * len(self.x)))
        return np.split(normal @ np.linalg.cholesky(self.covariance).T, 2, axis=1)


def problem(curve, covariance="independent", seed=0, n=9, u=0.03):
    rng = np.random.default_rng(seed)
    model, start, function, truth = CURVES[curve]
    ux, uy = u * rng.uniform(0.5, 1.5, (2, n))
    factor = rng.normal(size=(2 * n, 3 * n)) + 0.7 * rng.normal(size=3 * n)
    factor *= (np.append(ux, uy) / np.linalg.norm(factor, axis=1))[:, None]
    full = factor @ factor.T
    xx, xy, yy = full[:n, :n], full[:n, n:], full[n:, n:]
    uncertainties = {
        "independent": {"ux": ux, "uy": uy},
        "paired": {"ux": ux, "uy": uy, "cov_xy": rng.uniform(-0.8, 0.8, n) * ux * uy},
        "full_x": {"cov_x": xx, "uy": uy},
        "full_x_and_y": {"cov_x": xx, "cov_y": yy},
        "full_cross": {"cov_x": xx, "cov_y": yy, "cov_xy": xy},
        "common": {
            "cov_x": np.diag(ux**2) + np.outer(*[u * np.linspace(0.2, 2, n)] * 2),
            "cov_y": np.diag(uy**2) + u**2,
            "cov_xy": 0.3 * ux * uy,
        },
    }[covariance]
    errors = np.linalg.cholesky(joint_covariance(n, **uncertainties)) @ rng.normal(size=2 * n)
    x = np.linspace(1, 9, n)
    observed = x + errors[:n], function(x, *truth) + errors[n:]
    return Problem(*observed, uncertainties, {"model": model, "start": start}, function, truth)
