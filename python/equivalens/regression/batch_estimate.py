"""One value read off each curve of a batch."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats, floats, has_unit, probability, refuse_elements
from equivalens.errors import InputError, warn
from equivalens.montecarlo.conformity import conformity
from equivalens.montecarlo.validation import coverage_factors
from equivalens.regression.estimate import is_extrapolated, read_off
from equivalens.regression.labelled import coordinate_in, warn_of_order
from equivalens.regression.scatter import checked_counts, common_uy, require_scatter
from equivalens.results import Result, rows_text

if TYPE_CHECKING:
    from equivalens.regression.batch import FitBatch


@dataclass(frozen=True, eq=False, repr=False)
class BatchEstimate(Result):
    """What a batch's `predict` and `invert` give: `value`, `u` and its effective `dof`, with an
    entry for each row. A row that has no answer is NaN."""

    _kind = "batch_estimate"

    value: Floats
    u: Floats
    dof: Floats
    unit: str | None
    _is_inverse: bool
    _given: Floats

    def interval(self, p: float = 0.95) -> tuple[Floats, Floats]:
        """The low and the high ends of each value's interval for the probability `p`."""
        half_width = coverage_factors(probability("p", p), self.dof) * self.u
        return self.value - half_width, self.value + half_width

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Floats:
        """The probability that each value lies from `low` to `high` (JCGM 106), by a normal or t
        distribution with `dof`. Either limit may be left out, and they may be arrays."""
        return np.asarray(conformity(self.value, self.u, self.dof, low, high, self.unit))

    def _figures(self) -> dict[str, Any]:
        figures = {"value": self.value, "u": self.u, "dof": self.dof}
        return {"of": "x" if self._is_inverse else "y"} | figures


def read_off_rows(
    batch: "FitBatch", is_inverse: bool, given: Any, u: Any, readings: Any = None
) -> BatchEstimate:
    points, letter = batch._points, "y" if is_inverse else "x"
    warn_of_order(**{"the batch": points, letter: given, f"u{letter}": u})
    if has_unit(given) or has_unit(u):
        given, u, _ = coordinate_in(points.units[is_inverse], letter, given, u, None)
    at, u_at = _by_row(letter, given, len(batch)), _by_row(f"u{letter}", u, len(batch))
    refuse_elements(f"u{letter}", u_at, u_at < 0, "it must be zero or more")
    if readings is not None:
        u_at = _u_of_readings(batch, None if u is None else u_at, readings)
    if points.curve.callbacks:
        value, variance, sensitivity = _one_by_one(batch, is_inverse, at)
        lowest, highest = points.tables.x.min(axis=1), points.tables.x.max(axis=1)
    else:
        curves = batch._curves
        value, variance, sensitivity = (curves.invert if is_inverse else curves.predict)(at)
        lowest, highest = curves.lowest, curves.highest
    with np.errstate(all="ignore"):
        of_given = np.where(u_at == 0, 0, sensitivity * u_at)  # an infinite slope may not count
        total = np.sqrt(variance + of_given**2)
        is_missing = ~(np.isfinite(value + total) & batch.converged)
    value[is_missing] = total[is_missing] = np.nan
    dof = np.where(is_missing, np.nan, np.inf)
    if readings is not None:
        dof[~is_missing] = points.dof
    elif points.scale:
        terms = np.column_stack([np.sqrt(variance), of_given])[~is_missing]
        dof[~is_missing] = _core.effective_dof(terms, [points.dof, np.inf])
    if len(rows := np.flatnonzero(is_missing & batch.converged & ~np.isnan(at + u_at))):
        cause = _cause(batch, int(rows[0]), is_inverse, at, u_at)
        warn(f"{rows_text(rows, len(batch))}: there is no answer, so the figures are NaN{cause}")
    x = value if is_inverse else at
    if len(rows := np.flatnonzero(is_extrapolated(x, lowest, highest) & ~is_missing)):
        warn(
            f"{rows_text(rows, len(batch))}: x lies outside the calibrated range; the uncertainty "
            "assumes that the curve still holds there"
        )
    return BatchEstimate(value, total, dof, points.units[not is_inverse], is_inverse, at)


def _u_of_readings(batch: "FitBatch", uy: Floats | None, readings: Any) -> Floats:
    points = batch._points
    _, shared, _, cov_y, cov_xy = points.shared
    is_correlated = cov_y is not None or (cov_xy is not None and cov_xy.ndim > 1)
    require_scatter(points.scale, points.has_uncertainties, is_correlated, uy)
    if uy is None and points.has_uncertainties:
        stated = points.tables.uy if shared is None else shared
        uy = common_uy(np.atleast_1d(0.0 if stated is None else stated))
    counts = _by_row("readings", checked_counts(readings), len(batch))
    return np.asarray((1 if uy is None else uy) * np.sqrt(batch.chi2 / points.dof / counts))


def _by_row(name: str, given: Any, rows: int) -> Floats:
    """NaN marks a row that has none."""
    array = floats(name, 0.0 if given is None and name[0] == "u" else given)
    if array.shape not in ((), (rows,), (rows, 1)):
        raise InputError(
            f"{name} has the shape {array.shape}; give one number for all rows, or one for each "
            f"of the {rows}. For several values off one curve, take batch[i]"
        )
    refuse_elements(
        name, array, np.isinf(array) if array.ndim else ~np.isfinite(array), "it must be finite"
    )
    return np.array(np.broadcast_to(array.ravel(), rows))


def _one_by_one(batch: "FitBatch", is_inverse: bool, at: Floats) -> Floats:
    """The values, their variances from the curves, and their sensitivities."""
    found = np.full((3, len(batch)), np.nan)
    for row in np.flatnonzero(batch.converged):
        solution = batch[row]._solution
        with suppress(InputError):
            one = read_off(solution, is_inverse, at[row], 1, None)
            found[:, row] = one.value, np.square(one._factor).sum(), one._sensitivity[0]
    return found


def _cause(batch: "FitBatch", row: int, is_inverse: bool, at: Floats, u: Floats) -> str:
    try:
        read_off(batch[row]._solution, is_inverse, at[row], u[row], None)
    except InputError as error:
        return f". In row {row + 1}, {str(error).rpartition('point 1: ')[2]}"
    return ""
