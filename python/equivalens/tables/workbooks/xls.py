"""The workbooks of Excel 97 to 2003."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from equivalens.tables.workbooks.cells import Layout, Merged, Row, require_room
from equivalens.tables.workbooks.formats import BUILT_IN, number_text, text_as_shown


class Xls:
    def __init__(self, data: bytes) -> None:
        options = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
        self._book = xlrd.open_workbook(file_contents=data, **options)
        self.is_visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def rows(self, title: str, layout: Layout) -> Iterator[Row]:
        sheet = self._book.sheet_by_name(title)
        require_room(sheet.nrows, sum(map(sheet.row_len, range(sheet.nrows))))
        layout.merged += [
            Merged(top + 1, bottom, left, end - 1) for top, bottom, left, end in sheet.merged_cells
        ]
        layout.hidden_columns.update(at for at, info in sheet.colinfo_map.items() if info.hidden)
        for index in range(sheet.nrows):
            is_hidden = index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden)
            yield Row(index + 1, list(map(self._cell_text, sheet.row(index))), is_hidden)

    def _format_of(self, cell: Any) -> str:
        key = self._book.xf_list[cell.xf_index].format_key
        style = self._book.format_map.get(key)
        return str((style and style.format_str) or BUILT_IN.get(key, ""))

    def _cell_text(self, cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return number_text(cell.value, self._format_of(cell), self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return text_as_shown(cell.value, self._format_of(cell))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
