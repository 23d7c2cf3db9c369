"""The line between two photometers."""

from dataclasses import dataclass, field
from statistics import stdev
from typing import Any

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.literals import Method
from equivalens.ozone.measurement import Measurement
from equivalens.regression.fitting import fit
from equivalens.regression.result import Fit

AGREEMENT = 2  # standard uncertainties


@dataclass(frozen=True)
class Line:
    """y = `intercept` + `slope`·x. `cov` is the covariance of the two, and `fit` the whole fit."""

    slope: float
    u_slope: float
    intercept: float
    u_intercept: float
    cov: float
    ssd: float
    gof: float
    fit: Fit = field(repr=False, compare=False)

    @property
    def slope_agrees(self) -> bool:
        """|1 − slope| < 2 u."""
        return abs(1 - self.slope) < AGREEMENT * self.u_slope

    @property
    def intercept_agrees(self) -> bool:
        """|intercept| < 2 u."""
        return abs(self.intercept) < AGREEMENT * self.u_intercept

    def _figures(self) -> dict[str, float]:
        keys = ("slope", "u_slope", "intercept", "u_intercept", "cov", "ssd", "gof")
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True)
class Repeatability:
    """The line of each repeat, and the standard deviations (N − 1) of slope and intercept."""

    lines: list[Line]
    s_slope: float
    s_intercept: float

    def _figures(self) -> dict[str, Any]:
        lines = [line._figures() for line in self.lines]
        return {"lines": lines, "s_slope": self.s_slope, "s_intercept": self.s_intercept}


def repeatability(lines: list[Line]) -> Repeatability | None:
    if len(lines) < 2:
        return None
    slopes, intercepts = [line.slope for line in lines], [line.intercept for line in lines]
    return Repeatability(lines, stdev(slopes), stdev(intercepts))


def line_of(table: Measurement, suffix: str, x: Floats, cov_x: Floats, method: Method) -> Line:
    """The readings of one photometer against x."""
    cov_y = table.covariance(suffix)
    try:
        found = fit(x, table.series[suffix].x, cov_x=cov_x, cov_y=cov_y, method=method)
    except InputError as error:
        raise InputError(f"{table.title}: {error}") from None
    (intercept, slope), (u_intercept, u_slope) = found.params.tolist(), found.u.tolist()
    cov = float(found.cov[0, 1])
    return Line(slope, u_slope, intercept, u_intercept, cov, found.ssd, found.gof, found)


def line_between(table: Measurement, y: str, x: str, method: Method) -> Line:
    return line_of(table, y, table.series[x].x, table.covariance(x), method)
