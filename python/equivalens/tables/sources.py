"""Input files: their record, and their grid."""

import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, warn
from equivalens.results import FilesRead, files_being_read
from equivalens.tables.choices import ColumnChoice, require_met
from equivalens.tables.decoding import decode, read_bytes
from equivalens.tables.grids import Grid
from equivalens.tables.text_grids import Score, text_grid
from equivalens.tables.workbooks import is_workbook, workbook_grid


@dataclass(frozen=True)
class File:
    """The content of an input, the sheet to read if it is a workbook, and the chosen columns."""

    name: str
    data: bytes
    sheet: str | None = None
    choices: tuple[ColumnChoice, ...] = ()


class Abscissa(NamedTuple):
    """The first column of a table whose other columns are arrays."""

    table: str
    header: str
    column: Floats
    is_read: bool  # as an input, so that the model can match the tables itself


class Inputs:
    """Reads the files of one evaluation, and keeps their paths and hashes."""

    def __init__(self, choices_for_all: Sequence[ColumnChoice] = ()) -> None:
        self.paths: list[Path] = []
        self.hashes: dict[str, str] = {}
        self.results: dict[str, object] = {}  # of the studies that are inputs, by their real path
        self.choices_for_all = choices_for_all  # from the command line
        self.choices = list(choices_for_all)  # each of which some table must meet
        self.abscissae: list[Abscissa] = []
        self._evaluation = os.urandom(8)
        self._unread: dict[tuple[str, str | None], dict[int, str]] = {}

    def read(
        self, path: Path, sheet: str | None = None, choices: Sequence[ColumnChoice] = ()
    ) -> File:
        data = read_bytes(path)
        self.paths.append(path)
        try:  # two folders may hold files of one name
            name = Path(os.path.relpath(path, self.paths[0].parent)).as_posix()
        except ValueError:  # another drive
            name = path.as_posix()
        name = os.fsencode(name).decode(errors="replace")
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        if files := files_being_read.get():
            files.digests += f"{self.hashes[name]}{sheet}".encode()
        return File(name, data, sheet, tuple(choices))

    @contextmanager
    def marking(self) -> Iterator[None]:
        """Quantities that are made meanwhile show from which files, so that a budget can tell when
        it has two evaluations of the same ones."""
        outer = files_being_read.set(FilesRead(self._evaluation))
        try:
            yield
        finally:
            files_being_read.reset(outer)

    def leave_unread(self, file: File, warnings: dict[int, str]) -> None:
        """For columns by position. Another input may still read them from the same table."""
        earlier = self._unread.get((file.name, file.sheet), warnings)
        self._unread[file.name, file.sheet] = {at: earlier[at] for at in earlier if at in warnings}

    def account_for_columns(self) -> None:
        """Once every table has been read."""
        require_met(self.choices)
        read = {each.table for each in self.abscissae if each.is_read}
        unread = {each.table: each for each in self.abscissae if each.table not in read}
        for first, other in itertools.combinations(unread.values(), 2):
            lengths = len(first.column), len(other.column)
            if (1 in lengths or lengths[0] == lengths[1]) and not np.array_equal(
                first.column, other.column
            ):
                warn(
                    f"{first.table} and {other.table} differ in their first columns, "
                    f"'{first.header}' "
                    f"and '{other.header}', but their rows are matched by position"
                )
        for warnings in self._unread.values():
            for message in warnings.values():
                warn(message)


def read_grid(
    file: File, score: Callable[[Grid], Score], holds_table: Callable[[Grid], bool]
) -> Grid:
    """The content tells text from a workbook. `score` picks a separator, `holds_table` a sheet."""
    if is_workbook(file.data):
        grid = workbook_grid(file.data, file.name, file.sheet, holds_table)
    elif file.sheet is not None:
        raise InputError(f"{file.name} is not a workbook, so it has no sheet '{file.sheet}'")
    else:
        grid = text_grid(decode(file.data, file.name), file.name, score)
    if not grid.rows:
        raise InputError(f"{grid.name} is empty")
    return grid
