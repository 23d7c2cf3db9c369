"""Plain text, with no markup and no control codes."""

import re
from collections.abc import Iterator, Sequence

from equivalens.reports.cells import Cell, printable, shown, with_unit
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Equation,
    Facts,
    Heading,
    Table,
    first_of,
)
from equivalens.reports.formats.layout import (
    decimal_padding,
    folded,
    groups,
    is_numeric,
    strips_of,
    width_of,
)

_MOST_ROWS, _MOST_COLUMNS, _MOST_FINDINGS = 60, 28, 40
_LINE_WIDTH = 80
_GAP = "  "
# A line does not break inside "10 000", "95 %" or "k = 2".
_BREAK = re.compile(r"(?<!=) (?![=%]|(?<=\d )\d{3}\b)")


def render_text(document: Document) -> str:
    paragraphs = [[line for verdict in document.verdicts for line in _wrapped(verdict.text)]]
    if findings := first_of(document.findings, _MOST_FINDINGS):
        paragraphs.append(["Findings", *(line for f in findings for line in _wrapped(f, "- "))])
    title = _wrapped(document.title)
    paragraphs.append([*title, "=" * max(map(width_of, title))])
    paragraphs += [list(_lines(block)) for part in document.sections for block in part.blocks]
    return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in paragraphs if lines)


def _wrapped(text: str, lead: str = "") -> list[str]:
    """The lines of a paragraph, which hang below the end of `lead`."""
    first, *words = _BREAK.split(printable(text))
    lines = [lead + first]
    for word in words:
        if width_of(f"{lines[-1]} {word}") <= _LINE_WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(" " * width_of(lead) + word)
    return lines


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, str):
        yield from _wrapped(block)
    elif isinstance(block, Facts):
        labels = [printable(fact.label) for fact in block.facts]
        width = max(map(width_of, labels), default=0)
        for label, fact in zip(labels, block.facts, strict=True):
            yield from _wrapped(
                with_unit(shown(fact.cell), fact.unit), _padded(label, width) + _GAP
            )
    elif isinstance(block, Equation):
        yield from _wrapped(block.text, block.label + _GAP)
    elif isinstance(block, Heading):
        lines = _wrapped(block.text)
        yield from [*lines, "-" * max(map(width_of, lines))]
    elif isinstance(block, Table):
        yield from _table(block.abridged(_MOST_ROWS, _MOST_COLUMNS))


def _table(table: Table) -> Iterator[str]:
    strips = list(map(_strip, table.columns, strips_of(table)))
    for group in groups(table.columns):
        lacking = width_of(printable(table.columns[group[0]].group)) - _span(strips, group)
        strips[group[0]] = [" " * lacking + text for text in strips[group[0]]]
    widths = [width_of(strip[0]) + len(_GAP) for strip in strips]
    room = _LINE_WIDTH + len(_GAP)  # the last column has no gap after it
    yield from _wrapped(table.caption)
    for number, panel in enumerate(folded(table.columns, widths, table.keys, room)):
        columns, shown_strips = [table.columns[i] for i in panel], [strips[i] for i in panel]
        if number:
            yield ""
        if any(column.group for column in columns):
            yield _GAP.join(
                _padded(printable(columns[group[0]].group), _span(shown_strips, group), True)
                for group in groups(columns)
            )
        headings, units, *rest = map(_GAP.join, zip(*shown_strips, strict=True))
        yield from [headings, *([units] if units.strip() else []), *rest]
    for note in filter(None, (*table.notes, table.legend)):
        yield from _wrapped(note)


def _strip(column: Column, cells: Sequence[Cell]) -> list[str]:
    """The lines of one column, all of one width."""
    head = [printable(column.heading), printable(column.unit or "")]
    blanks = decimal_padding(cells)
    body = [shown(cell) + " " * len(blank) for cell, blank in zip(cells, blanks, strict=True)]
    width, is_right = max(map(width_of, head + body)), is_numeric(cells)
    return [_padded(text, width, is_right) for text in [*head, "-" * width, *body]]


def _span(strips: list[list[str]], group: list[int]) -> int:
    return sum(width_of(strips[i][0]) + len(_GAP) for i in group) - len(_GAP)


def _padded(text: str, width: int, is_right: bool = False) -> str:
    blank = " " * (width - width_of(text))
    return blank + text if is_right else text + blank
