"""Dates as years, for curves and drifts."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError

_SECONDS_IN_A_YEAR = 365.2425 * 86400
_PLAUSIBLE_YEARS = 1800, 2200


def is_date(given: Any) -> bool:
    return isinstance(given, str | datetime.date | np.datetime64)


def year_of(given: Any, subject: str) -> float:
    """A month or a year alone stands for its middle."""
    try:
        if not is_date(given):
            raise ValueError
        start = np.datetime64(given)
    except (TypeError, ValueError):
        raise InputError(f"{subject}: {given!r} is no date, such as 2007-11-09") from None
    if np.isnat(start):
        return np.nan
    unit: Any = np.datetime_data(start.dtype)[0]
    end = start + np.timedelta64(1, unit) if unit in "YM" else start
    ends = np.array([start, end]).astype("datetime64[s]")
    return float(1970 + ends.astype(float).mean() / _SECONDS_IN_A_YEAR)


def years_of(dates: Sequence[str | None], labs: Sequence[str], purpose: str) -> Floats:
    """Of the dates of the results. A count of days must not pass for a year."""
    if not any(dates):
        raise InputError(f"{purpose} needs the date of each result, as dates or a column date")
    years = []
    for lab, date in zip(labs, dates, strict=True):
        if date is None:
            raise InputError(
                f"{purpose} needs the date of each result, but one of '{lab}' has none"
            )
        years.append(year := year_of(date, f"the date of '{lab}'"))
        if not _PLAUSIBLE_YEARS[0] <= year < _PLAUSIBLE_YEARS[1]:
            raise InputError(f"the date of '{lab}': {date!r} is no date, such as 2007-11-09")
    return np.array(years)


def moment_of(year: float) -> str:
    """To the minute."""
    return str(np.datetime64(round((year - 1970) * _SECONDS_IN_A_YEAR / 60), "m"))
