"""The rows that `fit_many` was given, from which a batch finds all else when it is asked."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError
from equivalens.literals import Method
from equivalens.propagation.handed_over import Identities
from equivalens.regression.curve import Curve
from equivalens.regression.fitting import UNIT_WEIGHTS, fitted
from equivalens.regression.result import Fit
from equivalens.regression.solution import Uncertainties, Units, solve

if TYPE_CHECKING:
    from equivalens.montecarlo import rows as judging

_MOST_COPIED = 2**18  # numbers of one array. The copy of a larger one takes longer than its fits


class Tables(NamedTuple):
    """Each has a row for each fit, or one for all. An uncertainty has none if it is shared."""

    x: Floats
    y: Floats
    ux: Floats | None
    uy: Floats | None
    cov_xy: Floats | None


@dataclass(frozen=True)
class BatchPoints:
    rows: int
    tables: Tables
    shared: Uncertainties
    curve: Curve
    method: Method
    scale: bool
    units: Units
    has_uncertainties: bool
    threads: int
    index: Any  # of the rows, if they came in a data frame
    is_borrowed: bool = False  # some array is still the caller's, who might change it
    made_from: Identities = frozenset()  # as a Solution has it

    @property
    def dof(self) -> float:
        """Of the uncertainties: infinite unless they are scaled."""
        return self.tables.x.shape[1] - len(self.curve.free) if self.scale else np.inf

    def kept(self) -> "BatchPoints":
        arrays = [*self.tables, *self.shared]
        is_small = [each is not None and each.size <= _MOST_COPIED for each in arrays]
        own: Any = [np.array(a) if small else a for a, small in zip(arrays, is_small, strict=True)]
        is_borrowed = sum(is_small) < sum(each is not None for each in arrays)
        return replace(
            self, tables=Tables(*own[:5]), shared=tuple(own[5:]), is_borrowed=is_borrowed
        )

    def part(self, rows: slice) -> "BatchPoints":
        own: Any = (each if each is None or len(each) == 1 else each[rows] for each in self.tables)
        return replace(self, rows=len(range(self.rows)[rows]), tables=Tables(*own))

    def _in_core(self) -> _core.Batch:
        shape, is_iso6143 = (self.rows, self.tables.x.shape[1]), self.method == "iso6143"
        return _core.Batch(
            *shape, self.tables, self.shared, self.curve.compiled, is_iso6143, self.scale
        )

    def _row(self, row: int) -> tuple[Floats, Floats, Uncertainties]:
        own: Any = (each if each is None else each[row % len(each)] for each in self.tables)
        x, y, ux, uy, cov_xy = own
        given: Any = (
            shared if of_row is None else of_row
            for of_row, shared in zip((ux, uy, None, None, cov_xy), self.shared, strict=True)
        )
        return x, y, tuple(given) if self.has_uncertainties else UNIT_WEIGHTS

    def fit_one(self, row: int) -> Fit:
        result = fitted(*self._row(row), self.curve, self.method, self.scale, self.units)
        result._solution.made_from = self.made_from
        return result

    def fit_all(self) -> tuple[Floats, Floats, Floats]:
        """The parameters, their u, and chi2."""
        curve = self.curve
        params, u, chi2, _ = self._in_core().fit(1 if curve.callbacks else self.threads, False)
        params, u = curve.widened(params, are_values=True), curve.widened(u)
        for row in np.flatnonzero(~np.isnan(chi2)).tolist() if curve.callbacks else ():  # as `fit`
            x, y, given = self._row(row)
            centred = curve.centred_at(x, params[row], u[row])
            params[row], u[row], chi2[row] = np.nan, np.nan, np.nan
            with suppress(InputError, ConvergenceError):
                again = solve(x, y, given, centred, self.method, self.scale)
                params[row], u[row], _, chi2[row] = again.figures()[:4]
        return params, u, chi2

    def fit_with_curves(self) -> tuple[Floats, Floats, _core.RowCurves]:
        """For a curve that is compiled."""
        params, u, _, curves = self._in_core().fit(self.threads, True)
        assert curves is not None
        return self.curve.widened(params, are_values=True), self.curve.widened(u), curves

    def judged(
        self,
        claims: "judging.Claims",
        criteria: "judging.Criteria",
        threads: int,
        progress: "judging.Progress",
    ) -> "judging.Tables":
        return self._in_core().judge(claims, criteria, threads, progress)

    def refuse_impossible_uncertainties(self, failed: Any) -> None:
        """The core only leaves those rows out, so these are the ones to look at."""
        if all(each is None for each in self.tables[2:]):
            return
        shape = len(failed), self.tables.x.shape[1]

        def of_points(table: Floats | None, u: Floats | None, cov: Floats | None = None) -> Floats:
            if table is not None:
                return np.asarray(table[failed % len(table)])
            if cov is not None:
                return np.broadcast_to(np.sqrt(cov.diagonal()), shape)
            return np.broadcast_to(0.0 if u is None else u.diagonal() if u.ndim == 2 else u, shape)

        def refuse(name: str, values: Floats, is_wrong: Any, cause: str) -> None:
            if is_wrong.any():
                row, point = np.argwhere(is_wrong)[0]
                place = f"{name}, row {failed[row] + 1}, point {point + 1}"
                raise InputError(f"{place}: {values[row, point]:g} {cause}")

        ux = of_points(self.tables.ux, self.shared[0], self.shared[2])
        uy = of_points(self.tables.uy, self.shared[1], self.shared[3])
        for name, u in (("ux", ux), ("uy", uy)):
            refuse(name, u, u < 0, "is negative; an uncertainty is zero or more")
        cov_xy = of_points(self.tables.cov_xy, self.shared[4])
        name = "cov_xy" if self.tables.cov_xy is None else "cov_xy_by_row"
        with np.errstate(all="ignore"):
            is_too_large = np.abs(cov_xy) > ux * uy * (1 + 1e-11)
        refuse(name, cov_xy, is_too_large, "is more than the product of ux and uy")
