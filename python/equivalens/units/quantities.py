"""Takes the numbers out of Pint quantities, in a known unit."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from equivalens.arguments import HasUnit, has_unit
from equivalens.errors import InputError

_Arguments = ParamSpec("_Arguments")
_DIFFERENCES = ("u", "U", "half_width", "top_half_width", "d", "scale")


def _as_one(name: str, given: Any) -> Any:
    """One quantity, also for a list or a column of them."""
    if hasattr(given, "magnitude"):
        return given
    if hasattr(getattr(given, "dtype", None), "units"):
        return given.values.quantity
    if not all(map(has_unit, given)):
        raise InputError(f"{name} mixes Pint quantities with plain numbers")
    items = [_as_one(name, each) for each in given]
    label = label_of(items[0])
    return type(items[0])(
        np.array([number_in(name, each, label) for each in items]), items[0].units
    )


def label_of(given: Any, name: str = "a value") -> str | None:
    """None for plain numbers."""
    return f"{_as_one(name, given).units:~P}" or "1" if has_unit(given) else None


def number_in(name: str, given: Any, *labels: str | None, is_difference: bool = False) -> Any:
    """In the product of the units. A plain number is taken to be in it already."""
    if not has_unit(given):
        return given
    from equivalens.units.registry import Unit, unit_of

    quantity = _as_one(name, given)
    if None in labels:
        raise InputError(f"{name} is in {label_of(quantity)}, but the values have no unit")
    old, new = unit_of(label_of(quantity)), Unit()
    for label in labels:
        new = unit_of(label) if len(labels) == 1 else new * unit_of(label)
    if old.dimension != new.dimension:
        target = "·".join(map(str, labels))
        raise InputError(
            f"{name} is in {label_of(quantity)}, which cannot be converted to {target}"
        )
    shift = 0 if is_difference else (old.offset - new.offset) / new.scale
    return quantity.magnitude * (old.scale / new.scale) + shift


def taking_quantities(construct: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """For a distribution: brings its widths to the unit of its value, and keeps that label."""

    @functools.wraps(construct)
    def constructed(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        try:
            return construct(*arguments, **options)
        except HasUnit:
            pass
        own: Any = arguments[0]
        first = construct.__code__.co_varnames[1]
        given: dict[str, Any] = dict(zip([first], arguments[1:], strict=False)) | options
        unit = given.get("unit") or label_of(given[first], first)
        if unit is None and not np.any(given[first]):  # a plain zero is zero in any unit
            unit = next(filter(None, (label_of(given.get(key)) for key in _DIFFERENCES)), None)
        for key in given.keys() & {first, *_DIFFERENCES}:
            given[key] = number_in(key, given[key], unit, is_difference=key != first)
        vars(own).clear()
        retry: Any = construct
        retry(own, **given | {"unit": unit})

    return constructed
