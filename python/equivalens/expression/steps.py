"""Chooses the step of a numerical derivative."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from equivalens.arguments import Floats

ROUNDING = 4e-16  # of a function's value
_SHORTER, _LONGER = 26, 30  # halvings and doublings of the first step


def best_step(
    function: Callable[[Floats], Floats], points: Floats, row: int, scale: float, detail: float
) -> float:
    """The step in input `row` whose halving changes the derivative at the points least.

    Longer steps suffer from the function's curvature, and shorter ones from its rounding. The input
    varies on the `scale`, and no feature of the function as wide as `detail` may be stepped over.
    """
    # Powers of two, so that adding a step rounds as little as it can.
    longest = 2.0 ** math.floor(math.log2(max(scale, 1e-4 * np.abs(points[row]).max()) or 1))
    steps = longest / 2.0 ** np.arange(_SHORTER)
    with np.errstate(all="ignore"):
        slopes, errors = _slopes(function, points, row, steps)
        best = _best(slopes, errors, steps[1:] >= detail)
        if best == 0 and errors[:, 0].max() > 1e-7 * np.abs(slopes[:, 0]).max() > 0:
            # Even the longest step moves the value by little more than its rounding.
            steps = longest / 2.0 ** np.arange(-_LONGER, _SHORTER)
            best = _best(*_slopes(function, points, row, steps), steps[1:] >= detail)
    return float(steps[1 + best])


def _best(slopes: Floats, errors: Floats, may_contradict: Any) -> int:
    sizes = np.abs(slopes).max(axis=2)
    doubts = np.maximum(errors, _contradictions(slopes, errors, may_contradict & (sizes > 0)))
    # Far out a bounded function looks flat, so the error counts against the slope.
    relative = np.where(sizes > 0, doubts / sizes, 1.0) + 0 * errors
    return int(np.argmin(np.nan_to_num(relative, nan=np.inf).sum(axis=0)))


def _slopes(
    function: Callable[[Floats], Floats], points: Floats, row: int, steps: Floats
) -> tuple[Floats, Floats]:
    """For all steps but the first: slopes [output, step, point] and their errors [output, step]."""
    shifts = np.multiply.outer([1, -1, 2, -2], steps)
    moved = np.tile(points, shifts.size)
    moved[row] += np.repeat(shifts.ravel(), points.shape[1])
    values = function(moved).reshape(-1, 4, len(steps), points.shape[1])
    up, down, far_up, far_down = np.moveaxis(values, 1, 0)
    slopes = (8 * (up - down) - (far_up - far_down)) / (12 * steps[:, None])
    rounding = ROUNDING * np.abs(up) / steps[:, None]
    return slopes[:, 1:], (np.abs(np.diff(slopes, axis=1)) + rounding[:, 1:]).max(axis=2)


def _contradictions(slopes: Floats, errors: Floats, counts: Any) -> Floats:
    """How far each slope is from those of shorter steps, beyond what their errors explain.

    Steps that span whole periods of a ripple agree with each other, and are all wrong.
    """
    gaps = np.abs(slopes[:, :, None] - slopes[:, None, :]).max(axis=3) - 10 * errors[:, None, :]
    is_shorter = np.triu(np.ones(gaps.shape[1:], dtype=bool), 1)
    largest: Floats = np.fmax.reduce(np.where(is_shorter & counts[:, None, :], gaps, 0), axis=2)
    return largest
