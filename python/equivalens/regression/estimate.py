"""Values read off a fitted curve."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    MOST_CORRELATED,
    Floats,
    floats,
    has_unit,
    optional_floats,
    optional_matrix,
)
from equivalens.errors import InputError, warn
from equivalens.expression.callback import Callback, require_unchanged
from equivalens.montecarlo.conformity import conformity
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import Simulable, hidden_from_experiments
from equivalens.montecarlo.simulation import Figure, figure
from equivalens.montecarlo.validation import linear_interval
from equivalens.regression.solution import Solution
from equivalens.results import Chainable, Result, new_token

if TYPE_CHECKING:
    from equivalens.expression.symbol import Symbol
    from equivalens.montecarlo.coverage import Outcome
    from equivalens.propagation.measurement import ResultGraph


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result, Simulable, Chainable):
    """What `Fit.predict` and `Fit.invert` give: `value` and `u`, which are floats for a single
    number and otherwise arrays, and the covariance matrix `cov` of the values."""

    _kind = "estimate"

    value: Figure
    u: Figure
    _solution: Solution
    _is_inverse: bool
    _given: Floats
    _given_covariance: _core.Covariance
    _sensitivity: Floats  # of each value to its given coordinate
    _factor: Floats  # F, where F Fᵀ is the covariance that the curve contributes
    _shares_scale: bool = False  # the u of the given y is the scatter of the fit
    _token: bytes = field(default_factory=new_token)

    @property
    def cov(self) -> Floats:
        """The covariance of the values, which all share the uncertainty of the curve."""
        if len(self._given) > MOST_CORRELATED:
            raise InputError(
                f"there are {len(self._given)} values; the limit for a full covariance is "
                f"{MOST_CORRELATED}"
            )
        own = self._given_covariance.dense() * np.outer(self._sensitivity, self._sensitivity)
        total: Floats = self._factor @ self._factor.T + own
        return total

    def interval(self, p: float = 0.95) -> tuple[Figure, Figure]:
        """The low and the high ends of each value's interval for the probability `p`.

        Off a scaled fit it has Student's factor, for the effective degrees of freedom.
        """
        return linear_interval(self._first_order(), p, isinstance(self.value, float))

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Figure:
        """The probability that each value lies from `low` to `high` (JCGM 106), by a normal or t
        distribution with the effective degrees of freedom. Either limit may be left out, and they
        may be arrays."""
        unit, dof = self._solution.units[not self._is_inverse], self._first_order().dof
        return conformity(self.value, self.u, dof.reshape(np.shape(self.u)), low, high, unit)

    def _figures(self) -> dict[str, Any]:
        return {
            "of": "x" if self._is_inverse else "y",
            "value": np.atleast_1d(self.value),
            "u": np.atleast_1d(self.u),
            "cov": self.cov if len(self._given) <= MOST_CORRELATED else None,
        }

    def _outputs(self) -> Outputs:
        letter, is_scalar = "x" if self._is_inverse else "y", isinstance(self.value, float)
        names = [letter] if is_scalar else [f"{letter}{i + 1}" for i in range(len(self._given))]
        return Outputs(names, is_scalar)

    def _is_scaled(self) -> bool:
        return self._solution.dof < np.inf

    def _covariance(self) -> Floats:
        return self.cov

    def _first_order(self) -> _core.FirstOrder:
        if self._shares_scale:
            return _core.FirstOrder(
                np.atleast_1d(self.value), np.atleast_1d(self.u), self._solution.dof
            )
        of_given = self._sensitivity * np.sqrt(self._given_covariance.diagonal)  # taken as known
        terms = np.column_stack([np.hypot.reduce(self._factor, axis=1), of_given])
        dof = _core.effective_dof(terms, [self._solution.dof, np.inf])
        return _core.FirstOrder(np.atleast_1d(self.value), np.atleast_1d(self.u), dof)

    def _graph(self) -> "ResultGraph":
        return self._kept_graph

    @functools.cached_property
    def _kept_graph(self) -> "ResultGraph":
        from equivalens.regression.graphs import estimate_graph

        return estimate_graph(self)

    def _callbacks(self) -> Sequence[Callback]:
        return self._solution.curve.callbacks

    def _cautions(self) -> list[str]:
        return self._solution.cautions()

    def _experiment_cautions(self) -> list[str]:
        return hidden_from_experiments(self._solution.pull_findings())

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        core = self._solution.core
        if self._shares_scale:
            inner, errors = core.draw_with_readings(graph, len(self._given))
            sizes = np.sqrt(self._given_covariance.diagonal)
        else:
            inner, errors = core.draw_trial(graph, False)[0], self._given_covariance.draw(graph)
            sizes = np.ones(len(errors))
        rows = zip(self._given, sizes, errors, strict=True)
        return self._read(graph, inner, [graph.linear(at, [u], [error]) for at, u, error in rows])

    def _read(self, graph: _core.Graph, inner: Sequence[int], given: Sequence[int]) -> list[int]:
        core = self._solution.core
        if not self._is_inverse:
            return [core.trial_predict(graph, inner, x) for x in given]
        roots = np.atleast_1d(self.value)
        return [core.trial_invert(graph, inner, y, x) for y, x in zip(given, roots, strict=True)]

    def _express_experiment(self, graph: _core.Graph, p: float) -> "list[Outcome | Symbol]":
        from equivalens.regression.experiments import estimate_outcomes

        return [*estimate_outcomes(graph, self, p)]


def read_off(
    solution: Solution, is_inverse: bool, given: Any, u: Any, cov: Any, shares_scale: bool = False
) -> Estimate:
    letter = "y" if is_inverse else "x"
    require_unchanged(solution.curve.callbacks)
    if any(map(has_unit, (given, u, cov))):
        from equivalens.regression.labelled import coordinate_in

        given, u, cov = coordinate_in(solution.units[is_inverse], letter, given, u, cov)
    array = floats(letter, given)
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{letter} must be a number or a list of numbers")
    u_name, cov_name = f"u{letter}", f"cov_{letter}"
    covariance = _core.Covariance(
        optional_floats(u_name, u), optional_matrix(cov_name, cov), array.size, u_name, cov_name
    )
    return estimate_of(solution, is_inverse, array, covariance, shares_scale)


def estimate_of(
    solution: Solution,
    is_inverse: bool,
    array: Floats,
    covariance: _core.Covariance,
    shares_scale: bool,
) -> Estimate:
    letter, points = "y" if is_inverse else "x", array.flatten()
    value, sensitivity, factor = (solution.core.invert if is_inverse else solution.core.predict)(
        points
    )
    sensitivity = np.where(covariance.diagonal > 0, sensitivity, 0)  # it may be infinite
    if not np.isfinite(sensitivity).all():
        raise InputError(
            f"the curve is vertical at a given {letter}, so u{letter} cannot be carried"
        )
    with np.errstate(over="ignore"):
        variance = (factor**2).sum(axis=1) + sensitivity**2 * covariance.diagonal
    for index in np.flatnonzero(~np.isfinite(variance))[:1]:
        raise InputError(f"{letter}, point {index + 1}: the variance there is too large to hold")
    kind = Estimate
    if solution.sources:
        from equivalens.regression.chained import ChainedEstimate

        kind = ChainedEstimate
    return kind(
        figure(value, array.ndim == 0),
        figure(np.sqrt(variance), array.ndim == 0),
        solution,
        is_inverse,
        points,
        covariance,
        sensitivity,
        factor,
        shares_scale,
    )


def is_extrapolated(x: Floats, low: Any, high: Any) -> Any:
    rounding = 1e-12 * (high - low)
    return (x < low - rounding) | (x > high + rounding)


def warn_if_extrapolated(estimate: Estimate) -> Estimate:
    x = np.atleast_1d(estimate.value) if estimate._is_inverse else estimate._given
    calibrated = estimate._solution.core.points()[0]
    low, high = calibrated.min(), calibrated.max()
    if len(outside := x[is_extrapolated(x, low, high)]):
        others = f", as do {len(outside) - 1} more" if len(outside) > 1 else ""
        warn(
            f"x = {outside[0]:g} lies outside the calibrated range, {low:g} to {high:g}{others}; "
            "the uncertainty assumes that the curve still holds there"
        )
    return estimate
