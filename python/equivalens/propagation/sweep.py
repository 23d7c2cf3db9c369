"""One budget at many operating points."""

import functools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats, thread_count
from equivalens.errors import InputError, warn
from equivalens.expression.callback import require_unchanged
from equivalens.montecarlo.conformity import conformity
from equivalens.montecarlo.progress import ProgressOption
from equivalens.montecarlo.run import Seed
from equivalens.montecarlo.validation import coverage_factors
from equivalens.propagation.chain import Chain
from equivalens.propagation.distributions import Normal
from equivalens.propagation.first_order import (
    Spot,
    blind_spots,
    is_shown,
    lost_in_rounding,
    nearly_singular,
    spot_findings,
    unequal_dof,
)
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.limits import limits_figures
from equivalens.propagation.measurement import Arguments, Measurement
from equivalens.propagation.model import Model
from equivalens.propagation.operating_points import OperatingPoints
from equivalens.propagation.units import require_same_meaning
from equivalens.results import Finding, Provenance, Result, rows_text

if TYPE_CHECKING:
    from equivalens.propagation.sweep_validation import SweepValidation


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """What `Budget.sweep` gives. Each array has an entry for each row and, if the outputs are
    named, a column for each of `names`. A row with no result is NaN.

    `p` is None where `k` was given. A blind spot is a finding whose `point` is its row, from 1.
    """

    _kind = "sweep"

    names: list[str]
    value: Floats
    u: Floats
    p: float | None
    unit: str | None
    _k: float
    _points: OperatingPoints
    _blind_spots: Any  # rows of (row, output, cause, input)
    _other_findings: list[Finding]
    _provenance: Provenance = Result._provenance

    @functools.cached_property
    def dof(self) -> Floats:
        """The effective degrees of freedom."""
        inputs = self._points.chain.inputs
        of_groups = [dof for source in inputs.correlated for _, dof in source.terms]
        if min([*of_groups, *(each.dof for each in inputs.members)]) == np.inf:
            return np.where(np.isnan(self.u), np.nan, np.inf)
        return _Evaluation(self._points, "dof").shown("dof")

    @functools.cached_property
    def k(self) -> Floats:
        """The coverage factors."""
        if self.p is None:
            return np.where(np.isnan(self.u), np.nan, self._k)
        return coverage_factors(self.p, self.dof)

    @functools.cached_property
    def U(self) -> Floats:
        """The expanded uncertainties."""
        return self.u * (self._k if self.p is None else self.k)

    @functools.cached_property
    def contributions(self) -> dict[str, Floats]:
        """|sensitivity|·u, by input."""
        points = _of_direct_inputs(self._points)
        by_input = _Evaluation(points, "contributions").shown("contributions")
        return dict(zip(points.chain.inputs.names, by_input, strict=True))

    @functools.cached_property
    def findings(self) -> list[Finding]:
        """Those of `gum`, by row."""
        rows, starts = np.unique(self._blind_spots[:, 0], return_index=True)
        by_row = np.split(self._blind_spots[:, 1:], starts[1:])
        inputs = self._points.chain.inputs.names
        return self._other_findings + [
            _in_row(row, finding)
            for row, spots in zip(rows.tolist(), by_row, strict=False)
            for finding in spot_findings(self.names, inputs, map(tuple, spots.tolist()))
        ]

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Floats:
        """The probability that the output of each row lies from `low` to `high` (JCGM 106), by a
        normal or t distribution with `dof`. Either limit may be left out, and they may be
        arrays."""
        names = self.names if self.u.ndim > 1 else ()
        return np.asarray(conformity(self.value, self.u, self.dof, low, high, self.unit, names))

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
    ) -> "SweepValidation":
        """Give each row the verdict of its own budget, with the same seed for all.

        Lines answer the clear rows, unless `plain` or `trials` is given. The rows are shared among
        the `threads`, or the workers of an `executor`.
        """
        from equivalens.montecarlo.rows import Criteria
        from equivalens.propagation.sweep_validation import validate_sweep

        criteria = Criteria.checked(digits, p, plain, trials, seed)
        return validate_sweep(self, criteria, threads, executor, progress)

    def _by_output(self) -> dict[str, tuple[Any, Any, Any]]:
        figures = (by_output(self, each) for each in (self.value, self.u, self.dof))
        return dict(zip(self.names, zip(*figures, strict=True), strict=True))

    def _calculated_value(self) -> Floats:
        """Also where the budget states none."""
        if self._points.chain.model.has_value:
            return self.value
        return _Evaluation(self._points, "value").shown("value")

    def _figures(self) -> dict[str, Any]:
        def of_output(index: int) -> dict[str, Any]:
            keys = ("value", "u", "dof", "k", "U")
            parts = {name: by_output(self, c)[index] for name, c in self.contributions.items()}
            own = {key: by_output(self, getattr(self, key))[index] for key in keys}
            return {"name": self.names[index]} | own | {"contributions": parts}

        return {
            "method": "gum",
            "p": self.p,
            "rows": len(self.u),
            "swept": {"values": self._points.values, "u": self._points.u},
            "outputs": list(map(of_output, range(len(self.names)))),
        } | limits_figures(self)


def by_output(sweep: Sweep, figures: Any) -> Any:
    """With a row for each output."""
    return np.reshape(figures, (len(sweep.u), -1)).T


