"""`fit_many`, and the shapes that its arguments may have."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import (
    Floats,
    choice,
    flag,
    floats,
    has_unit,
    thread_count,
)
from equivalens.errors import ConvergenceError, InputError, warn
from equivalens.literals import Method
from equivalens.regression.batch import FitBatch
from equivalens.regression.batch_points import BatchPoints, Tables
from equivalens.regression.fitting import (
    UNIT_WEIGHTS,
    checked_uncertainties,
    sources_of_matrices,
    warn_of_pull,
)
from equivalens.regression.models import ModelArgument, curve_for
from equivalens.regression.solution import METHODS, Uncertainties, Units


def fit_many(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    ux: ArrayLike | None = None,
    uy: ArrayLike | None = None,
    cov_x: ArrayLike | None = None,
    cov_y: ArrayLike | None = None,
    cov_xy: ArrayLike | None = None,
    cov_xy_by_row: ArrayLike | None = None,
    method: Method = "wtls",
    model: ModelArgument = "line",
    start: ArrayLike | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    scale: bool = False,
    threads: int | None = None,
) -> FitBatch:
    """Fit each row of `X` and `Y` as `fit` would. One of the two may be a single row for all fits.

    `ux` and `uy` may have a row for each fit too, or be a column with one number for each.
    `cov_xy_by_row` is cov(x, y) of each point of each row. The other arguments are those of `fit`,
    and hold for all rows.

    A row that cannot be fitted is marked in `converged`, and does not affect the others.
    """
    if cov_xy is not None and cov_xy_by_row is not None:
        raise InputError("give cov_xy or cov_xy_by_row, not both")
    is_by_row = cov_xy_by_row is not None
    units: Units = None, None
    arguments: Any = X, Y, ux, uy, cov_x, cov_y, cov_xy_by_row if is_by_row else cov_xy
    if any(map(has_unit, arguments)):
        from equivalens.regression.labelled import plain_points

        arguments, units = plain_points(*arguments)
    index = None
    if "pandas" in sys.modules:
        from equivalens.regression.labelled import index_of_rows

        index = index_of_rows(X=X, Y=Y, ux=ux, uy=uy, cov_xy_by_row=cov_xy_by_row)
    scale = flag("scale", scale)
    X, Y, ux, uy, cov_x, cov_y, cross = arguments
    xs, ys, shape = _coordinates(floats("X", X), floats("Y", Y))
    own_xy = floats("cov_xy_by_row", cross) if is_by_row else None
    given = checked_uncertainties(ux, uy, cov_x, cov_y, 0.0 if is_by_row else cross, scale)
    own, shared = _divided(given, own_xy, shape)
    points = BatchPoints(
        shape[0],
        Tables(xs, ys, *own),
        shared,
        curve_for(model, start, fixed, xs.ravel()),
        choice("method", method, METHODS),
        scale,
        units,
        given is not UNIT_WEIGHTS,
        thread_count(threads),
        index,
        made_from=sources_of_matrices(xs[0], ys[0], shared) if shape[0] else frozenset(),
    )
    params, u, chi2 = points.fit_all()
    if not (converged := ~np.isnan(chi2)).all():
        points.refuse_impossible_uncertainties(np.flatnonzero(~converged))
    if (cov_x is not None or cov_y is not None) and method == "wtls" and converged.any():
        with suppress(InputError, ConvergenceError):  # one matrix is made from one row at most
            warn_of_pull(points.fit_one(int(converged.argmax())))
    return FitBatch(params, u, chi2, converged, method, points.curve.name, points.kept())


def _coordinates(xs: Floats, ys: Floats) -> tuple[Floats, Floats, tuple[int, int]]:
    """Both with two axes, and the number of rows and of points."""
    if sorted([xs.ndim, ys.ndim]) not in ([1, 2], [2, 2]):
        raise InputError(f"X and Y need a row for each fit, but have shapes {xs.shape}, {ys.shape}")
    rows, points = xs.shape if xs.ndim == 2 else ys.shape
    if xs.shape[-1] != ys.shape[-1] or (xs.ndim == ys.ndim and xs.shape != ys.shape):
        first, second = (
            " by ".join(map(str, each.shape)) + " points for all rows" * (each.ndim == 1)
            for each in (xs, ys)
        )
        raise InputError(f"X is {first}, but Y is {second}")
    return np.atleast_2d(xs), np.atleast_2d(ys), (rows, points)


def _divided(
    given: Uncertainties, own_xy: Floats | None, shape: tuple[int, int]
) -> tuple[list[Floats | None], Uncertainties]:
    """The tables of ux, uy and cov_xy, and what all rows share."""
    (ux, uy, cov_x, cov_y, cov_xy), (rows, points) = given, shape
    for letter, u, cov in (("x", ux, cov_x), ("y", uy, cov_y)):
        if u is not None and cov is not None:
            raise InputError(f"give u{letter} or cov_{letter}, not both")
        if u is not None and u.shape == (rows,) != (points,):
            raise InputError(
                f"u{letter} has {rows} values, but there are {points} points; for one u in each "
                f"row, give a column, as u{letter}[:, None] is"
            )
    if cov_xy is not None and cov_xy.shape == shape != (points, points):
        raise InputError(
            f"cov_xy must be a matrix of {points} by {points}, which all rows share; give a value "
            "for each point of each row as cov_xy_by_row"
        )
    if own_xy is not None and own_xy.ndim != 2:
        raise InputError(
            f"cov_xy_by_row needs a row for each fit, but has the shape {own_xy.shape}; what all "
            "rows share is cov_xy"
        )
    own = [_table(*each, shape) for each in (("ux", ux), ("uy", uy), ("cov_xy_by_row", own_xy))]
    if cov_xy is not None and cov_xy.shape == shape and any(each is not None for each in own):
        warn(
            "there are as many rows as points, and cov_xy is taken as one matrix for all rows; a "
            "value for each point of each row is cov_xy_by_row"
        )
    if not rows:
        return [None] * 3, UNIT_WEIGHTS
    ux, uy = ux if own[0] is None else None, uy if own[1] is None else None
    return own, (ux, uy, cov_x, cov_y, cov_xy)


def _table(name: str, given: Floats | None, shape: tuple[int, int]) -> Floats | None:
    """None unless it has rows."""
    if given is None or given.ndim < 2:
        return None
    if given.shape not in (shape, (shape[0], 1), (1, shape[1])):
        raise InputError(
            f"{name} has the shape {given.shape}, but there are {shape[0]} rows of {shape[1]} "
            "points"
        )
    return np.broadcast_to(given, (len(given), shape[1]))
