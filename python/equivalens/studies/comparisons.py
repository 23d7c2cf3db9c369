"""Comparisons from tables, for study files and for the command."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from equivalens.arguments import Floats, positive
from equivalens.equivalence.choices import WITH_PRIORS
from equivalens.equivalence.comparing import compare
from equivalens.equivalence.linking import link
from equivalens.equivalence.participants import require_excluded_among, require_few_enough
from equivalens.equivalence.renaming import current_names, require_distinct
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.views import current_labs
from equivalens.errors import InputError, suggestion, warn
from equivalens.studies.fits import read_model
from equivalens.studies.lookalikes import warn_of_lookalikes
from equivalens.studies.measurands import check_one_measurand, split
from equivalens.studies.settings import COMMON_KEYS, Section
from equivalens.studies.spreads import standard_uncertainties
from equivalens.tables.cells import says_yes_or_no
from equivalens.tables.grids import quoted
from equivalens.tables.numerals import is_numeral
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File
from equivalens.tables.summaries import check_laboratory
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

_KEYS = ("k", "renamed", "comparisons", "by")
_KEYS_OF_ONE = ("table", "name", "reference", "exclude", "link", "tau_prior", "model", "dark")
_IN_THE_UNIT = ("x", "u", "U", "x_ref", "u_ref", "unit")
_COLUMNS = ("lab", *_IN_THE_UNIT, "k", "ref_id", "date", "dof")
_SELECTING = re.compile(
    r"\b(?:incl|excl|outlier|contribut|^used?\b|omit|in ?(?:the )?(?:kcrv|ref|mean|consensus))"
)


def comparison_study(study: Section) -> Comparison | Series:
    study.refuse_nested(_KEYS_OF_ONE, "[[comparisons]]")
    study.allow(*COMMON_KEYS, *_KEYS)
    entries = study.sections("comparisons")
    if not entries:
        study.fail("comparisons", "the list is empty")
    for entry in entries:
        entry.allow(*_KEYS_OF_ONE, "by", "columns")
    if "link" in entries[0]:
        entries[0].fail("link", "the first comparison is the one that the others are linked to")
    with study.naming_errors():
        k = positive("k", study.number("k", default=2))
    names = study.section("renamed", default=None)
    renamed = {old: names.text(old) for old in names} if names else {}

    unit = SharedUnit(study.text("unit", default=None))
    if by := study.text("by", default=None) or next(
        filter(None, (e.text("by", default="") for e in entries)), None
    ):
        if len(entries) > 1:
            study.fail(
                "by", "comparisons of several measurands cannot be linked; give each a study"
            )
        series = _series(entries[0].file("table"), by, unit.unit, k=k, **_options(entries[0]))
        with study.naming_errors("renamed"):
            return replace(series, results=[_renamed(each, renamed) for each in series.results])
    options = list(map(_options, entries))
    tables = [_read(entry.file("table"), own) for entry, own in zip(entries, options, strict=True)]
    for table in tables:
        table.check_unit(unit, *_IN_THE_UNIT)
    result, *regional = [
        _compare(table, unit, k=k, name=entry.text("name", default=table.name), **own)
        for entry, table, own in zip(entries, tables, options, strict=True)
    ]
    with study.naming_errors("renamed"):
        result = _renamed(result, renamed)
    for entry, comparison in zip(entries[1:], regional, strict=True):
        linking = _link_options(entry.section("link"))
        with entry.naming_errors("link"):
            result = link(result, comparison, **linking)
    warn_of_lookalikes(current_labs(result), study.name)
    for old in renamed:
        if old not in result.labs and old not in renamed.values():
            warn(f"{study.where('renamed')}: no table has '{old}'; {suggestion(old, result.labs)}")
    return result


def _renamed(result: Comparison, renamed: dict[str, str]) -> Comparison:
    """Links pass the names on, and a comparison with no link is shown under them too."""
    current = current_names({}, renamed)
    require_distinct(result.labs, current, result.comparisons[0])
    return replace(result, renamed=current)


def _options(entry: Section) -> dict[str, Any]:
    return {
        "reference": entry.text("reference", default=None),
        "exclude": entry.texts("exclude", default=[]),
        "tau_prior": entry.number("tau_prior", default=None),
        "model": read_model(entry) if "model" in entry else None,
        "dark": entry.flag("dark", default=False),
    }


def compare_table(file: File, by: str | None = None, **options: Any) -> Comparison | Series:
    """The comparison of one table, with the options of `compare`."""
    if by:
        return _series(file, by, None, **options)
    table, unit = _read(file, options), SharedUnit()
    table.check_unit(unit, *_IN_THE_UNIT)
    result = _compare(table, unit, name=PurePath(file.name).stem, **options)
    warn_of_lookalikes(result.labs, file.name)
    return result


def _series(file: File, by: str, stated_unit: str | None, **options: Any) -> Series:
    whole, results = _read(file, options, by), []
    labs = whole.texts("lab")
    require_excluded_among(labs, options["exclude"])
    parts = split(whole, by)
    warn_of_lookalikes(parts, file.name)
    for title, table in parts.items():
        table.name, unit = f"{whole.name}, {by} {title}", SharedUnit(stated_unit)
        table.check_unit(unit, *_IN_THE_UNIT)
        own = options | {
            "exclude": [lab for lab in table.texts("lab") if lab in options["exclude"]]
        }
        results.append(_compare(table, unit, name=title, **own))
    warn_of_lookalikes(labs, file.name)
    return Series(by, results)


def _read(file: File, options: dict[str, Any], by: str | None = None) -> Table:
    of_curve = ["against", "u_against"] * (options.get("reference") == "regression")
    table = read_table(file, [*_COLUMNS, *of_curve, *filter(None, [by])])
    table.require("lab", "x")
    with table.naming_errors():
        require_few_enough(0 if by else len(table))
    for index, lab in enumerate(table.texts("lab")):
        check_laboratory(lab, table.where(index, "lab"))
    _warn_of_selections(table)
    return table


def _warn_of_selections(table: Table) -> None:
    """Published tables mark who is in the reference value, and a user expects that to count."""
    for header, cells in table.written(unread_only=True):
        filled = [cell for cell in cells if cell.strip()]
        is_named_so = _SELECTING.search(header.casefold().replace("_", " "))
        if filled and (is_named_so or all(map(says_yes_or_no, filled))):
            warn(
                f"{table.name}: the column {quoted(header)} is not used; to leave a laboratory out "
                'of a consensus, give exclude = ["LAB"] in a study, or --exclude LAB to compare'
            )


def _compare(table: Table, unit: SharedUnit, **options: Any) -> Comparison:
    if "x_ref" not in table:
        check_one_measurand(table)
    labs = table.names("lab")
    x, u = table.numbers("x"), standard_uncertainties(table)
    if "x_ref" in table or "u_ref" in table or "ref_id" in table:
        table.require("x_ref", "u_ref")
        options |= {"x_ref": table.numbers("x_ref"), "u_ref": table.numbers("u_ref")}
    if "ref_id" in table:
        options["ref_id"] = [text or None for text in table.texts("ref_id", optional=True)]
    if "date" in table:
        options["dates"] = table.dates("date")
    if "include" in table:
        left_out = [
            lab for lab, is_in in zip(labs, table.flags("include"), strict=True) if not is_in
        ]
        options["exclude"] = [*options.get("exclude", ()), *left_out]
    if "dof" in table:
        options["dof"] = _degrees_of_freedom(table, options.get("reference") in WITH_PRIORS)
    if options.get("reference") == "regression":
        options |= _second_coordinate(table)
    with table.naming_errors():
        return compare(labs, x, u, unit=unit.unit, **options)


def _degrees_of_freedom(table: Table, is_needed: bool) -> Floats | None:
    try:
        return table.degrees_of_freedom("dof")
    except InputError as error:
        if is_needed:
            raise
        warn(f"{error}; the column dof is not used")
        return None


def _second_coordinate(table: Table) -> dict[str, Any]:
    table.check_unit(SharedUnit(), "against", "u_against")
    is_dates = not any(map(is_numeral, table.texts("against")))
    return {
        "against": table.dates("against") if is_dates else table.numbers("against"),
        "u_against": table.numbers("u_against") if "u_against" in table else None,
    }


def _link_options(section: Section) -> dict[str, Any]:
    getters = {
        "method": section.text,
        "via": section.texts,
        "u_ref": section.number,
        "pairwise": section.flag,
        "correlation": section.number,
    }
    section.allow(*getters)
    return {key: getters[key](key) for key in section}
