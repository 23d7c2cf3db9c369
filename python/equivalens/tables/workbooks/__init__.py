"""Grids from the sheets of a workbook: .xlsx and .xlsm, .ods, and .xls."""

import io
import zipfile
from collections.abc import Callable
from itertools import islice

from equivalens.errors import InputError, suggestion
from equivalens.tables.decoding import refuse_oversize
from equivalens.tables.grids import HEAD_ROWS, Grid, filled_width
from equivalens.tables.workbooks.cells import Book, TooLarge

_ZIP_SIGNATURE, _OLD_OFFICE_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _OLD_OFFICE_SIGNATURE))


def workbook_grid(
    data: bytes, name: str, sheet: str | None, holds_table: Callable[[Grid], bool]
) -> Grid:
    """The named sheet, or else the only visible one that holds a table."""
    try:
        book = _opened(data, name)
        title = _only_table(book, name, holds_table) if sheet is None else _find(book, name, sheet)
        return _grid(book, name, title)
    except TooLarge as error:
        raise InputError(f"{name} {error}; copy the table to a new workbook") from None
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # a damaged part may raise anything
        raise InputError(
            f"{name} is damaged, has a password, or is not a workbook ({error}); save it as .xlsx "
            "or CSV"
        ) from None


def _opened(data: bytes, name: str) -> Book:
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        from equivalens.tables.workbooks.xls import Xls

        return Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    refuse_oversize(sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
    from equivalens.tables.workbooks.ods import Ods
    from equivalens.tables.workbooks.xlsx import Xlsx

    return Ods(archive) if "content.xml" in archive.namelist() else Xlsx(archive)


def _find(book: Book, name: str, sheet: str) -> str:
    if sheet in book.is_visible:
        return sheet
    alike = [t for t in book.is_visible if t.strip().casefold() == sheet.strip().casefold()]
    if len(alike) != 1:
        raise InputError(f"{name} has no sheet '{sheet}'; {suggestion(sheet, book.is_visible)}")
    return alike[0]


def _only_table(book: Book, name: str, holds_table: Callable[[Grid], bool]) -> str:
    heads = {t: _grid(book, name, t, HEAD_ROWS) for t, shown in book.is_visible.items() if shown}
    filled = [title for title, head in heads.items() if head.rows]
    candidates = [title for title in filled if holds_table(heads[title])] or filled
    if not candidates:
        raise InputError(f"{name} is empty")
    if len(candidates) > 1:
        listed = ", ".join(f"'{title}'" for title in candidates)
        raise InputError(f"{name} has several sheets ({listed}); say which sheet to read")
    return candidates[0]


def _grid(book: Book, name: str, title: str, limit: int | None = None) -> Grid:
    filled = (row for row in book.rows(title) if filled_width(row.cells))
    rows = sorted(islice(filled, limit), key=lambda row: row.number)
    return Grid(
        f"{name}, sheet {title}",
        [row.cells[: filled_width(row.cells)] for row in rows],
        [row.number for row in rows],
        None,
        frozenset(row.number for row in rows if row.is_hidden),
    )
