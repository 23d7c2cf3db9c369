"""Peelle's puzzle in an adjustment: correlated inputs whose covariance holds their own noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.observed import Observed, parts_of
from equivalens.adjustment.solving import Solved
from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError
from equivalens.expression.arrays import joined
from equivalens.propagation.arrays.chain import ArrayChain
from equivalens.propagation.arrays.correlation import Matrix, Variable
from equivalens.propagation.arrays.model import written
from equivalens.propagation.arrays.origins import (
    Deviation,
    Elements,
    JointElements,
    Origin,
    Scalars,
)
from equivalens.propagation.composite import correlation_of
from equivalens.propagation.measurement import Measurement

_MOST_SEARCHED = 2000  # correlated values


@dataclass(eq=False)
class _Restated(Origin):
    """Inputs of these shapes, with another covariance."""

    shapes: list[Any]
    cov: Floats

    @property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        return [(Variable((len(self.cov),), {0: Matrix(correlation_of(self.cov))}), 0, math.inf)]

    def deviations(self, variables: Sequence[Any]) -> list[Deviation]:
        errors = variables[0] * np.sqrt(self.cov.diagonal())
        return [(1.0, each) for each in parts_of(errors, self.shapes)]


def _has_stated_correlations(origin: Origin) -> bool:
    if isinstance(origin, Scalars):
        return len(origin.places) > 1 and not origin.is_curve
    if isinstance(origin, Elements):
        return not origin.pattern.is_plain or origin.variables[0][0].size < np.size(
            origin.given.u + origin.given.value
        )
    return isinstance(origin, JointElements) and bool(np.isinf(origin.given.dof).all())


def _covariance_of(observed: Observed, places: list[int]) -> Floats:
    """Of the elements of some first inputs."""
    arguments = observed.joined.first_arguments()
    shapes = list(map(np.shape, arguments.values()))
    model = written(["inputs"], shapes, lambda first: [joined([first[p] for p in places])])
    return ArrayChain(Measurement.of(model, arguments)).covariance()


def pull_of(solved: Solved, solve_again: Callable[[Observed], Solved]) -> Floats:
    """How each unknown would change if the common factors were on the adjusted values."""
    observed, none = solved.observed, np.zeros(solved.unknowns.size)
    places = sorted({p for e in observed.origins if _has_stated_correlations(e) for p in e.places})
    values = [observed.inputs.members[place].value for place in places]
    if not (solved.core.dof and none.size and 0 < sum(map(np.size, values)) <= _MOST_SEARCHED):
        return none
    measured = np.concatenate(list(map(np.ravel, values)))
    if np.isnan(measured).any():
        return none
    cov = _covariance_of(observed, places)
    try:
        checked = _core.Covariance(None, cov, len(cov), "u", "cov")
        if not (moved := checked.with_factors_moved(measured, solved.adjusted_inputs(places))):
            return none
        restated = _Restated(places, [], None, list(map(np.shape, values)), moved.dense())
        other = solve_again(observed.with_origin(restated))
    except (InputError, ConvergenceError):  # no comparison, and the result itself is sound
        return none
    return other.core.unknowns - solved.core.unknowns
