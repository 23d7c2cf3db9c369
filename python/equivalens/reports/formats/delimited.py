"""A table as CSV, whole and unrounded."""

import csv
import io
import math
import re
from typing import BinaryIO

from equivalens.reports.cells import Number, SimpleCell, printable
from equivalens.reports.document import Table

# Where a spreadsheet would start a formula. In many locales it splits a line at semicolons.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def write_csv(table: Table, file: BinaryIO) -> None:
    # Without the byte order mark, Excel does not read UTF-8.
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    writer = csv.writer(text)
    writer.writerow(map(_field, table.plain_headings()))
    writer.writerows(map(_field, table.split_row(row)) for row in table.rows)
    text.detach()


def _field(cell: SimpleCell) -> str | float | None:
    if isinstance(cell, Number):
        return None if math.isnan(cell.value) else float(cell.value)
    return _FORMULA_START.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell
