"""The laboratories of one comparison, with their checked results."""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import (
    LARGEST,
    Floats,
    floats,
    label,
    listed,
    optional_matrix,
    resolution,
    vector,
    warn_of_lost_digits,
)
from equivalens.errors import InputError, suggestion

MOST_LABORATORIES = 2000
FOR_REPEATS = "For repeats and loops, choose the reference least_squares"


@dataclass(frozen=True, eq=False)
class Participants:
    labs: list[str]
    x: Floats
    cov: Floats  # with the instability of the travelling standard
    dates: list[str | None]
    dof: Floats  # of the stated u
    u_stated: Floats
    u_transfer: Floats

    @property
    def u(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @property
    def effective_dof(self) -> Floats:
        """Of `u`, by Welch and Satterthwaite."""
        with np.errstate(all="ignore"):
            growth = np.where(self.u_transfer > 0, (self.u / self.u_stated) ** 4, 1)
        return np.asarray(self.dof * growth)


def participants(
    labs: Any, x: Any, u: Any, cov: Any, dates: Any, dof: Any, may_repeat: bool = False
) -> Participants:
    names = ordered_labs(labs)
    for name, count in Counter(names).items():
        if count > 1 and not may_repeat:
            raise InputError(
                f"laboratory '{name}' is a duplicate: it appears {count} times. {FOR_REPEATS}"
            )
    _require_order("x", x, names)
    _require_order("cov", cov, names)
    values = per_lab("x", vector("x", x), names)
    if (u is None) == (cov is None):
        raise InputError("give the uncertainties of the results, either as u or as cov")
    checked = _core.Covariance(
        None if u is None else uncertainties("u", u, names),
        optional_matrix("cov", cov),
        len(names),
        "u",
        "cov",
    )
    deviations = np.sqrt(checked.diagonal)
    for index in np.flatnonzero((deviations > 0) & (deviations < 10 * resolution(values)))[:1]:
        warn_of_lost_digits(f"x of '{names[index]}'")
    dates = optional_texts("dates", dates, names)
    dof = _degrees_of_freedom(dof, names)
    return Participants(names, values, checked.dense(), dates, dof, deviations, 0 * deviations)


def ordered_labs(labs: Any) -> list[str]:
    if isinstance(labs, set | frozenset):
        raise InputError("labs is a set, which has no order; give a list in the order of x")
    names = lab_names("labs", labs)
    require_few_enough(len(names))
    if not names:
        raise InputError("labs is empty")
    return names


def _degrees_of_freedom(given: Any, labs: list[str]) -> Floats:
    """None and NaN are infinite, as an empty cell is."""
    _require_order("dof", given, labs)
    dof = floats("dof", np.inf if given is None else given)
    if dof.ndim and dof.shape != (len(labs),):
        raise InputError(f"dof has {dof.size} values for {len(labs)} laboratories")
    dof = np.broadcast_to(np.where(np.isnan(dof), np.inf, dof), len(labs))
    for index in np.flatnonzero(dof <= 0)[:1]:
        raise InputError(f"dof of '{labs[index]}': {dof[index]:g} must be above zero")
    return dof


def require_few_enough(count: int) -> None:
    if count > MOST_LABORATORIES:
        raise InputError(
            f"there are {count} results of laboratories; the limit is {MOST_LABORATORIES}"
        )


def lab_names(argument: str, given: Any) -> list[str]:
    """Text, or whole numbers as anonymous rounds use them."""
    given = [given] if isinstance(given, str) else listed(argument, given, "laboratories")
    names = [
        str(name) if isinstance(name, Integral) else label(f"a name in {argument}", name).strip()
        for name in given
    ]
    if "" in names:
        raise InputError(f"{argument}, entry {names.index('') + 1}: the name is empty")
    return names


def require_excluded_among(labs: list[str], exclude: list[str]) -> None:
    for name in exclude:
        if name not in labs:
            raise InputError(f"exclude: '{name}' is not a laboratory; {suggestion(name, labs)}")


def included_among(labs: list[str], exclude: list[str], include: Any) -> list[int]:
    """The results that may be in a consensus. `include` has True or False for each."""
    require_excluded_among(labs, exclude)
    flags = [True] * len(labs)
    if include is not None:
        _require_order("include", include, labs)
        flags = listed("include", include, "True or False for each result")
        if len(flags) != len(labs) or not all(each in (True, False) for each in map(_flag, flags)):
            raise InputError(f"include needs True or False for each of the {len(labs)} results")
    return [index for index, lab in enumerate(labs) if flags[index] and lab not in exclude]


def _flag(given: Any) -> Any:
    return given if isinstance(given, Integral | np.bool_) else None


def _require_order(argument: str, given: Any, labs: list[str]) -> None:
    """Values are read by position, so pandas labels in another order would mislead."""
    for axis in getattr(given, "axes", ()):
        if (labels := list(axis)) != labs and set(labels) == set(labs):
            raise InputError(f"{argument} is labelled in another order than labs")


def per_lab(argument: str, given: Any, labs: list[str]) -> Floats:
    """A finite number for each laboratory, from a list or from one number for all."""
    _require_order(argument, given, labs)
    values = floats(argument, given)
    if values.ndim and values.shape != (len(labs),):
        raise InputError(f"{argument} has {values.size} values for {len(labs)} laboratories")
    values = np.broadcast_to(values, len(labs)).copy()
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{argument} of '{labs[index]}': {values[index]} is not a finite number")
    for index in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        raise InputError(f"{argument} of '{labs[index]}': {values[index]:g} is too large to square")
    return values


def uncertainties(argument: str, given: Any, labs: list[str]) -> Floats:
    values = per_lab(argument, given, labs)
    for lab, value in zip(labs, values, strict=True):
        if value < 0:
            raise InputError(
                f"{argument} of '{lab}': {value:g} is negative; an uncertainty is zero or more"
            )
        if 0 < value < 1 / LARGEST:
            raise InputError(f"{argument} of '{lab}': {value:g} is too small to square")
    return values


def optional_texts(argument: str, given: Any, labs: list[str]) -> list[str | None]:
    """Text for each laboratory, and None for a blank."""
    if given is None or isinstance(given, str):
        given = [given] * len(labs)
    _require_order(argument, given, labs)
    if isinstance(given, Mapping | Set):
        raise InputError(f"{argument} must be a list with an entry for each laboratory")
    blanks = ("None", "nan", "NaT", "<NA>")
    texts = [
        None if not isinstance(each, str) and str(each) in blanks else str(each).strip() or None
        for each in listed(argument, given, "one entry for each laboratory")
    ]
    if len(texts) != len(labs):
        raise InputError(f"{argument} has {len(texts)} entries for {len(labs)} laboratories")
    return texts
