"""The uncertainty of new readings that scatter as the points of a scaled fit do."""

from typing import Any

import numpy as np

from equivalens.arguments import Floats, floats, refuse_elements
from equivalens.errors import InputError
from equivalens.regression.solution import Solution
from equivalens.units.quantities import number_in


def u_of_readings(
    solution: Solution, has_uncertainties: bool, y: Any, uy: Any, cov_y: Any, readings: Any
) -> Floats:
    """Of each mean y."""
    if solution.sources:
        require_scatter(solution.scale, True, False, None)
        raise InputError(
            "readings needs points that share no source, since the scale multiplies that too. Fit "
            "their values, and bring the source in by a later budget"
        )
    if cov_y is not None:
        raise InputError("readings takes each y as independent, so leave out cov_y")
    _, _, _, of_points, cov_xy = solution.core.observations()
    is_correlated = of_points.ndim > 1 or cov_xy.ndim > 1
    require_scatter(solution.scale, has_uncertainties, is_correlated, uy)
    if uy is None:
        one = common_uy(np.sqrt(of_points))
    else:
        one = floats("uy", number_in("uy", uy, solution.units[1], is_difference=True))
    counts, shape = checked_counts(readings), np.shape(getattr(y, "magnitude", y))
    for name, given in (("readings", counts), ("uy", one)):
        if given.shape not in ((), shape):
            raise InputError(f"{name} must be one number, or one for each y")
    return np.asarray(one * np.sqrt(solution.core.scale / counts))


def require_scatter(is_scaled: bool, has_uncertainties: bool, is_correlated: bool, uy: Any) -> None:
    if not is_scaled:
        raise InputError(
            "readings takes u from the scatter of a fit with scale=True. This fit has stated "
            "uncertainties, so give the reading's own as uy"
        )
    if is_correlated:
        raise InputError(
            "readings needs points with independent y, since a new reading would share their "
            "errors; give its uy instead"
        )
    if uy is not None and not has_uncertainties:
        raise InputError("give uy or readings, not both: readings takes u from the scatter")


def common_uy(uy: Floats) -> Floats:
    """That of all the points in the last axis."""
    first: Floats = uy[..., 0]
    with np.errstate(invalid="ignore"):
        if np.any(first == 0) or np.any(np.abs(uy - first[..., None]) > 1e-12 * uy):
            raise InputError(
                "the points have no common uy, so readings needs the uy of one new reading too, "
                "stated as theirs are"
            )
    return first


def checked_counts(readings: Any) -> Floats:
    counts = floats("readings", readings)
    is_whole = np.isfinite(counts) & (counts >= 1) & (counts == np.floor(counts))
    rule = "it counts the readings whose mean is y, so it is a whole number from 1"
    refuse_elements("readings", counts, ~is_whole, rule)
    return counts
