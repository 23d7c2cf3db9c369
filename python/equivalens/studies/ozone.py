"""Study files of kind `ozone`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import ConvergenceError, InputError
from equivalens.ozone.columns import READINGS_PER_POINT, Columns
from equivalens.ozone.photometer import IDENTITY, Photometer
from equivalens.ozone.protocols import protocol_a, protocol_b
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.rules import EDITIONS
from equivalens.ozone.srp import CROSS_SECTIONS
from equivalens.ozone.views import photometer_view
from equivalens.regression.solution import METHODS
from equivalens.results import Finding
from equivalens.studies.budgets import read_budget
from equivalens.studies.settings import COMMON_KEYS, MISPLACED, Section
from equivalens.tables.reader import read_table
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_ROLES = ("reference", "national", "transfer")
_KEYS = ("runs", "calibration", "method", "stability", "history", "checks", *_ROLES)
_TERMS = ("u0", "u_rel", "alpha", "cross_section", "budget", "common")
_CHOICES = {"method": METHODS, "stability": EDITIONS}


def ozone_study(study: Section) -> OzoneResult:
    study.refuse_nested(_TERMS, "a photometer, such as [reference] or [national]")
    study.allow(*COMMON_KEYS, *_KEYS)
    options: dict[str, Any] = {
        key: study.choice(key, choices) for key, choices in _CHOICES.items() if key in study
    }
    options["conditions"] = _conditions(study)
    options["reference"] = _photometer(study.section("reference"))
    options["national"] = _photometer(study.section("national"))
    options["checks"] = [_photometer(entry) for entry in study.sections("checks", default=[])]
    tables = _Tables(ozone_unit(study), options["checks"])
    protocol = _protocol_b if "transfer" in study or "calibration" in study else _protocol_a
    result = protocol(study, tables, options)
    photometers = [*result.photometers.values(), *options["checks"]]
    budgets = filter(None, (photometer_view(each).budget for each in photometers))
    of_sheets = [
        Finding(f.rule, f.message) for b in budgets for f in b.findings if f.rule == "sheet"
    ]
    return replace(result, findings=[*result.findings, *dict.fromkeys(of_sheets)])


def ozone_unit(study: Section) -> SharedUnit:
    unit = SharedUnit(UNIT, "every ozone comparison")
    if stated := study.text("unit", default=None):
        unit.meet(stated, study.where("unit"))
    return unit


class _Tables:
    """Reads the tables, and remembers which file the protocol means by "run 1, repeat 2"."""

    def __init__(self, unit: SharedUnit, checks: list[Photometer]) -> None:
        self._unit, self._checks = unit, [check.column for check in checks]
        self._files: dict[str, str] = {}

    def repeats(self, section: Section, key: str, title: str, *suffixes: str) -> list[Columns]:
        """Checks are read wherever the reference is."""
        entries = section.entries(key)
        if not (keys := list(entries)):
            section.fail(key, "the list is empty")
        checks = self._checks if "rs" in suffixes else []
        readings = [f"{letter}_{suffix}" for suffix in (*suffixes, *checks) for letter in "xsu"]
        known = ["point", "nominal", *dict.fromkeys(readings)]
        repeats = []
        for number, entry in enumerate(keys, 1):
            table = read_table(entries.file(entry), [*known, "unit"])
            needed = (*suffixes, *checks) if number == len(keys) else suffixes
            table.require(*(f"x_{suffix}" for suffix in needed))
            table.check_unit(self._unit, "nominal", "unit", *readings)
            repeats.append({column: _column(table, column) for column in known if column in table})
            self._files[f"{title}, repeat {number}" if len(keys) > 1 else title] = table.name
        return repeats

    @contextmanager
    def naming_errors(self, study: Section) -> Iterator[None]:
        try:
            yield
        except (InputError, ConvergenceError) as error:
            title = re.match(r"(calibration|run \d)(, repeat \d+)?", str(error))
            place = self._files.get(title[0], study.name) if title else study.name
            raise type(error)(f"{place}: {error}") from None


def _column(table: Table, column: str) -> Floats:
    """Beside raw readings, a merged cell states the point once for its ten rows."""
    if column in ("point", "nominal") and len(table) % READINGS_PER_POINT == 0:
        blocks = table.numbers(column, optional=True).reshape(-1, READINGS_PER_POINT)
        if np.isnan(blocks[:, 1:]).all() and not np.isnan(blocks[:, 0]).any() and len(blocks) > 1:
            return np.repeat(blocks[:, 0], READINGS_PER_POINT)
    return table.numbers(column)


def _protocol_a(study: Section, tables: _Tables, options: dict[str, Any]) -> OzoneResult:
    runs = study.entries("runs")
    if len(keys := list(runs)) != 1:
        study.fail(
            "runs",
            f"with no [transfer] there is one run, not {len(keys)}; its repeats go in an inner "
            'list, as in runs = [["first.csv", "second.csv"]]',
        )
    run = tables.repeats(runs, keys[0], "run 1", "rs", "ns")
    with tables.naming_errors(study):
        return protocol_a(run, **options)


def _protocol_b(study: Section, tables: _Tables, options: dict[str, Any]) -> OzoneResult:
    if "transfer" not in study:
        study.fail("transfer", "this key is missing; a calibration needs the photometer [transfer]")
    transfer = _photometer(study.section("transfer"))
    calibration = tables.repeats(study, "calibration", "calibration", "rs", "ts")
    entries = study.entries("runs")
    runs = [
        tables.repeats(entries, key, f"run {number}", "ts", "ns")
        for number, key in enumerate(entries, 1)
    ]
    with tables.naming_errors(study):
        return protocol_b(calibration, runs, transfer=transfer, **options)


def _photometer(entry: Section) -> Photometer:
    terms = ("budget", "common", "include_cross_section") if "budget" in entry else ("u0", "u_rel")
    if "budget" in entry and ("u0" in entry or "u_rel" in entry):
        entry.fail("budget", "it gives u0 and u_rel; state either the budget or those terms")
    entry.allow("name", "alpha", "cross_section", *IDENTITY, *dict.fromkeys(("budget", *terms)))
    name, alpha = entry.text("name"), entry.number("alpha", default=None)
    cross_section = entry.choice("cross_section", CROSS_SECTIONS, default=None)
    identity: dict[str, Any] = {key: _text_or_number(entry, key) for key in IDENTITY}
    if "budget" not in entry:
        u0, u_rel = entry.number("u0"), entry.number("u_rel")
        with entry.naming_errors():
            return Photometer(name, u0, u_rel, alpha or 0, cross_section=cross_section, **identity)
    budget, common = read_budget(entry.study("budget", "budget")), entry.texts("common")
    is_included = entry.flag("include_cross_section", default=False)
    with entry.naming_errors():
        return Photometer.from_budget(
            name,
            budget,
            common=common,
            cross_section=cross_section,
            include_cross_section=is_included,
            alpha=alpha,
            **identity,
        )


def _text_or_number(entry: Section, key: str) -> str | None:
    given = entry.raw(key, default=None)
    return str(given) if type(given) is int else entry.text(key, default=None)


def _conditions(study: Section) -> dict[str, Any]:
    if "conditions" not in study:
        return {}
    conditions = study.section("conditions")
    for key, choices in _CHOICES.items():
        if str(conditions.raw(key, default="")).casefold() in choices:
            conditions.fail(key, MISPLACED)
    return {key: conditions.raw(key) for key in conditions}
