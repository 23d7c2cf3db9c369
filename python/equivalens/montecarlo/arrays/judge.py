"""The verdict on each element's linear interval (JCGM 101, clause 8), from a few counts.

An end passes if the Monte Carlo end lies between end - tolerance and end + tolerance: if no more
than a tail of the trials lies beyond the outer of the two, and no less beyond the inner. The same
counts for the linear model, whose probabilities are known, take most of the chance out of these.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, resolution, whole
from equivalens.errors import InputError
from equivalens.montecarlo.arrays.subject import Counts, Subject
from equivalens.montecarlo.validation import coverage_factor, coverage_factors

_PASSED, _UNDECIDED, _FAILED = range(3)
_ERRORS_TO_PASS, _ERRORS_TO_FAIL = 3, 3.6  # standard errors, as for single values
_FEWEST_WITH_CONTROLS = 81_920
# Once an element has failed, the others get no more trials if so few are open, or so many were run.
_FEW_OPEN, _MOST_AFTER_A_FAILURE = 0.02, 2_000_000
_FURTHEST = 10  # windows, to which an end is extrapolated
# The figures of the four limits: the lower end and then the upper, each outer and then inner.
_OUTER, _INNER = np.s_[:, ::2], np.s_[:, 1::2]
_OUTWARDS = np.array([-1, 1])


class Rulings(NamedTuple):
    """A row for each element. Ends have two columns, and are NaN where the counts cannot tell."""

    codes: Any
    tolerance: Floats
    coverage: Floats
    linear_ends: Floats
    ends: Floats
    u_ends: Floats
    is_controlled: Any


class _Shares(NamedTuple):
    """Of the trials beyond each limit."""

    value: Floats
    error: Floats
    failed: Floats  # which may lie anywhere
    is_controlled: Any


class ArrayJudge:
    def __init__(
        self, subject: Subject, p: float, digits: int, shortest: bool, plain: bool
    ) -> None:
        if flag("shortest", shortest):
            raise InputError(
                "the verdicts on a budget with arrays come from counts at the symmetric ends; for "
                "the shortest interval, compare with monte_carlo().interval(shortest=True)"
            )
        self.p, self.digits, self._tail = p, whole("digits", digits, 1, 6), (1 - p) / 2
        value, u, dof, rounding = subject.claims()
        self._is_constant, self._has_claim = u <= rounding, ~np.isnan(u)
        u = np.where(self._is_constant, 0, u)
        self._tolerance = np.where(
            self._has_claim, _core.numerical_tolerances(u, self.digits), np.nan
        )
        half_width = coverage_factors(p, dof) * u
        self._ends = value[:, None] + half_width[:, None] * _OUTWARDS
        self._margin = np.where(self._is_constant, rounding, self._tolerance)[:, None]
        self._is_resolved = self._is_constant | (
            self._tolerance > resolution(self._ends).max(axis=1)
        )
        limits = np.repeat(self._ends, 2, axis=1) + self._margin * [-1, 1, 1, -1]
        control = None if flag("plain", plain) else subject.control(self._tail)
        self._known = np.full_like(limits, np.nan)  # the probabilities of the linear model
        linear = limits - value[:, None]
        if control and control.ends is None:
            from scipy import special

            with np.errstate(all="ignore"):
                self._known = special.ndtr(linear * [1, 1, -1, -1] / u[:, None])
        elif control and control.ends is not None:
            linear = np.repeat(control.ends, 2, axis=1)
            self._known[np.isfinite(linear)] = self._tail
        has_controls = bool(np.isfinite(self._known).any())
        self.counts = Counts(np.hstack([limits, linear]), has_controls)
        fewest = max(_FEWEST_WITH_CONTROLS, 1e3 / (1 - p)) if has_controls else 1e4 / (1 - p)
        self.fewest_trials = math.ceil(fewest)

    def _shares(self, sums: _core.ElementSums) -> _Shares:
        table, trials = sums.totals.reshape(len(self._ends), -1), sums.trials
        failed, own, linear, disagreeing = np.split(table[:, 3:], [1, 5, 9], axis=1)
        plain_error = math.sqrt(self._tail * (1 - self._tail) / trials)
        # Three times this bounds a rare event that few trials or none have shown.
        error = (np.sqrt(disagreeing + 2.25) + 1.5) / trials
        is_controlled = np.all(
            np.isfinite(self._known) & (error < plain_error) & (failed == 0), axis=1, keepdims=True
        )
        return _Shares(
            np.where(is_controlled, self._known + (own - linear) / trials, own / trials),
            np.where(is_controlled, error, plain_error),
            failed / trials,
            is_controlled[:, 0] & ~self._is_constant,
        )

    def _codes(self, sums: _core.ElementSums, shares: _Shares) -> Any:
        value, error, failed, _ = shares
        # How far each share is on the side of its tail on which it should be, in standard errors.
        best = np.hstack(
            [
                (self._tail - value)[_OUTER] / error[_OUTER],
                (value + failed - self._tail)[_INNER] / error[_INNER],
            ]
        )
        worst = np.hstack(
            [
                (self._tail - value - failed)[_OUTER] / error[_OUTER],
                (value - self._tail)[_INNER] / error[_INNER],
            ]
        )
        # To pass needs all ends at once, but any end at any look can fail by chance.
        errors_to_fail = math.sqrt(_ERRORS_TO_FAIL**2 + 2 * math.log(len(value)))
        codes = np.where(worst.min(axis=1) >= _ERRORS_TO_PASS, _PASSED, _UNDECIDED)
        codes[best.min(axis=1) < -errors_to_fail] = _FAILED
        codes[~self._is_resolved] = _UNDECIDED
        has_spread = sums.totals.reshape(len(value), -1)[:, [4, 6]].any(axis=1)
        codes[self._is_constant] = np.where(has_spread, _FAILED, _PASSED)[self._is_constant]
        codes[failed[:, 0] >= self._tail] = _FAILED  # they alone could fill a tail
        codes[~self._has_claim] = _UNDECIDED
        return codes

    def trials_wanted(self, sums: _core.ElementSums) -> int:
        if sums.trials < self.fewest_trials:
            return self.fewest_trials
        codes = self._codes(sums, self._shares(sums))
        still_open = np.count_nonzero((codes == _UNDECIDED) & self._is_resolved)
        is_long = still_open <= _FEW_OPEN * len(codes) or sums.trials >= _MOST_AFTER_A_FAILURE
        is_enough = not still_open or (is_long and _FAILED in codes)
        return sums.trials if is_enough else sums.trials * 3 // 2

    def rulings(self, sums: _core.ElementSums) -> Rulings:
        from scipy import special

        shares = self._shares(sums)
        codes = self._codes(sums, shares)
        with np.errstate(all="ignore"):
            # On the scale of normal ranks, the distribution is nearly straight between two limits.
            value = shares.value / (1 - shares.failed)
            ranks, target = special.ndtri(value), -coverage_factor(self.p, math.inf)
            window = ranks[_INNER] - ranks[_OUTER]
            inwards = (target - ranks[_OUTER]) / window  # in windows, from the outer limit
            slope = window * math.exp(-(target**2) / 2) / math.sqrt(math.tau)
            u_windows = (shares.error[_OUTER] + shares.error[_INNER]) / 2 / slope
            reach = np.where(shares.is_controlled[:, None] & (u_windows < 0.5), _FURTHEST, 0.5)
            is_told = (window > 0) & (np.abs(inwards - 0.5) <= reach)
            ends = np.where(
                is_told, self._ends + self._margin * (1 - 2 * inwards) * _OUTWARDS, np.nan
            )
            u_ends = np.where(
                is_told,
                2 * self._margin * u_windows * np.maximum(np.abs(2 * inwards - 1), 1),
                np.nan,
            )
        is_exact = self._is_constant & (codes == _PASSED)
        ends[is_exact], u_ends[is_exact] = self._ends[is_exact], 0
        outside = np.where(self._is_constant, value[_OUTER].sum(axis=1), value.sum(axis=1) / 2)
        coverage = np.where(self._has_claim, np.clip(1 - outside, 0, 1), np.nan)
        return Rulings(
            codes, self._tolerance, coverage, self._ends, ends, u_ends, shares.is_controlled
        )
