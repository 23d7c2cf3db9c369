"""One table of points: what each photometer read, on the reference's cross-section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.ozone.columns import checked_columns, has_column, reduced
from equivalens.ozone.photometer import Photometer
from equivalens.ozone.srp import CROSS_SECTIONS
from equivalens.regression.fitting import proportional_covariance


@dataclass(frozen=True, eq=False)
class Series:
    """`x`, `s` and `u` are `factor` times what the photometer gave."""

    photometer: Photometer
    x: Floats
    s: Floats | None
    u: Floats
    factor: float
    stated_u: Floats | None  # as the table has it, unless u comes from the formula


@dataclass(frozen=True, eq=False)
class Measurement:
    title: str
    nominal: Floats | None
    series: dict[str, Series]  # by the suffix of their columns: rs, ts, ns, or that of a check
    readings: list[int] | None  # of each point, if the table held raw readings

    def covariance(self, suffix: str) -> Floats:
        series = self.series[suffix]
        return covariance_of(series.photometer, series.x, series.u, self.title)


def covariance_of(photometer: Photometer, x: Floats, u: Floats, title: str) -> Floats:
    try:
        return proportional_covariance(x, u, photometer.alpha)
    except InputError as error:
        raise InputError(f"{title}, {photometer.name}: {error}") from None


def rescaling(photometer: Photometer, reference: Photometer) -> float:
    """The factor that brings a photometer's readings to the reference's cross-section."""
    if photometer.cross_section is None or reference.cross_section is None:
        return 1.0
    own, wanted = (
        CROSS_SECTIONS[name] for name in (photometer.cross_section, reference.cross_section)
    )
    return own.alpha0 / wanted.alpha0


def repeats_of(
    given: Any, photometers: Mapping[str, Photometer], reference: Photometer, title: str
) -> list[Measurement]:
    """From one table, or from a list of them. The last is the official one."""
    tables = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not tables:
        raise InputError(f"{title} is an empty list")
    repeats = []
    for number, table in enumerate(tables, start=1):
        # Only the official repeat needs the checks. Another may have them, without a warning.
        needed = photometers if number == len(tables) else ("rs", "ts", "ns")
        present = {
            suffix: photometer
            for suffix, photometer in photometers.items()
            if suffix in needed or has_column(table, f"x_{suffix}")
        }
        named = f"{title}, repeat {number}" if len(tables) > 1 else title
        repeats.append(_measurement(table, present, reference, named))
    return repeats


def _measurement(
    table: Any, photometers: Mapping[str, Photometer], reference: Photometer, title: str
) -> Measurement:
    leading = f"x_{next(iter(photometers))}"
    columns, readings = reduced(checked_columns(table, photometers, title), leading, title)
    series = {}
    for suffix, photometer in photometers.items():
        x, s, u = columns[f"x_{suffix}"], columns.get(f"s_{suffix}"), columns.get(f"u_{suffix}")
        factor = rescaling(photometer, reference)
        series[suffix] = Series(
            photometer,
            factor * x,
            None if s is None else factor * s,
            factor * (photometer.u(x) if u is None else u),
            factor,
            u,
        )
    return Measurement(title, columns.get("nominal"), series, readings)
