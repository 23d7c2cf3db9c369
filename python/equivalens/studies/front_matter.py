"""What a study says for its report alone: who wrote it, when, and under what conditions."""

import datetime
from typing import Any

from equivalens.arguments import whole
from equivalens.ozone.setup import checked_conditions
from equivalens.results import FrontMatter
from equivalens.studies.settings import MISPLACED, Section

KINDS_WITH_DEGREES = ("comparison", "ozone", "history")
_MOST_DECIMALS = 20
_CONDITIONS_TOO = ("date", "status", "measurand")  # they may be meant in either place


def read_front_matter(study: Section, kind: str) -> FrontMatter:
    """After the study's own keys have been read."""
    date = study.raw("date", default=None)
    return FrontMatter(
        authors=tuple(study.texts("authors", default=[])),
        date=date.isoformat() if isinstance(date, datetime.date) else _written_date(study),
        status=study.text("status", default=None),
        abstract=study.text("abstract", default=None),
        measurand=study.text("measurand", default=None),
        conditions={} if kind == "ozone" else _conditions(study),
    )


def _written_date(study: Section) -> str | None:
    year = study.raw("date", default=None)
    return str(year) if type(year) is int else study.text("date", default=None)


def _conditions(study: Section) -> dict[str, Any]:
    """A key that is typed below [conditions] would have no effect there."""
    if "conditions" not in study:
        return {}
    conditions = study.section("conditions")
    for key in conditions:
        if study.allows(key) and key not in _CONDITIONS_TOO and key not in study:
            conditions.fail(key, f"{MISPLACED}. If it is a condition, give it another name")
    return checked_conditions({key: conditions.raw(key) for key in conditions})


def read_decimals(study: Section, kind: str) -> int | None:
    if "decimals" not in study:
        return None
    if kind not in KINDS_WITH_DEGREES:
        study.fail("decimals", f"this is for degrees of equivalence, and a {kind} has none")
    with study.naming_errors():
        return checked_decimals("decimals", study.raw("decimals"))


def checked_decimals(name: str, given: Any) -> int:
    return whole(name, given, 0, _MOST_DECIMALS)
