"""One table of results or of published degrees, and the comparison that it gives."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.equivalence.choices import WITH_PRIORS
from equivalens.equivalence.comparing import compare
from equivalens.equivalence.participants import FOR_REPEATS, require_few_enough
from equivalens.equivalence.result import Comparison
from equivalens.errors import InputError, note, warn
from equivalens.studies.measurands import check_one_measurand
from equivalens.studies.spreads import divided_by_k, standard_uncertainties
from equivalens.tables.cells import says_yes_or_no
from equivalens.tables.choices import ColumnChoice, how_to_choose
from equivalens.tables.comparisons import ComparisonVocabulary
from equivalens.tables.grids import quoted
from equivalens.tables.numerals import is_numeral
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File
from equivalens.tables.summaries import check_laboratory
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit

Options = dict[str, Any]  # of `compare`, but that `include` and `u_transfer` may name a column

IN_THE_UNIT = ("x", "D", "u", "U", "x_ref", "u_ref", "u_transfer", "u_common", "unit")
_OF_REFERENCE = {"regression": ("against", "u_against"), "least_squares": ("artefact", "u_common")}
_NAMING_COLUMNS = ("include", "u_transfer")
_USUAL_K = 2  # of published degrees
_SELECTING = re.compile(
    r"\b(?:incl|excl|outlier|contribut|^used?\b|omit|in ?(?:the )?(?:kcrv|ref|mean|consensus))"
)


def read_results(file: File, options: Options, by: Sequence[str] = ()) -> Table:
    named = [key for key in _NAMING_COLUMNS if isinstance(options.get(key), str)]
    choices = [ColumnChoice(key, options[key], key) for key in named]
    columns = [*_OF_REFERENCE.get(options.get("reference") or "", ()), *named]
    table = read_table(
        replace(file, choices=(*choices, *file.choices)), ComparisonVocabulary(columns, by)
    )
    table.require("lab", *(() if _is_published(table) else ("x",)))
    with table.naming_errors():
        require_few_enough(0 if by else len(table))
    for index, lab in enumerate(table.texts("lab")):
        check_laboratory(lab, table.where(index, "lab"))
    if not _is_published(table):
        _warn_of_selections(table)
    return table


def _is_published(table: Table) -> bool:
    return "D" in table and "x" not in table


def _warn_of_selections(table: Table) -> None:
    """Published tables mark who is in the reference value, and a user expects that to count."""
    for header, cells in table.written(unread_only=True):
        filled = [cell for cell in cells if cell.strip()]
        is_named_so = _SELECTING.search(header.casefold().replace("_", " "))
        if filled and (is_named_so or all(map(says_yes_or_no, filled))):
            warn(
                f"{table.name}: the column {quoted(header)} is not used; to leave a laboratory out "
                'of a consensus, give exclude = ["LAB"] in a study, or --exclude LAB to compare. '
                f'If its yes means included, give include = "{header}", or --include'
            )


def comparison_of_table(table: Table, unit: SharedUnit, options: Options) -> Comparison:
    """The table's columns must be in the unit already."""
    options = {
        key: each
        for key, each in options.items()
        if each not in ([], {}) and not (key in _NAMING_COLUMNS and isinstance(each, str))
    }
    if "x_ref" not in table:
        check_one_measurand(table)
    if options.get("reference") == "least_squares":
        labs = table.texts("lab")
    else:
        labs = table.names("lab", "" if _is_published(table) else f". {FOR_REPEATS}")
    if "date" in table:
        options["dates"] = table.dates("date")
    if _is_published(table):
        options |= _degrees(table, options.get("k", _USUAL_K))
    else:
        options |= _results(table, options)
    with table.naming_errors():
        return compare(labs, unit=unit.unit, **options)


def _degrees(table: Table, k: float) -> Options:
    if "U" not in table:
        raise InputError(
            f"{table.name} has degrees D, but no column U of their expanded uncertainties; its "
            f"headers are {table.headers}. If {quoted(table.header('D'))} holds results, give "
            + how_to_choose("x", table.header("D"))
        )
    if "k" in table:
        return {"D": table.numbers("D"), "U": k * divided_by_k(table, optional=False)}
    note(f"{table.name} holds published degrees, whose U is taken for k = {_USUAL_K}.")
    return {"D": table.numbers("D"), "U": k / _USUAL_K * table.numbers("U")}


def _results(table: Table, options: Options) -> Options:
    found: Options = {"x": table.numbers("x"), "u": standard_uncertainties(table)}
    if "x_ref" in table or "u_ref" in table or "ref_id" in table:
        table.require("x_ref", "u_ref")
        found |= {"x_ref": table.numbers("x_ref"), "u_ref": table.numbers("u_ref")}
    if "ref_id" in table:
        found["ref_id"] = [text or None for text in table.texts("ref_id", optional=True)]
    if "include" in table and not all(flags := table.flags("include")):
        found["include"] = flags
    if "dof" in table:
        found["dof"] = _degrees_of_freedom(table, options.get("reference") in WITH_PRIORS)
    if "u_transfer" in table:
        found["u_transfer"] = _instabilities(table, options.get("u_transfer"))
    if options.get("reference") == "regression":
        found |= _second_coordinate(table)
    if options.get("reference") == "least_squares":
        found["artefacts"] = table.texts("artefact") if "artefact" in table else None
        if "u_common" in table:
            found["u_common"] = table.numbers("u_common", optional=True)
    return found


def _instabilities(table: Table, for_all: float | None) -> Floats:
    if for_all is not None:
        raise InputError(f"{table.name} has a column u_transfer, so leave out the number for all")
    u = table.numbers("u_transfer", optional=True)
    if np.isnan(u).any():
        note(f"{table.name}: an empty cell of u_transfer is taken as 0.")
    return u


def _degrees_of_freedom(table: Table, is_needed: bool) -> Floats | None:
    try:
        return table.degrees_of_freedom("dof")
    except InputError as error:
        if is_needed:
            raise
        warn(f"{error}; the column dof is not used")
        return None


def _second_coordinate(table: Table) -> Options:
    table.check_unit(SharedUnit(), "against", "u_against")
    found: Options = {"u_against": table.numbers("u_against") if "u_against" in table else None}
    if "against" in table or "date" not in table:
        is_dates = not any(map(is_numeral, table.texts("against")))
        found["against"] = table.dates("against") if is_dates else table.numbers("against")
    return found
