"""The result of `fit_many`, and its validation."""

import functools
import operator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats, thread_count
from equivalens.errors import InputError, warn
from equivalens.expression.callback import require_unchanged
from equivalens.literals import Method
from equivalens.montecarlo.progress import ProgressOption
from equivalens.montecarlo.rows import Claims, Criteria, RowsValidation, validate_rows
from equivalens.montecarlo.run import Seed
from equivalens.montecarlo.validation import coverage_factor
from equivalens.regression.batch_estimate import BatchEstimate, read_off_rows
from equivalens.regression.batch_points import BatchPoints
from equivalens.regression.result import Fit
from equivalens.results import Result

_AGREEMENT = 1e-5  # of u, between two fits of the same points


@dataclass(frozen=True, eq=False, repr=False)
class FitBatch(Result):
    """What `fit_many` gives: `params`, `u`, `chi2` and `converged`, with a row for each fit.

    `batch[i]` is the `Fit` of one row. A row that could not be fitted has NaN, and `batch[i]` then
    raises the reason.
    """

    _kind = "fit_batch"

    params: Floats
    u: Floats
    chi2: Floats
    converged: Any
    method: Method
    model: str
    _points: BatchPoints

    def __len__(self) -> int:
        return len(self.chi2)

    def __getitem__(self, row: SupportsIndex) -> Fit:
        try:
            place = range(len(self))[operator.index(row)]
        except TypeError:
            raise InputError(f"a batch takes the number of one row, not {row!r}") from None
        except IndexError:
            raise IndexError(f"there is no row {row} in a batch of {len(self)}") from None
        require_unchanged(self._points.curve.callbacks)
        fit = self._points.fit_one(place)
        self._require_same(fit.params, fit.u, place)
        return fit

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_curves"}

    @property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._points.curve.parameters)

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance matrix of the parameters, for each row."""
        curve, count = self._points.curve, len(self.names)
        found = np.zeros((len(self), count, count))
        if curve.callbacks:
            for row in np.flatnonzero(self.converged):
                found[row] = self[row].cov
        else:
            free = np.array(curve.free)
            found[:, free[:, None], free] = self._curves.covariances().reshape(-1, *free.shape * 2)
        found[~self.converged] = np.nan
        return found

    def predict(self, x: ArrayLike, ux: ArrayLike | None = None) -> BatchEstimate:
        """Each curve's y at a new x. `x` and `ux` are one number for all rows, or one for each."""
        return read_off_rows(self, False, x, ux)

    def invert(
        self, y: ArrayLike, uy: ArrayLike | None = None, *, readings: ArrayLike | None = None
    ) -> BatchEstimate:
        """The x at which each curve gives a new y. `y`, `uy` and `readings` are as for a single
        fit: one number for all rows, or one for each. Where that x is not unique it is NaN, with a
        warning."""
        return read_off_rows(self, True, y, uy, readings)

    def validate(
        self,
        digits: int = 2,
        p: float = 0.95,
        *,
        plain: bool = False,
        trials: int | None = None,
        seed: Seed = None,
        threads: int | None = None,
        executor: Any = None,
        progress: ProgressOption = None,
    ) -> "BatchValidation":
        """Give each row the verdict of its own fit, with the same seed for all.

        Lines answer the clear rows, unless `plain` or `trials` is given. The rows are shared among
        the `threads`, or the workers of an `executor`.
        """
        criteria, count = Criteria.checked(digits, p, plain, trials, seed), thread_count(threads)
        points, curve = self._points, self._points.curve
        if not len(self):
            raise InputError("the batch has no rows")
        require_unchanged(curve.callbacks)
        for callback in curve.callbacks:
            warn(callback.caution)
        if points.is_borrowed:
            self._require_same(*points.fit_all()[:2])
        value, u = self.params[:, curve.free], self.u[:, curve.free]
        claims = Claims(value, u, np.full(u.shape, coverage_factor(criteria.p, points.dof)))
        common, by_output = validate_rows(
            points, claims, criteria, 1 if curve.callbacks else count, executor, progress
        )
        ends = ("low", "high", "linear_low", "linear_high")
        widened: dict[str, Any] = {
            name: curve.widened(each, name in ends) for name, each in by_output.items()
        }
        if curve.fixed:
            widened["coverage"] += [name in curve.fixed for name in self.names]
        return BatchValidation(**(common | widened), _batch=self)

    @functools.cached_property
    def _curves(self) -> _core.RowCurves:
        """Most programs read only the parameters, so these come from fitting once more."""
        params, u, curves = self._points.fit_with_curves()
        self._require_same(params, u)
        return curves

    def _require_same(self, params: Floats, u: Floats, rows: Any = slice(None)) -> None:
        if not self._points.is_borrowed:
            return
        own, own_u = self.params[rows], self.u[rows]
        limit = _AGREEMENT * own_u + 1e-12 * np.abs(own)
        is_same = (np.abs(params - own) <= limit) & (np.abs(u - own_u) <= limit)
        if not np.all(is_same | (np.isnan(own) & np.isnan(params))):
            raise InputError(
                "an array that fit_many was given has changed since. A batch refers to large "
                "arrays and does not copy them, so give it a copy if yours is used again"
            )

    def _figures(self) -> dict[str, Any]:
        keys = ("method", "model", "names", "params", "u", "chi2", "converged")
        figures = {key: getattr(self, key) for key in keys} | {"cov": None}
        with suppress(InputError):  # the points or the function have changed
            figures["cov"] = self.cov
        return figures | {"fixed": dict(self._points.curve.fixed)}


@dataclass(frozen=True, eq=False, repr=False)
class BatchValidation(RowsValidation):
    """The validation of each fit of a batch. The figures of a `Validation` have a row for each fit
    and a column for each parameter.

    `verdicts` has one for each row, and `verdict` is the worst. A row that could not be fitted is
    "undecided", with no `trials`. `failed` counts the trials of each row that failed, and `lines`
    the lines that gave its verdict.
    """

    _kind = "batch_validation"

    _batch: FitBatch

    def _figures(self) -> dict[str, Any]:
        return {"names": self._batch.names} | super()._figures()
