"""The grid of a file of either kind, told by its content and not by its extension."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from equivalens.errors import InputError
from equivalens.studies.decoding import decode, read_bytes
from equivalens.studies.grids import Grid
from equivalens.studies.text_grids import Score, text_grid
from equivalens.studies.workbook_grids import workbook_grid

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def read_grid(
    path: Path,
    sheet: str | None,
    score: Callable[[Grid], Score],
    holds_table: Callable[[Grid], bool],
) -> tuple[Grid, str]:
    """The grid and the file's SHA-256. `score` picks a separator, and `holds_table` a sheet."""
    data = read_bytes(path)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"{path.name} is an old .xls workbook, or has a password; save it as .xlsx or CSV"
        )
    if data.startswith(_ZIP_SIGNATURE):
        grid = workbook_grid(data, path.name, sheet, holds_table)
    elif sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheet '{sheet}'")
    else:
        grid = text_grid(decode(data, path.name), path.name, score)
    if not grid.rows:
        raise InputError(f"{grid.name} is empty")
    return grid, hashlib.sha256(data).hexdigest()
