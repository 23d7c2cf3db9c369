"""A Word document with the contents of the page, for a pilot to add prose to."""

import bisect
import datetime
import io
import itertools
import re
from collections.abc import Sequence
from html import unescape
from typing import Any, BinaryIO

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from equivalens.reports.cells import Cell, printable
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Equation,
    Facts,
    Heading,
    Picture,
    Table,
    first_of,
)
from equivalens.reports.figures import write_figure
from equivalens.reports.formats.equations import OFFICE_MATH, office_math
from equivalens.reports.formats.layout import folded, groups, is_numeric, strips_of, width_of
from equivalens.reports.formats.markup import PAGE_ROWS, aligned_html, cell_html, fitted, prose_html
from equivalens.reports.mathematics import lines_of

_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
# In twentieths of a point: A4 less its margins, a table's digit, and the margins of a cell.
_TEXT_WIDTH, _DIGIT, _PADDING = 9638, 85, 130
_WIDEST, _WRAPPED = 45, 18  # digits: of a column, and of one in a crowded table
# The widths of Times, in digits. The first pattern that fits counts.
_LETTERS = (
    ("[MWm%∞]|[^\0-\u2e7f]", 2),
    ("[A-Zw]", 1.5),
    ("[−×+±=<>]", 1.2),
    ("[ .,\u2008\u202f]", 0.5),
    ("[()/fijlrt-]", 0.7),
)
_TAG = re.compile(r"(</?(?:i|sub|sup)>)")
_LOOKS = {
    "i": "<w:i/>",
    "sub": '<w:vertAlign w:val="subscript"/>',
    "sup": '<w:vertAlign w:val="superscript"/>',
}
_RULE = '<w:{} w:val="single" w:sz="{}" w:color="000000"/>'


def write_word(document: Document, file: BinaryIO) -> None:
    writer = _Writer(document.title)
    for line in document.byline:
        writer.paragraph(cell_html(line), "Byline")
    if document.abstract:
        writer.heading("Abstract")
    for paragraph in document.abstract:
        writer.paragraph(cell_html(paragraph))
    writer.heading("Summary")
    for verdict in document.verdicts:
        writer.paragraph(prose_html(verdict.text))
    for heading, messages in (("Findings", document.findings), ("Warnings", document.warnings)):
        if messages:
            writer.heading(heading, level=2)
        for message in first_of(messages, PAGE_ROWS):
            writer.paragraph(prose_html(message), "ListBullet")
    for number, section in enumerate(document.sections, start=1):
        writer.heading(f"{number}\u2002{section.title}")
        for block, following in itertools.zip_longest(section.blocks, section.blocks[1:]):
            writer.block(block, keeps=isinstance(following, Equation))
    writer.document.save(file)


def _runs(html: str, is_bold: bool = False) -> str:
    """From the page's own markup, in which a user's text is already escaped."""
    runs, look = [], ""
    for part in _TAG.split(re.sub(r"(?<=<i>[α-ωb-zB-Z]</i>)²", "<sup>2</sup>", html)):
        if _TAG.fullmatch(part):
            look = _LOOKS.get(part[1:-1], "")
        elif part:
            text = f'<w:t xml:space="preserve">{part}</w:t>'
            runs.append(f"<w:r><w:rPr>{'<w:b/>' * is_bold}{look}</w:rPr>{text}</w:r>")
    return "".join(runs)


def _paragraph(runs: str, style: str, keeps: bool = False, align: str = "") -> str:
    settings = "<w:keepNext/>" * keeps + (f'<w:jc w:val="{align}"/>' if align else "")
    return f'<w:p {_NAMESPACE}><w:pPr><w:pStyle w:val="{style}"/>{settings}</w:pPr>{runs}</w:p>'


def _cell(paragraphs: str, width: int, span: int = 1, is_ruled: bool = False) -> str:
    settings = f'<w:tcW w:w="{width}" w:type="dxa"/>' + f'<w:gridSpan w:val="{span}"/>' * (span > 1)
    rule = f"<w:tcBorders>{_RULE.format('bottom', 4)}</w:tcBorders>" * is_ruled
    return f"<w:tc><w:tcPr>{settings}{rule}</w:tcPr>{paragraphs}</w:tc>"


def _row(cells: Sequence[str], is_header: bool = False) -> str:
    settings = "<w:cantSplit/>" + "<w:tblHeader/>" * is_header
    return f"<w:tr><w:trPr>{settings}</w:trPr>{''.join(cells)}</w:tr>"


def _digits_across(html: str) -> float:
    rest, total = unescape(_TAG.sub("", html)), 0.0
    for pattern, width in _LETTERS:
        rest, count = re.subn(pattern, "", rest)
        total += count * width
    return total + len(rest)


