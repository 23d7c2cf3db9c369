"""The HTML of a document's parts. All text enters it through `_escaped`."""

import html
import re
from collections.abc import Sequence
from importlib import resources

from equivalens.reports.cells import (
    Cell,
    Figures,
    Notation,
    Phrase,
    Verbatim,
    printable,
    shown,
    with_dashes,
)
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
from equivalens.reports.formats.equations import mathml
from equivalens.reports.formats.layout import (
    decimal_padding,
    folded,
    groups,
    is_numeric,
    strips_of,
    width_of,
)
from equivalens.reports.mathematics import lines_of

PAGE_ROWS = 2000
_NOTEBOOK_ROWS = 60
_MOST_COLUMNS = 164  # the matrix of equivalence of 80 laboratories
_MOST_CELLS = 30_000
_PAGE_WIDTH = 112  # digits across a printed page
_CELL_MARGIN = 2
_LONGEST_UNBROKEN = 20

# A lone letter with its subscript. A lone "a" is a word.
_SYMBOL = re.compile(r"(?<![\w/'])([b-zB-Zα-ω]|a(?=[\d_]))(?:_(\w+)|(\d))?(?![\w/])")
_GREEK = {"alpha": "α", "lambda": "λ", "mu": "μ", "sigma": "σ", "tau": "τ"}
_GREEK_NAME = re.compile(rf"\b({'|'.join(_GREEK)})(?![a-z])")
# A number that stands alone in a sentence, and so is no part of a name or a date.
_NUMBER = re.compile(r"(?<![^\s(\[])-?\d+(?:\.\d+)?(?:\(\d+\))?(?:e-?\d+)?(?=[.,;:)\]]*(?:\s|$))")


def resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def render_fragment(document: Document) -> str:
    """For a notebook: the tables without the figures. MathJax is told to leave "$x$" alone."""
    blocks = [block for section in document.sections for block in section.blocks]
    return (
        '<div class="equivalens tex2jax_ignore mathjax_ignore">'
        f"<style>{resource('document.css')}</style>"
        f"{summary_html(document, _NOTEBOOK_ROWS)}<h4>{_escaped(document.title)}</h4>"
        f"{''.join(block_html(block, _NOTEBOOK_ROWS) for block in blocks)}</div>"
    )


def summary_html(document: Document, most_findings: int) -> str:
    """The verdicts, the findings and the warnings."""
    parts = [f'<p class="verdict {v.status}">{prose_html(v.text)}</p>' for v in document.verdicts]
    for heading, messages in (("Findings", document.findings), ("Warnings", document.warnings)):
        if items := "".join(f"<li>{prose_html(m)}</li>" for m in first_of(messages, most_findings)):
            parts.append(f'<div class="verdict undecided">{heading}<ul>{items}</ul></div>')
    return "\n".join(parts)


def block_html(block: Block, most_rows: int, label: str = "") -> str:
    """`label` goes before a table's caption. A picture gives nothing."""
    if isinstance(block, str):
        return f"<p>{prose_html(block)}</p>\n"
    if isinstance(block, Facts):
        rows = "".join(
            f'<tr><th scope="row">{_escaped(fact.label)}</th>'
            f"<td>{cell_html(fact.cell)} {_escaped(fact.unit or '')}</td></tr>\n"
            for fact in block.facts
        )
        return f'<table class="facts">{rows}</table>\n'
    if isinstance(block, Heading):
        return f"<h3>{_escaped(block.text)}</h3>\n"
    if isinstance(block, Equation):
        lines = [f'<math display="block">{mathml(line)}</math>' for line in lines_of(block) or ()]
        return f'<div class="equation">{"".join(lines) or _escaped(block.text)}</div>\n'
    if isinstance(block, Table):
        return _table(fitted(block, most_rows), label)
    return ""


def fitted(table: Table, most_rows: int) -> Table:
    fitting = _MOST_CELLS // min(len(table.columns), _MOST_COLUMNS)
    return table.abridged(min(most_rows, fitting), _MOST_COLUMNS)


