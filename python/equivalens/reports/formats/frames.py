"""A table as a data frame, with the columns and the figures of its CSV."""

import math
from typing import TYPE_CHECKING

from equivalens.reports.cells import NO_RESULT, Number, SimpleCell
from equivalens.reports.document import Table

if TYPE_CHECKING:
    import pandas


def frame_of(table: Table) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error

    if table.by_columns:
        frame = pandas.DataFrame(dict(enumerate(table.by_columns())))
        return frame.set_axis(table.plain_headings(), axis=1)
    rows = [list(map(_value, table.split_row(row))) for row in table.rows]
    return pandas.DataFrame(rows, columns=table.plain_headings())


def _value(cell: SimpleCell) -> object:
    if isinstance(cell, Number):
        return float(cell.value)
    return math.nan if cell in (None, NO_RESULT) else str(cell) if isinstance(cell, str) else cell
