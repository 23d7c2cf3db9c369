"""Takes the numbers out of Pint quantities, in a known unit."""

import functools
from typing import Any

import numpy as np

from equivalens.arguments import has_unit
from equivalens.errors import InputError
from equivalens.units.labels import OwnLabel, is_logarithmic, names_degrees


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
    if not has_unit(given):
        return None
    quantity = _as_one(name, given)
    of_its_registry: Any = type(quantity)
    return _own_label(of_its_registry, tuple(quantity.unit_items()))


@functools.lru_cache(maxsize=256)
def _own_label(quantity: Any, powers: tuple[tuple[str, float], ...]) -> OwnLabel:
    from pint.util import UnitsContainer

    from equivalens.units.registry import measured

    units = quantity(1.0, UnitsContainer(dict(powers))).units
    label = OwnLabel(f"{units:~P}" or "1")
    label.unit = measured(quantity, units)
    return label


def number_in(name: str, given: Any, *labels: str | None, is_difference: bool = False) -> Any:
    """In the product of the units. A plain number is taken to be in it already."""
    if not has_unit(given):
        return given
    from equivalens.units.registry import factor_between, unit_of

    quantity = _as_one(name, given)
    own, target = label_of(quantity), labels[0]
    if None in labels:
        raise InputError(f"{name} is in {own}, but the values have no unit")
    if len(labels) > 1:
        target = OwnLabel("·".join(map(str, labels)))
        target.unit = unit_of(labels[0]) * unit_of(labels[1])
    factor = factor_between(own, target, name, is_difference)
    if is_difference or is_logarithmic(str(target)):
        return quantity.magnitude * factor
    old, new = unit_of(own), unit_of(target)
    if (
        bool(old.offset) != bool(new.offset)
        and names_degrees(str(own))
        and names_degrees(str(target))
    ):
        raise InputError(f"{name} is in {own}, but of that and {target} only one is a difference")
    return quantity.magnitude * factor + (old.offset - new.offset) / new.scale