def _table(table: Table, label: str) -> str:
    strips = strips_of(table)
    widths = [_width(column, strip) for column, strip in zip(table.columns, strips, strict=True)]
    panels = folded(table.columns, widths, table.keys, _PAGE_WIDTH)
    cells = list(map(_data_cells, strips))
    parts, legend = [], f'<p class="note">{_escaped(table.legend)}</p>' * bool(table.legend)
    for number, panel in enumerate(panels):
        caption = _escaped(table.caption) + " (continued)" * bool(number)
        head = _head([table.columns[i] for i in panel], [is_numeric(strips[i]) for i in panel])
        body = "".join(
            ('<tr class="marked">' if row in table.marked else "<tr>")
            + "".join(cells[i][row] for i in panel)
            + "</tr>\n"
            for row in range(len(table.rows))
        )
        parts.append(
            f'<div class="panel"><p class="caption"><b>{_escaped(label)}</b> {caption}</p>{legend}'
            f'<table class="data"><thead>{head}</thead>\n<tbody>{body}</tbody></table></div>\n'
        )
    if table.notes:
        parts.append(f'<p class="note">{" ".join(map(prose_html, table.notes))}</p>\n')
    return "".join(parts)


def _width(column: Column, cells: Sequence[Cell]) -> int:
    """An estimate, in digits. Headings and long text wrap, and units are small."""
    words = [width_of(word) for word in column.heading.split()]
    texts = [width_of(shown(cell)) for cell in cells]
    longest = max([*words, *texts, len(column.unit or "") * 3 // 4])
    return min(longest, _LONGEST_UNBROKEN) + _CELL_MARGIN


def _head(columns: Sequence[Column], numeric: Sequence[bool]) -> str:
    above = "".join(
        f'<th class="group" colspan="{len(group)}">{_escaped(name)}</th>' if name else "<th></th>"
        for group in groups(columns)
        for name in [columns[group[0]].group]
    )
    headings = "".join(
        f'<th scope="col" class="{"number" if is_number else "text"}">{_escaped(column.heading)}'
        + (f"<small>{_escaped(column.unit)}</small></th>" if column.unit else "</th>")
        for column, is_number in zip(columns, numeric, strict=True)
    )
    return (f"<tr>{above}</tr>" if any(c.group for c in columns) else "") + f"<tr>{headings}</tr>"


def _data_cells(cells: Sequence[Cell]) -> list[str]:
    if not is_numeric(cells):
        is_short = all(len(shown(cell)) <= _LONGEST_UNBROKEN for cell in cells)
        return [f'<td class="{"short" if is_short else "text"}">{cell_html(c)}</td>' for c in cells]
    return [f'<td class="number">{text}</td>' for text in aligned_html(cells)]


def aligned_html(cells: Sequence[Cell]) -> list[str]:
    """Numbers are padded, so that their points line up when they are set to the right."""
    has_power = any("e" in shown(cell) for cell in cells if not isinstance(cell, str))
    blanks = [""] * len(cells) if has_power else decimal_padding(cells)
    # Spaces as wide as a digit, and as a point or a bracket.
    spaces = [re.sub(r"\S", lambda c: "\u2007" if c[0].isalnum() else "\u2008", b) for b in blanks]
    return [cell_html(cell) + space for cell, space in zip(cells, spaces, strict=True)]


def cell_html(cell: Cell) -> str:
    if isinstance(cell, str):
        return prose_html(cell) if isinstance(cell, Figures) else _escaped(cell)
    return re.sub(" x$", "\u202f<i>x</i>", _number(shown(cell)))


def prose_html(text: str) -> str:
    if isinstance(text, Phrase):
        return "".join(map(prose_html, text.parts))
    if isinstance(text, Verbatim):
        return _escaped(text)
    return _NUMBER.sub(lambda number: _number(number[0]), _escaped(text))


def _number(text: str) -> str:
    typeset = re.sub(r"e(-?\d+)", "\u202f×\u202f10<sup>\\1</sup>", text)
    return typeset.replace("-", "−").replace("inf", "∞")


def _escaped(text: str) -> str:
    if isinstance(text, Phrase):
        return "".join(map(_escaped, text.parts))
    if not isinstance(text, Notation):
        return with_dashes(html.escape(printable(text)))
    typeset = with_dashes(html.escape(text, quote=False).replace(" - ", " − "))
    typeset = _SYMBOL.sub(_symbol, _GREEK_NAME.sub(lambda name: _GREEK[name[0]], typeset))
    return typeset.replace("chi2", "<i>χ</i>²").replace("^2", "²")


def _symbol(match: re.Match[str]) -> str:
    subscript = match[2] or match[3]
    return f"<i>{match[1]}</i>" + (f"<sub>{subscript}</sub>" if subscript else "")
