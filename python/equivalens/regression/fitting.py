"""`fit`, `fit_many` and the covariance of an instrument's readings."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    Floats,
    HasUnit,
    choice,
    flag,
    floats,
    has_unit,
    number,
    optional_floats,
    optional_matrix,
    thread_count,
    vector,
    warn_of_lost_digits,
)
from equivalens.errors import ConvergenceError, InputError
from equivalens.regression.models import ModelArgument, curve_for
from equivalens.regression.result import Fit, FitBatch
from equivalens.regression.solution import METHODS, Uncertainties, solve

_UNIT_WEIGHTS: Uncertainties = (None, np.array(1.0), None, None, None)


def proportional_covariance(x: ArrayLike, u: ArrayLike, alpha: float) -> Floats:
    """The covariance of readings that share a scale factor of relative variance `alpha`:
    u² on the diagonal and alpha·x_i·x_j off it."""
    return _core.proportional_covariance(vector("x", x), floats("u", u), number("alpha", alpha))


def _uncertainties(
    ux: Any, uy: Any, cov_x: Any, cov_y: Any, cov_xy: Any, scale: bool
) -> Uncertainties:
    if ux is None and uy is None and cov_x is None and cov_y is None and cov_xy is None:
        if not scale:
            raise InputError(
                "there are no uncertainties; give ux, uy, cov_x or cov_y, or scale=True to "
                "estimate them from the scatter"
            )
        return _UNIT_WEIGHTS
    return (
        optional_floats("ux", ux),
        optional_floats("uy", uy),
        optional_matrix("cov_x", cov_x),
        optional_matrix("cov_y", cov_y),
        optional_matrix("cov_xy", cov_xy),
    )


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    ux: ArrayLike | None = None,
    uy: ArrayLike | None = None,
    cov_x: ArrayLike | None = None,
    cov_y: ArrayLike | None = None,
    cov_xy: ArrayLike | None = None,
    method: str = "wtls",
    model: ModelArgument = "line",
    start: ArrayLike | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    scale: bool = False,
) -> Fit:
    """Fit y = f(x) to points with uncertainties in both coordinates.

    `ux` and `uy` are a number or one per point, and zero or absent means exact. `cov_x` and `cov_y`
    are full matrices in their place. `cov_xy` is cov(x_i, y_j): a matrix, or one value per point.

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
        given = _uncertainties(ux, uy, cov_x, cov_y, cov_xy, scale)
    except HasUnit:
        from equivalens.regression.labelled import plain_points

        plain, units = plain_points(x, y, ux, uy, cov_x, cov_y, cov_xy)
        abscissae, ordinates = vector("x", plain[0]), vector("y", plain[1])
        ux, uy, cov_x, cov_y, cov_xy = plain[2:]
        given = _uncertainties(ux, uy, cov_x, cov_y, cov_xy, scale)
    if (abscissae is not x or ordinates is not y) and "pandas" in sys.modules:
        from equivalens.regression.labelled import warn_of_order

        warn_of_order(x=x, y=y, ux=ux, uy=uy, cov_x=cov_x, cov_y=cov_y)
    curve = curve_for(model, start, fixed, abscissae)
    solution = solve(abscissae, ordinates, given, curve, choice("method", method, METHODS), scale)
    if curve.calculation and curve.callbacks:  # its steps were chosen at the starting values
        curve = curve.centred_at(abscissae, *solution.figures()[:2])
        solution = solve(abscissae, ordinates, given, curve, method, scale)
    if (point := solution.core.coarse_point) and given is not _UNIT_WEIGHTS:
        warn_of_lost_digits(f"point {point}")
    if units:
        solution.units = units
    figures = solution.figures() if fixed else solution.core.figures()
    return Fit(*figures, solution, given is not _UNIT_WEIGHTS, solution.units[1])


def fit_many(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    ux: ArrayLike | None = None,
    uy: ArrayLike | None = None,
    cov_x: ArrayLike | None = None,
    cov_y: ArrayLike | None = None,
    cov_xy: ArrayLike | None = None,
    method: str = "wtls",
    model: ModelArgument = "line",
    start: ArrayLike | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    scale: bool = False,
    threads: int | None = None,
) -> FitBatch:
    """Fit each row of `X` and `Y` as `fit` would, under the same uncertainties.

    A row that cannot be fitted is marked in `converged`, and does not affect the others.
    """
    if any(map(has_unit, (X, Y, ux, uy, cov_x, cov_y, cov_xy))):
        from equivalens.regression.labelled import plain_points

        (X, Y, ux, uy, cov_x, cov_y, cov_xy), _ = plain_points(X, Y, ux, uy, cov_x, cov_y, cov_xy)
    xs, ys = floats("X", X), floats("Y", Y)
    if xs.ndim != 2 or ys.ndim != 2:
        raise InputError(f"X and Y need a row for each fit, but have shapes {xs.shape}, {ys.shape}")
    scale = flag("scale", scale)
    given = _uncertainties(ux, uy, cov_x, cov_y, cov_xy, scale)
    curve = curve_for(model, start, fixed, xs.ravel())
    threads = thread_count(threads)
    is_external = bool(curve.callbacks)
    params, u, chi2 = _core.fit_many(
        np.ascontiguousarray(xs),
        np.ascontiguousarray(ys),
        *given,
        curve.compiled,
        choice("method", method, METHODS) == "iso6143",
        scale,
        1 if is_external else threads,
    )
    params, u = curve.widened(params, are_values=True), curve.widened(u)
    for row in np.flatnonzero(~np.isnan(chi2)) if is_external else ():  # as in `fit`
        centred = curve.centred_at(xs[row], params[row], u[row])
        params[row], u[row], chi2[row] = np.nan, np.nan, np.nan
        with suppress(InputError, ConvergenceError):
            again = solve(xs[row], ys[row], given, centred, method, scale)
            params[row], u[row], _, chi2[row] = again.figures()[:4]
    return FitBatch(params, u, chi2, ~np.isnan(chi2), method, curve.name, curve.fixed)
