"""The rules of BIPM.QM-K1. A breach is a finding beside the result."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from equivalens.arguments import Floats
from equivalens.literals import Stability
from equivalens.ozone.columns import READINGS_PER_POINT
from equivalens.ozone.measurement import Measurement, Series
from equivalens.results import Finding

SEQUENCE = (0, 220, 80, 420, 120, 320, 30, 370, 170, 500, 270, 0)
OFFICIAL = (80, 420)
EDITIONS: tuple[Stability, ...] = get_args(Stability)
_NOMINAL_LIMIT = 15
_ROUNDING_OF_TERMS = 0.003  # u0 and u_rel are themselves rounded
_SMALL = 0.05  # of u0: as much as rounding its contributions up can add

Breach = tuple[int | None, str]  # the index of the point, and what is wrong


def findings_of(table: Measurement, x_rs: Floats, run: int, edition: str) -> list[Finding]:
    """`x_rs` is the reference's values, measured or predicted."""
    rules = {
        "sequence": _sequence(table.nominal),
        "nominal": _nominal(table.nominal, x_rs),
        "stability": _stability(table, edition),
        "uncertainty": (breach for each in table.series.values() for breach in _uncertainty(each)),
        "readings": _readings(table.readings),
    }
    return [
        Finding(rule, f"{table.title}: {message}", run)
        if index is None
        else Finding(rule, f"{table.title}, point {index + 1}: {message}", run, int(index) + 1)
        for rule, breaches in rules.items()
        for index, message in breaches
    ]


def _sequence(nominal: Floats | None) -> Iterator[Breach]:
    if nominal is None or tuple(nominal) == SEQUENCE:
        return
    wanted = f"the protocol's sequence is {', '.join(map(str, SEQUENCE))}"
    for index, (found, expected) in enumerate(zip(nominal, SEQUENCE, strict=False)):
        if found != expected:
            yield index, f"the nominal value is {found:g}, not {expected}; {wanted}"
            return
    yield None, f"there are {len(nominal)} points; {wanted}"


def _nominal(nominal: Floats | None, x_rs: Floats) -> Iterator[Breach]:
    for index, (wanted, found) in enumerate(
        zip(() if nominal is None else nominal, x_rs, strict=False)
    ):
        if abs(found - wanted) > _NOMINAL_LIMIT + 1e-9:
            yield (
                index,
                f"the reference is at {found:.2f} nmol/mol, more than {_NOMINAL_LIMIT} from the "
                f"nominal {wanted:g}",
            )


def _stability(table: Measurement, edition: str) -> Iterator[Breach]:
    at_participant = "rs" not in table.series
    series = table.series["ns" if at_participant else "rs"]
    for index, s in enumerate(() if series.s is None else series.s / series.factor):
        limit = max(2, 0.015 * series.x[index]) if at_participant and edition == "2025" else 1
        if s >= limit * (1 - 1e-12):
            yield index, f"s of {series.photometer.name} is {s:.2f} nmol/mol, not below {limit:.3g}"


def _against_formula(series: Series, stated: Floats) -> tuple[Floats, Floats]:
    """The formula's u, and by how much rounding lets the stated ones differ from it."""
    decimals = next((d for d in range(1, 9) if np.allclose(stated.round(d), stated, 0, 1e-12)), 9)
    formula = series.photometer.u(series.x / series.factor)
    return formula, 0.5 * 10.0**-decimals + _ROUNDING_OF_TERMS * formula


def rounded_u0(series: Series) -> float | None:
    """The u0 that gives all of a table's u, if the photometer's own does not and is very near."""
    if (stated := series.stated_u) is None:
        return None
    formula, allowed = _against_formula(series, stated)
    u0 = series.photometer.u0
    if not u0 or np.all(np.abs(stated - formula) <= allowed):
        return None
    step = 10.0 ** (np.floor(np.log10(u0)) - 1)  # of two digits
    candidates = step * np.arange(np.ceil(u0 * (1 - _SMALL) / step), u0 * (1 + _SMALL) / step)
    for other in candidates.tolist():
        if np.all(np.abs(stated - np.sqrt(formula**2 - u0**2 + other**2)) <= allowed):
            return float(f"{other:.3g}")
    return None


def _uncertainty(series: Series) -> Iterator[Breach]:
    stated = series.stated_u
    if stated is None or rounded_u0(series):
        return
    formula, allowed = _against_formula(series, stated)
    for index in np.flatnonzero(np.abs(stated - formula) > allowed).tolist():
        yield (
            index,
            f"u of {series.photometer.name} is {stated[index]:g} nmol/mol, but its formula gives "
            f"{formula[index]:.3f}; the table's value is used",
        )


def _readings(counts: list[int] | None) -> Iterator[Breach]:
    for index, count in enumerate(counts or ()):
        if count != READINGS_PER_POINT:
            yield index, f"the number of readings is {count}, not {READINGS_PER_POINT}"
