"""The data of the workloads, as plain arrays that every contender can take."""

from dataclasses import dataclass
from importlib.resources import files

import numpy as np

SEED = 1
DRIFT = 0.02

# u0, u_rel and alpha of the photometers in the comparisons of 2007.
SRP27 = {"u0": 0.28, "u_rel": 2.92e-3, "alpha": 8.5e-6}
SRP38 = {"u0": 0.21, "u_rel": 2.93e-3, "alpha": 8.58e-6}
TEI_49I = {"u0": 0.12, "u_rel": 5.8e-4}

# The photometer at 420 nmol/mol, as value and u. The cross-section is normal, D is triangular, and
# the others are rectangular.
PHOTOMETER = {
    "D": (0.97897, 1.4e-5),
    "T": (295.0, 0.07),
    "P": (100.0, 0.034),
    "path": (179.6, 0.52),
    "sigma": (1.1476e-17, 1.22e-19),
}
PHOTOMETER_FACTOR = -1e12 * 1.380649e-23


def photometer_equation(D, T, P, path, sigma):
    return PHOTOMETER_FACTOR * T * np.log(D) / (sigma * path * P)


def photometer_widths():
    """Each input's value, and its half-width or, if it is normal, its u."""
    in_u = {"D": 6**0.5, "sigma": 1}
    return {name: (value, u * in_u.get(name, 3**0.5)) for name, (value, u) in PHOTOMETER.items()}


@dataclass(frozen=True)
class Points:
    """Each coordinate has a scale factor in common, of relative variance alpha."""

    x: np.ndarray
    y: np.ndarray
    ux: np.ndarray
    uy: np.ndarray
    alpha_x: float = 0.0
    alpha_y: float = 0.0

    def covariances(self, drift=0):
        """`drift` is the variance of a slow wander, which leaves the matrices no simple form."""
        order = np.arange(len(self.x))
        wander = drift * np.exp(-np.abs(order[:, None] - order) / 50)
        return (
            covariance(self.x, self.ux, self.alpha_x) + wander,
            covariance(self.y, self.uy, self.alpha_y) + wander,
        )

    def drawn(self, count):
        """Sets of x and of y that scatter about these, a row each."""
        rng = generator()
        return tuple(
            rng.multivariate_normal(centre, cov, count, method="cholesky")
            for centre, cov in zip((self.x, self.y), self.covariances(), strict=True)
        )


def generator():
    return np.random.Generator(np.random.SFC64(SEED))  # the fastest that NumPy has


def covariance(x, u, alpha):
    cov = alpha * np.outer(x, x)
    np.fill_diagonal(cov, u**2)
    return cov


def example_table(name):
    header, *rows = (files("equivalens.examples") / f"{name}.csv").read_text().splitlines()
    return dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T.copy(), strict=True))


def chmi():
    table = example_table("chmi-2007")
    return Points(table["x_rs"], table["x_ns"], table["u_rs"], table["u_ns"], SRP27["alpha"])


def vniim():
    """The calibration, and the two runs."""
    calibration, *runs = (
        example_table(f"vniim-2007-{part}") for part in ("calibration", "first", "second")
    )
    return calibration, runs


def eight_gases():
    """ISO 6143, Annex B, example 2. Here x is the response and y the amount fraction."""
    return Points(**example_table("iso-6143-calibration"))


def line(points):
    """Two photometers read side by side: the comparison with CHMI, or else a simulated one."""
    if points == 12:
        return chmi()
    rng, truth = generator(), np.linspace(0, 1000, points)
    x, y = (truth + SRP27["u0"] * rng.standard_normal(points) for _ in "xy")
    ux, uy = (np.hypot(SRP27["u0"], SRP27["u_rel"] * each) for each in (x, y))
    return Points(x, y, ux, uy, SRP27["alpha"], SRP27["alpha"])


def laboratories(count):
    """Results and their u, with a dark uncertainty as large as a typical stated one."""
    rng = generator()
    u = rng.uniform(0.5, 2, count)
    return 100 + np.hypot(u, 1.2) * rng.standard_normal(count), u
