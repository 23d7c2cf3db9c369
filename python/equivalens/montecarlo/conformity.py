"""The probability that a quantity lies within limits (JCGM 106, clause 7)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from equivalens.arguments import Floats, choice, floats, has_unit, refuse_elements
from equivalens.errors import InputError

_MOST_COMPARED = 3  # limits of one output. For more, sorting its trials is quicker


def checked_limits(
    low: Any, high: Any, shape: tuple[int, ...], unit: str | None, names: Sequence[str] = ()
) -> tuple[Floats, Floats]:
    """Both in the `shape` of the result, or in any one shape if that is a single value. `names` are
    those along its last axis, by which limits may be labelled."""
    if low is None and high is None:
        raise InputError("give low, high or both")
    limits = [
        _limit("low", low, -math.inf, unit, names),
        _limit("high", high, math.inf, unit, names),
    ]
    try:
        common = shape or np.broadcast_shapes(*(each.shape for each in limits))
        lower, upper = (np.broadcast_to(each, common) for each in limits)
    except ValueError:
        of_result = f"the result has {shape}" if shape else "they must match"
        hint = "; for a limit in each row, give a column, as limit[:, None] is" * (len(shape) == 2)
        raise InputError(
            f"low and high have the shapes {limits[0].shape} and {limits[1].shape}, but "
            f"{of_result}{hint}"
        ) from None
    refuse_elements("low", lower, lower > upper, "it is above high")
    return lower, upper


def _limit(
    name: str, given: Any, absent: float, unit: str | None, names: Sequence[str] = ()
) -> Floats:
    keys = list(given.keys()) if hasattr(given, "keys") else []
    if keys and (isinstance(given, Mapping) or (names and all(isinstance(k, str) for k in keys))):
        if not names:
            raise InputError(
                f"{name} has names, but the figures have none; give a number or an array"
            )
        for key in keys:
            choice(f"{name}: the output", key, names)
        by_output = [_limit(f"{name}['{each}']", given.get(each), absent, unit) for each in names]
        return np.stack(np.broadcast_arrays(*by_output), axis=-1)
    if has_unit(given):
        from equivalens.units.quantities import number_in

        given = number_in(name, given, unit)
    limit = floats(name, absent if given is None else given)
    refuse_elements(name, limit, np.isnan(limit), f"where there is no limit, give {absent}")
    return limit


def conformity(
    value: Any, u: Any, dof: Any, low: Any, high: Any, unit: str | None, names: Sequence[str] = ()
) -> Any:
    """Under a t distribution that is scaled by u, or a normal one."""
    from scipy import special

    if np.isnan(value).all() and not np.isnan(u).all():
        raise InputError("the budget has a u but no value, so it cannot be held against limits")
    lower, upper = checked_limits(low, high, np.shape(value), unit, names)
    with np.errstate(all="ignore"):
        start, end = (lower - value) / u, (upper - value) / u
        # A small probability keeps its digits in the lower tail only.
        start, end = np.where(start > 0, (-end, -start), (start, end))
        if np.isfinite(dof).any():
            found = special.stdtr(dof, end) - special.stdtr(dof, start)
        else:
            found = special.ndtr(end) - special.ndtr(start)
    found = np.where(u == 0, (lower <= value) & (value <= upper), found)
    return found if found.ndim else float(found)


def share_within(samples: Iterable[Floats], lower: Floats, upper: Floats) -> Floats:
    """Of the trials that have a value. Each piece of `samples` has a row for each trial, which
    broadcasts against the limits."""
    inside, valid = np.zeros(lower.shape), np.zeros(lower.shape)
    for piece in samples:
        if piece.shape[1] == 1 and lower.size > _MOST_COMPARED:
            ordered = np.sort(piece[np.isfinite(piece)])
            inside += ordered.searchsorted(upper, "right") - ordered.searchsorted(lower)
            valid += len(ordered)
        else:
            is_finite = np.isfinite(piece)
            inside += np.count_nonzero(is_finite & (lower <= piece) & (piece <= upper), axis=0)
            valid += np.count_nonzero(is_finite, axis=0)
    return inside / np.where(valid > 0, valid, np.nan)


def checked_shares(q: Any) -> Floats:
    shares = floats("q", q)
    rule = "a probability lies between 0 and 1, as 0.95 does"
    refuse_elements("q", shares, ~((shares > 0) & (shares < 1)), rule)
    return shares
