"""The one table reader: it finds the header, the units and the rows of data."""

import itertools
import re
from collections.abc import Collection, Sequence

from equivalens.errors import InputError, warn
from equivalens.tables import layouts, margins, summaries
from equivalens.tables.choices import IGNORE, how_to_choose
from equivalens.tables.grids import Grid, filled_width, quoted
from equivalens.tables.header_rows import chosen_headings, headings_of
from equivalens.tables.headers import Vocabulary
from equivalens.tables.notations import Columns, separate_uncertainties
from equivalens.tables.omissions import (
    warn_of_hidden_columns,
    warn_of_hidden_rows,
    without_unreported,
)
from equivalens.tables.scales import conversion
from equivalens.tables.sources import File, read_grid
from equivalens.tables.table import Table
from equivalens.tables.unit_columns import owners_of_units, unit_columns, units_of_groups
from equivalens.tables.units import UNCHANGED, is_unit
from equivalens.tables.unread import account_for_unread_columns
from equivalens.units.labels import bare_unit, same_unit


def read_table(file: File, known: Collection[str] | Vocabulary) -> Table:
    """The table in a text file or a workbook whose header names the `known` columns."""
    vocabulary = known if isinstance(known, Vocabulary) else Vocabulary(known)
    vocabulary = vocabulary.choosing(file.choices, file.name)
    grid = read_grid(
        file,
        lambda head: layouts.header_score(head, vocabulary),
        lambda head: layouts.has_header_and_numbers(head, vocabulary),
    )
    header_index, count = layouts.find_header(grid, vocabulary)
    if not count:
        wanted = "".join(f", {quoted(choice.header)}" for choice in file.choices)
        raise InputError(
            f"{grid.name} has no header that names any of the columns {', '.join(vocabulary.roles)}"
            f"{wanted}; it starts with {quoted(' '.join(grid.rows[0]))}. For headers of your own, "
            f"give {how_to_choose()}"
        )
    header = layouts.header_row(grid, header_index, vocabulary)
    vocabulary = vocabulary.for_header(header)
    chosen = chosen_headings(vocabulary, header, grid.name)
    of_units = {
        at: name for at, name in unit_columns(header, vocabulary).items() if at not in chosen
    }
    others = ["" if at in of_units else cell for at, cell in enumerate(header)]
    headings = headings_of(vocabulary, others, grid.where(header_index), chosen)
    positions = {heading.column: position for position, heading in headings.items()}
    units = {heading.column: heading.unit for heading in headings.values() if heading.unit}

    below = grid.between(header_index + 1)
    is_summary = vocabulary.summaries(below.rows, positions)
    body = below.select([index for index, is_apart in enumerate(is_summary) if not is_apart])
    body = _data_rows(body, header, positions, units, vocabulary)
    if header_index and not _take_units(grid, header_index - 1, body.rows[0], positions, units):
        units = units_of_groups(grid.rows[header_index - 1], positions, vocabulary) | units
    layouts.refuse_data_above(grid, header_index, body, headings)
    warn_of_hidden_columns(body, {at: heading.text for at, heading in headings.items()})
    ignored = [at for at, heading in chosen.items() if heading.column == IGNORE]
    owners = owners_of_units(body, of_units, positions, units, vocabulary)
    settled = [*ignored, *owners.values()]
    unread = account_for_unread_columns(body, header, positions, settled, vocabulary)

    stated_k = headings[positions["U"]].coverage_factor if "U" in positions else ""
    columns = Columns(body, positions, units, {"k": stated_k} if stated_k else {}, {})
    columns.headings = {heading.column: heading for heading in headings.values()}
    columns.unit_positions = owners
    for heading in headings.values():  # where a table has no column U, as a fit has none
        if heading.is_chosen and heading.coverage_factor and heading.column[0] == "u":
            columns.divisors[heading.column] = float(heading.coverage_factor.replace(",", ".")) or 1
    separate_uncertainties(columns, list(headings.values()), vocabulary)
    apart = [index for index, is_apart in enumerate(is_summary) if is_apart]
    margin = grid.select([*range(header_index), *(header_index + 1 + index for index in apart)])
    return Table(columns, header, vocabulary, margin, unread, ignored)


def read_headerless(file: File, columns: Sequence[str]) -> Table:
    """A table of numbers with exactly these columns, in this order, as B_LEAST has them."""
    for choice in file.choices:
        choice.miss(f"{file.name} is read by position, as {', '.join(columns)}")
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
    warn_of_hidden_columns(body, dict(enumerate(columns)))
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


def _take_units(
    grid: Grid, index: int, data: list[str], positions: dict[str, int], units: dict[str, str]
) -> bool:
    """If the row at `index` gives the units of the `data` row, add them to `units`."""
    if not margins.is_units_row(grid.rows[index], data, positions.values()):
        return False
    cells = [grid.between(index, index + 1).column(each)[0].strip() for each in positions.values()]
    divided = sorted({cell for cell in cells if re.match(r"/[^\s(%‰]", cell) and is_unit(cell)})
    for first, second in itertools.combinations(divided, 2):
        if conversion(bare_unit(first), bare_unit(second)) not in (None, UNCHANGED):
            raise InputError(
                f"{grid.where(index)}: {first} and {second} may be units, or their reciprocals; "
                f"write {bare_unit(first)} or 1{first}"
            )
    for column, position in positions.items():
        (cell,) = grid.between(index, index + 1).column(position)
        if units.get(column, "").strip() in ("rel", f"rel {bare_unit(cell)}"):
            units[column] = f"rel {bare_unit(cell) if is_unit(cell) else ''}"
        elif is_unit(cell) and not same_unit(
            units.setdefault(column, bare_unit(cell)), bare_unit(cell)
        ):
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
    if not vocabulary.has_totals:
        summaries.refuse_summary_rows(body)
    layouts.refuse_slipped_cells(body, header)
    return body
