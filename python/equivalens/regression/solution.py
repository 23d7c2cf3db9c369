"""A solved fit in the core."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.literals import Method
from equivalens.regression.curve import Curve
from equivalens.results import Finding, new_token, pull_findings

if TYPE_CHECKING:
    from equivalens.regression.chained import CurveSources

METHODS: tuple[Method, ...] = get_args(Method)
Units = tuple[str | None, str | None]  # of x and of y
_POLYNOMIALS = ("line", "proportional", "quadratic", "cubic")


@dataclass(slots=True)
class Solution:
    """It pickles as its problem, which is solved again on loading."""

    core: _core.Fit
    curve: Curve
    method: Method
    scale: bool
    units: Units = (None, None)
    token: bytes = field(default_factory=new_token)
    sources: "CurveSources | None" = None  # if its points are results
    made_from: frozenset[Hashable] = frozenset()  # if it has only the covariance of such results
    findings: tuple[Finding, ...] = ()  # of the adjustment of such results

    def parameter_units(self) -> list[str | None]:
        """As far as the form of a built-in curve tells them."""
        from equivalens.units.labels import is_celsius

        (x, y), names = self.units, self.curve.parameters
        if not (x or y) or self.hides_units:
            return [None] * len(names)
        powers = self.curve.powers or [int(name[1:]) for name in names]
        step = f"Δ{y}" if y and is_celsius(y) else y
        over = f"({step})" if step else "1"
        under = {p: f"({x})" + f"**{p:g}" * (p != 1) for p in powers}
        return [y if not p else f"{over}/{under[p]}" if x else step for p in powers]

    @property
    def hides_units(self) -> bool:
        """Its points have units, and its form does not tell those of its parameters."""
        return any(self.units) and not self.curve.powers and self.curve.name not in _POLYNOMIALS

    def parameters(self, graph: _core.Graph, inner: Sequence[int]) -> list[int]:
        """All the published parameters, from the inner ones."""
        return self.curve.all_nodes(graph, self.core.trial_params(graph, inner))

    @property
    def dof(self) -> float:
        """Of the uncertainties: infinite unless they are scaled."""
        return self.core.scale_dof

    def pull_findings(self) -> list[Finding]:
        if self.sources:
            return [each for each in self.findings if each.rule == "common_factor"]
        remedy = (
            'Use method="iso6143", or make the factor an observation: in eq.adjust, or in points '
            "that are results"
        )
        return pull_findings(self.core.pull, "the curve", remedy)

    def cautions(self) -> list[str]:
        if self.dof > 2:
            return []
        return [
            "the scale has 2 or fewer degrees of freedom, so the trials have no finite variance: "
            "the Monte Carlo u will not settle, though the intervals hold"
        ]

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

    def of_points(self, x: Floats, y: Floats) -> "Solution":
        """The same fit of other points."""
        return solve(x, y, *self._problem()[2:])

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {key: getattr(self, key) for key in ("units", "token", "made_from", "findings")}
        return _restored, (self._problem(), self.sources, kept)

    def _problem(self) -> tuple[Floats, Floats, "Uncertainties", Curve, Method, bool]:
        x, y, cov_x, cov_y, cov_xy = self.core.observations()
        (ux, full_x), (uy, full_y) = _as_given(cov_x), _as_given(cov_y)
        return x, y, (ux, uy, full_x, full_y, cov_xy), self.curve, self.method, self.scale


def _restored(problem: Any, sources: "CurveSources | None", kept: dict[str, Any]) -> Solution:
    solution = replace(solve(*problem), **kept)
    return sources.applied_to(solution) if sources else solution


def _as_given(covariance: Floats) -> tuple[Floats | None, Floats | None]:
    """As u or as a matrix, whichever gives the same bits back."""
    if covariance.ndim == 2:
        return None, covariance
    u = np.sqrt(covariance)
    return (u, None) if np.array_equal(u * u, covariance) else (None, np.diag(covariance))


Uncertainties = tuple[Floats | None, Floats | None, Floats | None, Floats | None, Floats | None]


def solve(
    x: Floats, y: Floats, uncertainties: Uncertainties, curve: Curve, method: Method, scale: bool
) -> Solution:
    """The uncertainties are ux, uy, cov_x, cov_y and cov_xy."""
    core = _core.Fit(x, y, *uncertainties, curve.compiled, method == "iso6143", scale)
    return Solution(core, curve, method, scale)


def solve_centred(
    x: Floats, y: Floats, uncertainties: Uncertainties, curve: Curve, method: Method, scale: bool
) -> Solution:
    """A second time for a curve that is not compiled, as its steps were chosen at the start."""
    solution = solve(x, y, uncertainties, curve, method, scale)
    if not (curve.calculation and curve.callbacks):
        return solution
    return solve(x, y, uncertainties, curve.centred_at(x, *solution.figures()[:2]), method, scale)
