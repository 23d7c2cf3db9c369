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
from equivalens.equivalence.views import name_unit_of_curve
from equivalens.errors import InputError, note, warn
from equivalens.studies.measurands import check_one_measurand
from equivalens.studies.spreads import divided_by_k, standard_uncertainties
from equivalens.tables.cells import says_yes_or_no
from equivalens.tables.choices import ColumnChoice, how_to_choose
from equivalens.tables.comparisons import ComparisonVocabulary
from equivalens.tables.dates import has_time_of_day
from equivalens.tables.grids import quoted
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File
from equivalens.tables.summaries import check_laboratory
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit, is_figure
from equivalens.units.labels import same_unit

Options = dict[str, Any]  # of `compare`, but that `include` and `u_transfer` may name a column

IN_THE_UNIT = ("x", "D", "u", "U", "x_ref", "u_ref", "u_transfer", "u_common", "unit")
_OF_REFERENCE = {"regression": ("against", "u_against"), "least_squares": ("artefact", "u_common")}
_NAMING_COLUMNS = ("include", "u_transfer")
_WITH_UNIT = re.compile(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) *([^\d\s.,].*)", re.IGNORECASE)
_LONG_BESIDE_A_DAY = 100  # days
_USUAL_K = 2  # of published degrees
_SELECTING = re.compile(
    r"\b(?:incl|excl|outlier|contribut|^used?\b|omit|in ?(?:the )?(?:kcrv|ref|mean|consensus))"
)


def read_results(file: File, options: Options, by: Sequence[str] = ()) -> Table:
    named = [key for key in _NAMING_COLUMNS if _names_column(key, options.get(key))]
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


def _names_column(key: str, given: Any) -> bool:
    return key in _NAMING_COLUMNS and isinstance(given, str) and not _WITH_UNIT.fullmatch(given)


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
        if each not in ([], {}) and not _names_column(key, each)
    }
    if "x_ref" not in table:
        check_one_measurand(table, options.get("reference") == "least_squares")
    if options.get("reference") == "least_squares":
        labs = table.texts("lab")
    else:
        labs = table.names("lab", "" if _is_published(table) else f". {FOR_REPEATS}")
    if options.get("reference") == "regression" and _is_against_dates(table):
        table.check_unit(of_against := SharedUnit("year", "a date"), "u_against")
    else:
        table.check_unit(of_against := SharedUnit(), "against", "u_against")
    if "date" in table:
        options["dates"] = table.dates("date")
        if options.get("drift") or (of_against.unit == "year" and "against" not in table):
            _warn_of_times(table, "date")
    if _is_published(table):
        options |= _degrees(table, options.get("k", _USUAL_K))
    else:
        options |= _in_the_unit(table, unit, options)
        options |= _results(table, options)
    with table.naming_errors():
        result = compare(labs, unit=unit.unit, **options)
    name_unit_of_curve(result, of_against.unit)
    return result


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


def number_with_unit(key: str, given: str, table: Table, unit: SharedUnit) -> float:
    if not (found := _WITH_UNIT.fullmatch(given)):
        raise InputError(f'{key} must be a number, or one with a unit as in "2 mg", not {given!r}')
    if not unit.unit:
        raise InputError(f"{key} is in {found[2]}, but {table.name} states no unit")
    return float(found[1]) * unit.conversion(found[2].strip(), key)[0]


def _in_the_unit(table: Table, unit: SharedUnit, options: Options) -> Options:
    """An uncertainty with no unit could be in that of x, of u or of the study."""
    stated = [
        *table.measures("x").units,
        *(table.texts("unit", optional=True) if "unit" in table else ()),
    ]
    of_x = next(filter(None, stated), unit.unit or "")
    of_u = (own for column in ("u", "U") if column in table for own in table.measures(column).units)
    other = next((own for own in of_u if own and not same_unit(own, of_x)), None)
    doubt = f"has no unit, while x is in {of_x or 'none'} and u in {other}; state its unit"
    for column in ("u_transfer", "u_common"):
        if other and column in table:
            is_bare = [not own for own in table.measures(column).units]
            table.refuse(column, is_bare & (table.numbers(column, optional=True) > 0), doubt)
    if not other:
        doubt = f"has no unit, while x was converted to {unit.unit}; state its unit"
    converted = {}
    for key in ("u_transfer", "cutoff"):
        if isinstance(given := options.get(key), str):
            if _WITH_UNIT.fullmatch(given):
                converted[key] = number_with_unit(key, given, table, unit)
        elif given and (other or table.is_converted("x")):
            raise InputError(f'{table.name}: {key} {doubt}, as in "{given:g} {of_x or other}"')
    return converted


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
    found: Options = {"u_against": table.numbers("u_against") if "u_against" in table else None}
    if not _is_against_dates(table):
        found["against"] = table.numbers("against")
    elif "against" in table:
        found["against"] = table.dates("against")
        _warn_of_times(table, "against")
    return found


def _is_against_dates(table: Table) -> bool:
    if "against" not in table:
        return "date" in table
    return not any(map(is_figure, table.texts("against")))


def _warn_of_times(table: Table, column: str) -> None:
    if any(map(has_time_of_day, table.texts(column, optional=True))):
        days = np.array([each for each in table.dates(column) if each], "datetime64[D]")
        say = warn if np.ptp(days.astype(int)) < _LONG_BESIDE_A_DAY else note
        say(f"{table.name}: the times of day in the column {column} are not used.")
