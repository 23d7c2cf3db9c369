"""Writes a report in the format that its extension names."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from equivalens.errors import InputError
from equivalens.montecarlo.arrays.results import ArrayValidation
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.sweep_validation import SweepValidation
from equivalens.reports.contents import Check, document_for, matched
from equivalens.reports.extras import require_extra
from equivalens.reports.figures.arrays import JudgedBudget
from equivalens.reports.strings import as_json
from equivalens.results import Result, provenance_of
from equivalens.writing import AnyPath, checked_paths, replacing, require_writable

_PACKAGES_NEEDED = {
    ".html": ("matplotlib", "jinja2"),
    ".docx": ("matplotlib", "docx"),
    ".xlsx": (),
    ".csv": (),
    ".json": (),
    ".png": ("matplotlib",),
    ".svg": ("matplotlib",),
    ".pdf": ("matplotlib",),
}


def check_report(path: AnyPath, protected: Iterable[AnyPath] = ()) -> None:
    """Raise InputError if `write_report` would refuse the path. Call it before a long run."""
    protected = checked_paths(path, protected)
    extension = Path(path).suffix.lower()
    if extension not in _PACKAGES_NEEDED:
        raise InputError(f"{path}: the name of a report ends in {', '.join(_PACKAGES_NEEDED)}")
    require_writable(path, protected, "report")
    require_extra(f"a {extension} report", *_PACKAGES_NEEDED[extension])


def write_report(
    path: AnyPath, result: Result, check: Check = None, protected: Iterable[AnyPath] = ()
) -> None:
    """Write the result as .html, .docx, .xlsx, .csv, .json, .png, .svg or .pdf.

    `check` is as for `as_text`. The file appears whole or not at all, and never
    takes the place of one in `protected`.
    """
    matched(result, check)
    check_report(path, protected)
    with replacing(path, "report") as file:
        _write(file, Path(path).suffix.lower(), result, check)


def _write(file: BinaryIO, extension: str, result: Result, check: Check) -> None:
    if extension == ".json":
        file.write(as_json(result, check).encode() + b"\n")
    elif extension == ".csv":
        from equivalens.reports.formats.delimited import write_csv

        write_csv(document_for(result, check, is_full=False).main_table, file)
    elif extension == ".xlsx":
        from equivalens.reports.formats.workbook import write_workbook

        write_workbook(document_for(result, check, is_full=True), file)
    elif extension == ".docx":
        from equivalens.reports.formats.word import write_word

        write_word(document_for(result, check, is_full=True), file)
    elif extension == ".html":
        from equivalens.reports.formats.page import write_page

        write_page(document_for(result, check, is_full=True), file)
    else:
        from equivalens.reports.figures import write_figure

        trials, _ = matched(result, check)
        drawn = trials if isinstance(trials, SweepValidation) else result  # it marks failed rows
        if isinstance(result, ArrayBudgetResult) and isinstance(trials, ArrayValidation):
            drawn = JudgedBudget(result, trials.verdicts)
        write_figure(file, extension[1:], drawn, title=provenance_of(result).title)
