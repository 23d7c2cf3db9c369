"""Writes a report in the format that its extension names."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from equivalens.arguments import listed
from equivalens.errors import InputError
from equivalens.montecarlo.arrays.results import ArrayValidation
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.sweep_validation import SweepValidation
from equivalens.reports.contents import Check, document_for, matched
from equivalens.reports.extras import require_extra
from equivalens.reports.figures.arrays import JudgedBudget
from equivalens.reports.strings import as_json
from equivalens.results import Result, provenance_of

AnyPath: TypeAlias = str | os.PathLike[str]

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
    others = (
        [protected]
        if isinstance(protected, str | os.PathLike)
        else listed("protected", protected, "paths")
    )
    for given in (path, *others):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"{given!r} is not the path of a file")
    extension = Path(path).suffix.lower()
    if extension not in _PACKAGES_NEEDED:
        raise InputError(f"{path}: the name of a report ends in {', '.join(_PACKAGES_NEEDED)}")
    if "\0" in os.fspath(path):
        raise InputError(f"{path!r} cannot be the name of a file")
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise InputError(f"{path}: the folder {folder} does not exist")
    if os.path.lexists(target) and not os.path.isfile(target):
        raise InputError(f"{path} is not an ordinary file; give the report another name")
    if any(_is_same_file(target, other) for other in others):
        raise InputError(f"{path} is an input of this evaluation; give the report another name")
    if not os.access(folder, os.W_OK) or (
        os.path.exists(target) and not os.access(target, os.W_OK)
    ):
        raise InputError(f"{path}: there is no permission to write it")
    _refuse_if_held(path)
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
    try:
        with _replacing(os.path.realpath(path)) as file:
            _write(file, Path(path).suffix.lower(), result, check)
    except OSError as error:
        _refuse_if_held(path)
        raise InputError(f"{path} could not be written: {error.strerror or error}") from error


def _refuse_if_held(path: AnyPath) -> None:
    """On Windows, a file that Excel or Word has open can be neither written nor replaced."""
    if os.name == "nt" and os.path.isfile(path):
        try:
            os.rename(path, path)
        except PermissionError:
            raise InputError(
                f"{path} is open in another program, or locked; close it, or give the report "
                "another name"
            ) from None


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


def _is_same_file(target: str, other: AnyPath) -> bool:
    try:
        return os.path.samefile(target, other)
    except OSError:
        return target == os.path.realpath(other)


@contextmanager
def _replacing(target: str) -> Iterator[BinaryIO]:
    draft = Path(target).with_name(f".equivalens-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
