"""The one table reader: it finds the header, the units and the rows of data."""

from collections.abc import Collection, Sequence

from equivalens.errors import InputError, suggestion, warn
from equivalens.tables import layouts, margins, summaries
from equivalens.tables.grids import HEAD_ROWS, Grid, filled_width, quoted
from equivalens.tables.headers import Vocabulary, names_relative_uncertainty
from equivalens.tables.notations import Columns, separate_uncertainties
from equivalens.tables.numerals import is_numeral
from equivalens.tables.omissions import warn_of_hidden_rows, without_unreported
from equivalens.tables.sources import File, read_grid
from equivalens.tables.table import Table
from equivalens.tables.units import is_unit
from equivalens.units.labels import bare_unit, same_unit


def read_table(file: File, known: Collection[str] | Vocabulary) -> Table:
    """The table in a text file or a workbook whose header names the `known` columns."""
    vocabulary = known if isinstance(known, Vocabulary) else Vocabulary(known)
    grid = read_grid(
        file,
        lambda head: layouts.header_score(head, vocabulary),
        lambda head: layouts.has_header_and_numbers(head, vocabulary),
    )
    header_index, count = layouts.find_header(grid, vocabulary)
    if not count:
        raise InputError(
            f"{grid.name} has no header that names any of the columns {', '.join(vocabulary.known)}"
            f"; it starts with {quoted(' '.join(grid.rows[0]))}"
        )
    header = layouts.header_row(grid, header_index, vocabulary)
    headings = vocabulary.headings(header, grid.where(header_index))
    positions = {heading.column: position for position, heading in headings.items()}
    units = {heading.column: heading.unit for heading in headings.values() if heading.unit}
    below = grid.between(header_index + 1)
    end = next(
        (i for i, row in enumerate(below.rows) if vocabulary.is_summary(row)), len(below.rows)
    )
    body = _data_rows(below.between(0, end), header, positions, units, vocabulary)
    if header_index:
        _take_units(grid, header_index - 1, body.rows[0], positions, units)
    layouts.refuse_data_above(grid, header_index, body, headings)
    _check_unread_columns(body, header, positions, vocabulary)
    stated_k = headings[positions["U"]].coverage_factor if "U" in positions else ""
    constants = {"k": stated_k} if stated_k and "k" not in positions else {}
    columns = Columns(body, positions, units, constants, {})
    separate_uncertainties(columns, list(headings.values()), vocabulary)
    return Table(columns, header, vocabulary, below.rows[end:])


def read_headerless(file: File, columns: Sequence[str]) -> Table:
    """A table of numbers with exactly these columns, in this order, as B_LEAST has them."""
    grid = read_grid(file, layouts.block_score, layouts.has_numbers)
    start = layouts.block_start(grid)
    for index, row in enumerate(grid.rows[:start]):
        _check_order(grid.where(index), row, columns)
    header = list(columns)
    positions = {column: position for position, column in enumerate(columns)}
    units: dict[str, str] = {}
    if start:
        _take_units(grid, start - 1, grid.rows[start], positions, units)
    body = _data_rows(grid.between(start), header, positions, units, Vocabulary(columns))
    for index, row in enumerate(body.rows):
        if filled_width(row) > len(columns):
            raise InputError(f"{body.where(index)}: the row has more than {len(columns)} cells")
    return Table(Columns(body, positions, units, {}, {}), header, Vocabulary(columns))


def _check_order(where: str, row: list[str], columns: Sequence[str]) -> None:
    vocabulary = Vocabulary(columns)
    for position, cell in enumerate(row[: len(columns)]):
        if (heading := vocabulary.heading(cell)) and heading.column != columns[position]:
            raise InputError(
                f"{where}: the columns are read in the order {', '.join(columns)}, but this "
                "header gives another"
            )
    # ISO 6143 calls the amount x, and a table for `fit` calls the response x.
    if not vocabulary.count(row) and Vocabulary(("x", "ux", "y", "uy")).count(row) > 1:
        warn(f"{where}: this header is not used; the columns are read as {', '.join(columns)}")


def _check_unread_columns(
    body: Grid, header: list[str], positions: dict[str, int], vocabulary: Vocabulary
) -> None:
    """A column that is not understood may be one that the result should depend on."""
    absent = [column for column in vocabulary.known if column not in positions]
    head = body.between(0, HEAD_ROWS)
    for position, cell in enumerate(
        header[:1000] if absent or vocabulary.reads_every_number else []
    ):
        cells = [] if position in positions.values() else head.column(position)
        if not (filled := [cell.strip() for cell in cells if cell.strip()]):
            continue
        where = f"{body.name}, column {position + 1}"
        column = vocabulary.nearest(cell, absent)
        if names_relative_uncertainty(cell) and (
            column or not any(map(vocabulary.is_spread, positions))
        ):
            raise InputError(
                f"{where}: {quoted(cell)} is a relative uncertainty, but of no known column; head "
                "it as the absolute one with _rel, such as u_rel or uy_rel / %, or remove it"
            )
        if column:
            raise InputError(
                f"{where}: the header {quoted(cell)} is not known; did you mean '{column}'? If "
                "not, rename the column"
            )
        if any(map(is_numeral, filled)) and not layouts.counts_up(filled):
            if vocabulary.reads_every_number:
                hint = suggestion(cell, vocabulary.known)
                raise InputError(f"{where}: the header {quoted(cell)} is not known; {hint}")
            warn(f"{where}: the numbers under {quoted(cell)} are not used")


def _take_units(
    grid: Grid, index: int, data: list[str], positions: dict[str, int], units: dict[str, str]
) -> bool:
    """If the row at `index` gives the units of the `data` row, add them to `units`."""
    if not margins.is_units_row(grid.rows[index], data, positions.values()):
        return False
    for column, position in positions.items():
        (cell,) = grid.between(index, index + 1).column(position)
        if units.get(column, "").strip() in ("rel", f"rel {bare_unit(cell)}"):
            units[column] = f"rel {bare_unit(cell) if is_unit(cell) else ''}"
        elif is_unit(cell) and not same_unit(units.setdefault(column, bare_unit(cell)), cell):
            raise InputError(
                f"{grid.where(index)}, column {column}: the unit {quoted(cell)} is not the "
                f"header's {units[column]}"
            )
    return True


def _data_rows(
    body: Grid,
    header: list[str],
    positions: dict[str, int],
    units: dict[str, str],
    vocabulary: Vocabulary,
) -> Grid:
    """The data among the rows below a header. A row of units is added to `units`."""
    if len(body.rows) > 1 and _take_units(body, 0, body.rows[1], positions, units):
        body = body.between(1)
    values = [position for column, position in positions.items() if vocabulary.spread_of(column)]
    body = without_unreported(body, values, label := positions.get(vocabulary.label))
    body = margins.without_notes(body, positions.values())
    warn_of_hidden_rows(body, label)
    if not body.rows:
        raise InputError(f"{body.name} has no rows of data below its header")
    summaries.refuse_summary_rows(body)
    layouts.refuse_slipped_cells(body, header)
    return body
