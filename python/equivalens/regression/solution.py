"""A solved fit in the core."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.external import External
from equivalens.regression.models import Curve

METHODS = ("wtls", "iso6143")


@dataclass(slots=True)
class Solution:
    """It pickles as its problem, which is solved again on loading."""

    core: _core.Fit
    curve: Curve
    method: str
    scale: bool

    @property
    def evaluation(self) -> str:
        return self.curve.calculation.evaluation if self.curve.calculation else "compiled"

    def cautions(self) -> list[str]:
        calculation = self.curve.calculation
        return [calculation.caution] if isinstance(calculation, External) else []

    def figures(self) -> tuple[Floats, Floats, Floats, float, int, float, float, Floats, Floats]:
        """The public fields of a Fit."""
        figures, widened = self.core.figures(), self.curve.widened
        if not self.curve.fixed:
            return figures
        params, u, cov = figures[:3]
        return widened(params, True), widened(u), widened(widened(cov).T), *figures[3:]

    def derivatives(self) -> tuple[Floats, Floats]:
        """Of the free parameters, a row each: by x, and by y."""
        return self.core.derivatives(self.curve.compiled)

    def __reduce__(self) -> tuple[Any, ...]:
        x, y, cov_x, cov_y, cov_xy = self.core.observations()
        (ux, full_x), (uy, full_y) = _as_given(cov_x), _as_given(cov_y)
        return solve, (x, y, (ux, uy, full_x, full_y, cov_xy), self.curve, self.method, self.scale)


def _as_given(covariance: Floats) -> tuple[Floats | None, Floats | None]:
    """As u or as a matrix, whichever gives the same bits back."""
    if covariance.ndim == 2:
        return None, covariance
    u = np.sqrt(covariance)
    return (u, None) if np.array_equal(u * u, covariance) else (None, np.diag(covariance))


Uncertainties = tuple[Floats | None, Floats | None, Floats | None, Floats | None, Floats | None]


def solve(
    x: Floats, y: Floats, uncertainties: Uncertainties, curve: Curve, method: str, scale: bool
) -> Solution:
    """The uncertainties are ux, uy, cov_x, cov_y and cov_xy."""
    core = _core.Fit(x, y, *uncertainties, curve.compiled, method == "iso6143", scale)
    return Solution(core, curve, method, scale)
