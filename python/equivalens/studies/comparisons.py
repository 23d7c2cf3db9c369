"""Comparisons from tables, for study files and for the command."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from equivalens.arguments import Floats, positive
from equivalens.equivalence.comparing import compare
from equivalens.equivalence.linking import link
from equivalens.equivalence.participants import require_few_enough
from equivalens.equivalence.renaming import current_names, require_distinct
from equivalens.equivalence.result import Comparison
from equivalens.errors import InputError, suggestion, warn
from equivalens.studies.grids import quoted
from equivalens.studies.lookalikes import warn_of_lookalikes
from equivalens.studies.settings import COMMON_KEYS, Section
from equivalens.studies.sources import File
from equivalens.studies.summaries import check_laboratory
from equivalens.studies.tables import Table, read_table, says_yes_or_no
from equivalens.studies.units import SharedUnit

_KEYS = ("k", "renamed", "comparisons")
_KEYS_OF_ONE = ("table", "name", "reference", "exclude", "link")
_IN_THE_UNIT = ("x", "u", "U", "x_ref", "u_ref", "unit")
_COLUMNS = ("lab", *_IN_THE_UNIT, "k", "ref_id", "date")
_ROUNDING = 0.1  # of two uncertainties that are printed with two digits
_SELECTING = re.compile(
    r"\b(?:incl|excl|outlier|contribut|^used?\b|omit|in ?(?:the )?(?:kcrv|ref|mean|consensus))"
)


def comparison_study(study: Section) -> Comparison:
    study.refuse_nested(_KEYS_OF_ONE, "[[comparisons]]")
    study.allow(*COMMON_KEYS, *_KEYS)
    entries = study.sections("comparisons")
    if not entries:
        study.fail("comparisons", "the list is empty")
    for entry in entries:
        entry.allow(*_KEYS_OF_ONE)
    if "link" in entries[0]:
        entries[0].fail("link", "the first comparison is the one that the others are linked to")
    with study.naming_errors():
        k = positive("k", study.number("k", default=2))
    names = study.section("renamed", default=None)
    renamed = {old: names.text(old) for old in names} if names else {}

    unit = SharedUnit(study.text("unit", default=None))
    tables = [_read(entry.file("table"), unit) for entry in entries]
    result, *regional = [
        _compare(
            table,
            unit,
            k=k,
            name=entry.text("name", default=table.name),
            reference=entry.text("reference", default=None),
            exclude=entry.texts("exclude", default=[]),
        )
        for entry, table in zip(entries, tables, strict=True)
    ]
    with study.naming_errors("renamed"):
        result = _renamed(result, renamed)
    for entry, comparison in zip(entries[1:], regional, strict=True):
        options = _link_options(entry.section("link"))
        with entry.naming_errors("link"):
            result = link(result, comparison, **options)
    warn_of_lookalikes(result._current_labs(), study.name)
    for old in renamed:
        if old not in result.labs and old not in renamed.values():
            warn(f"{study.where('renamed')}: no table has '{old}'; {suggestion(old, result.labs)}")
    return result


def _renamed(result: Comparison, renamed: dict[str, str]) -> Comparison:
    """Links pass the names on, and a comparison with no link is shown under them too."""
    current = current_names({}, renamed)
    require_distinct(result.labs, current, result.comparisons[0])
    return replace(result, renamed=current)


def compare_table(file: File, **options: Any) -> Comparison:
    """The comparison of one table, with the options of `compare`."""
    unit = SharedUnit()
    result = _compare(_read(file, unit), unit, name=PurePath(file.name).stem, **options)
    warn_of_lookalikes(result.labs, file.name)
    return result


def _read(file: File, unit: SharedUnit) -> Table:
    table = read_table(file, _COLUMNS)
    table.require("lab", "x")
    with table.naming_errors():
        require_few_enough(len(table))
    table.check_unit(unit, *_IN_THE_UNIT)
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
    labs = table.texts("lab")
    first = {lab: index for index, lab in reversed(list(enumerate(labs)))}
    table.refuse("lab", [first[lab] != at for at, lab in enumerate(labs)], "is a duplicate")
    x, u = table.numbers("x"), _standard_uncertainties(table)
    if "x_ref" in table or "u_ref" in table or "ref_id" in table:
        table.require("x_ref", "u_ref")
        options |= {"x_ref": table.numbers("x_ref"), "u_ref": table.numbers("u_ref")}
    if "ref_id" in table:
        options["ref_id"] = [text or None for text in table.texts("ref_id", optional=True)]
    if "date" in table:
        options["dates"] = table.dates("date")
    with table.naming_errors():
        return compare(labs, x, u, unit=unit.unit, **options)


def _standard_uncertainties(table: Table) -> Floats:
    if "u" not in table:
        if "U" not in table or "k" not in table:
            raise InputError(
                f"{table.name} needs a column u, or both U and k, or one headed U (k = 2); its "
                f"headers are {table.headers}"
            )
        return _divided_by_k(table, optional=False)
    u = table.numbers("u")
    if "U" in table and "k" in table:
        differs = np.abs(_divided_by_k(table, optional=True) - u) > _ROUNDING * u
        for index in np.flatnonzero(differs)[:1]:
            warn(f"{table.where(index, 'U')}: U / k is not u; the column u is used")
    return u


def _divided_by_k(table: Table, optional: bool) -> Floats:
    k = table.numbers("k", optional=optional)
    table.refuse("k", (k < 1) | (k > 100), "is not a coverage factor")
    return table.numbers("U", optional=optional) / k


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