def _width(column: Column, cells: Sequence[str]) -> int:
    """With room for bold type. Headings wrap between words, and units are small."""
    longest = max(map(_digits_across, [*map(cell_html, column.heading.split()), *cells, ""]))
    unit = 0.8 * _digits_across(column.unit or "")
    return _PADDING + int(_DIGIT * min(_WIDEST, max(1.06 * longest, unit)))


def _fitting(widths: list[int]) -> list[int]:
    """Spare room is shared out. Where there is too little, the widest columns wrap."""
    spare = min(2.5 * _DIGIT, max(0, _TEXT_WIDTH - sum(widths)) / len(widths))
    most = bisect.bisect(
        range(_TEXT_WIDTH), _TEXT_WIDTH, key=lambda n: sum(min(n, w) for w in widths)
    )
    return [int(min(width, most - 1) + spare) for width in widths]


def _alignment(cells: Sequence[Cell]) -> str:
    if is_numeric(cells):
        return "right"
    return "center" if all(cell in ("yes", "no", "", None) for cell in cells) else "left"


class _Writer:
    def __init__(self, title: str) -> None:
        self.document: Any = docx.Document()
        self._numbers = {kind: itertools.count(1) for kind in ("Table", "Figure")}
        page, styles = self.document.sections[0], self.document.styles
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        styles["Normal"].font.name, styles["Normal"].font.size = "Times New Roman", Pt(11)
        styles["Title"].font.size = Pt(20)
        for name in ("Title", "Heading 1", "Heading 2", "Caption"):
            styles[name].font.color.rgb = RGBColor(0, 0, 0)
            styles[name].element.rPr._remove_rFonts()  # so that it has the font of the text
        styles["Caption"].font.bold = False
        styles["Caption"].paragraph_format.space_before = Pt(10)
        styles["Caption"].paragraph_format.space_after = Pt(4)
        for name, size, space in (
            ("TableText", 8.5, 1),
            ("TableUnit", 7, 0),
            ("FactText", 9.5, 1),
            ("TableNote", 8.5, 4),
            ("Byline", 12, 2),
            ("Equation", 11, 6),
        ):
            style = styles.add_style(name, 1)
            style.base_style, style.font.size = styles["Normal"], Pt(size)
            style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(space)
            style.paragraph_format.line_spacing = 1
        properties = self.document.core_properties
        properties.title, properties.author, properties.comments = printable(title)[:255], "", ""
        properties.created = properties.modified = datetime.datetime.now(datetime.UTC)
        self._leave_compatibility_mode()
        number = '<w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
        page.footer.paragraphs[0]._p.addprevious(
            parse_xml(_paragraph(number, "Footer", align="center"))
        )
        self.document.add_heading(printable(title), 0)

    def _leave_compatibility_mode(self) -> None:
        """The library's template is for Word 2010."""
        for setting in self.document.settings.element.iter(qn("w:compatSetting")):
            if setting.get(qn("w:name")) == "compatibilityMode":
                setting.set(qn("w:val"), "15")

    def _add(self, xml: str) -> None:
        self.document.element.body.sectPr.addprevious(parse_xml(xml))

    def heading(self, title: str, level: int = 1) -> None:
        self.document.add_heading(title, level)

    def paragraph(self, html: str, style: str = "Normal", keeps: bool = False) -> None:
        self._add(_paragraph(_runs(html), style, keeps))

    def block(self, block: Block, keeps: bool) -> None:
        """If it `keeps`, text stays on the page of what follows."""
        if isinstance(block, str):
            self.paragraph(prose_html(block), keeps=keeps)
        elif isinstance(block, Heading):
            self.heading(printable(block.text), level=2)
        elif isinstance(block, Equation):
            self._equation(block, keeps)
        elif isinstance(block, Facts):
            self._facts(block)
        elif isinstance(block, Picture):
            self._picture(block)
        else:
            self._table(fitted(block, PAGE_ROWS))

    def _equation(self, equation: Equation, keeps: bool) -> None:
        lines = [
            f"<m:oMathPara {OFFICE_MATH}><m:oMath>{office_math(line)}</m:oMath></m:oMathPara>"
            for line in lines_of(equation) or ()
        ]
        for line in lines or [_runs(cell_html(equation.text))]:
            self._add(_paragraph(line, "Equation", keeps, "center"))

    def _caption(self, kind: str, text: str) -> int:
        """Its number is a field, which Word counts again when a pilot adds a table."""
        number = next(self._numbers[kind])
        field = (
            f'<w:fldSimple w:instr="SEQ {kind} \\* ARABIC">{_runs(str(number), True)}</w:fldSimple>'
        )
        runs = _runs(f"{kind} ", True) + field + _runs(". ", True) + _runs(cell_html(text))
        self._add(_paragraph(runs, "Caption", keeps=kind == "Table"))
        return number

    def _picture(self, picture: Picture) -> None:
        write_figure(
            image := io.BytesIO(), "png", picture.result, picture.kind, picture.unit, dots=300
        )
        shape = self.document.add_picture(image)
        shrink = min(1, Mm(170) / shape.width, Mm(220) / shape.height)
        shape.width, shape.height = int(shrink * shape.width), int(shrink * shape.height)
        shape._inline.docPr.set("descr", printable(picture.caption))
        shape._inline.getparent().getparent().getparent().get_or_add_pPr().keepNext_val = True
        self._caption("Figure", picture.caption)

    def _grid(self, widths: Sequence[int], rows: Sequence[str], is_ruled: bool) -> None:
        rules = _RULE.format("top", 8) + _RULE.format("bottom", 8)
        margins = "".join(f'<w:{side} w:w="50" w:type="dxa"/>' for side in ("left", "right"))
        columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        self._add(
            f'<w:tbl {_NAMESPACE}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
            f'<w:tblBorders>{rules * is_ruled}</w:tblBorders><w:tblLayout w:type="fixed"/>'
            f"<w:tblCellMar>{margins}</w:tblCellMar></w:tblPr><w:tblGrid>{columns}</w:tblGrid>"
            f"{''.join(rows)}</w:tbl>"
        )

    def _facts(self, facts: Facts) -> None:
        if not facts.facts:
            return
        first = min(_TEXT_WIDTH // 2, 300 + 100 * max(width_of(fact.label) for fact in facts.facts))
        widths, rows = (first, _TEXT_WIDTH - first), []
        for fact in facts.facts:
            texts = cell_html(fact.label), f"{cell_html(fact.cell)} {cell_html(fact.unit)}".strip()
            paragraphs = [_paragraph(_runs(text), "FactText") for text in texts]
            rows.append(_row(list(map(_cell, paragraphs, widths))))
        self._grid(widths, rows, is_ruled=False)
        self.paragraph("", "TableText")

    def _table(self, table: Table) -> None:
        strips = strips_of(table)
        number, texts = self._caption("Table", table.caption), list(map(aligned_html, strips))
        aligns = list(map(_alignment, strips))
        natural = list(map(_width, table.columns, texts))
        wrapped = [min(width, _WRAPPED * _DIGIT) for width in natural]
        panels = folded(table.columns, wrapped, table.keys, _TEXT_WIDTH + 4 * _DIGIT)
        for place, panel in enumerate(panels):
            if place:
                caption = f"Table {number}, continued. {cell_html(table.caption)}"
                self.paragraph(caption, "Caption", keeps=True)
            if table.legend:
                self.paragraph(cell_html(table.legend), "TableNote", keeps=True)
            widths = _fitting([natural[i] for i in panel])
            rows, count = self._head(table, panel, widths, aligns), len(table.rows)
            for row in range(count):
                has_notes = bool(table.notes) and panel is panels[-1]
                keeps = (count <= 30 or row < 2) if row < count - 1 else has_notes
                is_bold = row in table.marked
                cells = (
                    _paragraph(_runs(texts[i][row], is_bold), "TableText", keeps, aligns[i])
                    for i in panel
                )
                rows.append(_row(list(map(_cell, cells, widths))))
            self._grid(widths, rows, is_ruled=True)
        self.paragraph(" ".join(map(prose_html, table.notes)), "TableNote")

    def _head(
        self, table: Table, panel: list[int], widths: list[int], aligns: list[str]
    ) -> list[str]:
        columns, rows = [table.columns[i] for i in panel], []
        if any(column.group for column in columns):
            above = []
            for group in groups(columns):
                name = columns[group[0]].group
                text = _paragraph(_runs(cell_html(name), True), "TableText", True, "center")
                above.append(_cell(text, sum(widths[i] for i in group), len(group), bool(name)))
            rows.append(_row(above, is_header=True))
        headings = []
        for index, column, width in zip(panel, columns, widths, strict=True):
            lines = {"TableText": _runs(cell_html(column.heading), True)}
            if column.unit:
                lines["TableUnit"] = _runs(cell_html(column.unit))
            text = "".join(_paragraph(runs, s, True, aligns[index]) for s, runs in lines.items())
            headings.append(_cell(text, width, is_ruled=True))
        return [*rows, _row(headings, is_header=True)]
