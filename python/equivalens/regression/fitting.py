"""`fit`, and the covariance of an instrument's readings."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    Floats,
    choice,
    flag,
    floats,
    number,
    optional_matrix,
    vector,
    warn_of_lost_digits,
)
from equivalens.errors import InputError, warn
from equivalens.literals import Method
from equivalens.propagation.handed_over import Identities, sources_behind
from equivalens.regression.curve import Curve
from equivalens.regression.models import ModelArgument, curve_for
from equivalens.regression.result import Fit
from equivalens.regression.solution import METHODS, Uncertainties, Units, solve_centred

UNIT_WEIGHTS: Uncertainties = (None, np.array(1.0), None, None, None)


def proportional_covariance(x: ArrayLike, u: ArrayLike, alpha: float) -> Floats:
    """The covariance of readings that share a scale factor of relative variance `alpha`:
    u² on the diagonal and alpha·x_i·x_j off it."""
    return _core.proportional_covariance(vector("x", x), floats("u", u), number("alpha", alpha))


def checked_uncertainties(
    ux: Any, uy: Any, cov_x: Any, cov_y: Any, cov_xy: Any, scale: bool
) -> Uncertainties:
    if ux is None and uy is None and cov_x is None and cov_y is None and cov_xy is None:
        if not scale:
            raise InputError(
                "there are no uncertainties; give ux, uy, cov_x or cov_y, or scale=True to "
                "estimate them from the scatter"
            )
        return UNIT_WEIGHTS
    return (  # with no call for what is absent, since a small fit takes microseconds
        None if ux is None else floats("ux", ux),
        None if uy is None else floats("uy", uy),
        None if cov_x is None else optional_matrix("cov_x", cov_x),
        None if cov_y is None else optional_matrix("cov_y", cov_y),
        None if cov_xy is None else optional_matrix("cov_xy", cov_xy),
    )


def fit(
    x: Any,
    y: Any,
    *,
    ux: ArrayLike | None = None,
    uy: ArrayLike | None = None,
    cov_x: ArrayLike | None = None,
    cov_y: ArrayLike | None = None,
    cov_xy: ArrayLike | None = None,
    method: Method = "wtls",
    model: ModelArgument = "line",
    start: ArrayLike | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    scale: bool = False,
) -> Fit:
    """Fit y = f(x) to points with uncertainties in both coordinates.

    `ux` and `uy` are a number or one per point, and zero or absent means exact. `cov_x` and `cov_y`
    are full matrices in their place. `cov_xy` is cov(x_i, y_j): a matrix, or one value per point.

    `x` or `y` may instead be results: a list of them, or one that is an array. The curve then
    shares their sources in any later budget.

    `method` is "wtls" (ISO/TS 28037), which weights by the whole covariance, or "iso6143", which
    weights by the variances and then propagates the whole covariance.

    `model` is "line", "proportional", "quadratic", "cubic", "power", "exponential" or `Powers`; or,
    with `start`, a function f(x, *params) or a formula in x. `start` is a list, or a dict by
    name. `fixed` holds parameters at given values, as {"a0": 0.5} does.

    `scale=True` multiplies the covariance by chi2/dof, and allows a fit with no uncertainties.
    """
    scale, units = flag("scale", scale), None
    try:
        abscissae, ordinates = vector("x", x), vector("y", y)
        given = checked_uncertainties(ux, uy, cov_x, cov_y, cov_xy, scale)
        is_plain = True
    except InputError:  # plain numbers are tried first, since their fit takes microseconds
        is_plain = False
    if not is_plain:
        from equivalens.regression.labelled import plain_points, warn_of_order
        from equivalens.regression.points import has_results, points_for

        if has_results(x) or has_results(y):
            from equivalens.regression.chained import fit_of_results

            warn_of_order(x=x, y=y, ux=ux, uy=uy, cov_x=cov_x, cov_y=cov_y)
            points = points_for(x, y, ux, uy, cov_x, cov_y, cov_xy)
            curve = curve_for(model, start, fixed, points.x)
            return fit_of_results(points, curve, choice("method", method, METHODS), scale)
        plain, units = plain_points(x, y, ux, uy, cov_x, cov_y, cov_xy)
        abscissae, ordinates = vector("x", plain[0]), vector("y", plain[1])
        ux, uy, cov_x, cov_y, cov_xy = plain[2:]
        given = checked_uncertainties(ux, uy, cov_x, cov_y, cov_xy, scale)
    if (abscissae is not x or ordinates is not y) and "pandas" in sys.modules:
        from equivalens.regression.labelled import warn_of_order

        warn_of_order(x=x, y=y, ux=ux, uy=uy, cov_x=cov_x, cov_y=cov_y)
    curve = curve_for(model, start, fixed, abscissae)
    result = fitted(
        abscissae, ordinates, given, curve, choice("method", method, METHODS), scale, units
    )
    if cov_x is not None or cov_y is not None:
        result._solution.made_from = sources_of_matrices(abscissae, ordinates, given)
        warn_of_pull(result)
    return result


def sources_of_matrices(x: Floats, y: Floats, given: Uncertainties) -> Identities:
    """Those of the results from which `covariance` made cov_x or cov_y."""
    pairs = (x, given[2]), (y, given[3])
    return frozenset().union(*(sources_behind(at, cov) for at, cov in pairs if cov is not None))


def warn_of_pull(result: Fit) -> None:
    for finding in result._solution.pull_findings():
        warn(finding.message)


def fitted(
    x: Floats,
    y: Floats,
    given: Uncertainties,
    curve: Curve,
    method: Method,
    scale: bool,
    units: Units | None,
) -> Fit:
    """For arguments that are checked."""
    solution = solve_centred(x, y, given, curve, method, scale)
    if (point := solution.core.coarse_point) and given is not UNIT_WEIGHTS:
        warn_of_lost_digits(f"point {point}")
    if units:
        solution.units = units
    figures = solution.figures() if curve.fixed else solution.core.figures()
    return Fit(*figures, solution, given is not UNIT_WEIGHTS, solution.units[1])
