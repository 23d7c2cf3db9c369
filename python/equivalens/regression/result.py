"""The result of a fit."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.callback import Callback
from equivalens.literals import Method
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import Simulable, hidden_from_experiments
from equivalens.montecarlo.validation import linear_interval
from equivalens.regression.estimate import Estimate, read_off, warn_if_extrapolated
from equivalens.regression.solution import Solution
from equivalens.results import (
    SIGNIFICANCE,
    Chainable,
    Finding,
    Provenance,
    Result,
    place_of,
    with_provenance,
)

if TYPE_CHECKING:
    from equivalens.expression.symbol import Symbol
    from equivalens.montecarlo.coverage import Outcome
    from equivalens.propagation.measurement import ResultGraph
    from equivalens.propagation.result import BudgetResult

LARGEST_GOF = 2  # ISO 6143


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, Simulable, Chainable):
    """A fitted curve: `params`, a0 first, with their `u` and `cov`.

    `x_adjusted` and `y_adjusted` are the points as moved onto the curve. `ssd` is the sum of the
    squares of those moves, each in units of its stated uncertainty, and `gof` is the largest.
    `fit["a1"]` is one parameter, as a `BudgetResult`.
    """

    _kind = "fit"
    __iter__ = None  # a parameter is picked by its name, so this is no sequence

    params: Floats
    u: Floats
    cov: Floats
    chi2: float
    dof: int
    ssd: float
    gof: float
    x_adjusted: Floats
    y_adjusted: Floats
    _solution: Solution
    _has_uncertainties: bool
    unit: str | None = None
    _predictions: Estimate | None = None  # what a study asked for
    _provenance: Provenance = Result._provenance

    def __getitem__(self, name: str) -> "BudgetResult":
        from equivalens.regression.graphs import parameter_result

        one = parameter_result(self._graph(), place_of(name, self.names))
        of_data = [finding for finding in self.findings if finding.rule != "rounding"]
        one.findings[:0] = of_data
        return with_provenance(one, **vars(self._provenance))

    @property
    def method(self) -> Method:
        """Either "wtls" or "iso6143"."""
        return self._solution.method

    @property
    def model(self) -> str:
        """The name or formula of the curve."""
        return self._solution.curve.name

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._solution.curve.parameters)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, with their values."""
        return dict(self._solution.curve.fixed)

    @property
    def p_value(self) -> float | None:
        """The chance of a larger chi2. None where chi2 has no chi-square distribution: with no
        degrees of freedom, no stated uncertainties, or correlated data under "iso6143"."""
        ignores_correlation = self.method == "iso6143" and self._solution.core.is_correlated
        if self.dof == 0 or ignores_correlation or not self._has_uncertainties:
            return None
        from scipy import special

        return float(special.chdtrc(self.dof, self.chi2))

    @property
    def findings(self) -> list[Finding]:
        """Signs that the curve or the stated uncertainties do not suit the data, or that `cov` is
        too close to singular to be passed on."""
        found, free = self._solution.pull_findings(), self._solution.curve.free
        found += [each for each in self._solution.findings if each not in found]
        u, cov = self.u[free], self.cov[np.ix_(free, free)]
        if u.all() and np.linalg.eigvalsh(cov / u / u[:, None])[0] < 1e-13:
            message = (
                "the parameters are so correlated that their covariance, even unrounded, does not "
                "give the uncertainty of the curve; use predict, or centre x before the fit"
            )
            found.append(Finding("rounding", message))
        if self._solution.scale:
            return found
        if self.method == "iso6143" and self.gof > LARGEST_GOF:
            found.append(Finding("gof", f"GoF is {self.gof:.3g}; ISO 6143 accepts a curve up to 2"))
        if (p_value := self.p_value) is not None and p_value < SIGNIFICANCE:
            message = (
                f"chi2 is {self.chi2:.4g} for {self.dof} degrees of freedom (p = {p_value:.2g})"
            )
            found.append(Finding("chi2", message + ": the points scatter more than their u allows"))
        return found

    def interval(self, p: float = 0.95) -> tuple[Floats, Floats]:
        """The low and the high ends of each parameter's interval for the probability `p`.

        A scaled fit has Student's factor for `dof`, and any other the normal one.
        """
        return linear_interval(self._first_order(), p)

    def predict(
        self, x: ArrayLike, ux: ArrayLike | None = None, cov_x: ArrayLike | None = None
    ) -> Estimate:
        """The curve's y at new x, which are independent of the fitted points."""
        return warn_if_extrapolated(read_off(self._solution, False, x, ux, cov_x))

    def invert(
        self,
        y: ArrayLike,
        uy: ArrayLike | None = None,
        cov_y: ArrayLike | None = None,
        *,
        readings: ArrayLike | None = None,
    ) -> Estimate:
        """The x at which the curve gives new y. Refused where that x is not unique.

        Off a scaled fit, each y may be the mean of so many `readings`, which scatter as the points
        do. If the points have unequal `uy`, give that of one reading on the same scale.
        """
        if readings is None:
            return warn_if_extrapolated(read_off(self._solution, True, y, uy, cov_y))
        from equivalens.regression.scatter import u_of_readings

        u = u_of_readings(self._solution, self._has_uncertainties, y, uy, cov_y, readings)
        return warn_if_extrapolated(read_off(self._solution, True, y, u, None, shares_scale=True))

    def _figures(self) -> dict[str, Any]:
        keys = ("method", "model", "names", "params", "u", "cov", "chi2", "dof", "p_value")
        return {key: getattr(self, key) for key in (*keys, "ssd", "gof", "fixed")} | {
            "scale": self._solution.scale,
            "predictions": self._predictions._figures() if self._predictions else None,
        }

    def _outputs(self) -> Outputs:
        return Outputs(self.names)

    def _is_scaled(self) -> bool:
        return self._solution.dof < np.inf

    def _covariance(self) -> Floats:
        return self.cov

    def _first_order(self) -> _core.FirstOrder:
        return _core.FirstOrder(
            self.params, self.u, self._solution.dof, magnitude=abs(self.y_adjusted).max()
        )

    def _graph(self) -> "ResultGraph":
        return self._kept_graph

    @functools.cached_property
    def _kept_graph(self) -> "ResultGraph":
        from equivalens.regression.graphs import parameters_graph

        return parameters_graph(self._solution)

    def _callbacks(self) -> Sequence[Callback]:
        return self._solution.curve.callbacks

    def _cautions(self) -> list[str]:
        return self._solution.cautions()

    def _experiment_cautions(self) -> list[str]:
        return hidden_from_experiments(self._solution.pull_findings())

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        return self._solution.parameters(graph, self._solution.core.draw_trial(graph, False)[0])

    def _express_experiment(self, graph: _core.Graph, p: float) -> "list[Outcome | Symbol]":
        from equivalens.regression.experiments import parameter_outcomes

        dx, dy = self._solution.core.draw_errors(graph)
        return [*parameter_outcomes(graph, self._solution, dx, dy, p)]
