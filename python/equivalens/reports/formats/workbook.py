"""An Excel workbook with a sheet for each section. Numbers are unrounded, and formatted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from equivalens.reports.cells import Interval, Measured, Number, SimpleCell, printable, shown
from equivalens.reports.document import Block, Document, Equation, Facts, Heading, Picture, Table
from equivalens.reports.formats.layout import groups, in_one_form
from equivalens.reports.rounding import at_its_tie

_MOST_CELLS = 130_000  # of one table, which keeps the writing to seconds
_MOST_COLUMNS = 504  # the matrix of equivalence of 250 laboratories
_LARGEST_EXACT = 10**15  # a spreadsheet changes the last digits of a longer seed
_SAMPLED_ROWS = 200
_NARROWEST, _WIDEST = 10, 44

_BOLD, _RULE = Font(name="Calibri", size=11, bold=True), Border(bottom=Side(style="thin"))
_CENTRED = Alignment(horizontal="center")
_CENTRED_ACROSS = Alignment(horizontal="centerContinuous")


@dataclass(frozen=True)
class _Line:
    cells: Sequence[SimpleCell]
    is_bold: bool = False
    alignment: Alignment | None = None
    is_ruled: bool = False


def write_workbook(document: Document, file: BinaryIO) -> None:
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "equivalens"
    summary = [_Line([document.title], is_bold=True)]
    summary += [*(_Line([line]) for line in (*document.byline, *document.abstract)), _Line([])]
    summary += [_Line([verdict.text]) for verdict in document.verdicts]
    summary += [_Line([f"Finding: {finding}"]) for finding in document.findings]
    summary += [_Line([f"Warning: {warning}"], is_bold=True) for warning in document.warnings]
    _add_sheet(book, "Summary", summary)
    for section in document.sections:
        blocks = [block for block in section.blocks if not isinstance(block, Picture)]
        if blocks:
            _add_sheet(book, section.title, [line for b in blocks for line in _lines(b)])
    book.save(file)


def _lines(block: Block) -> Iterator[_Line]:
    if isinstance(block, str):
        yield _Line([block])
    elif isinstance(block, Equation):
        yield _Line([block.label, block.text] if block.label else [block.text])
    elif isinstance(block, Heading):
        yield _Line([block.text], is_bold=True)
    elif isinstance(block, Facts):
        for fact in block.facts:
            if isinstance(fact.cell, Measured | Interval):
                first, second = fact.cell.parts()
                between = "u" if isinstance(fact.cell, Measured) else "to"
                yield _Line([fact.label, first, fact.unit, between, second, fact.unit])
            else:
                yield _Line([fact.label, fact.cell, fact.unit])
    elif isinstance(block, Table):
        width = min(len(block.split_columns()), _MOST_COLUMNS)
        yield from _table(block.abridged(_MOST_CELLS // width, _MOST_COLUMNS))
    yield _Line([])


def _table(table: Table) -> Iterator[_Line]:
    columns = table.split_columns()
    has_units = any(column.unit for column in columns)
    yield _Line([table.caption], is_bold=True)
    if any(column.group for column in columns):
        starts = {group[0] for group in groups(columns)}
        above = [c.group if c.group and i in starts else None for i, c in enumerate(columns)]
        yield _Line(above, True, _CENTRED_ACROSS)
    yield _Line([column.heading for column in columns], True, _CENTRED, not has_units)
    if has_units:
        yield _Line([column.unit for column in columns], False, _CENTRED, True)
    strips = zip(*map(table.split_row, table.rows), strict=True)
    for index, row in enumerate(zip(*(in_one_form(list(s), table) for s in strips), strict=True)):
        yield _Line(row, index in table.marked)
    yield from (_Line([note]) for note in (*table.notes, table.legend) if note)


def _add_sheet(book: openpyxl.Workbook, title: str, lines: list[_Line]) -> None:
    sheet: Any = book.create_sheet(title)
    widths: dict[int, int] = {}
    for line in lines[:_SAMPLED_ROWS]:
        if len(line.cells) > 1:  # a lone text runs on into the empty cells beside it
            for index, cell in enumerate(line.cells, 1):
                widths[index] = max(widths.get(index, _NARROWEST), len(shown(cell)) + 2)
    for index, width in widths.items():
        sheet.column_dimensions[get_column_letter(index)].width = min(width, _WIDEST)
    for line in lines:
        sheet.append([_styled(_cell(sheet, content), line) for content in line.cells])


def _cell(sheet: Any, content: SimpleCell) -> Any:
    cell = WriteOnlyCell(sheet)
    if isinstance(content, Number) and math.isfinite(content.value):
        cell.value = at_its_tie(float(content.value), content.place)
        cell.number_format = _number_format(str(content))
    elif isinstance(content, int) and abs(content) < _LARGEST_EXACT:
        cell.value = content
        cell.number_format = "0"
    elif content is not None:
        cell.value = text = printable(str(content))
        cell.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
        if text.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # it stays text when it is edited
    return cell


def _styled(cell: Any, line: _Line) -> Any:
    if line.is_bold:
        cell.font = _BOLD
    if line.alignment:
        cell.alignment = line.alignment
    if line.is_ruled:
        cell.border = _RULE
    return cell


def _number_format(text: str) -> str:
    """The format that shows the same digits as the text."""
    digits, _, power = text.partition("e")
    decimals = len(digits.partition(".")[2])
    factor = '" x"' * text.endswith(" x")
    return ("0." + "0" * decimals if decimals else "0") + ("E+00" if power else "") + factor
