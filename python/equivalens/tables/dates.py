"""Dates in their many spellings, as ISO text at the precision given."""

import datetime
import re
import unicodedata

from equivalens.tables.grids import quoted
from equivalens.tables.numerals import CellError

# English, French, German, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january janvier januar enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_FIRST_YEAR_OF_LAST_CENTURY = 69  # as in POSIX

_TIME = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b")
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY, _NAME = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", r"(?P<name>[a-z]{3,})"
_MARK, _GAP = r"[-/.] ?", r"[-/., ]*"
_SPELLINGS = [
    re.compile(spelling, re.ASCII)
    for spelling in (
        rf"{_YEAR}(?:\.0|{_MARK}{_MONTH}(?:{_MARK}{_DAY}\.?)?)?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d\d)-(?P<month>\d\d)",
        rf"{_MONTH}{_MARK}{_YEAR}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_ANY_YEAR}",
        rf"(?:{_DAY}{_GAP})?{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    )
]
# 07-11-09 is left out, because its year may be at either end.
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)(?:[-/](\d{4})|/(\d\d))", re.ASCII)


def iso_dates(cells: list[str]) -> list[str | None]:
    """The dates of a column, with None for empty cells."""
    texts = [_simplified(cell) for cell in cells]
    unordered = [match for text in texts if (match := _EITHER_ORDER.fullmatch(text))]
    day_first = any(int(match[1]) > 12 for match in unordered)
    month_first = any(int(match[2]) > 12 for match in unordered)
    dates: list[str | None] = []
    for index, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        try:
            dates.append(_iso_date(text, day_first, month_first) if cell.strip() else None)
        except ValueError as error:
            raise CellError(index, f"{quoted(cell)} {error}; write it as in 2007-11-09") from None
    return dates


def has_time_of_day(cell: str) -> bool:
    """Other than the midnight that a spreadsheet adds."""
    found = _TIME.search(cell.casefold())
    return bool(found and re.match(r"\D*[0:.]*[1-9]", found[0]))


def _simplified(cell: str) -> str:
    letters = unicodedata.normalize("NFKD", cell.casefold()).replace("–", "-")
    text = " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())
    return _FILLER.sub("", _TIME.sub("", text))


def _iso_date(text: str, day_first: bool, month_first: bool) -> str:
    if match := _EITHER_ORDER.fullmatch(text):
        first, second = int(match[1]), int(match[2])
        if day_first == month_first and first != second:
            raise ValueError("may have its day or its month first, and the column does not say")
        day, month = (first, second) if day_first else (second, first)
        return _checked(match[3] or match[4], month, day)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            parts = {part: value for part, value in match.groupdict().items() if value}
            numbers = {part: int(parts[part]) for part in ("month", "day") if part in parts}
            if "name" in parts:
                numbers["month"] = _month_number(parts["name"])
            return _checked(parts["year"], numbers.get("month"), numbers.get("day"))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError("looks like a spreadsheet's serial number, whose first day is not known")
    raise ValueError("is not a date that can be read in only one way")


def _month_number(name: str) -> int:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(full.startswith(name) for full in names.split())
    ]
    if len(months) != 1:
        raise ValueError("does not name a month")
    return months[0]


def _checked(year_text: str, month: int | None, day: int | None) -> str:
    year = int(year_text)
    if len(year_text) == 2:
        year += 1900 if year >= _FIRST_YEAR_OF_LAST_CENTURY else 2000
    if not 1800 <= year < 2200:
        raise ValueError("has no plausible year")
    try:
        date = datetime.date(year, 1 if month is None else month, 1 if day is None else day)
    except ValueError:
        raise ValueError("is not in the calendar") from None
    return date.isoformat()[: 4 if month is None else 7 if day is None else 10]
