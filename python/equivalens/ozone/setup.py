"""Everything that an ozone comparison is evaluated from, checked."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens.arguments import label, listed
from equivalens.errors import InputError, warn
from equivalens.ozone.measurement import Measurement
from equivalens.ozone.photometer import Photometer


@dataclass(frozen=True, eq=False)
class Setup:
    """A calibration or a run is the list of its repeats. Protocol A has no calibration."""

    reference: Photometer
    national: Photometer
    transfer: Photometer | None
    calibration: list[Measurement]
    runs: list[list[Measurement]]
    checks: list[Photometer]
    stability: str
    conditions: dict[str, Any]


def checked_photometers(reference: Any, national: Any, checks: Any) -> list[Photometer]:
    """Returns the checks."""
    others = [
        _photometer("each of checks", each) for each in listed("checks", checks, "photometers")
    ]
    taken = ["rs", "ts", "ns", ""]
    for check in others:
        if check.column in taken:
            raise InputError(f"the check '{check.name}' needs a name that gives it its own columns")
        taken.append(check.column)
    _photometer("reference", reference)
    for other in (_photometer("national", national), *others):
        pair = f"{reference.name} and {other.name}"
        if (reference.cross_section is None) != (other.cross_section is None):
            if not (reference._includes_cross_section or other._includes_cross_section):
                warn(f"only one of {pair} states its cross_section, so no reading is rescaled")
        elif reference._includes_cross_section or other._includes_cross_section:
            warn(f"{pair} both absorb ultraviolet, so leave out the cross-section's uncertainty")
    return others


def checked_transfer(transfer: Any) -> Photometer:
    checked = _photometer("transfer", transfer)
    if checked.alpha:
        warn(
            f"alpha of the transfer standard {checked.name} is ignored: the calibration removes "
            "what is common to its readings"
        )
    return replace(checked, alpha=0.0)


def _photometer(argument: str, given: Any) -> Photometer:
    if not isinstance(given, Photometer):
        raise InputError(f"{argument} must be a Photometer, not {type(given).__name__}")
    return given


def checked_conditions(conditions: Any) -> dict[str, Any]:
    """In the types of JSON."""
    if conditions is None:
        return {}
    if not isinstance(conditions, Mapping):
        raise InputError('conditions must be a dict, such as {"place": "Sèvres"}')
    return {label("a condition's name", key): _plain(value) for key, value in conditions.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return checked_conditions(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value if isinstance(value, str | int | float | None) else str(value)
