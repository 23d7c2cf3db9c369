"""Makes a distribution an array."""

import copy
import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import (
    Floats,
    extremes,
    other_order,
    refuse_elements,
    require_few_elements,
    resolution,
    warn_of_lost_digits,
)
from equivalens.errors import InputError, warn
from equivalens.expression.arrays import compact
from equivalens.expression.layout import Shape
from equivalens.propagation.arrays.correlation import Pattern
from equivalens.propagation.distributions import Distribution, require_one_shape

_SMALLEST_U, _LARGEST_U = 1e-150, 1e150  # whose squares are within a double's range


def spread_over_elements(given: Distribution, correlation: Any) -> bool:
    """Gives its value and u one shape, and checks them. False if it is a single value."""
    shape = require_one_shape({"value": given.value, "u": given.u, "dof": given.dof})
    if not shape:
        if (
            correlation is not None
            and not isinstance(correlation, tuple)
            and not np.ndim(correlation)
        ):
            Pattern.of(correlation, (1,))  # checks it
        given._correlation_given = correlation
        return False
    require_few_elements("the distribution has", math.prod(shape))
    value, u, dof = given.value, given.u, given.dof
    least, most = extremes(u)
    if math.isnan(least + np.min(dof)):  # an element without them has no value
        is_empty = np.isnan(u + 0 * np.minimum(dof, 1))
        value, u = np.where(is_empty, np.nan, value), np.where(is_empty, 0, u)
        dof = np.where(np.isnan(dof), np.fmin.reduce(np.append(dof, math.inf)), dof)[()]
        least, most = extremes(u)
    if least < _SMALLEST_U < most or not _SMALLEST_U < most < _LARGEST_U:
        is_extreme = (u > _LARGEST_U) | ((u > 0) & (u < _SMALLEST_U))
        refuse_elements(
            "u", u, is_extreme, "its square is beyond a double's range, so change the unit"
        )
    spacing = math.ulp(max(map(abs, extremes(value))))
    if not least >= 10 * spacing and most and np.any((u > 0) & (u < 10 * resolution(value))):
        warn_of_lost_digits("an element's value")
    is_one_dof = not np.ndim(dof) or np.all(dof == dof.flat[0])
    vars(given).update(
        shape=shape,
        _has_u=most > 0,
        value=np.broadcast_to(value, shape),
        u=np.broadcast_to(u, shape),
        dof=float(np.ravel(dof)[0]) if is_one_dof else np.broadcast_to(dof, shape),
        _pattern=Pattern.of(correlation, shape),
    )
    _require_possible(given)
    return True


def warn_of_other_order(indices: Mapping[str, Any]) -> None:
    """Of pandas objects. Anything else among the `indices` is passed over."""
    if pair := other_order((name, SimpleNamespace(index=each)) for name, each in indices.items()):
        warn(
            f"'{pair[0]}' and '{pair[1]}' have their index in different orders, "
            "but are matched by position"
        )


def _require_possible(given: Distribution) -> None:
    pattern = given._pattern
    if not pattern.is_plain and given._family != _core.Kind.student:
        raise InputError(
            f"the elements of a {given._shape} array can have a correlation of 0 or 1 along each "
            "axis. For another, use Normal, or a Quantity with one source of each kind"
        )
    if np.ndim(given.dof) and not pattern.is_independent:
        lengths = zip(compact(given.dof).shape, pattern.terms[0][1].shape, strict=False)
        if not pattern.is_plain or any(own > shared for own, shared in lengths):
            raise InputError("correlated elements must have the same degrees of freedom")


def combined_sources(
    value: Any, sources: Mapping[str, Distribution]
) -> tuple[dict[str, Distribution], Floats, Floats, Any]:
    """For a Quantity: its sources, and its value, u and degrees of freedom."""
    shape = require_one_shape(
        {"value": value} | {f"source '{n}'": e.value for n, e in sources.items()}
    )
    require_few_elements("the quantity has", math.prod(shape))
    parts = {name: _as_stated(each, shape) for name, each in sources.items()}
    variances = [(compact(np.asarray(each.u)) ** 2, each.dof) for each in parts.values()]
    total = sum((variance for variance, _ in variances), np.zeros(()))
    dof: Any = None
    if estimated := [(variance, own) for variance, own in variances if np.isfinite(own).any()]:
        with np.errstate(all="ignore"):
            dof = np.where(
                total, 1 / sum((each / total) ** 2 / own for each, own in estimated), math.inf
            )
        dof = np.broadcast_to(dof, shape)
    corrections = (compact(np.asarray(each.value)) for each in parts.values())
    return parts, np.broadcast_to(sum(corrections, value), shape), np.sqrt(total), dof


def _as_stated(source: Distribution, shape: Shape) -> Distribution:
    """A single value that states a correlation stands for an array."""
    if source._correlation_given is None:
        return source
    twin = copy.copy(source)
    vars(twin).update(value=np.broadcast_to(source.value, shape), _correlation_given=None)
    spread_over_elements(twin, source._correlation_given)
    return twin