def _in_row(row: int, finding: Finding) -> Finding:
    return Finding(finding.rule, f"row {row + 1}: {finding.message}", point=row + 1)


def _of_direct_inputs(points: OperatingPoints) -> OperatingPoints:
    """The last model of a chain alone, at the values and the u that its arguments have."""
    chain, names = points.chain, points.chain.measurement.arguments.names
    if not chain.joined:
        return points
    to_arguments = Model.of(names, chain.joined.calculation())
    earlier = Chain(Measurement.of(to_arguments, Arguments.of(chain.inputs)))
    found = _Evaluation(points.with_columns(earlier, points.values, points.u), "value", "u")
    values, u = (dict(zip(names, found.shown(each).T, strict=True)) for each in ("value", "u"))
    stand_ins = Arguments.of(Inputs(names, [Normal(1, u=1)] * len(names)))
    return points.with_columns(Chain(Measurement.of(chain.model, stand_ins)), values, u)


class _Evaluation:
    """Some figures of all rows. Most programs read only the value and u, and memory is slow."""

    def __init__(
        self, points: OperatingPoints, *wanted: str, copies: Sequence[tuple[Floats, Floats]] = ()
    ) -> None:
        self._points, chain, inputs = points, points.chain, points.chain.inputs
        shape = (len(chain.model.names), points.rows)
        shapes = {
            "value": shape,
            "u": shape,
            "dof": shape,
            "contributions": (len(inputs.names), *shape),
        }
        self._arrays = {
            name: _core.large_array(math.prod(shapes[name])).reshape(shapes[name])
            for name in wanted
        }
        self.spots = np.zeros((0, 4), np.int64)
        self.findings: list[Finding] = []
        self.widest = points.widest()
        require_unchanged(chain.callbacks)
        if chain.calculation.is_one_call or nearly_singular(self.widest):
            for original, copy in copies:
                copy[:] = original
            self._one_by_one(range(points.rows))
            return
        self.spots = _core.sweep(
            chain.calculation,
            self.widest.estimates(),
            points.rows,
            *points.by_place(),
            [self._arrays.get(name) for name in shapes],
            copies,
            thread_count(),
        )
        if inputs.of_curves():
            self.spots = self.spots[
                [is_shown(inputs, *spot) for spot in self.spots[:, 2:].tolist()]
            ]
        grouped = [name for source in self.widest.correlated for name in source.names]
        if "dof" in wanted and (exact := [points.u[n] == 0 for n in grouped if n in points.u]):
            self._one_by_one(np.flatnonzero(np.any(exact, axis=0)).tolist())

    def _one_by_one(self, rows: Iterable[int]) -> None:
        spots = []
        for row in rows:
            for array in self._arrays.values():
                array[..., row] = np.nan
            with suppress(InputError):  # the row has no result
                spots += [(row, *spot) for spot in self._evaluate(row)]
        self.spots = np.array(spots, np.int64).reshape(-1, 4)

    def _evaluate(self, row: int) -> list[Spot]:
        if (chain := self._points.chain_at(row)) is None:
            return []
        found = chain.first_order(with_blind_spots="value" in self._arrays)
        for name, array in self._arrays.items():
            array[..., row] = getattr(found, name).T
        if "value" not in self._arrays:
            return []
        lost = lost_in_rounding(chain.model.names, chain.inputs, found)
        self.findings += [_in_row(row, each) for each in lost]
        return blind_spots(chain.calculation, chain.inputs, found)

    def shown(self, name: str) -> Floats:
        array = self._arrays[name]
        return array[..., 0, :] if self._points.chain.model.is_scalar else array.swapaxes(-1, -2)


def swept(points: OperatingPoints, p: float | None, k: float, unit: str | None) -> Sweep:
    found, model = _Evaluation(points, "value", "u", copies=points.take_room()), points.chain.model
    # In a sweep, a finding's point is a row of the sweep.
    of_model = [replace(finding, point=None) for finding in points.chain.findings]
    general = [*of_model, *unequal_dof(found.widest)]
    names = list(model.names)
    value, u = found.shown("value"), found.shown("u")
    if not model.has_value and not (points.values and not model.has_estimates):
        value = np.full_like(value, np.nan)
    if model.thermals:
        require_same_meaning(model, value.reshape(points.rows, -1))
    for finding in general:
        warn(finding.message)
    if np.isnan(u.min()):
        empty = np.flatnonzero(np.isnan(u).reshape(points.rows, -1).any(axis=1))
        warn(
            f"{rows_text(empty, points.rows)}: there is no finite value or sensitivity, so the "
            "figures are NaN"
        )
    if found.findings:
        rows = np.unique([finding.point for finding in found.findings]) - 1
        warn(f"{rows_text(rows, points.rows)}: {found.findings[0].message.partition(': ')[2]}")
    if len(found.spots):
        marked = found.spots[:, 0]  # in rising order
        rows = marked[np.append(True, marked[1:] != marked[:-1])]
        first = map(tuple, found.spots[: np.count_nonzero(marked == rows[0]), 1:].tolist())
        example = spot_findings(names, points.chain.inputs.names, first)[0].message
        warn(
            f"{rows_text(rows, points.rows)}: first order may be blind. "
            f"In row {rows[0] + 1}, {example}"
        )
    return Sweep(
        names,
        value,
        u,
        p,
        unit,
        k,
        points,
        found.spots,
        general + found.findings,
        points.chain.provenance(),
    )
