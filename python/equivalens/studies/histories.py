"""Study files of kind `history`."""

import math
from typing import Any

import numpy as np

from equivalens.equivalence.lookalikes import warn_of_lookalikes
from equivalens.errors import InputError, warn
from equivalens.ozone.history import History, HistoryRow, rows_of
from equivalens.ozone.result import OzoneResult
from equivalens.studies.ozone import ozone_study, ozone_unit
from equivalens.studies.settings import COMMON_KEYS, Section
from equivalens.tables.dates import iso_dates
from equivalens.tables.numerals import CellError
from equivalens.tables.reader import read_table
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_UNCERTAINTY_OF = {"slope": "u_slope", "intercept": "u_intercept", "D_80": "U_80", "D_420": "U_420"}
_FIGURES = [column for pair in _UNCERTAINTY_OF.items() for column in pair]
_COLUMNS = ("lab", "instrument", "date", "key_comparison", *_FIGURES, "note")


def history_study(study: Section) -> History:
    study.allow(*COMMON_KEYS, "table", "studies")
    unit, entries = ozone_unit(study), study.entries("studies", default=[])
    rows = []
    if "table" in study or not list(entries):
        rows += _published_rows(read_table(study.file("table"), _COLUMNS), unit)
    for key in entries:
        rows += _evaluated_rows(entries, key)
    warn_of_lookalikes((row.lab for row in rows), study.name)
    return History(rows)


def _published_rows(table: Table, unit: SharedUnit) -> list[HistoryRow]:
    table.check_unit(SharedUnit("1", "a slope"), *_FIGURES[:2])
    table.check_unit(unit, *_FIGURES[2:])
    columns: dict[str, list[Any]] = {"lab": table.texts("lab")}
    for column in ("instrument", "note"):
        if column in table:
            columns[column] = [text or None for text in table.texts(column, optional=True)]
    if "date" in table:
        columns["date"] = table.dates("date")
    if "key_comparison" in table or "D_80" in table or "D_420" in table:
        columns["key_comparison"] = table.flags("key_comparison")
    has_figures = np.zeros(len(table), bool)
    for pair in _UNCERTAINTY_OF.items():
        if any(column in table for column in pair):
            figures = {column: table.numbers(column, optional=True) for column in pair}
            is_stated = ~np.isnan(list(figures.values())).all(axis=0)
            has_figures |= is_stated
            for column, values in figures.items():
                for index in np.flatnonzero(is_stated & np.isnan(values))[:1]:
                    raise InputError(
                        f"{table.where(index, column)}: the cell is empty; give both "
                        f"{' and '.join(pair)}, or neither"
                    )
                columns[column] = [None if math.isnan(v) else v for v in values.tolist()]
    table.refuse("lab", ~has_figures, "has no slope, intercept or degree")
    return [
        HistoryRow(**dict(zip(columns, row, strict=True)))
        for row in zip(*columns.values(), strict=True)
    ]


def _evaluated_rows(entries: Section, key: str) -> list[HistoryRow]:
    """What the entry does not say of an ozone study is taken from that study's conditions."""
    lab, dates, is_key = None, None, None
    if isinstance(entries.raw(key), dict):
        entry = entries.section(key)
        entry.allow("file", "lab", "dates", "key_comparison")
        result = _evaluated(entry.study("file", "ozone"))
        lab, is_key = entry.text("lab", default=None), entry.flag("key_comparison", default=None)
        if "dates" in entry:
            with entry.naming_errors("dates"):
                dates = _dates_of_runs(entry.raw("dates"), result)
    else:
        result = _evaluated(entries.study(key, "ozone"))
    conditions = {name.casefold(): value for name, value in result.conditions.items()}
    if dates is None:
        try:
            dates = _dates_of_runs(conditions.get("dates", conditions.get("date", "")), result)
        except InputError as error:
            warn(f"{entries.where(key)}: its rows have no date, because in its conditions {error}")
            dates = [None] * len(result.runs)
    lab = lab or conditions.get("lab") or conditions.get("laboratory")
    return rows_of(result, str(lab or result.photometers["national"].name), dates, is_key)


def _evaluated(study: Section) -> OzoneResult:
    """A row has no place for the findings of its study, so they become warnings."""
    result = ozone_study(study)
    for finding in result.findings:
        warn(f"{study.name} has a finding under the rule {finding.rule}: {finding.message}")
    return result


def _dates_of_runs(written: object, result: OzoneResult) -> list[str | None]:
    """The first date is that of the first run, and the last that of any second."""
    listed = written if isinstance(written, list) else [written]
    try:
        dates = iso_dates([str(each) for each in listed or [""]])
    except CellError as error:
        raise InputError(str(error)) from None
    return [dates[0], dates[-1]][: len(result.runs)]
