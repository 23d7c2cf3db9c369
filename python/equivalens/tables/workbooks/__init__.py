"""Grids from the sheets of a workbook: .xlsx and .xlsm, .ods, and .xls."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import islice

from equivalens.errors import InputError, suggestion, warn
from equivalens.tables.decoding import refuse_oversize
from equivalens.tables.grids import HEAD_ROWS, Covered, Grid, filled_width
from equivalens.tables.workbooks.archives import Archive
from equivalens.tables.workbooks.cells import Book, Layout, Merged, Row, TooLarge, require_room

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
    archive = Archive(data)
    refuse_oversize(archive.unpacked_size, f"{name}, unpacked,")
    from equivalens.tables.workbooks.ods import Ods
    from equivalens.tables.workbooks.xlsx import Xlsx

    return Ods(archive) if "content.xml" in archive else Xlsx(archive)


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
    layout = Layout()
    filled = (row for row in book.rows(title, layout) if filled_width(row.cells))
    rows = sorted(islice(filled, limit), key=lambda row: row.number)
    rows = [row._replace(cells=row.cells[: filled_width(row.cells)]) for row in rows]
    if layout.merged:
        _cover(rows, layout.merged)
        rows = [row for row in rows if filled_width(row.cells)]
    if layout.restyled and limit is None:
        warn(
            f"{name}, sheet {title}: conditional formatting may print another unit or scale in "
            f"{', '.join(layout.restyled)}; the cells are read by their own formats"
        )
    return Grid(
        f"{name}, sheet {title}",
        [row.cells for row in rows],
        [row.number for row in rows],
        None,
        frozenset(row.number for row in rows if row.is_hidden),
        frozenset(layout.hidden_columns),
    )


def _cover(rows: list[Row], merged: list[Merged]) -> None:
    """A spreadsheet may keep what the cells held before they were merged, and shows none of it."""
    numbers, visited = [row.number for row in rows], 0
    for top, bottom, left, right in merged:
        inside = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        below = Covered()
        if inside and inside[0].number == top and left < len(inside[0].cells):
            below.above = inside[0].cells[left]
        for number, cells, _ in inside:
            if number > top:
                cells += [""] * (left + 1 - len(cells))
                cells[left] = below
            cells[left + 1 : right + 1] = [""] * len(cells[left + 1 : right + 1])
            require_room(number, visited := visited + 1 + min(len(cells), right))
