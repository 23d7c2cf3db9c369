"""Grids from the sheets of a workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import islice
from typing import Any

from equivalens.errors import InputError, suggestion
from equivalens.tables.decoding import refuse_oversize
from equivalens.tables.grids import HEAD_ROWS, Grid, StoredNumber, UnsavedFormula, filled_width

_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^]]*]')
_LAST_ROW = 1 << 20  # of a sheet in any spreadsheet
_MOST_CELLS = 20_000_000  # the gaps in a row take memory, and no room in the file


def workbook_grid(
    data: bytes, name: str, sheet: str | None, holds_table: Callable[[Grid], bool]
) -> Grid:
    """The named sheet, or else the only visible one that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            refuse_oversize(
                sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,"
            )
        with warnings.catch_warnings():
            # These are about styles and extensions, which have no bearing on values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _Workbook(data, name)
            return book.grid(book.only_table(holds_table) if sheet is None else book.find(sheet))
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part happens to raise
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None


class _Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self._data, self._name = data, name
        self._with_formulas = self._sheets(data_only=False)

    @cached_property
    def _with_values(self) -> dict[str, Any]:
        return self._sheets(data_only=True)

    def find(self, sheet: str) -> str:
        titles = list(self._with_formulas)
        if sheet in titles:
            return sheet
        alike = [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]
        if len(alike) != 1:
            raise InputError(f"{self._name} has no sheet '{sheet}'; {suggestion(sheet, titles)}")
        return alike[0]

    def only_table(self, holds_table: Callable[[Grid], bool]) -> str:
        heads = {
            title: self.grid(title, HEAD_ROWS)
            for title, sheet in self._with_formulas.items()
            if sheet.sheet_state == "visible"
        }
        filled = [title for title, head in heads.items() if head.rows]
        candidates = [title for title in filled if holds_table(heads[title])] or filled
        if not candidates:
            raise InputError(f"{self._name} is empty")
        if len(candidates) > 1:
            listed = ", ".join(f"'{title}'" for title in candidates)
            raise InputError(f"{self._name} has several sheets ({listed}); say which sheet to read")
        return candidates[0]

    def grid(self, title: str, limit: int | None = None) -> Grid:
        grid = Grid(f"{self._name}, sheet {title}", [], [], None)
        for number, row in islice(self._filled_rows(title), limit):
            grid.rows.append(row)
            grid.row_numbers.append(number)
        return grid

    def _filled_rows(self, title: str) -> Iterator[tuple[int, list[str]]]:
        saved_rows = None  # a second pass over the sheet, begun at its first formula
        spanned = 0
        with closing(self._with_formulas[title].iter_rows()) as rows:
            for number, cells in enumerate(rows, 1):
                spanned += len(cells)
                if number > _LAST_ROW or spanned > _MOST_CELLS:
                    raise InputError(
                        f"{self._name}, sheet {title} spans more than {_MOST_CELLS} cells or "
                        f"{_LAST_ROW} rows; copy the table to a new workbook"
                    )
                if saved_rows is None and any(cell.data_type == "f" for cell in cells):
                    saved_rows = islice(self._with_values[title].iter_rows(), number - 1, None)
                saved = cells if saved_rows is None else next(saved_rows)
                row = [
                    "" if cell.value is None else _cell_text(cell, value)
                    for cell, value in zip(cells, saved, strict=True)
                ]
                if width := filled_width(row):
                    yield number, row[:width]

    def _sheets(self, data_only: bool) -> dict[str, Any]:
        import openpyxl

        book = openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )
        sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs state too few rows
        return sheets


def _cell_text(written: Any, saved: Any) -> str:
    value = saved.value
    if value is None:
        is_unsaved = written.data_type == "f" and saved.data_type != "str"
        return UnsavedFormula("=") if is_unsaved else ""
    if isinstance(value, bool) or not isinstance(value, int | float | datetime.date):
        return str(value)
    pattern = _FORMAT_LITERALS.sub("", saved.number_format or "").lower()
    if isinstance(value, datetime.date):
        length = 10 if "d" in pattern else 7 if "m" in pattern else 4
        return value.isoformat()[:length]
    if "%" in pattern:
        return f"{100 * value:.15g}%"  # as in the sheet's CSV, so never taken for an absolute value
    return StoredNumber(repr(value).removesuffix(".0"))
